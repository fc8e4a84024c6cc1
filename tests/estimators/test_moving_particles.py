"""Moving particles: probabilities, quantiles, cheap models and sensitivities."""

import numpy as np
import pytest
from scipy import optimize, stats

import surrel as sr
from cases import heat
from surrel.estimators import MovingParticles
from surrel.estimators._second_look import runs_for_second_look
from surrel.estimators._splitting.fidelity import fit_bivariate_poisson
from surrel.estimators._splitting.survival import Survival
from tests.estimators.contract import Contract, tail
from tests.support import Spy, covers, plane, standard_problem


def repeat(estimator, margin, budget, seeds):
    return [estimator.run(margin, 2, budget, np.random.default_rng(k)) for k in range(seeds)]


class TestContract(Contract):
    @pytest.fixture
    def estimator(self):
        return MovingParticles()


def test_reported_error_matches_the_scatter():
    found = repeat(MovingParticles(), lambda u: 4 - u[:, 0], 15_000, 40)
    values = np.array([estimate.probability for estimate in found])
    assert values.mean() == pytest.approx(tail(4), abs=4 * stats.sem(values))
    assert np.mean([e.cov for e in found]) == pytest.approx(stats.variation(values), rel=0.4)
    assert np.mean([covers(estimate, tail(4)) for estimate in found]) >= 0.8


@pytest.mark.parametrize(
    "margin",
    [
        pytest.param(lambda u: np.floor(2.5 - u[:, 0]), id="staircase"),
        pytest.param(lambda u: np.minimum(2.5 - u[:, 0], 0.5), id="plateau first"),
        pytest.param(lambda u: np.maximum(1 - u[:, 0], 0) - (u[:, 0] > 2.5), id="plateau last"),
    ],
)
def test_ties_do_not_bias_even_a_few_particles(margin):
    values = [e.probability for e in repeat(MovingParticles(particles=20), margin, 10_000, 80)]
    assert stats.sem(values) < 0.2 * tail(2.5)
    assert np.mean(values) == pytest.approx(tail(2.5), abs=4 * stats.sem(values))


def test_perfect_draws_give_walters_estimate_and_variance():
    rng, size, goal = np.random.default_rng(0), 500, 1e-3
    margins, born = [rng.random(size)], [np.full(size, np.inf)]
    while len(levels := margins[-1][margins[-1] >= goal]):
        margins.append(levels * rng.random(len(levels)))
        born.append(levels)
    margins = np.concatenate(margins)
    survival = Survival(margins, np.concatenate(born), np.arange(len(margins)))
    moves = len(margins) - size
    assert moves / size == pytest.approx(-np.log(goal), rel=0.07)
    assert survival.probability(goal) == pytest.approx((1 - 1 / size) ** moves)
    assert survival.variance(goal) == pytest.approx(moves / size / size, rel=0.1)


def guard_runs(result, dim=2):
    """The opening run, and the second look."""
    return 1 + runs_for_second_look(dim, result.n_calls)


def test_particles_move_in_batches():
    batches = []
    problem = standard_problem(lambda u: batches.append(len(u)) or 4 - u[:, 0])
    result = sr.estimate(problem, MovingParticles(particles=500, steps=3), rng=0)
    assert result.n_calls == 500 + 3 * result.details["moves"] + guard_runs(result)
    assert np.median(batches) >= 100


@pytest.mark.parametrize("probability", [0.6, 1e-6])
def test_quantile(probability):
    problem = sr.Problem(lambda x: x[:, 0], [stats.expon()] * 2, fails_above=1, vectorized=True)
    found = [
        sr.quantile(problem, probability, MovingParticles(), budget=5_000, rng=k) for k in range(15)
    ]
    values, truth = [quantile.value for quantile in found], -np.log(probability)
    assert np.mean(values) == pytest.approx(truth, abs=4.5 * stats.sem(values))
    assert sum(q.interval[0] < truth < q.interval[1] for q in found) >= 11
    assert np.median([np.ptp(q.interval) for q in found]) < 10 * np.std(values)


