"""The contract that every estimator keeps, then what is particular to each."""

import numpy as np
import pytest
from scipy import stats

import surrel as sr
from benchmarks.problems import CASES
from surrel.estimators import AST, CMC, IS, NAIS
from tests.support import Spy, covers, plane, standard_problem

every_estimator = pytest.mark.parametrize("estimator", [CMC(), IS(), AST(), NAIS()], ids=repr)
tail = stats.norm.sf


@every_estimator
@pytest.mark.parametrize(
    ("margin", "dim", "truth"),
    [
        pytest.param(lambda u: u[:, 0], 2, 0.5, id="even odds"),
        pytest.param(lambda u: -2 - u[:, 0], 1, 0.97725, id="likely"),
        pytest.param(lambda u: 3 - u[:, 0], 8, 1.350e-3, id="ignored inputs"),
        pytest.param(lambda u: np.maximum(3 - u[:, 0], u[:, 0] - 3.1), 2, 3.823e-4, id="slab"),
        pytest.param(lambda u: np.sign(2 - u[:, 0]), 2, 0.02275, id="pass or fail"),
        pytest.param(lambda u: np.sign(3 - u[:, 0]), 2, 1.350e-3, id="rare pass or fail"),
        pytest.param(lambda u: np.floor(3.2 - u[:, 0]), 2, tail(3.2), id="staircase"),
        pytest.param(CASES["four_branch"].margin, 2, 2.2228e-3, id="four branches"),
    ],
)
def test_is_unbiased(estimator, margin, dim, truth):
    problem = standard_problem(margin, dim)
    found = [sr.estimate(problem, estimator, rng=seed).probability for seed in range(30)]
    assert stats.sem(found) < 0.08 * truth
    assert np.mean(found) == pytest.approx(truth, abs=4 * stats.sem(found) + 1e-4 * truth)


@every_estimator
def test_reported_error_matches_the_scatter(estimator):
    beta = 3 if estimator == CMC() else 4
    results = [sr.estimate(plane(beta), estimator, rng=seed) for seed in range(200)]
    scatter = stats.variation([result.probability for result in results])
    assert np.mean([result.cov for result in results]) == pytest.approx(scatter, rel=0.25)
    assert 0.88 <= np.mean([covers(result, tail(beta)) for result in results]) < 1


@every_estimator
def test_certain_failure(estimator):
    result = sr.estimate(standard_problem(lambda u: -np.ones(len(u))), estimator, rng=0)
    assert result.probability == 1
    assert result.interval[1] == 1


@every_estimator
@pytest.mark.parametrize("margin", [lambda u: 1 + u[:, 0] ** 2, lambda u: np.ones(len(u))])
def test_impossible_failure_gives_a_bound(estimator, margin):
    result = sr.estimate(standard_problem(margin), estimator, rng=0)
    assert (result.status, result.converged, result.probability) == ("no failure found", False, 0)
    assert 0 < result.interval[1] < 0.01
    assert "below" in str(result)


@every_estimator
@pytest.mark.parametrize("budget", [1, 2, 5, 23, 60, 150, 999, 1001])
def test_the_budget_is_a_hard_cap(estimator, budget):
    model = Spy(lambda u: 4 - u[:, 0])
    result = sr.estimate(standard_problem(model), estimator, budget=budget, rng=0)
    assert len(model.points) == result.n_calls <= budget
    assert np.array_equal(model.points, result.x)
    assert result.interval[0] <= result.probability <= result.interval[1]
    assert budget > 100 or not result.converged


@every_estimator
def test_the_seed_decides(estimator):
    first, again, other = (sr.estimate(plane(2), estimator, rng=seed) for seed in (1, 1, 2))
    assert first.interval == again.interval
    assert np.array_equal(first.x, again.x)
    assert not np.array_equal(first.x[:5], other.x[:5])


