"""Arrays and random fields as inputs."""

import numpy as np
import pytest
from scipy import special, stats

import surrel as sr
from surrel.particles._parameters.averaged import averaged_problem
from surrel.particles._parameters.parameters import Parameters
from tests.support import ROUGH, covers

DEPTHS = np.linspace(0, 5, 30)
GRID = np.stack(np.meshgrid(np.arange(6.0), np.arange(6.0)), axis=-1).reshape(-1, 2)


def problem_of(**inputs):
    return sr.Problem(None, inputs, fails_below=0)


def covariance(field):
    """Exact, since a standard normal field is linear in its terms."""
    return linear_map(problem_of(f=field))[1]


def linear_map(problem):
    mean = problem.to_physical(np.zeros(problem.dim))
    modes = problem.to_physical(np.eye(problem.dim)) - mean
    return mean, modes.T @ modes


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
        ({"measured": ([1.0], [-3.0])}, "outside the distribution's range"),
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


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        (np.linspace(0, 100, 100_000), {}, "at most 500 terms"),
        (np.linspace(0, 100, 100_000), {"terms": 501}, "terms is 501"),
        (DEPTHS, {"measured": (np.arange(20_000), np.zeros(20_000))}, "20,000 measurements"),
    ],
)
def test_a_field_that_is_too_large_is_refused(points, options, message):
    with pytest.raises(sr.ArgumentError, match=message):
        sr.field(stats.norm(), points, length=1, **options)


def test_more_terms_than_the_limit_may_be_asked_of_a_field_that_has_fewer():
    smooth = sr.field(
        stats.norm(), np.linspace(0, 1, 4_000), length=1, correlation="gaussian", terms=4_000
    )
    assert smooth.variance_left_out == 0


def test_a_sweep_that_is_too_large_is_refused():
    problem = sr.Problem(lambda a, b, c: a, {"a": stats.norm(), "b": 1, "c": 1}, fails_below=0)
    with pytest.raises(sr.ArgumentError, match="not 400,000,000"):
        sr.sweep(problem, dict.fromkeys("bc", np.arange(20_000)))


def test_measurements_with_errors_give_the_gaussian_posterior():
    where, values, std = np.array([1.0, 1.0, 3.3]), np.array([32.0, 34, 29]), np.array([1, 2, 0])
    field = sr.field(stats.norm(30, 5), DEPTHS, length=2, measured=(where, values, std), terms=30)

    def prior(a, b):
        return 25 * np.exp(-np.abs(a[:, None] - b) / 2)

    gain = prior(DEPTHS, where) @ np.linalg.inv(prior(where, where) + np.diag(std**2))
    assert problem_of(f=field).to_physical(np.zeros(30)) == pytest.approx(30 + gain @ (values - 30))
    exact = prior(DEPTHS, DEPTHS) - gain @ prior(where, DEPTHS)
    assert covariance(field) == pytest.approx(exact, abs=1e-6)
    assert "3 measured with an sd of 0 to 2" in str(field)


def test_the_error_of_a_skewed_field_is_in_its_own_unit():
    field = sr.field(sr.lognormal(40, cov=0.5), [0.0], length=1, measured=([0], [80], 0.5))
    low, high = problem_of(f=field).to_physical([[-1], [1]]).ravel()
    assert abs(high - low) / 2 == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize(("values", "words"), [([32, 34], "very unlikely"), ([33, 34], "exact")])
def test_close_exact_measurements_of_a_smooth_field_are_warned_of(values, words):
    def soil(*std, correlation="gaussian"):
        law, measured = sr.lognormal(35, cov=0.2), ([2, 2.3], values, *std)
        return sr.field(law, 4 * DEPTHS, length=6, correlation=correlation, measured=measured)

    problem = sr.Problem(lambda f: f, {"f": soil()}, fails_below=25, vectorized=True)
    assert words in sr.estimate(problem, sr.estimators.CMC(), budget=100, rng=0).warnings[0]
    assert soil(1.0).warnings == soil(correlation="exponential").warnings == ()


@pytest.mark.parametrize("std", [-1, [1, 2, 3], "1", np.nan, [1, [2]]])
def test_a_bad_error_is_refused(std):
    with pytest.raises(sr.ArgumentError, match="std"):
        sr.field(stats.norm(), DEPTHS, length=1, measured=([1, 2], [0, 0], std))