def test_quantile_on_a_plateau():
    level = MovingParticles().quantile(
        lambda u: np.floor(u[:, 0]), 2, 2e-4, 20_000, np.random.default_rng(0)
    )
    assert level.value == level.interval[0] == level.interval[1] == -4


def test_quantile_beyond_a_plateau_on_which_all_particles_start():
    def margin(u):
        return np.minimum(u[:, 0], -3)

    level = MovingParticles(particles=20).quantile(
        margin, 2, 1e-5, 30_000, np.random.default_rng(0)
    )
    assert level.value == pytest.approx(stats.norm.ppf(1e-5), abs=0.6)


@pytest.mark.parametrize("budget", [1, 5, 23, 200])
def test_a_quantile_beyond_the_budget_says_so(budget):
    model = Spy(lambda u: u[:, 0])
    level = MovingParticles().quantile(model, 2, 1e-9, budget, np.random.default_rng(0))
    assert len(model.points) <= budget
    assert level.interval[0] <= level.value <= level.interval[1]
    assert "too few" in level.warnings[-1]


def assert_sensitivities(result, name, by_mean, by_std):
    found, errors = (result.details[key][name] for key in ("sensitivities", "sensitivity_errors"))
    for parameter, truth in ("mean", by_mean), ("std", by_std):
        assert errors[parameter] < 0.3 * abs(truth)
        assert found[parameter] == pytest.approx(truth, abs=4 * errors[parameter])


def test_sensitivities_take_no_extra_runs():
    problem = sr.Problem(lambda x: x[:, 0], [stats.norm(), 2.0], fails_above=4, vectorized=True)
    result = sr.estimate(problem, MovingParticles(particles=1_500), budget=100_000, rng=0)
    assert_sensitivities(result, "x0", 1.3383e-4, 5.3532e-4)
    assert list(result.details["sensitivities"]) == ["x0"]
    assert result.n_calls == 1_500 + 4 * result.details["moves"] + guard_runs(result, 1)


@pytest.mark.parametrize(("modes", "truth"), [(3, 4.058e-3), (11, 8.468e-3), (51, 1.0218e-2)])
def test_the_heat_equations_exact_values(modes, truth):
    assert heat.exact(modes)[0] == pytest.approx(truth, rel=2e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"cheap_models": [heat.coarse(3), heat.coarse(11)], "cost_ratio": 4},
        {"cheap_models": [heat.coarse(11)], "fusion": "bifidelity"},
    ],
    ids=["multilevel", "bifidelity"],
)
def test_cheap_models_cut_the_error_on_the_heat_equation(options):
    fine = Spy(heat.temperature)
    problem = heat.problem.changed(model=fine)
    result = sr.estimate(problem, MovingParticles(**options), budget=20_000, rng=0)
    probability, by_mean, by_std = heat.exact()
    assert covers(result, probability, slack=2)
    assert result.cov < sr.estimate(heat.problem, MovingParticles(), budget=20_000, rng=0).cov
    assert len(fine.points) == result.n_calls <= 20_000
    assert min(result.details["cheap_runs"]) > 3 * result.n_calls
    assert result.details["cheap_probabilities"][-1] == pytest.approx(heat.exact(11)[0], rel=0.2)
    assert_sensitivities(result, "x0", by_mean[0], by_std[0])


@pytest.mark.parametrize("fusion", ["multilevel", "bifidelity"])
@pytest.mark.parametrize("beta", [1.2, 2.8])
def test_a_wrong_cheap_model_brings_no_bias(fusion, beta):
    def cheap(u):
        return beta - 0.8 * u[:, 0] - 0.6 * u[:, 1]

    method = MovingParticles(cheap_models=[cheap], fusion=fusion, cost_ratio=3)
    results = [sr.estimate(plane(2), method, budget=6_000, rng=seed) for seed in range(5)]
    error = np.mean([result.cov for result in results]) / np.sqrt(5)
    assert error < 0.13
    assert np.mean([r.probability for r in results]) == pytest.approx(tail(2), rel=4.5 * error)


