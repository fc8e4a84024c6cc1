"""Importance, regions, modes and derivatives."""

import numpy as np
import pytest
from scipy import integrate, stats

import surrel as sr
from benchmarks.problems.reference import CASES, four_modes, standard
from surrel.estimators import CMC, IS
from tests.support import FAIR, ROUGH, plane, standard_problem

tail = stats.norm.sf


@pytest.mark.parametrize("method", [None, IS()])
def test_a_plane_has_its_direction_cosines(method):
    laws = [stats.norm(5, 2), *standard(8), 1.5]
    problem = sr.Problem(
        lambda x: 0.3 * (x[:, 0] - 5) + 0.8 * x[:, 1], laws, fails_above=4, vectorized=True
    )
    found = sr.drivers(sr.estimate(problem, method, budget=method and 100_000, rng=0))
    assert list(found.importance)[:2] == ["x1", "x0"]
    assert list(found.importance.values()) == pytest.approx([0.64, 0.36, *[0] * 7], abs=0.01)
    assert found.by_mean["x0"] == pytest.approx(0.3 * 1.3383e-4, rel=0.06)
    assert found.by_std["x1"] == pytest.approx(0.64 * 5.3532e-4, rel=0.06)


def test_the_design_point_of_a_curved_limit():
    (region,) = sr.drivers(sr.estimate(CASES["poly_sqrt"].problem(), rng=0)).regions
    assert list(region.point.values()) == pytest.approx([3.102, -2.970], abs=0.03)
    assert (region.beta, region.share) == pytest.approx((4.2944, 1), abs=0.01)


def test_four_branches_as_four_outputs():
    problem = sr.Problem(
        four_modes, standard(2), fails_below=dict.fromkeys("abcd", 0), vectorized=True
    )
    result = sr.estimate(problem, rng=0)
    assert (result.converged, result.n_calls <= 25) == (True, True)
    assert result.probability == pytest.approx(2.2228e-3, rel=0.05)
    found, flat = sr.drivers(result), tail(3.5) / 2.2228e-3
    shares = [0.5 - flat, 0.5 - flat, flat, flat]
    assert list(found.modes.values()) == pytest.approx(shares, abs=0.02)
    assert [region.share for region in found.regions] == pytest.approx(shares, abs=0.02)
    assert [region.beta for region in found.regions] == pytest.approx([3, 3, 3.5, 3.5], abs=0.03)
    assert result.surrogate.predict([1, 0], "c").value == pytest.approx(7 / 2**0.5 - 1, abs=0.02)


@pytest.mark.parametrize("method", [FAIR, IS()], ids=["learned", "sampled"])
@pytest.mark.parametrize(
    ("limits", "system", "truth", "share"),
    [
        ((3, 3.2, 9), "series", 2.0361e-3, tail(3) / 2.0361e-3),
        ((2, 2.5, -9), "parallel", 1.4127e-4, 1),
        ((2, 2.5, 3.5), [["a", "b"], ["c"]], 3.7387e-4, (1.4127e-4 + 5.26e-6) / 3.7387e-4),
    ],
)
def test_systems(method, limits, system, truth, share):
    units = np.array([1e6, 1e-3, 1])
    problem = sr.Problem(
        lambda u: dict(zip("abc", (u * units).T, strict=True)),
        standard(3),
        fails_above=dict(zip("abc", limits * units, strict=True)),
        system=system,
        vectorized=True,
    )
    result = sr.estimate(problem, method, budget=40 if method is FAIR else 50_000, rng=0)
    assert result.converged
    assert result.probability == pytest.approx(truth, rel=0.06)
    assert sr.drivers(result).modes["a"] == pytest.approx(share, abs=0.03)


def test_an_input_that_fails_on_both_sides_is_important():
    problem = standard_problem(lambda u: 3 - np.abs(u[:, 1]))
    assert sr.drivers(sr.estimate(problem, IS(), rng=0)).importance["x1"] > 0.98


def shifted_exponential(mean, std):
    return stats.expon(mean - std, std)


def uniform(mean, std):
    return sr.uniform(mean=mean, std=std)


@pytest.mark.parametrize(
    "family", [sr.lognormal, sr.gumbel, sr.weibull, sr.gamma, uniform, shifted_exponential]
)
def test_derivatives_against_quadrature(family):
    def exact(mean, std):
        law = family(mean, std)
        ends = law.ppf(1e-12), law.isf(1e-12)
        return integrate.quad(lambda x: law.pdf(x) * tail(x - 7), *ends, epsabs=1e-12)[0]

    laws = [family(10, 1), stats.norm()]
    problem = sr.Problem(lambda x: x[:, 0] - x[:, 1], laws, fails_below=7, vectorized=True)
    found = sr.drivers(sr.estimate(problem, IS(), budget=300_000, rng=0))
    assert found.by_mean["x0"] == pytest.approx((exact(10.01, 1) - exact(9.99, 1)) / 0.02, rel=0.08)
    assert found.by_std["x0"] == pytest.approx((exact(10, 1.01) - exact(10, 0.99)) / 0.02, rel=0.1)


def test_derivatives_of_correlated_inputs():
    problem = standard_problem(lambda x: 6 - x.sum(axis=1), correlation=[[1, 0.5], [0.5, 1]])
    found = sr.drivers(sr.estimate(problem, IS(), budget=100_000, rng=0))
    by_mean = stats.norm.pdf(6, scale=3**0.5)
    assert (found.by_mean["x0"], found.by_std["x0"]) == pytest.approx(
        (by_mean, 3 * by_mean), rel=0.05
    )


def test_few_failures_or_none_are_confessed():
    assert "only" in sr.drivers(sr.estimate(plane(2), CMC(), budget=2_000, rng=0)).warnings[0]
    with pytest.raises(sr.ArgumentError, match="No failure"):
        sr.drivers(sr.estimate(plane(9), CMC(), budget=100, rng=0))


def test_a_region_of_crashes_is_a_failure_region():
    problem = standard_problem(lambda u: np.where(u[:, 1] > 2.5, np.nan, 3 - u[:, 0]))
    largest = sr.drivers(sr.estimate(problem, ROUGH, budget=50, rng=0)).regions[0]
    assert list(largest.point.values()) == pytest.approx([0, 2.5], abs=1)
