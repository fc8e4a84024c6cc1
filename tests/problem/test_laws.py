"""Laws as engineers are given them."""

import pickle

import numpy as np
import pytest
from scipy import integrate, special, stats

import surrel as sr
from surrel._problem import statement
from surrel._problem.outlying import placed
from surrel.particles._parameters.parameters import Parameters
from tests.support import covers

HELPERS = [
    *(sr.normal, sr.lognormal, sr.gumbel, sr.gumbel_min),
    *(sr.weibull, sr.frechet, sr.gamma, sr.uniform),
]
SNOW = sr.mixture([0, sr.gamma(2, cov=0.5)], [0.8, 0.2])
LAWS = {
    "truncated": sr.normal(1, 1, low=0),
    "maximum": sr.maximum(sr.lognormal(1, cov=0.3), 50),
    "back": sr.maximum(sr.normal(10, 1), 1 / 50),
    "blend": sr.mixture([sr.normal(0, 1), sr.gumbel(6, 2)], [0.9, 0.1]),
    "nested": sr.maximum(sr.truncated(stats.Normal(), low=0), 3),
}
TAILS = np.array([0.4, 1e-2, 1e-6, 1e-12, 1e-25])


def exactly(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize("helper", HELPERS)
@pytest.mark.parametrize("probability", [0.05, 0.98])
def test_any_two_of_mean_scatter_and_fractile_give_the_law(helper, probability):
    fractile = probability, float(helper(mean=400, cov=0.1).ppf(probability))
    for other in {"cov": 0.1}, {"std": 40}, {"mean": 400}:
        law = helper(fractile=fractile, **other)
        assert (law.mean(), law.std()) == exactly((400, 40), 1e-7)


def test_a_characteristic_value_survives_cuts_and_maxima():
    wind = sr.gumbel(fractile=(0.98, 1.2), cov=0.25)
    inputs = {
        "wind": sr.maximum(wind, 50),
        "cut": [sr.maximum(sr.normal(fractile=(0.05, -3), cov=0.1, high=0), 2)],
        "soil": sr.field(sr.lognormal(fractile=(0.05, 30), cov=0.2), [0, 1], length=1),
        "plain": sr.normal(0, 1),
    }
    stated = statement(pickle.loads(pickle.dumps(sr.Problem(None, inputs, fails_below=0))))
    laws = {law.name: law for law in stated.inputs.marginals}
    laws |= {group.name: field.marginal for group, field in stated.inputs.fields}
    found = {name: law.characteristic for name, law in laws.items() if law.stated_fractile}
    assert found == {"wind": 1.2, "cut[0]": -3, "soil": 30}


@pytest.mark.parametrize("name", LAWS)
def test_both_far_tails_invert_and_the_moments_are_the_densitys(name):
    law = pickle.loads(pickle.dumps(LAWS[name]))
    assert law.cdf(law.ppf(TAILS)) == exactly(TAILS, 1e-8)
    assert law.sf(law.isf(TAILS)) == exactly(TAILS, 1e-8)
    x = np.linspace(law.ppf(1e-13), law.isf(1e-13), 4001)
    found = [integrate.simpson(x**k * law.pdf(x), x=x) for k in range(3)]
    assert found == exactly([1, law.mean(), law.mean() ** 2 + law.var()], 1e-6)
    assert stats.kstest(law.rvs(500, random_state=0), law.cdf).pvalue > 1e-3
    assert (law.ppf(0), law.ppf(1), law.cdf(-np.inf), law.cdf(np.inf)) == (*law.support(), 0, 1)


def test_truncation_is_exact_in_the_far_tail_and_beside_the_bound():
    remote = sr.normal(0, 1, low=10)
    assert remote.sf(15) == exactly(special.ndtr(-15) / special.ndtr(-10))
    assert remote.ppf([0.1, 0.9]) == exactly(stats.truncnorm(10, np.inf).ppf([0.1, 0.9]))
    assert sr.normal(0, 1, high=-10).cdf(-15) == exactly(remote.sf(15))
    assert LAWS["truncated"].ppf(1e-30) == exactly(1e-30 * special.ndtr(1) / stats.norm.pdf(1))
    both = sr.normal(0, 1, low=-1, high=2)
    assert (both.mean(), both.var()) == exactly(stats.truncnorm(-1, 2).stats())


@pytest.mark.parametrize("helper", [sr.gumbel, sr.frechet, sr.lognormal])
def test_the_maximum_over_years_and_back(helper):
    annual = helper(1, cov=0.3)
    lifetime, x = sr.maximum(annual, 50), annual.isf(TAILS)
    assert lifetime.sf(x) == exactly(-np.expm1(50 * np.log1p(-TAILS)))
    assert (
        "largest of 50"
        in statement(sr.Problem(None, [lifetime], fails_above=3)).inputs.summaries["x0"]
    )
    assert sr.maximum(lifetime, 1 / 50).ppf(TAILS) == exactly(annual.ppf(TAILS))


def test_an_infinite_variance_is_seen():
    assert sr.truncated(stats.pareto(1.5), low=2).std() == np.inf


def test_discrete_laws_stay_discrete():
    count = stats.poisson(2)
    assert sr.truncated(count, low=1).pmf(1) == exactly(count.pmf(1) / count.sf(0))
    assert sr.maximum(count, 3).cdf(2) == exactly(count.cdf(2) ** 3)
    assert sr.mixture([0, 2.5], [0.25, 0.75]).mean() == exactly(1.875)


def test_a_load_that_is_often_zero():
    assert (SNOW.ppf(0.5), SNOW.ppf(0.79), SNOW.pmf(0), SNOW.mean()) == exactly((0, 0, 0.8, 0.4))
    assert SNOW.isf(0.2 * TAILS) == exactly(sr.gamma(2, cov=0.5).isf(TAILS))
    assert sr.maximum(SNOW, 5).pmf(0) == exactly(0.8**5)
    assert sr.truncated(SNOW, low=0, high=2).pmf(0) == exactly(0.8 / SNOW.cdf(2))
    several = sr.mixture([1, sr.normal(0, 1), sr.normal(3, 1)], [0.5, 0.25, 0.25])
    assert several.ppf(several.cdf([-9, 0.9, 1.1, 4])) == exactly([-9, 0.9, 1.1, 4])
    assert several.ppf(0.5) == 1


def test_a_study_with_such_a_load_and_its_questions():
    def truth(strength):
        return strength.expect(lambda r: SNOW.sf(r), lb=0, ub=30)

    strength, weaker = sr.lognormal(9, cov=0.1), sr.lognormal(8.5, cov=0.1)
    problem = sr.Problem(lambda r, s: r - s, {"r": strength, "s": SNOW}, fails_below=0)
    result = sr.estimate(problem, budget=30, rng=0)
    assert result.converged
    assert covers(result, truth(strength), 2)
    assert covers(sr.what_if(result, problem.changed(inputs={"r": weaker})), truth(weaker), 2)
    assert next(iter(sr.drivers(result).importance)) == "s"


def test_correlation_and_fields_take_the_new_laws():
    inputs = {
        "a": LAWS["maximum"],
        "b": SNOW,
        "soil": sr.field(LAWS["truncated"], [0, 1], length=1),
    }
    problem = sr.Problem(None, inputs, fails_below=0, correlation=[[1, 0.4], [0.4, 1]])
    x = problem.to_physical(np.random.default_rng(0).standard_normal((20_000, problem.dim)))
    assert np.corrcoef(x.T)[0, 1] == pytest.approx(0.4, abs=0.03)
    assert x[:, 2:].min() > 0


def test_old_runs_are_placed_past_a_new_bound_and_not_in_a_gap():
    def placed_under(law):
        inputs = statement(sr.Problem(None, [law], fails_below=0)).inputs
        u, usable = placed(inputs, x := np.array([[0.5], [0.7], [0.9], [2.5], [2.7], [1.5]]))
        assert inputs.marginals[0].continued(u[usable, 0]) == pytest.approx(x[usable, 0])
        return usable.tolist()

    assert all(placed_under(sr.normal(1, 1, low=0.6)))
    apart = sr.mixture([stats.uniform(0, 1), stats.uniform(2, 1)], [0.5, 0.5])
    assert placed_under(apart) == [True] * 5 + [False]


def test_a_truncated_law_may_depend_on_a_parameter():
    problem = sr.Problem(None, {"x": sr.normal(1, 1)}, fails_below=0)
    laws = {"x": lambda mean: sr.normal(mean, 1, low=0)}
    x = Parameters(problem, {"mean": sr.normal(1, 0.5)}, laws).to_physical(
        np.array([[0.0], [2.0]]), np.zeros((2, 1))
    )
    assert x[:, 0] == exactly([sr.normal(mean, 1, low=0).median() for mean in (1, 2)])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (sr.normal(0, 1), sr.normal(0, 1, high=7)),
        [sr.mixture([0, sr.normal(mean, 1)], [1 - 1e-6, 1e-6]) for mean in (50, 60)],
    ],
)
def test_a_journal_sees_a_change_in_the_far_tail(tmp_path, old, new):
    def reopen(law):
        sr.Study(sr.Problem(None, [law], fails_above=3), journal=tmp_path / "j", rng=0).close()

    reopen(old)
    reopen(old)
    with pytest.raises(sr.JournalError, match="is now"):
        reopen(new)


