"""What is particular to each method of variance reduction and of importance sampling."""

import numpy as np
import pytest
from scipy import stats

import surrel as sr
from benchmarks.problems import CASES
from surrel.estimators import (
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
from surrel.estimators._importance.densities import Blend, Gaussian, Laplace
from surrel.estimators._importance.engine import Wide, likelihood_ratio
from surrel.estimators._monte_carlo.engine import binomial_interval
from surrel.estimators._weights import heavy_weights
from tests.support import Spy, covers, plane, standard_problem

tail = stats.norm.sf
BEAM = {"strength": sr.normal(10, 0.8), "load": sr.normal(7.5, 0.6), "factor": 1.0}


def beam(model=lambda strength, load, factor: strength - factor * load, **options):
    """It fails with probability ``tail(2.5)``."""
    return sr.Problem(model, BEAM, fails_below=0, **{"vectorized": True} | options)


def gain(result):
    """The variance of crude Monte Carlo with as many runs, over that of the result."""
    return (1 - result.probability) / result.probability / result.n_calls / result.cov**2


def total(laws, **limit):
    return sr.Problem(lambda x: x.sum(axis=1), laws, vectorized=True, **limit)


@pytest.mark.parametrize(("failures", "trials"), [(0, 10), (3, 1000), (10, 10)])
def test_the_binomial_interval_is_scipys(failures, trials):
    wanted = stats.binomtest(failures, trials).proportion_ci()
    assert binomial_interval(failures, trials) == pytest.approx(tuple(wanted), abs=1e-10)


@pytest.mark.parametrize(("estimator", "least"), [(QMC(), 8), (LatinHypercube(), 1.5)], ids=repr)
def test_even_points_beat_random_ones(estimator, least):
    problem = standard_problem(lambda u: 0.5 - 0.96 * u[:, 0] - 0.28 * u[:, 1])
    found = [sr.estimate(problem, estimator, budget=4096, rng=k).probability for k in range(30)]
    assert np.var(found) < tail(0.5) * tail(-0.5) / 4096 / least


def test_a_latin_hypercube_has_a_run_in_each_slice():
    result = sr.estimate(plane(1, dim=3), LatinHypercube(), budget=160, rng=0)
    slices = np.floor(10 * stats.norm.cdf(result.x)).reshape(16, 10, 3)
    assert np.all(np.sort(slices, axis=1) == np.arange(10)[:, None])


def test_replicates_that_agree_still_leave_doubt():
    # Every hypercube of 100 points has one failure, or once in twenty-five times two.
    results = [
        sr.estimate(plane(stats.norm.isf(0.0104)), LatinHypercube(), budget=1600, rng=seed)
        for seed in range(20)
    ]
    assert any(result.probability == 0.01 for result in results)
    assert sum(covers(result, 0.0104) for result in results) >= 18


def test_antithetic_variance_on_one_sided_and_on_symmetric_failure():
    one_sided = sr.estimate(plane(0.5), Antithetic(), rng=0)
    assert gain(one_sided) == pytest.approx(tail(-0.5) / (1 - 2 * tail(0.5)), rel=0.04)
    symmetric = sr.estimate(standard_problem(lambda u: 2 - np.abs(u[:, 0])), Antithetic(), rng=0)
    assert gain(symmetric) == pytest.approx(0.5, rel=0.01)


def test_strata_get_runs_in_proportion_to_mass_times_standard_deviation():
    # Whatever the shell, a quarter of it fails.
    problem = standard_problem(lambda u: u.max(axis=1))
    found = sr.estimate(problem, Stratified(), rng=0).details
    assert found["masses"].sum() == pytest.approx(1)
    assert found["runs"][:3] / found["runs"].sum() == pytest.approx(found["masses"][:3], rel=0.1)
    # Across slabs, the first holds no failure, and so has next to no variance.
    slabs = sr.estimate(plane(3), Stratified(direction=[2, 0]), rng=0).details
    cut = np.argmax(slabs["failures"] > 0)
    assert slabs["runs"].argmax() in (cut - 1, cut)
    assert slabs["runs"][0] < 0.02 * slabs["runs"].sum()


def test_shells_reach_a_rare_event_and_slabs_do_so_in_many_inputs():
    case = CASES["four_branch_extreme"]
    result = sr.estimate(case.problem(), Stratified(), budget=10_000, rng=0)
    assert result.cov < 0.06
    assert covers(result, case.probability, slack=2)
    problem = standard_problem(lambda u: 5 - u.sum(axis=1) / 10, 100)
    result = sr.estimate(problem, Stratified(direction=np.ones(100)), budget=3_000, rng=0)
    assert result.probability == pytest.approx(tail(5), rel=0.08)


def test_a_control_with_a_known_mean_gains_what_its_correlation_allows():
    method = ControlVariates(
        control=lambda strength, load, factor: strength - load < 0.2, mean=tail(2.3)
    )
    result = sr.estimate(beam(), method, rng=0)
    squared = tail(2.5) * tail(-2.3) / tail(2.3) / tail(-2.5)
    assert result.details["correlation"] ** 2 == pytest.approx(squared, rel=0.1)
    assert gain(result) == pytest.approx(1 / (1 - squared), rel=0.25)
    assert result.converged
    assert covers(result, tail(2.5), slack=2)


def test_the_error_of_an_estimated_mean_is_in_the_interval():
    method = ControlVariates(control=lambda u: u[:, 0] > 1, draws=6_000)
    results = [sr.estimate(plane(1), method, budget=2_000, rng=seed) for seed in range(100)]
    # A perfect control is worth as much as its draws and the runs together.
    best = np.sqrt(tail(-1) / tail(1) / 8_000)
    assert stats.variation([r.probability for r in results]) == pytest.approx(best, rel=0.28)
    assert np.mean([r.cov for r in results]) == pytest.approx(best, rel=0.05)


def test_a_control_is_called_as_the_model_is():
    def control(strength, load, factor):
        return 1.0 if strength < load + 1 else 0.0

    method = ControlVariates(control=control, draws=2_000)
    result = sr.estimate(beam(vectorized=False), method, budget=1_500, rng=0)
    assert result.n_calls == 1_500
    assert result.details["control_mean"] == pytest.approx(tail(1.5), rel=0.35)


def test_a_surrogate_can_be_the_control():
    surrogate = sr.estimate(beam(), budget=10, rng=0).surrogate
    method = ControlVariates(control=surrogate, draws=300_000)
    result = sr.estimate(beam(), method, budget=5_000, rng=0)
    assert gain(result) > 5
    assert covers(result, tail(2.5), slack=1.5)


@pytest.mark.parametrize("margin", [lambda u: 2 - u[:, 0] + u[:, 1], lambda u: 8 - np.sum(u**2, 1)])
def test_the_default_control_is_a_half_space_or_a_sphere(margin):
    assert gain(sr.estimate(standard_problem(margin), ControlVariates(), rng=0)) > 20


def test_a_wrong_mean_is_noticed():
    method = ControlVariates(control=lambda u: u[:, 0] > 2, mean=0.03)
    result = sr.estimate(plane(2), method, rng=0)
    assert not result.converged
    assert "stated mean" in result.warnings[0]


@pytest.mark.parametrize("name", ["strength", "load"])
@pytest.mark.parametrize("correlation", [0, 0.5])
def test_conditioning_on_a_linear_input_costs_one_run_a_sample(name, correlation):
    matrix = [[1, correlation, 0], [correlation, 1, 0], [0, 0, 1]]
    result = sr.estimate(beam(correlation=matrix), ConditionalMC(integrate=name), rng=0)
    assert result.details == {"integrated": name, "linear": True}
    assert covers(result, tail(2.5 / np.sqrt(1 - 0.96 * correlation)), slack=2)
    assert gain(result) > 3


def test_conditioning_uses_the_inputs_own_law():
    laws = {"load": sr.lognormal(4, 0.1), "strength": sr.lognormal(10, 2)}
    problem = sr.Problem(lambda load, strength: load - strength, laws, fails_above=0)
    result = sr.estimate(problem, ConditionalMC(), budget=1_000, rng=0)
    truth = laws["load"].expect(laws["strength"].cdf)
    assert result.details == {"integrated": "strength", "linear": True}
    assert result.probability == pytest.approx(truth, rel=0.1)


def test_conditioning_on_a_nonlinear_input_finds_its_crossings():
    problem = beam(lambda strength, load, factor: strength / load - factor)
    result = sr.estimate(problem, ConditionalMC(integrate="strength"), rng=0)
    assert not result.details["linear"]
    assert covers(result, tail(2.5), slack=2)


def test_conditioning_notices_a_kink_that_its_pilot_missed():
    problem = standard_problem(lambda u: np.maximum(12 - u[:, 0], 0.01))
    result = sr.estimate(problem, ConditionalMC(), rng=0)
    assert "not so at the failures" in result.warnings[0]


def test_conditioning_warns_when_other_inputs_cause_failure_alone():
    problem = standard_problem(lambda u: np.minimum(4 - u[:, 0], 20 * (4 - u[:, 1])), 8)
    result = sr.estimate(problem, ConditionalMC(integrate="x0"), rng=0)
    assert not result.converged


def test_given_changes_of_measure_have_their_exact_variance():
    moved = sr.estimate(plane(4), Translation(shift=[4, 0]), rng=0)
    assert moved.cov**2 * 1e4 == pytest.approx(np.exp(16) * tail(8) / tail(4) ** 2 - 1, rel=0.15)
    widened = sr.estimate(plane(3, dim=1), Scaling(factor=3), rng=0)
    precision = np.sqrt(2 - 1 / 9)
    second_moment = 3 / precision * tail(3 * precision)
    assert widened.cov**2 * 1e4 == pytest.approx(second_moment / tail(3) ** 2 - 1, rel=0.15)
    assert widened.x.std() == pytest.approx(3, rel=0.03)


def test_cross_entropy_finds_the_best_shift_and_factor():
    beyond = stats.truncnorm(4, np.inf)
    last = sr.estimate(plane(4), Translation(), rng=0).x[-3_000:]
    assert last.mean(axis=0) == pytest.approx([beyond.mean(), 0], abs=0.2)
    last = sr.estimate(plane(4), Scaling(), rng=0).x[-3_000:]
    assert last.std() == pytest.approx(np.sqrt((beyond.moment(2) + 1) / 2), rel=0.08)


def test_translation_warns_of_a_region_that_it_cannot_reach():
    result = sr.estimate(
        standard_problem(lambda u: np.minimum(4 - u[:, 0], 20 * (4.3 + u[:, 0]))),
        Translation(),
        rng=0,
    )
    assert any("does not reach" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("problem", "truth", "theta", "rate"),
    [
        (total([stats.norm()], fails_above=9), tail(9), 9, 40.5),
        (total([stats.norm(1, 2)] * 25, fails_below=-25), tail(5), 0.5, 12.5),
        (
            total([stats.expon()] * 10, fails_above=35),
            stats.gamma(10).sf(35),
            5 / 7,
            25 - 10 * np.log(3.5),
        ),
        (
            total([stats.poisson(2)] * 2, fails_above=19.5),
            stats.poisson(4).sf(19),
            np.log(19.5 / 4),
            19.5 * np.log(19.5 / 4) - 15.5,
        ),
    ],
)
def test_twisting_meets_cramers_theorem(problem, truth, theta, rate):
    result = sr.estimate(problem, ExponentialTwisting(), budget=3_000, rng=0)
    assert result.details == pytest.approx({"theta": theta, "rate": rate}, rel=5e-3)
    assert result.converged
    assert result.cov < 0.08
    assert covers(result, truth, slack=2)


@pytest.mark.parametrize(
    ("problem", "truth"),
    [
        (CASES["lognormal_sum_40"].problem(), 1.981e-3),
        (total([stats.cauchy()] * 5, fails_above=1e5), stats.cauchy(0, 5).sf(1e5)),
    ],
)
def test_twisting_copes_with_heavy_tails_but_gives_no_rate(problem, truth):
    result = sr.estimate(problem, ExponentialTwisting(), budget=3_000, rng=0)
    assert result.probability == pytest.approx(truth, rel=0.2)
    assert "rate" not in result.details


def test_twisting_says_when_the_output_is_no_sum():
    result = sr.estimate(CASES["truss"].problem(), ExponentialTwisting(), budget=2_000, rng=0)
    assert "not a weighted sum" in result.warnings[0]
    assert not result.details


def test_a_sum_that_cannot_reach_its_limit():
    problem = total([stats.uniform()] * 3, fails_above=3.5)
    result = sr.estimate(problem, ExponentialTwisting(), rng=0)
    assert (result.status, result.details["rate"]) == ("no failure found", np.inf)


def test_each_family_and_kernel_samples_differently():
    methods = [CrossEntropy(family=family) for family in ("gaussian", "laplace", "mixture")]
    methods += [NAIS(kernel=kernel) for kernel in ("gaussian", "laplace")]
    last = [sr.estimate(plane(4), method, rng=0).x[-5_000:, 1] for method in methods]
    assert len({column[-1] for column in last}) == len(methods)
    assert stats.kurtosis(last[0]) == pytest.approx(0, abs=0.4)
    assert stats.kurtosis(last[1]) == pytest.approx(3, abs=1.5)


def test_the_laplace_family_copes_with_forty_regions():
    case = CASES["poly_product_20"]
    result = sr.estimate(case.problem(), CrossEntropy(family="laplace"), budget=20_000, rng=0)
    assert result.probability == pytest.approx(case.probability, rel=0.4)


@pytest.mark.parametrize(
    "density",
    [
        Gaussian(np.array([0.5, -0.5]), np.array([[0.6], [0.8]]), np.array([2.0])),
        Laplace(np.array([[1.0, 0], [-1, 0.5]]), np.array([0.3, 0.7]), np.array([0.8, 1.5])),
        Blend(Wide(2, 1.2), Wide(2, 3.0), 0.4),
    ],
)
def test_a_densitys_draws_follow_its_logpdf(density):
    u = density.rvs(100_000, np.random.default_rng(0))
    ratios = likelihood_ratio(u, density)
    assert ratios.mean() == pytest.approx(1, abs=0.02)
    assert ratios @ u**2 / len(u) == pytest.approx([1, 1], abs=0.04)


def test_weights_without_a_variance_are_told_from_those_with_one():
    def flagged(shape):
        samples = stats.genpareto(shape).rvs((50, 3_000), random_state=0)
        return np.mean([bool(heavy_weights(weights)) for weights in samples])

    assert flagged(0.2) < 0.05
    assert flagged(0.9) > 0.85


@pytest.mark.parametrize("inner", [LatinHypercube(), CrossEntropy()], ids=["counting", "weighting"])
def test_serves_as_the_inner_estimator(inner):
    result = sr.estimate(plane(1.5), sr.ActiveLearning(inner=inner), budget=9, rng=0)
    assert result.probability == pytest.approx(tail(1.5), rel=0.1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: CrossEntropy(family="cauchy"), "family"),
        (lambda: ConditionalMC(integrate=0), "name of an input"),
        (lambda: sr.ActiveLearning(inner=ConditionalMC()), "along one input"),
        (lambda: sr.ActiveLearning(inner=Translation()), "one direction"),
        (lambda: sr.ActiveLearning(inner=ControlVariates()), "surrogate is cheap"),
        (lambda: sr.ActiveLearning(inner=ExponentialTwisting()), "a sum"),
        (lambda: Scaling(factor=1 / 3), "at least 1"),
        (lambda: Translation(shift=4), "a number for each"),
        (lambda: Translation(shift=[4, np.nan]), "entry of shift"),
        (lambda: Stratified(direction=[0, 0]), "direction is zero"),
        (lambda: ControlVariates(control=3), "function of the inputs"),
        (lambda: ControlVariates(mean=0.1), "Give control"),
        (lambda: ControlVariates(control=abs, mean=0.1, draws=1000), "only mean or draws"),
        (lambda: QMC().check(30_000), "LatinHypercube"),
    ],
)
def test_bad_options_are_refused(make, message):
    with pytest.raises(sr.ArgumentError, match=message):
        make()


@pytest.mark.parametrize(
    ("estimator", "options", "message"),
    [
        (ConditionalMC(integrate="x2"), {}, "one of 'x0', 'x1'"),
        (Translation(shift=[1, 2, 3]), {}, "3 entries"),
        (Stratified(direction=[1]), {}, "1 entries"),
        (ControlVariates(control=lambda a, b: a), {}, "must take the model's inputs"),
        (ControlVariates(control=lambda u: u[0]), {}, "one finite number a run"),
        (ControlVariates(control=lambda u: u[:, 0] * np.nan), {}, "not finite"),
        (ExponentialTwisting(), {"correlation": [[1, 0.5], [0.5, 1]]}, "independent"),
        (ExponentialTwisting(), {"fails_above": 9}, "single limit"),
    ],
)
def test_an_unsuitable_problem_is_refused_before_any_run(estimator, options, message):
    model = Spy(lambda u: 3 - u[:, 0])
    with pytest.raises(sr.ArgumentError, match=message):
        sr.estimate(standard_problem(model, **options), estimator)
    assert not model.points
