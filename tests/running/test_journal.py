import errno
import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import surrel as sr
from surrel._running.journal import file as journal_module
from surrel.estimators import AST
from tests.support import FAIR, ROOT, Spy, finish

INPUTS = {"a": stats.norm(), "b": stats.norm(), "c": 3}


CALLS = []


def model(a, b, c):
    return {"g": c - a + 0.3 * np.sin(b), "other": a}


def counted(a, b, c):
    CALLS.append((a, b))
    if os.environ.get("LAST_CALL") == str(len(CALLS)):
        os.kill(os.getpid(), 9)
    return model(a, b, c)


PROBLEM = sr.Problem(counted, INPUTS, fails_below={"g": 0})


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.jsonl"


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    path = tmp_path_factory.mktemp("unbroken") / "study.jsonl"
    return sr.estimate(counting()[1], FAIR, rng=0, journal=path), path.read_bytes()


def counting():
    CALLS.clear()
    return CALLS, PROBLEM


def assert_same(result, other):
    assert (result.interval, result.status) == (other.interval, other.status)
    assert (result.x.tolist(), result.history) == (other.x.tolist(), other.history)


@pytest.mark.parametrize("share", [0, 0.003, 0.08, 0.45, 0.7, 1])
def test_carries_on_from_a_cut_at_any_byte(path, unbroken, share):
    expected, data = unbroken
    kept = data[: int(share * len(data))]
    path.write_bytes(kept)
    calls, problem = counting()
    assert_same(sr.estimate(problem, FAIR, rng=0, journal=path), expected)
    saved = sum(b'"finished"' in line and line.endswith(b"1}") for line in kept.split(b"\n"))
    assert len(calls) == expected.n_calls - saved
    assert all(json.loads(line) for line in path.read_text().splitlines())


def test_a_last_line_that_lacks_only_its_newline_counts(path, unbroken):
    path.write_bytes(unbroken[1][: unbroken[1].rindex(b'"attempts": 1}') + 14])
    calls, problem = counting()
    assert_same(sr.estimate(problem, FAIR, rng=0, journal=path), unbroken[0])
    assert not calls


def test_carries_on_after_kill_9(path, unbroken):
    script = f"""
import os, surrel as sr
from tests.running.test_journal import FAIR, PROBLEM
os.environ["LAST_CALL"] = "8"
sr.estimate(PROBLEM, FAIR, rng=0, journal={str(path)!r})
"""
    root = ROOT
    assert subprocess.run([sys.executable, "-c", script], cwd=root).returncode == -9
    calls, problem = counting()
    assert_same(sr.estimate(problem, FAIR, journal=path), unbroken[0])
    assert len(calls) == unbroken[0].n_calls - 7


def test_a_full_disk_loses_no_paid_run(path, unbroken, monkeypatch):
    calls, problem = counting()
    sync = os.fsync

    def full_until_the_reserve_goes(descriptor):
        if len(calls) == 8 and list(path.parent.glob("*.reserve")):
            raise OSError(errno.ENOSPC, "No space left on device")
        sync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(journal_module.os, "fsync", full_until_the_reserve_goes)
        with pytest.raises(sr.JournalError, match="full") as caught:
            sr.estimate(problem, FAIR, rng=0, journal=path)
    assert caught.value.result.n_calls == 8
    assert_same(sr.estimate(problem, FAIR, rng=0, journal=path), unbroken[0])
    assert len(calls) == unbroken[0].n_calls


