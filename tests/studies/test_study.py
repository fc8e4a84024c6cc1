import numpy as np
import pytest
from scipy import stats

import surrel as sr
from tests.support import FAIR, finish


def model(x):
    return 3 - x[0] + 0.1 * x[1] ** 2


PROBLEM = sr.Problem(model, [stats.norm()] * 2, fails_below=0)


def test_ask_and_tell_is_estimate_and_looking_changes_nothing():
    study = sr.Study(PROBLEM, FAIR, rng=0)
    while runs := study.ask():
        study.tell(runs[0].id, model(runs[0].inputs))
        if runs[0].id in (0, 4, 7):
            assert study.result().status == "in progress"
    ours, theirs = study.result(), sr.estimate(PROBLEM, FAIR, rng=0)
    assert ours.converged
    assert (ours.interval, ours.x.tolist()) == (theirs.interval, theirs.x.tolist())


def test_batches_told_out_of_order():
    study = sr.Study(PROBLEM, rng=0)
    while runs := study.ask(3) + study.ask(2):
        assert [run.id for run in study.pending] == [run.id for run in runs]
        for run in reversed(runs):
            study.tell(run.id, model(run.inputs))
    result = study.result()
    assert result.converged
    assert result.probability == pytest.approx(1.044e-3, rel=0.05)
    assert len(np.unique(result.x, axis=0)) == result.n_calls


def test_the_budget_caps_batches():
    rough = sr.Problem(None, [stats.norm()] * 2, fails_below=0)
    result = finish(sr.Study(rough, budget=13, rng=0), lambda x: 1 + np.sin(9 * x).sum(), batch=5)
    assert (result.n_calls, result.status) == (13, "budget spent")


def test_a_study_without_runs_claims_nothing():
    result = sr.Study(PROBLEM).result()
    assert np.isnan(result.probability)
    assert (result.n_calls, result.interval) == (0, (0, 1))
    assert "No estimate" in str(result)


def test_a_bad_tell_changes_nothing():
    study = sr.Study(PROBLEM, rng=0)
    first, second = study.ask(2)
    study.tell(first.id, 1.5)
    study.tell(first.id, 1.5)
    for id, output, message in [
        (first.id, 2.0, "already told"),
        (7, 1.0, r"pending runs are \[1\]"),
        (second.id, "high", "real number"),
    ]:
        with pytest.raises(sr.ArgumentError, match=message):
            study.tell(id, output)
    assert study.result().y.tolist() == [1.5]
    assert [run.id for run in study.pending] == [second.id]


def test_a_study_needs_active_learning():
    with pytest.raises(sr.ArgumentError, match=r"sr\.estimate"):
        sr.Study(PROBLEM, sr.estimators.AST())
