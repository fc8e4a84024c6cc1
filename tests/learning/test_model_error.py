"""Confirmation runs measure the surrogate's error, correct the estimate and set the interval."""

import numpy as np
import pytest
from scipy import stats

import surrel as sr
from surrel._learning.measure import ModelError
from surrel._learning.measure.assessment import assess
from surrel.surrogates._response import Moments
from tests.support import plane, standard_problem

BETA, SD = 3.0, 0.1


class RoughPlane:
    """It claims errors of `SD`, which are independent from point to point."""

    is_noisy = False

    def mean(self, u):
        return BETA - u[:, 0]

    def moments(self, u):
        ones = np.ones(len(u))
        return Moments(self.mean(u), SD * ones, 0 * ones, np.zeros(len(u), int))

    def correlation(self, u, source):
        return np.eye(len(u))


def measured(mean, sd, runs):
    return ModelError(stats.norm.ppf((np.arange(runs) + 0.5) / runs, mean, sd), np.ones(runs))


def assessed(error):
    return assess(RoughPlane(), error, sr.estimators.IS(), 2, np.random.default_rng(0), 0.01)


def exact(mean, sd):
    return stats.norm.sf((BETA + SD * mean) / np.hypot(1, SD * sd))


@pytest.mark.parametrize(("mean", "sd"), [(-0.8, 0.5), (0.0, 1.0), (1.0, 0.5)])
def test_errors_that_lean_one_way_correct_the_estimate(mean, sd):
    found = assessed(measured(mean, sd, 400))
    assert found.probability == pytest.approx(exact(mean, sd), rel=0.06)  # the lean gives 25 %


def test_the_interval_is_as_wide_as_the_runs_leave_the_mean_error_unknown():
    slope = stats.norm.pdf(BETA) / stats.norm.sf(BETA)  # of the log probability by the distance
    for runs in 0, 40:
        expected = 1.96 * slope * SD / np.sqrt(11 + runs)
        assert assessed(measured(0, 1, runs)).spread == pytest.approx(expected, rel=0.35)


def test_the_interval_follows_the_measured_scatter():
    better, worse = (assessed(measured(0, sd, 100)).spread for sd in (0.3, 1.5))
    assert worse > 2 * better


def test_the_draws_of_the_distribution_have_the_dirichlet_moments():
    error, beta = measured(0.5, 1, 30), np.array([-1.0, 0.2, 1.5])
    chances = stats.norm.sf(error.recalibrated(beta, 20_000, np.random.default_rng(0)))
    expected = (10 * stats.t.cdf(-beta, 8) + 30 * stats.norm.cdf(-beta, 0.5)) / 40
    assert chances.mean(axis=0) == pytest.approx(expected, abs=0.01)
    assert chances.var(axis=0) == pytest.approx(expected * (1 - expected) / 41, rel=0.3)
    wrong = np.where(beta < 0, 1 - expected, expected)
    assert error.wrong_side(beta) == pytest.approx(wrong, abs=0.01)


def rough(u):
    return 2.5 - u[:, 0] + 0.15 * np.abs(u[:, 1:]).sum(axis=1)


def test_an_unfinished_study_says_what_is_left():
    result = sr.estimate(standard_problem(rough, 6), budget=24, batch=4, rng=0)
    runs, rounds = result.details["runs_needed"], result.details["rounds_needed"]
    assert runs > 10
    assert rounds == -(-runs // 4)
    assert f"about {runs} more runs, in {rounds} rounds" in str(result)


def test_a_finished_study_has_nothing_left():
    assert "runs_needed" not in sr.estimate(plane(3), budget=30, rng=0).details


def test_an_interval_allows_for_a_search_that_is_still_to_come():
    study = sr.Study(plane(3), rng=0)
    for _ in range(8):
        [run] = study.ask()
        study.tell(run.id, 3 - run.inputs[0])
    result = study.result()
    for step in result, result.history[0]:
        assert step.interval[1] == pytest.approx(2 * step.probability)