def test_a_target_as_a_reliability_index():
    assert sr.target(beta=3.8) == exactly(7.2348e-5, 1e-4)
    with pytest.raises(sr.ArgumentError, match=r"sr.target\(beta=3.8\)"):
        sr.estimate(sr.Problem(abs, [SNOW], fails_above=3), target=3.8)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sr.normal(fractile=(5, 355), cov=0.1), "0.05 for 5 %"),
        (lambda: sr.normal(fractile=355, cov=0.1), "a probability and the value"),
        (lambda: sr.normal(1, 1, fractile=(0.05, 0)), "exactly two"),
        (lambda: sr.normal(fractile=(0.05, 355), cov=0.7), "no such distribution"),
        (lambda: sr.lognormal(1, fractile=(0.02, 2)), "give 0.98"),
        (lambda: sr.normal(1, 1, low=2, high=2), "high must be above 2"),
        (lambda: sr.normal(1, 1, low=1000), "no probability"),
        (lambda: sr.maximum(3, 50), "must be a valid distribution"),
        (lambda: sr.maximum(SNOW, 0), "above 0"),
        (lambda: sr.mixture([0, SNOW], [70, 30]), "add up to 1"),
        (lambda: sr.mixture([0, SNOW], [1]), "a weight for each"),
        (lambda: sr.field(SNOW, [0, 1], length=1), "continuous"),
    ],
)
def test_bad_laws(make, message):
    with pytest.raises(sr.ArgumentError, match=message):
        make()


