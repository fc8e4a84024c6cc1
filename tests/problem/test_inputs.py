import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import surrel as sr
from surrel._problem import statement

HELPERS = [sr.normal, sr.lognormal, sr.gumbel, sr.weibull, sr.gamma, sr.uniform]
UNBOUNDED = HELPERS[:-1]
seeded = settings(derandomize=True, deadline=None, max_examples=60, database=None)
means, covs = st.floats(1e-8, 1e10), st.floats(0.01, 0.8)


def problem_of(*laws, correlation=None):
    return sr.Problem(None, list(laws), fails_above=0, correlation=correlation)


@seeded
@given(st.sampled_from(HELPERS), means, covs)
def test_helpers_have_the_moments_given(helper, mean, cov):
    for law in helper(mean=mean, cov=cov), helper(mean=mean, std=cov * mean):
        assert law.mean() == pytest.approx(mean, rel=1e-8)
        assert law.std() == pytest.approx(cov * mean, rel=1e-7)


@seeded
@given(st.sampled_from(UNBOUNDED), means, covs, st.floats(-12, 12))
def test_the_map_keeps_tail_probabilities_and_inverts(helper, mean, cov, u):
    law = helper(mean=mean, cov=cov)
    problem = problem_of(law)
    x = problem.to_physical([u])
    tail = law.sf(x[0]) if u > 0 else law.cdf(x[0])
    assert tail == pytest.approx(stats.norm.sf(abs(u)), rel=1e-6, abs=0)
    assert problem.to_standard(x)[0] == pytest.approx(u, abs=1e-6)


@seeded
@given(
    st.lists(st.sampled_from(HELPERS), min_size=2, max_size=2),
    st.floats(-0.8, 0.8),
    st.floats(0.05, 0.4),
)
def test_nataf_gives_the_pearson_correlation(helpers, pearson, cov):
    laws = [helper(mean=1, cov=cov) for helper in helpers]
    problem = problem_of(*laws, correlation=[[1, pearson], [pearson, 1]])
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    u = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    x = problem.to_physical(u)
    covariance = np.cov(x.T, aweights=np.outer(weights, weights).ravel(), ddof=0)
    assert covariance[0, 1] / cov**2 == pytest.approx(pearson, abs=1e-4)
    inner = np.linalg.norm(u, axis=1) < 4
    assert problem.to_standard(x[inner]) == pytest.approx(u[inner], abs=1e-6)


def test_gumbel_values():
    assert problem_of(stats.gumbel_r()).to_physical([9])[0] == pytest.approx(43.628, abs=1e-3)
    u = problem_of(stats.gumbel_r(10, 2)).to_standard([25])[0]
    assert stats.norm.sf(u) == pytest.approx(5.529e-4, rel=1e-3)
    assert sr.gumbel(11.154, 2 * np.pi / np.sqrt(6)).args == pytest.approx((10, 2), abs=1e-3)


def test_lognormal_copula_and_its_bound():
    laws = [stats.lognorm(1)] * 2
    x = problem_of(*laws, correlation=[[1, 0.5], [0.5, 1]]).to_physical([1, 0])
    assert np.log(x[1]) == pytest.approx(0.6201, abs=1e-4)
    with pytest.raises(ValueError, match=r"'x0' and 'x1'.*least possible value is -0\.368"):
        problem_of(*laws, correlation=[[1, -0.5], [-0.5, 1]])


def test_correlated_resistance_and_load():
    inputs = {"r": sr.lognormal(10, 1), "unit": 1.0, "s": sr.lognormal(4, 1.2)}
    for correlation in [[1, 0.5], [0.5, 1]], [[1, 0, 0.5], [0, 1, 0], [0.5, 0, 1]]:
        problem = sr.Problem(
            lambda r, unit, s: unit * (r - s), inputs, fails_below=0, correlation=correlation
        )
        assert sr.estimate(problem, rng=0).probability == pytest.approx(1.0562e-4, rel=0.05)


def test_correlated_discrete_input():
    problem = problem_of(stats.poisson(2), stats.norm(), correlation=[[1, 0.6], [0.6, 1]])
    x = problem.to_physical(np.random.default_rng(0).standard_normal((100_000, 2)))
    assert np.corrcoef(x.T)[0, 1] == pytest.approx(0.6, abs=0.012)


