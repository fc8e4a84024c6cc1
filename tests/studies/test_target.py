"""Verdicts on a target."""

import numpy as np
import pytest
from scipy import stats

import surrel as sr
from benchmarks.problems import CASES, generator
from surrel.estimators import AST, CMC
from tests.support import FAIR, plane, standard_problem

tail = stats.norm.sf


@pytest.mark.parametrize(("factor", "verdict", "most"), [(10, "meets", 42), (0.1, "misses", 33)])
def test_a_distant_target_is_decided_early(factor, verdict, most):
    case = CASES["truss"]
    target = factor * case.probability
    results = [sr.estimate(case.problem(), target=target, rng=seed) for seed in range(3)]
    for result in results:
        assert (result.verdict, result.status, result.converged) == (verdict, "decided", False)
        assert f"{verdict} the target" in str(result)
    assert np.median([result.n_calls for result in results]) <= most


def test_a_hidden_mode_is_not_waved_through():
    problem = standard_problem(lambda u: np.minimum(5 - u[:, 0], 20 * (3 - u[:, 1])), dim=3)
    assert sr.estimate(problem, target=1e-4, budget=70, rng=0).verdict == "misses"


def test_a_target_is_not_missed_on_failures_that_the_surrogate_imagines():
    """The first failing runs lie far out, and a smooth fit spreads them a thousandfold."""
    case = generator.generate(10_019)
    result = sr.estimate(case.problem(), target=2 * case.probability, budget=40, rng=10_019)
    assert result.verdict != "misses"


def test_a_target_is_missed_by_crashes_that_count_as_failures():
    problem = standard_problem(
        lambda u: np.where(u[:, 1] > 2, np.nan, 6 - u[:, 0]), on_crash="fail"
    )
    result = sr.estimate(problem, target=1e-4, budget=60, rng=0)
    assert (result.verdict, result.status) == ("misses", "decided")


def test_a_target_at_the_probability_is_undecided():
    result = sr.estimate(plane(3), FAIR, target=tail(3), rng=0)
    assert (result.verdict, result.converged) == ("undecided", True)


def test_there_is_no_verdict_before_the_probes():
    result = sr.estimate(plane(5, dim=4), target=1e-3, budget=9, rng=0)
    assert result.interval[1] < 1e-3
    assert (result.verdict, result.status) == ("undecided", "budget spent")


def test_a_design_that_always_fails_misses_its_target():
    result = sr.estimate(standard_problem(lambda u: -np.ones(len(u))), target=1e-3, rng=0)
    assert (result.status, result.verdict) == ("every run failed", "misses")
    with pytest.raises(sr.ArgumentError, match="Every run failed"):
        sr.drivers(result)


def test_a_design_that_cannot_fail_meets_its_target():
    assert sr.estimate(plane(15, dim=6), target=1e-4, rng=0).verdict == "meets"


@pytest.mark.parametrize(
    ("target", "verdict"), [(1e-2, "meets"), (1e-3, "undecided"), (None, None)]
)
def test_a_direct_estimator_judges_by_its_bound(target, verdict):
    assert sr.estimate(plane(7), CMC(), budget=1_000, target=target, rng=0).verdict == verdict


def test_a_doubtful_interval_gives_no_verdict():
    result = sr.estimate(plane(3), AST(), budget=150, target=0.9, rng=0)
    assert result.warnings
    assert result.verdict == "undecided"


@pytest.mark.parametrize("target", [0, 1, -1e-4, "1e-4", np.nan])
def test_a_bad_target_is_refused(target):
    with pytest.raises(sr.ArgumentError, match="target"):
        sr.estimate(plane(3), target=target)