def test_a_cheap_model_is_called_as_the_problems_own():
    calls = []

    def cheap(load, limit):
        calls.append(load)
        return None if load > 3 else limit - 1.1 * load

    inputs = {"load": stats.norm(), "limit": 2.0}
    problem = sr.Problem(lambda load, limit: limit - load, inputs, fails_below=0)
    result = sr.estimate(problem, MovingParticles(cheap_models=[cheap]), budget=600, rng=0)
    assert result.details["cheap_runs"] == [len(calls)]
    assert covers(result, tail(2), slack=2)


def test_a_cheap_model_that_never_fails_is_reported():
    method = MovingParticles(cheap_models=[lambda u: 9 + u[:, 0] ** 2], cost_ratio=2)
    result = sr.estimate(plane(2), method, budget=5_000, rng=0)
    assert "of no use" in result.warnings[-1]
    assert covers(result, tail(2), slack=2)


def test_a_cheap_model_that_leads_astray_is_reported():
    method = MovingParticles(cheap_models=[lambda u: 2 - u[:, 1]], cost_ratio=2)
    assert "of no use" in sr.estimate(plane(4), method, budget=5_000, rng=0).warnings[-1]


def test_a_broken_cheap_model_wastes_no_run():
    with pytest.raises(sr.ModelError, match=r"cheap model .* failed: division by zero") as caught:
        sr.estimate(plane(2), MovingParticles(cheap_models=[lambda u: 1 / 0]))
    assert caught.value.result.n_calls == 0


@pytest.mark.parametrize("budget", [1, 2, 11, 23, 150, 700])
@pytest.mark.parametrize("beta", [-1, 3])
def test_cheap_models_keep_to_any_budget(budget, beta):
    method = MovingParticles(cheap_models=[lambda u: beta - 1.1 * u[:, 0]], fusion="bifidelity")
    result = sr.estimate(plane(beta), method, budget=budget, rng=0)
    assert result.n_calls <= budget
    assert result.interval[0] <= result.probability <= result.interval[1]


def test_expectation_maximisation_finds_the_likeliest_rates():
    rng = np.random.default_rng(0)
    common, own_fine, own_cheap = rng.poisson([[4], [0.5], [1]], (3, 60))
    fine, cheap, singles = common + own_fine, common + own_cheap, rng.poisson(5, 300)

    def misfit(log_rates):
        laws, k = [stats.poisson(rate) for rate in np.exp(log_rates)], np.arange(20)[:, None]
        pairs = np.sum(laws[0].pmf(k) * laws[1].pmf(fine - k) * laws[2].pmf(cheap - k), axis=0)
        alone = stats.poisson.logpmf(singles, np.exp(log_rates[[0, 2]]).sum())
        return -np.log(pairs).sum() - alone.sum()

    likeliest = np.exp(optimize.minimize(misfit, np.log([4, 0.5, 1])).x)
    assert fit_bivariate_poisson(fine, cheap, 300, singles.mean()) == pytest.approx(
        likeliest, abs=5e-3
    )


WITH_CHEAP = MovingParticles(cheap_models=[lambda u: u[:, 0]])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: MovingParticles(particles=3), "particles"),
        (lambda: MovingParticles(steps=0), "steps"),
        (lambda: MovingParticles(cheap_models=len), "list of functions"),
        (lambda: MovingParticles(fusion="bifidelity"), "needs one"),
        (lambda: MovingParticles(cost_ratio=3), "no effect"),
        (lambda: MovingParticles(cheap_models=[len], cost_ratio=0.5), "cost_ratio"),
        (lambda: sr.estimate(plane(2), MovingParticles(cheap_models=[lambda: 0])), "does not fit"),
        (lambda: sr.quantile(plane(2), 0.01, WITH_CHEAP), "probabilities only"),
        (lambda: sr.ActiveLearning(inner=WITH_CHEAP), "cannot be the inner"),
    ],
)
def test_bad_options_are_refused(make, message):
    with pytest.raises(sr.ArgumentError, match=message):
        make()
