"""The estimators that follow lines and rays, and those that rest on design points."""

import numpy as np
import pytest
from scipy import stats

import surrel as sr
from benchmarks.problems import CASES
from surrel.estimators._directional import DirectionalSampling
from tests.support import Spy, covers, plane, standard_problem

every_sampler = pytest.mark.parametrize("estimator", [DirectionalSampling()], ids=repr)
tail = stats.norm.sf


def slab(u):
    return np.maximum(3 - u[:, 0], u[:, 0] - 3.1)


@every_sampler
@pytest.mark.parametrize(
    ("margin", "dim", "truth"),
    [
        pytest.param(lambda u: u[:, 0], 2, 0.5, id="even odds"),
        pytest.param(lambda u: -2 - u[:, 0], 1, tail(-2), id="likely"),
        pytest.param(lambda u: 3 - u[:, 0], 8, tail(3), id="ignored inputs"),
        pytest.param(slab, 2, tail(3) - tail(3.1), id="slab"),
        pytest.param(lambda u: -slab(u + 2), 2, 1 - tail(1) + tail(1.1), id="safe slab"),
        pytest.param(lambda u: np.sign(3 - u[:, 0]), 2, tail(3), id="pass or fail"),
        pytest.param(lambda u: np.floor(3.2 - u[:, 0]), 2, tail(3.2), id="staircase"),
        pytest.param(lambda u: np.max([2, 2.5] - u, axis=1), 2, tail(2) * tail(2.5), id="corner"),
        pytest.param(CASES["four_branch"].margin, 2, 2.2228e-3, id="four branches"),
        pytest.param(CASES["snap"].margin, 3, 6.943e-4, id="jump"),
    ],
)
def test_is_unbiased(estimator, margin, dim, truth):
    problem = standard_problem(margin, dim)
    found = [sr.estimate(problem, estimator, rng=seed).probability for seed in range(10)]
    assert stats.sem(found) < 0.08 * truth
    assert np.mean(found) == pytest.approx(truth, abs=5 * stats.sem(found) + 1e-3 * truth)


@every_sampler
@pytest.mark.parametrize("budget", [1, 2, 23, 99, 100, 101, 150, 999])
@pytest.mark.parametrize("dim", [1, 2, 60])
def test_the_budget_is_a_hard_cap(estimator, budget, dim):
    model = Spy(lambda u: np.floor(4 - u[:, 0]))
    result = sr.estimate(standard_problem(model, dim), estimator, budget=budget, rng=0)
    assert len(model.points) == result.n_calls <= budget
    assert result.interval[0] <= result.probability <= result.interval[1]
    assert budget >= 100 or not result.converged


@every_sampler
def test_certain_failure(estimator):
    result = sr.estimate(standard_problem(lambda u: -np.ones(len(u))), estimator, rng=0)
    assert result.probability == result.interval[1] == 1


@every_sampler
def test_an_ordinary_run(estimator):
    assert covers(sr.estimate(plane(4), estimator, rng=0), tail(4), slack=2)