@every_estimator
def test_weighted_points_follow_the_law_given_failure(estimator):
    found = estimator.run(lambda u: 2 - u[:, 0], 2, 50_000, np.random.default_rng(0))
    assert found.weights.sum() == pytest.approx(found.probability)
    assert np.all(found.points[:, 0] > 2)
    mean = np.average(found.points, axis=0, weights=found.weights)
    assert mean == pytest.approx([stats.truncnorm.mean(2, np.inf), 0], abs=0.12)


@every_estimator
def test_scale_does_not_matter(estimator):
    def solve(scale):
        problem = sr.Problem(
            lambda x: scale * x[:, 0] / 1e10,
            [stats.norm(0, 1e10)],
            fails_above=2 * scale,
            vectorized=True,
        )
        return sr.estimate(problem, estimator, rng=0).probability

    assert solve(1e9) == pytest.approx(solve(1e-9), rel=1e-9)


@every_estimator
def test_discrete_inputs_repeat_no_run(estimator):
    model = Spy(lambda x: x[0] + x[1])
    problem = sr.Problem(model, [stats.poisson(2), stats.poisson(3)], fails_above=11.5)
    result = sr.estimate(problem, estimator, rng=0)
    assert covers(result, stats.poisson(5).sf(11), slack=2)
    assert len(np.unique(model.points, axis=0)) == len(model.points) == result.n_calls


def test_crude_monte_carlo_bound():
    result = sr.estimate(plane(9), CMC(), budget=1000, rng=0)
    assert result.interval[1] == pytest.approx(2.99e-3, rel=1e-3)


@pytest.mark.parametrize("estimator", [IS(), NAIS()], ids=repr)
def test_finds_a_region_to_which_no_slope_leads(estimator):
    problem = standard_problem(lambda u: np.minimum(4 - u[:, 0], 20 * (4 - u[:, 1])), 3)
    result = sr.estimate(problem, estimator, rng=0)
    assert result.probability == pytest.approx(2 * tail(4), rel=0.25)


def test_importance_sampling_finds_several_design_points():
    case = CASES["four_branch_extreme"]
    result = sr.estimate(case.problem(), IS(), rng=0)
    assert result.probability == pytest.approx(case.probability, rel=0.2)


def test_importance_sampling_says_when_it_may_have_missed_regions():
    case = CASES["poly_product_20"]
    results = [sr.estimate(case.problem(), IS(), rng=seed) for seed in range(20)]
    assert sum(r.converged and not covers(r, case.probability) for r in results) <= 4


def test_importance_sampling_from_the_users_density():
    result = sr.estimate(plane(4), IS(density=stats.multivariate_normal([4, 0])), rng=0)
    second_moment = np.exp(16) * tail(8)
    assert result.cov == pytest.approx(np.sqrt((second_moment / tail(4) ** 2 - 1) / 1e4), rel=0.1)
    assert covers(result, tail(4), slack=2)
    assert result.x.mean(axis=0) == pytest.approx([4, 0], abs=0.05)


def test_degenerate_weights_are_reported():
    result = sr.estimate(plane(4), IS(density=stats.multivariate_normal([4, 5])), rng=0)
    assert not result.converged
    assert "weights" in result.warnings[0]


@pytest.mark.parametrize("kind", [AST, NAIS])
@pytest.mark.parametrize("option", [{"samples_per_level": 300}, {"level_probability": 0.4}])
def test_options_take_effect(kind, option):
    usual, changed = (sr.estimate(plane(3), kind(**options), rng=0) for options in ({}, option))
    assert changed.probability != usual.probability
    assert covers(changed, tail(3), slack=2.5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: AST(level_probability=1), "level_probability"),
        (lambda: NAIS(samples_per_level=2.5), "samples_per_level"),
        (lambda: IS(density=[4, 0]), "rvs and logpdf"),
        (lambda: sr.estimate(plane(4), IS(density=stats.norm(4))), "dimension 1"),
    ],
)
def test_bad_options_are_refused(make, message):
    with pytest.raises(sr.ArgumentError, match=message):
        make()