@pytest.mark.parametrize(
    ("new", "old"),
    [
        (stats.Normal(mu=3, sigma=2), stats.norm(3, 2)),
        (stats.Uniform(a=2, b=3), stats.uniform(2, 1)),
        (stats.make_distribution(stats.gamma)(a=3) * 2, stats.gamma(3, scale=2)),
        (stats.exp(stats.Normal(mu=0, sigma=0.5)) + 1, stats.lognorm(s=0.5, loc=1)),
    ],
)
def test_both_kinds_of_scipy_law_agree(new, old):
    u = np.linspace(-6, 6, 13)[:, None]
    assert problem_of(new).to_physical(u) == pytest.approx(problem_of(old).to_physical(u))


def test_tabulated_laws_need_no_freezing():
    table = stats.rv_discrete(values=([1, 5], [0.9, 0.1]))
    histogram = stats.rv_histogram(([1, 1], [0, 1, 2]), density=True)
    assert problem_of(table, histogram).to_physical([2, 0]) == pytest.approx([5, 1])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sr.lognormal(-1, 1), "mean must be above 0"),
        (lambda: sr.normal(1), "exactly one of std and cov"),
        (lambda: sr.normal(1, 1, cov=1), "exactly one of std and cov"),
        (lambda: sr.normal(0, cov=0.1), "mean is 0"),
        (lambda: sr.gumbel(1, 0), "std must be above 0"),
        (lambda: problem_of(stats.norm), "Call it"),
        (lambda: problem_of(stats.Normal), "SciPy distribution"),
        (lambda: problem_of(stats.norm(0, -1)), "invalid parameters"),
        (lambda: problem_of(stats.norm([0, 1])), "array parameters"),
        (lambda: problem_of(stats.multivariate_normal([0, 0])), "of one variable"),
        (lambda: problem_of("normal"), "'x0' must be a number or"),
        (lambda: problem_of(1.0), "no random input"),
        (lambda: problem_of(stats.norm(), np.nan), "'x1' must be a finite"),
        (lambda: problem_of(stats.norm()).to_physical([[1, 2]]), "shape"),
    ],
)
def test_bad_inputs_are_refused(make, message):
    with pytest.raises(sr.ArgumentError, match=message):
        make()


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        (np.eye(2), "3 random inputs"),
        (4 * np.eye(3), "covariance"),
        ([[1, 0.5, 0], [0, 1, 0], [0, 0, 1]], "symmetric"),
        ([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], "positive definite"),
        ([[1, 1, 0], [1, 1, 0], [0, 0, 1]], "greatest possible"),
        ("high", "matrix of numbers"),
    ],
)
def test_bad_correlations_are_refused(correlation, message):
    with pytest.raises(sr.ArgumentError, match=message):
        problem_of(*[stats.norm()] * 3, correlation=correlation)


def test_correlation_needs_a_variance():
    with pytest.raises(sr.ArgumentError, match="no finite variance"):
        problem_of(stats.cauchy(), stats.norm(), correlation=[[1, 0.1], [0.1, 1]])


DRAWS = np.random.default_rng(0).normal(30, 3, 400)


@pytest.mark.parametrize(
    ("given", "is_sample"),
    [
        (DRAWS, True),
        (DRAWS.round().tolist(), True),
        (np.sort(DRAWS), True),
        (np.repeat(np.cumsum(DRAWS - 30), 3), True),
        (tuple(DRAWS), False),
        (DRAWS[:8], False),
        (np.linspace(0, 5, 400), False),
        (np.geomspace(1, 50, 30), False),
        (np.sin(np.arange(400) / 3), False),
        (np.tile(np.arange(20.0), 20), False),
        (np.repeat([2.0, 3.5, 3.0], 20), False),
    ],
)
def test_a_sample_that_is_given_as_a_constant_array_is_remarked_on(given, is_sample):
    problem = sr.Problem(None, {"tests": given, "load": stats.norm()}, fails_below=0)
    assert ["sr.fit" in text for text in statement(problem).inputs.remarks] == [True] * is_sample


@pytest.mark.parametrize("method", [{"method": sr.estimators.FORM()}, {"budget": 8}])
def test_the_answer_repeats_that_remark(method):
    inputs = {"tests": DRAWS, "load": sr.normal(15, 2)}
    problem = sr.Problem(lambda tests, load: tests.min() - load, inputs, fails_below=0)
    assert any("sr.fit" in text for text in sr.estimate(problem, **method, rng=0).warnings)
