"""Outputs that jump, saturate, are rounded, or nearly always fail."""

import numpy as np
import pytest
from scipy import stats

import surrel as sr
from surrel._learning.fitting.forms import fit_forms
from surrel._learning.method import Auto
from surrel._learning.rounding import thresholds
from surrel.surrogates import Data
from tests.support import covers, standard_problem

SF = stats.norm.sf


@pytest.mark.parametrize(
    ("margins", "threshold"),
    [
        (0.1 * np.array([-3, -1, 0, 0, 2, 3, 7]), -0.05),
        (0.1 * np.array([-3, -1, 2, 3, 7, 40]), -0.05),
        (0.03 + 0.1 * np.array([-3, -1, 2, 3, 7, 40]), -0.02),
        (0.25 * np.array([-9, -4, 5, 7, 8, 40]) - 0.01, 0.115),
        (np.array([-0.3, -1e-17, 0.2, 0.3, 0.7]), 0.05),
        (np.sin(np.arange(20)), 0),
        (np.array([-1.0, 1, 1, -1, 1, 1]), 0),
    ],
)
def test_the_threshold_lies_between_two_printed_values(margins, threshold):
    assert thresholds(margins[:, None]) == pytest.approx([threshold])


def test_a_rounded_output_fails_half_a_digit_later():
    problem = standard_problem(lambda u: 3 - np.round(0.6 * u[:, 0] + 0.8 * u[:, 1], 1))
    result = sr.estimate(problem, budget=25, rng=0)
    assert result.probability == pytest.approx(SF(3.05), rel=0.1)  # SF(3) is 18 % more


def test_a_cap_costs_few_runs():
    result = sr.estimate(standard_problem(lambda u: np.minimum(3 - u[:, 0], 3.5)), budget=30, rng=0)
    assert result.converged
    assert covers(result, SF(3))


def test_a_plateau_that_cuts_the_failure_region():
    problem = standard_problem(lambda u: np.where(u[:, 1] > 0.5, 20, 2.5 - u[:, 0]))
    result = sr.estimate(problem, budget=45, rng=0)
    assert result.probability == pytest.approx(SF(2.5) * SF(-0.5), rel=0.1)
    assert "plateau" in str(result.surrogate)
    assert result.surrogate.predict([[0, -1], [0, 3]]).value == pytest.approx([2.5, 20], rel=0.01)


def test_a_jump_is_learned_as_two_regimes():
    problem = standard_problem(lambda u: 3.5 - u[:, 0] - 1.5 * (u[:, 1] > 1))
    result = sr.estimate(problem, budget=45, rng=0)
    assert result.probability == pytest.approx(SF(3.5) * SF(-1) + SF(2) * SF(1), rel=0.1)
    assert "jump" in str(result.surrogate)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_least_or_greatest_of_three_planes_is_learned_as_three_modes(sign):
    rng = np.random.default_rng(0)
    u, new = 2 * rng.standard_normal((2, 60, 4))

    def worst(u):
        return sign * np.min(
            3 - u @ [[1, 0, -0.6], [0, 1, -0.6], [0.5, 0, 0.2], [0, 0.5, 0]], axis=1
        )

    fit = None
    for size in range(40, 61):
        data = Data(u[:size], worst(u[:size]))
        fit = fit_forms(Auto(), data, np.ones(size, bool), 0.0, rng, fit, searches=True)
    assert f"{'least' if sign > 0 else 'greatest'} of 3 modes" in str(fit.response)
    assert fit.response.margins(new, 0)[0][0] == pytest.approx(worst(new), abs=0.02)


def test_the_worst_of_many_as_one_number_is_noticed_and_does_not_lean_low():
    problem = standard_problem(lambda u: 4 - u[:, 0] - 0.7 * u[:, 1:].max(axis=1), 13)
    result = sr.estimate(problem, budget=60, rng=0)
    assert any("return them all as an array" in warning for warning in result.warnings)
    plug_in = sr.estimate(
        standard_problem(lambda u: result.surrogate.predict(u).value, 13),
        sr.estimators.IS(),
        budget=40_000,
        rng=0,
    )
    truth = SF(4 - 0.7 * np.random.default_rng(1).standard_normal((50_000, 12)).max(axis=1)).mean()
    assert plug_in.probability < result.probability
    assert covers(result, truth)


def test_the_far_side_of_a_band_is_found():
    problem = standard_problem(lambda u: np.abs(u[:, 0] - 3.3) - 0.3, 3)
    assert covers(sr.estimate(problem, budget=60, rng=0), SF(3) - SF(3.6))  # 12 % lies beyond


def test_a_probability_near_one_is_known_to_a_share_of_the_rest():
    result = sr.estimate(standard_problem(lambda u: u[:, 0] * u[:, 1] - 8), budget=40, rng=0)
    assert result.converged
    assert 1 - result.probability == pytest.approx(4.42e-5, rel=0.06)
    assert covers(result, 1 - 4.42e-5, slack=1.5)
    assert any("swapped" in warning for warning in result.warnings)


def test_crashes_deep_in_the_failure_region_cost_few_runs():
    problem = standard_problem(lambda u: np.where(u[:, 0] > 3, np.nan, 2 - u[:, 0]), 1)
    result = sr.estimate(problem, budget=16, rng=0)
    assert result.crashes
    assert result.converged
    assert covers(result, SF(2))
    assert any("fails anyway" in warning for warning in result.warnings)


def test_a_plan_of_runs_is_not_taken_for_rounding():
    study = sr.Study(standard_problem(lambda u: 2 - u[:, 0], 1), rng=0)
    for a in np.linspace(-4, 4, 9):
        study.add([a], 2 - a)
    assert study.result().beta == pytest.approx(2, abs=0.05)
