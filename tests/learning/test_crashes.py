import numpy as np
import pytest
from scipy import stats

import surrel as sr
from surrel.estimators import AST, CMC, IS
from tests.support import ROUGH, Spy, covers


def problem(model, **options):
    return sr.Problem(model, [stats.norm()] * 2, fails_below=0, **options)


def raising_past_the_limit(x):
    if x[0] > 3.5:
        raise ArithmeticError("diverged")
    return 3 - x[0]


def nan_to_the_side(x):
    return np.where(x[..., 1] > 2.5, np.nan, 3 - x[..., 0])


def test_crashes_counted_as_failures():
    result = sr.estimate(problem(raising_past_the_limit, on_crash="fail"), rng=0)
    assert result.converged
    assert result.probability == pytest.approx(1.350e-3, rel=0.08)
    assert 0 < len(result.crashes) < result.n_calls / 3
    assert set(result.crashes.values()) == {"ArithmeticError: diverged"}
    assert np.array_equal(np.flatnonzero(np.isnan(result.y)), list(result.crashes))
    assert result.surrogate.predict([4, 0]).value == pytest.approx(-1, abs=0.02)


@pytest.mark.parametrize("method", [None, CMC(), IS(), AST()], ids=repr)
def test_by_default_the_interval_spans_both_readings(method):
    result = sr.estimate(problem(nan_to_the_side, vectorized=True), method, rng=0)
    assert covers(result, 1.342e-3, slack=1.05)
    assert covers(result, 7.551e-3, slack=2)
    assert 0.5e-3 < result.interval[0] < result.interval[1] < 12e-3
    assert result.status == "imprecise"
    assert any("spans both" in warning for warning in result.warnings)


@pytest.mark.parametrize("method", [ROUGH, AST()], ids=["learned", "sampled"])
@pytest.mark.parametrize("policy", ["learn", "fail", "stop"])
def test_a_broken_model_stops_early_and_is_retried_when_mended(policy, method, tmp_path):
    broken, journal = Spy(lambda x: {}["licence"]), tmp_path / "study.jsonl"
    with pytest.raises(sr.ModelError, match="KeyError: 'licence'") as caught:
        sr.estimate(problem(broken, on_crash=policy), method, rng=0, journal=journal)
    assert isinstance(caught.value.__cause__, KeyError)
    assert len(broken.points) <= 4
    mended = problem(lambda x: 2 - x[0], on_crash=policy)
    assert not sr.estimate(mended, method, budget=50, journal=journal).crashes


@pytest.mark.parametrize("method", [None, AST()], ids=repr)
def test_stopping_keeps_the_runs(method):
    spy = Spy(lambda x: 3 - x[0] if len(spy.points) < 9 else np.inf)
    with pytest.raises(sr.ModelError, match="crashed at x0=") as caught:
        sr.estimate(problem(spy, on_crash="stop"), method, rng=0)
    assert caught.value.result.status == "model error"
    assert np.array_equal(caught.value.result.x, spy.points[:8])


def test_an_outage_in_mid_study_stops_it(tmp_path):
    spy = Spy(lambda x: 3 - x[0] + np.sin(3 * x[1]) if len(spy.points) < 9 else None)
    with pytest.raises(sr.ModelError, match="15 runs in a row"):
        sr.estimate(problem(spy), ROUGH, rng=0, journal=tmp_path / "study.jsonl")
    study = sr.Study(problem(spy), ROUGH, journal=tmp_path / "study.jsonl")
    assert (study.result().n_calls, len(study.pending)) == (8, 15)


@pytest.mark.parametrize("budget", [7, 100])
def test_retries_mend_passing_faults_within_the_budget(budget):
    flaky = Spy(lambda x: 3 - x[0] if len(flaky.points) % 3 else None)
    result = sr.estimate(problem(flaky, retries=1), ROUGH, budget=budget, batch=2, rng=0)
    assert len(result.x) < len(flaky.points) == result.n_calls <= budget
    assert budget == 7 or (result.converged and not result.crashes)


def test_an_estimator_refuses_retries():
    with pytest.raises(sr.ArgumentError, match="retries"):
        sr.estimate(problem(np.sum, retries=1), CMC())


def test_a_vectorized_model_that_raises_is_told_what_to_do():
    with pytest.raises(sr.ModelError, match="return NaN"):
        sr.estimate(problem(lambda x: 1 / 0, vectorized=True), CMC())
