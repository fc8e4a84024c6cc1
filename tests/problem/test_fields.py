"""Arrays and random fields as inputs."""

import numpy as np
import pytest
from scipy import special, stats

import surrel as sr

DEPTHS = np.linspace(0, 5, 30)
GRID = np.stack(np.meshgrid(np.arange(6.0), np.arange(6.0)), axis=-1).reshape(-1, 2)


def problem_of(**inputs):
    return sr.Problem(None, inputs, fails_below=0)


def covariance(field):
    """Exact, since a standard normal field is linear in its terms."""
    problem = problem_of(f=field)
    modes = problem.to_physical(np.eye(problem.dim)) - problem.to_physical(np.zeros(problem.dim))
    return modes.T @ modes


def matern(order, r):
    z = np.sqrt(2 * order) * np.maximum(r, 1e-9)
    return 2 ** (1 - order) / special.gamma(order) * z**order * special.kv(order, z)


@pytest.mark.parametrize(
    ("name", "exact"),
    [
        ("exponential", lambda r: matern(0.5, r)),
        ("matern32", lambda r: matern(1.5, r)),
        ("matern52", lambda r: matern(2.5, r)),
        ("gaussian", lambda r: np.exp(-(r**2))),
    ],
)
def test_the_correlation_with_a_length_for_each_axis(name, exact):
    field = sr.field(stats.norm(), GRID, length=(3, 6), correlation=name)
    distances = np.linalg.norm((GRID[:, None] - GRID) / (3, 6), axis=2)
    assert covariance(field) == pytest.approx(exact(distances), abs=1e-3)
    left_out = 1 - covariance(field).diagonal().min()
    assert field.variance_left_out == pytest.approx(left_out, abs=1e-8)


def test_few_terms_are_the_largest_and_say_what_they_leave_out():
    field = sr.field(stats.norm(), DEPTHS, length=1, terms=5)
    largest = np.linalg.eigvalsh(np.exp(-np.abs(DEPTHS[:, None] - DEPTHS)))[-5:]
    assert np.trace(covariance(field)) == pytest.approx(largest.sum(), rel=1e-5)
    assert f"5 terms, up to {1 - covariance(field).diagonal().min():.2%}" in repr(field)


def test_each_point_has_the_marginal_law_and_maps_back():
    law = sr.gumbel(40, cov=0.2)
    problem = problem_of(load=sr.normal(1, 1), soil=sr.field(law, DEPTHS, length=1))
    u = np.random.default_rng(0).standard_normal((3_000, problem.dim))
    x = problem.to_physical(u)
    assert stats.kstest(x[:, problem.names.index("soil[7]")], law.cdf).pvalue > 1e-4
    assert problem.to_standard(x[:5]) == pytest.approx(u[:5], abs=1e-6)


def test_measurements_condition_the_field():
    where, values = np.array([DEPTHS[3], 2.6]), np.array([1.5, -0.5])
    field = sr.field(stats.norm(), DEPTHS, length=1, measured=(where, values))
    cross = np.exp(-np.abs(DEPTHS[:, None] - where))
    gain = cross @ np.linalg.inv(np.exp(-np.abs(where[:, None] - where)))
    assert problem_of(f=field).to_physical(np.zeros(field.terms)) == pytest.approx(gain @ values)
    exact = np.exp(-np.abs(DEPTHS[:, None] - DEPTHS)) - gain @ cross.T
    assert covariance(field) == pytest.approx(exact, abs=1e-6)


def test_the_modes_of_a_square_do_not_depend_on_rounding():
    a, b = (sr.field(stats.norm(), GRID, length=length) for length in (3, 3 + 1e-12))
    u = np.ones(a.terms)
    assert problem_of(f=a).to_physical(u) == pytest.approx(problem_of(f=b).to_physical(u), abs=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"law": stats.poisson(3)}, "continuous"),
        ({"points": np.zeros((2, 30))}, "one to three dimensions"),
        ({"points": [0, np.nan]}, "finite"),
        ({"length": (1, 2)}, "one for each"),
        ({"length": 0}, "above 0"),
        ({"correlation": "gauss"}, "Did you mean 'gaussian'"),
        ({"terms": 31}, "only 30 points"),
        ({"measured": ([1.0], [-3.0])}, "outside the law's range"),
        ({"measured": ([1.0, 1.0], [30, 50])}, "all but impossible"),
        ({"measured": ([1.0, 2.0], [30])}, "one value for each"),
    ],
)
def test_a_bad_field_is_refused(options, message):
    with pytest.raises(sr.ArgumentError, match=message):
        sr.field(**{"law": sr.lognormal(40, 8), "points": DEPTHS, "length": 1, **options})


@pytest.mark.parametrize("vectorized", [False, True])
def test_the_model_gets_arrays(vectorized):
    def margin(load, strength, share):
        assert (strength.shape[-1], share.shape[-1]) == (3, 3)
        return np.sum(share * strength, axis=-1) - load

    inputs = {"load": sr.normal(2, 1), "strength": [sr.normal(1, 1)] * 3, "share": [1, 2, 2]}
    problem = sr.Problem(margin, inputs, fails_below=0, vectorized=vectorized)
    assert problem.names[:2] == ("load", "strength[0]")
    result = sr.estimate(problem, sr.estimators.FORM())
    assert result.beta == pytest.approx(3 / np.sqrt(10), rel=1e-3)


def test_a_correlation_has_rows_for_a_list_and_none_for_a_field():
    inputs = {"f": sr.field(stats.norm(), DEPTHS, length=1), "pair": [stats.norm()] * 2}
    problem = sr.Problem(None, inputs, fails_below=0, correlation=[[1, 0.6], [0.6, 1]])
    modes = problem.to_physical(np.eye(problem.dim))
    assert (modes.T @ modes)[-2, [0, -1]] == pytest.approx([0, 0.6], abs=1e-4)