def test_a_second_writer_is_refused(path):
    first = sr.Study(PROBLEM, journal=path)
    with pytest.raises(sr.JournalError, match="in use"):
        sr.estimate(PROBLEM, journal=path)
    asked = first.ask(2)
    del first
    with sr.Study(PROBLEM, journal=path) as second:
        assert [run.inputs for run in second.pending] == [run.inputs for run in asked]
    with pytest.raises(sr.JournalError, match="closed"):
        second.ask()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"inputs": INPUTS | {"b": stats.norm(0, 2)}}, r"'b' was normal \(mean 0, sd 1\).*sd 2"),
        ({"inputs": INPUTS | {"c": 4}}, "'c' was constant 3 and is now constant 4"),
        ({"inputs": {"a": stats.norm()}}, r"has \['a', 'b', 'c'\]"),
        ({"correlation": [[1, 0.3], [0.3, 1]]}, "correlation of 'a' and 'b' was 0 and is now 0.3"),
        ({"fails_below": {"h": 0}}, r"limits are on \['h'\]"),
    ],
)
def test_other_inputs_are_refused_by_name(path, unbroken, change, message):
    path.write_bytes(unbroken[1])
    with pytest.raises(sr.JournalError, match=message):
        sr.Study(replace(PROBLEM, model=None, **change), journal=path)
    assert path.read_bytes() == unbroken[1]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: b"my notes", "not a surrel journal"),
        (lambda data: data.replace(b'journal": 2', b'journal": 3'), "later surrel"),
        (lambda data: data.replace(b'"finished", "id": 2', b"\0\0"), "Line 9 .* damaged"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_left_alone(path, unbroken, spoil, message):
    path.write_bytes(data := spoil(unbroken[1]))
    with pytest.raises(sr.JournalError, match=message):
        sr.Study(PROBLEM, journal=path)
    assert path.read_bytes() == data


@pytest.mark.parametrize(
    ("limit", "method", "truth"),
    [({"other": -2}, FAIR, 0.02275), ({"g": 0}, sr.ActiveLearning("svm"), None)],
)
def test_a_new_limit_or_method_reuses_the_runs(path, unbroken, limit, method, truth):
    before, data = unbroken
    path.write_bytes(data)
    calls, problem = counting()
    result = sr.estimate(replace(problem, fails_below=limit), method, rng=0, journal=path)
    assert np.array_equal(result.x[: before.n_calls], before.x)
    assert len(calls) == result.n_calls - before.n_calls
    assert result.probability == pytest.approx(truth or before.probability, rel=0.08)


def test_a_larger_budget_carries_on(path):
    calls, problem = counting()
    assert sr.estimate(problem, FAIR, budget=8, rng=0, journal=path).status == "budget spent"
    result = sr.estimate(problem, FAIR, budget=60, rng=0, journal=path)
    assert result.converged
    assert len(set(calls)) == len(calls) == result.n_calls


@pytest.mark.parametrize("vectorized", [False, True])
def test_an_estimator_resumes_and_leaves_its_runs_to_active_learning(path, vectorized):
    spy = Spy(lambda x: 2.5 - x[..., 0])
    problem = sr.Problem(spy, [stats.norm()] * 2, fails_below=0, vectorized=vectorized)
    expected = sr.estimate(problem, AST(), budget=900, rng=0, journal=path)
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:303]))
    spy.points.clear()
    assert_same(sr.estimate(problem, AST(), budget=900, journal=path), expected)
    assert len(spy.points) == expected.n_calls - 300
    learned = sr.estimate(problem, FAIR, budget=expected.n_calls, journal=path)
    assert learned.probability == pytest.approx(stats.norm.sf(2.5), rel=0.05)


def test_runs_that_the_user_already_has(path):
    elsewhere = replace(PROBLEM, model=None)
    with sr.Study(elsewhere, budget=15, rng=0, journal=path) as study:
        for a, b in np.random.default_rng(0).uniform(-4, 4, (30, 2)):
            study.add({"a": a, "b": b}, model(a, b, 3))
        study.add([a, b, 3], model(a, b, 3))
        for inputs, message in ({"a": 1}, "no value"), ([1, 1, 2], "another design"):
            with pytest.raises(sr.ArgumentError, match=message):
                study.add(inputs, {"g": 1})
    result = finish(sr.Study(PROBLEM, FAIR, budget=15, journal=path), lambda x: model(**x))
    assert result.converged
    assert len(result.x) == 30 + result.n_calls


def test_version_1_opens_whole(path):
    """The fixture has a given run, a crashed one, a pending one and a change of limit."""
    shutil.copy(ROOT / "tests" / "fixtures/journal_v1.jsonl", path)
    with sr.Study(PROBLEM, FAIR, journal=path) as study:
        result = study.result()
        assert (len(result.x), result.n_calls, len(study.pending), result.seed) == (12, 11, 1, 7)
    assert result.crashes == {3: "RuntimeError: diverged"}
    expected = np.delete(model(*result.x.T)["g"], 3)
    assert np.delete(result.y["g"], 3) == pytest.approx(expected)