def soil_field(law=None, **options):
    return sr.field(law or stats.norm(), DEPTHS, **{"length": 2, "terms": 30} | options)


@pytest.mark.parametrize("constants", [0, 1, 2, 3])
def test_two_fields_have_their_correlation_at_every_point(constants):
    laws = {"c": sr.lognormal(10, cov=0.6), "phi": sr.lognormal(30, cov=0.3)}
    inputs = {name: soil_field(law) for name, law in laws.items()} | {"load": stats.norm()}
    inputs |= dict.fromkeys("xyz"[:constants], 1.0)
    matrix = [[1, -0.5, 0], [-0.5, 1, 0], [0, 0, 1]]
    problem = sr.Problem(None, inputs, fails_below=0, correlation=matrix)
    u = np.eye(problem.dim)
    x = problem.to_physical(u)
    logs = np.log(x[:, :60] / problem.to_physical(0 * u[0])[:60])
    exact = np.log(1 - 0.5 * 0.6 * 0.3) * np.exp(-np.abs(DEPTHS[:, None] - DEPTHS) / 2)
    assert logs[:, :30].T @ logs[:, 30:] == pytest.approx(exact, abs=1e-6)
    assert problem.to_standard(x) == pytest.approx(u, abs=1e-6)


def test_two_measured_fields_give_the_joint_posterior():
    where, values, between = np.array([1.0, 3.3]), [1, 0.5, -1, 0.3], [[1, -0.6], [-0.6, 1]]
    inputs = {
        "a": soil_field(measured=(where, values[:2])),
        "b": soil_field(measured=(where, values[2:])),
    }

    def prior(a, b):
        return np.kron(between, np.exp(-np.abs(a[:, None] - b) / 2))

    gain = prior(DEPTHS, where) @ np.linalg.inv(prior(where, where))
    mean, found = linear_map(sr.Problem(None, inputs, fails_below=0, correlation=between))
    assert mean == pytest.approx(gain @ values)
    assert found == pytest.approx(prior(DEPTHS, DEPTHS) - gain @ prior(where, DEPTHS), abs=1e-6)


def test_a_matrix_with_no_rows_for_the_fields_is_of_the_other_inputs():
    inputs = {"f": soil_field(), "g": soil_field(), "a": stats.norm(), "b": stats.norm()}
    inputs |= {"k": 1, "m": 2}
    matrix = np.eye(4)
    matrix[0, 1] = matrix[1, 0] = 0.5
    for size in 2, 4:
        _, found = linear_map(
            sr.Problem(None, inputs, fails_below=0, correlation=matrix[:size, :size])
        )
        assert (found[0, 30], found[60, 61]) == pytest.approx((0, 0.5), abs=1e-6)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (stats.norm(), "only with another field"),
        (soil_field(length=3), "same points, length"),
        (soil_field(measured=([1], [0])), "both must be"),
        (sr.field(stats.norm(), DEPTHS[1:], length=2), "same points"),
    ],
)
def test_fields_that_cannot_be_correlated(other, message):
    with pytest.raises(sr.ArgumentError, match=message):
        sr.Problem(
            None, {"a": soil_field(), "b": other}, fails_below=0, correlation=[[1, 0.5], [0.5, 1]]
        )


def test_correlated_fields_are_learned_beside_a_random_limit_and_an_uncertain_constant():
    field = sr.field(stats.norm(), [0, 1], length=1)
    problem = sr.Problem(
        lambda a, b, k: k + a[:, 1] + b[:, 1],
        {"r": stats.norm(5), "a": field, "b": field, "k": 0.0},
        fails_above="r",
        correlation=[[1, 0, 0], [0, 1, 0.8], [0, 0.8, 1]],
        vectorized=True,
    )
    assert covers(sr.estimate(problem, ROUGH, budget=20, rng=0), stats.norm.sf(5 / 4.6**0.5), 1.5)
    averaged = averaged_problem(Parameters(problem, {"k": stats.norm()}, None))
    assert linear_map(averaged)[1][2, 4] == pytest.approx(0.8, abs=0.01)
