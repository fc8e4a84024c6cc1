"""The contract that every sampling estimator keeps, then what is particular to the inner ones."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import surrel as sr
from benchmarks.problems import CASES
from surrel.estimators import (
    AST,
    CMC,
    IS,
    NAIS,
    QMC,
    Antithetic,
    ConditionalMC,
    ControlVariates,
    CrossEntropy,
    ExponentialTwisting,
    LatinHypercube,
    Scaling,
    Stratified,
    Translation,
)
from surrel.estimators._splitting.engine import descend
from tests.support import Spy, covers, plane, standard_problem

COUNTING = [CMC(), QMC(), LatinHypercube(), Antithetic(), ControlVariates()]
ONE_SIDED = [Translation(), ExponentialTwisting()]
ESTIMATORS = [
    *COUNTING,
    *ONE_SIDED,
    Stratified(),
    ConditionalMC(),
    IS(),
    AST(),
    Scaling(),
    *[NAIS(kernel=kernel) for kernel in ("gaussian", "laplace")],
    *[CrossEntropy(family=family) for family in ("gaussian", "laplace", "mixture")],
]
tail = stats.norm.sf


def label(estimator):
    variant = getattr(estimator, "kernel", getattr(estimator, "family", ""))
    return f"{type(estimator).__name__} {variant}".strip()


every_estimator = pytest.mark.parametrize("estimator", ESTIMATORS, ids=label)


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
    budget = int(min(40 / truth, 60_000)) + 1_000 if estimator in COUNTING else 10_000
    results = [sr.estimate(problem, estimator, budget=budget, rng=seed) for seed in range(5)]
    if estimator in ONE_SIDED and not any(result.converged for result in results):
        return  # beyond the method, as it says every time
    noise = np.linalg.norm([r.cov * r.probability for r in results]) / len(results)
    assert noise < 0.15 * truth
    mean = np.mean([result.probability for result in results])
    assert mean == pytest.approx(truth, abs=4.5 * noise + 2e-4 * truth)


# The other families and kernels share their engine, and the benchmark measures them all.
@pytest.mark.parametrize("estimator", [e for e in ESTIMATORS if e == type(e)()], ids=label)
def test_reported_error_matches_the_scatter(estimator):
    beta, budget = (
        (2, 2_000) if estimator in COUNTING else (4, 10_000 if estimator == AST() else 2_500)
    )
    problem = standard_problem(lambda u: beta - 0.96 * u[:, 0] - 0.28 * u[:, 1])
    results = [sr.estimate(problem, estimator, budget=budget, rng=seed) for seed in range(70)]
    found = [result.probability for result in results]
    assert np.mean(found) == pytest.approx(tail(beta), abs=4 * stats.sem(found))
    scatter = stats.variation(found)
    assert np.mean([result.cov for result in results]) == pytest.approx(scatter, rel=0.35)
    assert np.mean([covers(result, tail(beta)) for result in results]) >= 0.84
    assert np.mean([covers(result, tail(beta), slack=0.5) for result in results]) <= 0.94


@every_estimator
def test_certain_failure(estimator):
    result = sr.estimate(standard_problem(lambda u: -np.ones(len(u))), estimator, rng=0)
    assert result.probability == 1
    assert result.interval[1] == 1


@every_estimator
@pytest.mark.parametrize("margin", [lambda u: 1 + u[:, 0] ** 2, lambda u: np.ones(len(u))])
def test_impossible_failure_gives_a_bound(estimator, margin):
    result = sr.estimate(standard_problem(margin), estimator, budget=10_000, rng=0)
    assert (result.status, result.converged, result.probability) == ("no failure found", False, 0)
    assert 0 < result.interval[1] < 0.01
    assert "below" in str(result)


@every_estimator
@pytest.mark.parametrize("budget", [1, 2, 5, 23, 60, 100, 201, 999, 1001])
def test_the_budget_is_a_hard_cap(estimator, budget):
    model = Spy(lambda u: 4 - u[:, 0])
    result = sr.estimate(standard_problem(model), estimator, budget=budget, rng=0)
    assert len(model.points) == result.n_calls <= budget
    assert np.array_equal(model.points, result.x)
    assert result.interval[0] <= result.probability <= result.interval[1]
    assert budget > 60 or not result.converged


@every_estimator
def test_the_seed_decides(estimator):
    first, again, other = (
        sr.estimate(plane(2), estimator, budget=2_000, rng=seed) for seed in (1, 1, 2)
    )
    assert first.interval == again.interval
    assert np.array_equal(first.x, again.x)
    assert not np.array_equal(first.x[:5], other.x[:5])


@every_estimator
def test_weighted_points_follow_the_law_given_failure(estimator):
    found = estimator.run(lambda u: 2 - u[:, 0], 2, 30_000, np.random.default_rng(0))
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
        return sr.estimate(problem, estimator, budget=3_000, rng=0).probability

    assert solve(1e9) == pytest.approx(solve(1e-9), rel=1e-6)


@every_estimator
def test_discrete_inputs_repeat_no_run(estimator):
    model = Spy(lambda x: x[0] + x[1])
    problem = sr.Problem(model, [stats.poisson(2), stats.poisson(3)], fails_above=11.5)
    result = sr.estimate(problem, estimator, budget=5_000, rng=0)
    assert covers(result, stats.poisson(5).sf(11), slack=2)
    assert len(np.unique(model.points, axis=0)) == len(model.points) == result.n_calls


@every_estimator
def test_a_journal_spares_every_run_and_workers_change_nothing(estimator, tmp_path):
    model = Spy(lambda u: 2 - u[:, 0] - u[:, 1] / 2)
    options = {"budget": 400, "rng": 0, "journal": tmp_path / "runs.jsonl"}
    with ThreadPoolExecutor(2) as pool:
        first = sr.estimate(standard_problem(model), estimator, executor=pool, **options)
    again = sr.estimate(standard_problem(model), estimator, **options)
    assert len(model.points) == first.n_calls
    assert again.interval == first.interval


@every_estimator
def test_crashes_are_never_silently_safe(estimator):
    problem = standard_problem(lambda u: np.where(u[:, 1] > 2.5, np.nan, 3 - u[:, 0]))
    result = sr.estimate(problem, estimator, budget=10_000, rng=0)
    assert not result.converged
    assert any("crashed" in warning for warning in result.warnings)
    if estimator not in ONE_SIDED:
        assert covers(result, 1.342e-3, slack=1.2)
        assert covers(result, 7.551e-3, slack=2)


@every_estimator
def test_runs_stay_within_bounded_laws(estimator):
    laws = [stats.uniform(2, 1), 7.0, stats.uniform(2, 1)]
    problem = sr.Problem(lambda x: x.sum(axis=1), laws, fails_above=12.8, vectorized=True)
    result = sr.estimate(problem, estimator, budget=3_000, rng=0)
    assert np.all(np.abs(result.x[:, ::2] - 2.5) <= 0.5)
    assert covers(result, 0.02, slack=2)


@pytest.mark.parametrize("budget", [7, 1_024, 2_500])
def test_the_model_gets_the_inputs_own_map(budget):
    laws, correlation = [sr.normal(5, 2), sr.normal(-1, 0.1)], [[1, 0.4], [0.4, 1]]
    options = {"fails_below": 0, "vectorized": True}
    physical = sr.Problem(lambda x: x[:, 0], laws, correlation=correlation, **options)
    x, u = (sr.estimate(p, CMC(), budget=budget, rng=0).x for p in (physical, plane(2)))
    assert np.array_equal(x, physical.to_physical(u))


def test_a_long_stream_keeps_only_its_first_runs():
    result = sr.estimate(plane(3, dim=100), CMC(), budget=100_001, rng=0)
    assert (result.n_calls, len(result.x), len(result.y)) == (100_001, 100_000, 100_000)
    assert np.array_equal(result.y, 3 - result.x[:, 0])
    assert "first 100,000" in result.warnings[0]


def test_crude_monte_carlo_bound():
    result = sr.estimate(plane(9), CMC(), budget=1000, rng=0)
    assert result.interval[1] == pytest.approx(2.99e-3, rel=1e-3)


@pytest.mark.parametrize("estimator", [IS(), NAIS(), CrossEntropy(family="mixture")], ids=label)
@pytest.mark.parametrize("dim", [3, 12])
def test_finds_a_region_to_which_no_slope_leads(estimator, dim):
    problem = standard_problem(lambda u: np.minimum(4 - u[:, 0], 20 * (4 - u[:, 1])), dim)
    result = sr.estimate(problem, estimator, rng=0)
    assert result.probability == pytest.approx(2 * tail(4), rel=0.25)


def test_importance_sampling_finds_several_design_points():
    case = CASES["four_branch_extreme"]
    found = [sr.estimate(case.problem(), IS(), rng=seed).probability for seed in range(3)]
    assert np.median(found) == pytest.approx(case.probability, rel=0.2)


@pytest.mark.parametrize("estimator", [IS(), NAIS(), CrossEntropy(), Translation()], ids=label)
@pytest.mark.parametrize("name", ["poly_product_5", "poly_product_20"])
def test_importance_sampling_says_when_it_may_have_missed_regions(estimator, name):
    case = CASES[name]
    results = [sr.estimate(case.problem(), estimator, rng=seed) for seed in range(8)]
    assert sum(r.converged and not covers(r, case.probability) for r in results) <= 3


def test_coordinated_moves_lower_the_error_of_splitting():
    def scatter(clans):
        generators = map(np.random.default_rng, range(150))
        runs = [
            descend(lambda u: 4 - u[:, 0], 1, 600, 0.15, 10**4, g, clans=clans) for g in generators
        ]
        return stats.variation([run.estimate().probability for run in runs])

    assert scatter(clans=2) < 0.8 * scatter(clans=0)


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


@pytest.mark.parametrize("kind", [AST, NAIS, CrossEntropy])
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
        (lambda: NAIS(kernel="gauss"), "Did you mean 'gaussian'"),
        (lambda: IS(density=[4, 0]), "rvs and logpdf"),
        (lambda: sr.estimate(plane(4), IS(density=stats.norm(4))), "dimension 1"),
    ],
)
def test_bad_options_are_refused(make, message):
    with pytest.raises(sr.ArgumentError, match=message):
        make()


@pytest.mark.parametrize("side", ["fails_above", "fails_below"])
def test_splitting_gives_its_levels_and_their_samples(side):
    problem = sr.Problem(lambda a: 2 * a, {"a": sr.normal(10, 1)}, vectorized=True, **{side: 27})
    details = sr.estimate(problem, sr.estimators.AST(), rng=0).details  # of the rare side
    levels, samples = details["levels"], details["samples"]
    assert levels[-1] == 27
    assert details["probabilities"] == pytest.approx(sr.normal(20, 2).sf(levels), rel=0.4)
    assert len(samples) == len(levels) > 2
    assert all(2 * x.min() > level for x, level in zip(samples[1:], levels, strict=False))
