"""Other laws and limits from the same runs, and the audit."""

import numpy as np
import pytest
from scipy import stats

import surrel as sr
from surrel.estimators import IS
from tests.support import FAIR, Spy, covers, plane, standard_problem

tail = stats.norm.sf


def kinked(x):
    """Beyond x1 = 6, far from any run, lies a second way to fail."""
    return np.minimum(3 - x[:, 0], 30 * (6 - x[:, 1]))


@pytest.fixture(scope="module")
def studied():
    model = Spy(kinked)
    problem = standard_problem(model)
    return problem, sr.estimate(problem, rng=0), model


@pytest.mark.parametrize(
    ("change", "truth"),
    [({"inputs": {"x0": stats.norm(0.2, 1)}}, tail(2.8)), ({"fails_below": 0.3}, tail(2.7))],
)
def test_a_small_change_needs_no_runs(studied, change, truth):
    problem, result, model = studied
    before = len(model.points)
    other = sr.what_if(result, problem.changed(**change))
    assert (other.n_calls, len(model.points)) == (0, before)
    assert other.probability == pytest.approx(truth, rel=0.05)
    assert not any("no run has been" in warning for warning in other.warnings)


def test_a_large_change_warns_and_learning_carries_on(studied):
    problem, result, _ = studied
    moved = problem.changed(inputs={"x1": stats.norm(4, 1)})
    other = sr.what_if(result, moved)
    assert (other.status, other.converged) == ("extrapolated", False)
    assert "where no run has been" in str(other)
    assert other.interval[1] > 1.15 * other.probability
    learned = sr.estimate(moved, start=result, rng=0)
    assert learned.probability == pytest.approx(tail(3) + tail(2) * (1 - tail(3)), rel=0.06)
    assert np.array_equal(learned.x[: len(result.x)], result.x)


def test_the_exceedance_curve(studied):
    curve = sr.exceedance(studied[1])
    assert curve.probability == pytest.approx(tail(3 - curve.limits), rel=0.1)
    assert curve.probability.max() > 3_000 * curve.probability.min()
    near, far = np.log(curve.high / curve.low)[[4, 0]]
    assert far > 1.5 * near
    chosen = sr.exceedance(studied[1], [0.5])
    assert chosen.low < tail(2.5) < chosen.high


def test_a_start_may_be_a_journal_of_other_laws(tmp_path):
    old, new = tmp_path / "old.jsonl", tmp_path / "new.jsonl"
    first = sr.estimate(plane(3), FAIR, rng=0, journal=old)
    bounded = plane(3).changed(inputs={"x1": stats.uniform(-2, 4)})
    for _ in range(2):
        result = sr.estimate(bounded, start=[old, first], journal=new, rng=0)
        assert len(result.x) - result.n_calls == first.n_calls
    assert result.probability == pytest.approx(tail(3), rel=0.05)


def test_runs_outside_a_new_bound_still_count():
    laws = [stats.norm(), stats.uniform(0, 2)]
    problem = sr.Problem(lambda x: x[0] + x[1] ** 2, laws, fails_above=6)
    result, narrow = sr.estimate(problem, FAIR, rng=0), stats.uniform(1, 0.5)
    other = sr.what_if(result, problem.changed(inputs={"x1": narrow}))
    assert len(other.x) > np.sum(narrow.pdf(result.x[:, 1]) > 0) + 3
    assert other.probability == pytest.approx(narrow.expect(lambda b: tail(6 - b**2)), rel=0.1)
    assert other.surrogate.predict({"x0": [0, 1], "x1": 1.2}).value == pytest.approx(
        [1.44, 2.44], abs=0.1
    )


@pytest.fixture(scope="module")
def dyke():
    def overtopping(level, period, height, crest):
        return level + period * np.sqrt(9.81 * height / (2 * np.pi)) / 3 - crest

    waves = {"period": sr.lognormal(6, 2), "height": sr.lognormal(3, 1)}
    inputs = {"level": stats.expon(), **waves, "crest": sr.lognormal(10, 0.05)}
    problem = sr.Problem(overtopping, inputs, fails_above=0, vectorized=True)
    return problem, sr.estimate(problem, rng=0)


@pytest.mark.parametrize(
    "law", [sr.normal(3, 0.05), sr.lognormal(3, 1e-4), stats.uniform(2.9, 0.2)], ids=range(3)
)
def test_runs_far_outside_a_narrow_law_still_teach(dyke, law):
    problem, result = dyke
    other = sr.what_if(result, problem.changed(inputs={"level": law}))
    assert len(other.x) == len(result.x)
    assert other.probability == pytest.approx(0.0615, rel=0.1)


def test_what_the_runs_cannot_say_is_refused(studied):
    problem, result, _ = studied
    with pytest.raises(sr.ArgumentError, match="not made at x1"):
        sr.what_if(result, problem.changed(inputs={"x1": 200.0}))
    with pytest.raises(sr.ArgumentError, match="Did you mean 'x1'"):
        problem.changed(inputs={"xx1": 2.0})
    with pytest.raises(sr.ArgumentError, match="have the inputs"):
        sr.estimate(plane(3, dim=3), start=result)
    with pytest.raises(sr.ArgumentError, match="active learning"):
        sr.what_if(sr.estimate(problem, IS(), rng=0), problem)
    with pytest.raises(sr.ArgumentError, match="same distributions and limits"):
        sr.audit(problem.changed(fails_below=1), result)


@pytest.mark.parametrize(
    ("margin", "truth"),
    [
        pytest.param(lambda u: 3 - u[:, 0], tail(3), id="right"),
        pytest.param(lambda u: 2.2 - u[:, 0], tail(2.2), id="too hopeful"),
        pytest.param(lambda u: 3.6 - u[:, 0], tail(3.6), id="too fearful"),
        pytest.param(lambda u: 3 - np.abs(u[:, 0]), 2 * tail(3), id="a missed region"),
        pytest.param(lambda u: 3 - u[:, 1], tail(3), id="the wrong input"),
    ],
)
def test_the_audit_recovers_the_truth_from_a_bad_surrogate(studied, margin, truth):
    audits = [sr.audit(standard_problem(margin), studied[1], budget=300, rng=s) for s in range(20)]
    found = [audit.probability for audit in audits]
    assert stats.sem(found) < 0.2 * truth
    assert np.mean(found) == pytest.approx(truth, abs=4 * stats.sem(found) + 0.01 * truth)
    assert np.mean([covers(audit, truth) for audit in audits]) >= 0.8
    assert max(audit.n_calls for audit in audits) <= 300
    if abs(np.log(truth / tail(3))) > 1:
        assert all("contradict" in str(audit) for audit in audits)


def test_an_audit_that_meets_no_failure_says_what_its_bound_omits(studied):
    audit = sr.audit(standard_problem(lambda u: 1 + u[:, 0] ** 2), studied[1], budget=20, rng=0)
    assert (audit.probability, audit.status) == (0, "no failure found")
    assert "did not meet" in audit.warnings[0]


def test_a_random_input_may_be_fixed(dyke):
    problem, result = dyke
    other = sr.what_if(result, problem.changed(inputs={"level": 3.0}))
    assert covers(other, 0.0615)
    assert other.probability == pytest.approx(0.0615, rel=0.05 if other.converged else 0.4)
