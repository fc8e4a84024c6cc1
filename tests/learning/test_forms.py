"""No form of surrogate contradicts its runs, and the better forecaster is used."""

import numpy as np
import pytest
from scipy import stats

import surrel as sr
from surrel._learning.fitting import contest
from surrel._learning.fitting.forms import fit_forms
from surrel._learning.initial_design import heavy_tails
from surrel._learning.method import Auto
from surrel._problem import statement
from surrel.surrogates import Data, Kriging
from surrel.surrogates._gp.bounds import bounded, log_chance
from surrel.surrogates._response import Scalar
from surrel.surrogates._response.contested import Contested
from tests.support import FAIR, covers, standard_problem

SF = stats.norm.sf


def fitted(u, margins, first, rng):
    """The fit at each size from `first` on."""
    fit = None
    for size in range(first, len(u) + 1, 2):
        data = Data(u[:size], margins[:size])
        fit = fit_forms(Auto(), data, np.ones(size, bool), 0.0, rng, fit, searches=True)
        yield data, fit


@pytest.mark.parametrize("seed", range(9))
def test_no_fit_is_sure_that_one_of_its_runs_lies_on_the_other_side(seed):
    rng = np.random.default_rng(seed)
    u = 2 * rng.standard_normal((36, 2))
    terms = np.column_stack([u, u[:, 0] * u[:, 1], np.cos(u[:, 1])])
    modes = 3 + terms @ rng.standard_normal((4, 3)) * [1, 0.7, 0.5]
    kinds = modes.min(axis=1), np.where(u[:, 0] > 1, *modes.T[:2]), modes.min(axis=1).clip(max=2)
    for data, fit in fitted(u, kinds[seed % 3], 14, rng):
        beta = fit.response.moments(data.u).beta[0]
        assert np.all(np.where(data.margins < 0, beta, -beta) <= 3)


@pytest.fixture(scope="module")
def model():
    u = np.random.default_rng(0).uniform(-1, 1, (8, 2))
    options = Kriging(kernel="matern32", warp=False, trend=False, noise=False)
    return options.fit(Data(u, np.sin(3 * u[:, 0]) + u[:, 1] ** 2), np.random.default_rng(0))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_joint_chance_of_bounds_is_that_of_an_orthant(model, sign):
    u = np.array([[3, 3], [3.1, 3], [3, 3.3], [-3, 2], [2.5, 3]])
    mean, sd = model.predict(u)
    bounds = mean + sign * 0.3 * sd
    exact = stats.multivariate_normal(-sign * mean, model.covariance(u)).cdf(-sign * bounds)
    found = log_chance(model, u, model.to_margin(bounds), sign, 1e-9)
    assert found == pytest.approx(np.log(exact), abs=0.15)  # their product has -4.8


def test_a_bound_makes_a_mode_sure_of_a_safe_run(model):
    u = np.array([[4.0, -4.0]])
    [mean], [sd] = model.predict(u)
    bound = abs(mean) + sd
    [told], [left] = bounded(model, u, model.to_margin(np.array([bound])), 1).predict(u)
    assert mean / sd < 2
    assert told == pytest.approx(stats.truncnorm.mean((bound - mean) / sd, np.inf, mean, sd))
    assert told / left > 4.9


class Flat:
    def __init__(self, mean, sd):
        self._moments = mean, sd

    def predict(self, u):
        return [np.full(len(u), each) for each in self._moments]


@pytest.mark.parametrize(("other", "wrong"), [(-5, 0.1), (0, 0.05), (9, SF(4))])
def test_a_form_that_disagrees_widens_the_uncertainty(other, wrong):
    forms = Scalar(Flat(2.0, 0.5), 9), Scalar(Flat(other, 1.0), 9)
    found = Contested(*forms, 0.1).moments(np.zeros((1, 2)))
    assert found.mean == 2
    assert SF(found.beta) == pytest.approx(wrong, rel=0.01)


def test_a_form_loses_by_needless_doubt_and_by_misses():
    def form(mean, sd):
        return lambda u, sds: np.full(len(u), mean + sds * sd)

    data, is_near = Data(np.zeros((3, 1)), np.ones(3)), np.array([True, False, True])
    sound, vague, wrong = form(1, 0.1), form(1, 0.4), form(2, 0.01)
    assert contest.gained(sound, vague, data, is_near, 0) == pytest.approx(2 * np.log(4), rel=0.02)
    assert contest.gained(wrong, vague, data, is_near, 1) == -3


def test_an_overflow_that_is_mostly_zero():
    def spare(u):
        return 0.5 - np.maximum(np.exp(0.4 * u[:, 0]) + 0.2 * u[:, 1] - 2.5, 0)

    truth = stats.norm.expect(lambda b: SF(np.log(3 - 0.2 * b) / 0.4), lb=-8, ub=8)
    result = sr.estimate(standard_problem(spare, 4), FAIR, budget=70, rng=0)
    assert result.probability == pytest.approx(truth, rel=0.15)
    assert result.surrogate.predict([[0, 0, 0, 0]]).value == pytest.approx(0.5)


def test_an_entry_of_an_array_may_jump():
    def entries(u):
        return np.column_stack([3.5 - u[:, 0] - 1.5 * (u[:, 1] > 1), 6 + u[:, 0]])

    result = sr.estimate(standard_problem(entries), FAIR, budget=45, rng=0)
    assert result.probability == pytest.approx(SF(3.5) * SF(-1) + SF(2) * SF(1), rel=0.15)
    sides = result.surrogate.predict([[2, 0.6], [2, 1.4]]).value[:, 0]
    assert sides == pytest.approx([1.5, 0], abs=0.02)


def test_entries_that_take_turns_at_random_are_learned_by_their_worst():
    def entries(u):
        turn = np.floor(50 * u[:, 1:]) % 3 == np.arange(3)
        return (3 - u[:, :1] - 0.2 * np.sin(u[:, 1:])) + 2 * ~turn

    truth = stats.norm.expect(lambda b: SF(3 - 0.2 * np.sin(b)))
    result = sr.estimate(standard_problem(entries), FAIR, budget=60, rng=0)
    assert "worst entry" in str(result.surrogate)
    assert covers(result, truth, slack=1.5)


def test_a_collapse_that_sometimes_completes():
    def snap(u):
        beyond = np.where(np.floor(50 * u[:, 1]) % 3, np.nan, -9.0)
        return np.where(u[:, 0] < 2.5, 4 - u[:, 0], beyond)

    result = sr.estimate(standard_problem(snap, on_crash="fail"), FAIR, budget=60, rng=0)
    assert result.probability == pytest.approx(SF(2.5), rel=0.2)


def test_the_design_goes_far_out_in_each_heavy_tail():
    inputs = [*[sr.normal(0, 1)] * 5, sr.lognormal(1, cov=0.1), stats.gumbel_l(), sr.gumbel(1, 1)]
    problem = sr.Problem(lambda x: 9 - x[0], inputs, fails_below=0)
    found = heavy_tails(statement(problem).inputs)
    assert sorted(map(tuple, found)) == [(0, 0, 0, 0, 0, 0, -4, 0), (0, 0, 0, 0, 0, 0, 0, 4)]
    assert sr.estimate(problem, budget=3, rng=0).x[:, 7].max() > 8