@pytest.mark.parametrize(
    ("law", "exact_tail", "side"),
    [
        (stats.rice(1), lambda x: stats.ncx2.sf(x**2, 2, 1), 1),
        (stats.foldnorm(1), lambda x: special.ndtr(1 - x) + special.ndtr(-1 - x), 1),
        (stats.f(5, 8), lambda x: stats.beta.cdf(8 / (8 + 5 * x), 4, 2.5), 1),
        (stats.pearson3(-1), lambda x: stats.gamma.sf(4 - 2 * x, 4), -1),
        (stats.invgauss(0.15), stats.invgauss(0.15).cdf, -1),
        (stats.make_distribution(stats.moyal)(), lambda x: special.erf(np.exp(-x / 2) / 2**0.5), 1),
    ],
)
def test_tails_that_scipy_cannot_invert(law, exact_tail, side):
    problem, u = sr.Problem(None, [law], fails_below=0), np.array([[6.9], [7.1], [9], [12], [20]])
    x = problem.to_physical(side * u)
    assert -special.ndtri(exact_tail(x)) == pytest.approx(u, rel=2e-4)
    assert problem.to_standard(x) == pytest.approx(side * u, rel=1e-4)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="SciPy before 1.16 cannot make it")
def test_a_discrete_distribution_of_the_newer_kind():
    laws = [stats.make_distribution(stats.poisson)(mu=3), stats.poisson(3)]
    x = sr.Problem(None, laws, fails_below=0).to_physical(np.outer([-7, 0, 3, 6, 7], [1, 1]))
    assert x[:, 0].tolist() == x[:, 1].tolist()


def test_a_discrete_tail_that_would_fill_the_memory_is_refused():
    problem = sr.Problem(None, {"cracks": stats.zipf(2)}, fails_below=0)
    assert problem.to_physical([2.0]) == stats.zipf(2).isf(special.ndtr(-2))
    with pytest.raises(sr.ArgumentError, match="'cracks': the tail of this zipf"):
        problem.to_physical([7.0])
