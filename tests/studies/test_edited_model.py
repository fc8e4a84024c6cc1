"""Earlier runs, once the model has been edited. Most studies here end within their first design."""

import json
import shutil

import numpy as np
import pytest

import surrel as sr
from surrel.estimators import CMC
from tests.support import ROOT

INPUTS = {"a": sr.normal(0, 1), "b": sr.normal(0, 1)}


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "study.jsonl"


def problem(expression, **options):
    namespace = {"__name__": "__main__", "np": np}
    exec(f"def f(a, b): return {expression}", namespace)
    return sr.Problem(namespace["f"], INPUTS, **{"fails_above": 1, **options})


def sample(expression, journal, **options):
    return sr.estimate(problem(expression, **options), CMC(), budget=6, rng=0, journal=journal)


def made(journal):
    lines = map(json.loads, journal.read_text().splitlines())
    return [line["purpose"] for line in lines if line.get("event") == "finished"]


ENTRY_POINTS = {
    "estimate": lambda p, journal: sr.estimate(p, budget=2, rng=0, journal=journal),
    "estimator": lambda p, journal: sr.estimate(p, CMC(), budget=6, rng=0, journal=journal),
    "quantile": lambda p, journal: sr.quantile(p, 1e-3, budget=2, rng=0, journal=journal),
}


@pytest.mark.parametrize("call", ENTRY_POINTS.values(), ids=ENTRY_POINTS)
@pytest.mark.parametrize("output", ["{} * (a + 9)", "np.array([b + 20, {} * (a + 9)])"])
def test_runs_that_no_longer_repeat_are_not_used(call, output, journal):
    before, after = (problem(output.format(factor), fails_above=30) for factor in (1, 2))
    first = call(before, journal)
    for _ in range(2):
        with pytest.raises(sr.JournalError, match=r"function f\. Run \d no longer .* new journal"):
            call(after, journal)
        assert made(journal).count("repeat") == 1
    undone = call(before, journal)
    assert (undone.n_calls, undone.warnings) == (first.n_calls, first.warnings)


def test_an_edit_that_changes_no_output_is_named_and_paid_for_once(journal):
    first = sample("a + b", journal)
    for _ in range(2):
        again = sample("b + a", journal)
        assert again.y.tolist() == first.y.tolist()
        assert "the function f. 3 were repeated with the same result" in again.warnings[0]
        assert made(journal).count("repeat") == 3


def test_an_edit_that_shows_only_in_the_failures(journal):
    assert sample("a + b", journal, fails_above=0).probability > 0
    with pytest.raises(sr.JournalError, match="no longer repeats"):
        sample("min(a + b, 0.0)", journal, fails_above=0)


def test_crashes_that_an_edit_mends_are_made_again(journal):
    assert sample("a if a > 0 else np.nan", journal).crashes
    assert not sample("a", journal).crashes


def test_a_start_from_another_model_is_refused(journal):
    first = sample("a + b", journal)
    for start in first, journal:
        with pytest.raises(sr.JournalError, match="leave it out of start"):
            sr.estimate(problem("a - b"), budget=1, start=start)


def test_a_study_asks_for_the_repeat_first_and_can_be_told_to_keep_its_runs(journal):
    sr.estimate(problem("a + b"), budget=2, rng=0, journal=journal)
    with sr.Study(problem("a + b + 1"), journal=journal) as study:
        assert "Until a run has been repeated" in study.result().warnings[0]
        (repeat,) = study.ask(4)
        assert repeat.inputs in [run.inputs for run in study.finished]
        study.tell(repeat.id, sum(repeat.inputs.values()) + 1)
        for use in study.ask, study.result:
            with pytest.raises(sr.JournalError, match="no longer repeats"):
                use()
        study.keep()
    with sr.Study(problem("a + b + 1"), journal=journal) as study:
        assert "on the user's word" in study.result().warnings[0]
        assert study.result().n_calls == 2


def test_withdrawing_every_run_starts_afresh_with_the_repeat(journal):
    sr.estimate(problem("a + b"), budget=2, rng=0, journal=journal)
    with pytest.raises(sr.JournalError):
        sr.estimate(edited := problem("a + b + 1"), budget=2, journal=journal)
    with sr.Study(edited, journal=journal) as study:
        study.withdraw([run.id for run in study.finished])
    result = sr.estimate(edited, budget=2, journal=journal)
    assert result.y == pytest.approx(result.x.sum(axis=1) + 1)
    assert len(made(journal)) == 2 + 1 + 1 + 1  # the repeat has a second line, as a first run


def test_an_audit_of_an_edited_model_reuses_nothing(journal):
    inputs = {"a": INPUTS["a"]}
    before = sr.Problem(lambda a: a, inputs, fails_above=2)
    result = sr.estimate(before, budget=7, rng=0)
    sr.audit(before, result, budget=10, rng=0, journal=journal)
    after = sr.Problem(lambda a: 2 * a, inputs, fails_above=2)
    with pytest.raises(sr.JournalError, match="a lambda"):
        sr.audit(after, result, budget=10, rng=0, journal=journal)
    audit = sr.audit(after, sr.estimate(after, budget=7, rng=0), budget=10, rng=0, journal=journal)
    assert audit.y == pytest.approx(2 * audit.x[:, 0])
    assert "the earlier model made is withdrawn" in str(audit)


def test_a_corrected_or_withdrawn_run_stays_in_the_journal(journal):
    told = sr.Problem(None, INPUTS, fails_above={"s": 9, "t": 9})
    with sr.Study(told, budget=3, rng=0, journal=journal) as study:
        for run in study.ask(3):
            study.tell(run.id, {"s": run.id, "t": [1, 2]})
        before = journal.read_bytes()
        with pytest.raises(sr.ArgumentError, match=r"Study\.correct"):
            study.tell(1, {"s": 7, "t": [1, 2]})
        for id, output in (9, {"s": 1}), (1, {"z": 1}), (1, {"t": [1, 2, 3]}), (1, "text"):
            with pytest.raises(sr.ArgumentError):
                study.correct(id, output)
        with pytest.raises(sr.ArgumentError, match="No run has the id 9"):
            study.withdraw([0, 9])
        assert journal.read_bytes() == before
        study.correct(1, {"s": 7}, reason="a slip")
        study.withdraw(0)
    assert journal.read_bytes().startswith(before)
    with sr.Study(told, budget=3, journal=journal) as study:
        result = study.result()
        assert (result.y["s"].tolist(), result.y["t"].tolist()) == ([7, 2], [[1, 2]] * 2)
        assert [run.id for run in study.ask(2)] == [3]


def test_version_2_is_read_whole(journal):
    shutil.copy(ROOT / "tests/fixtures/journal_v2.jsonl", journal)
    with sr.Study(sr.Problem(None, INPUTS, fails_above={"g": 30}), journal=journal) as study:
        ids = [[run.id for run in runs] for runs in (study.finished, study.pending)]
        assert ids == [[0, 3], [4]]
        result = study.result()
    assert result.y["g"].tolist() == [[0, 0], [1, 2]]
    assert (result.n_calls, result.seed) == (2, 7)
    assert "the template job.sh. One was repeated" in result.warnings[0]
