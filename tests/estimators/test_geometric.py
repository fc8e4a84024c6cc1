"""The estimators that follow lines and rays, and those that rest on design points."""

import numpy as np
import pytest
from scipy import integrate, stats

import surrel as sr
from benchmarks.problems import CASES
from surrel.estimators import ADS, FORM, SORM, DirectionalSampling, LineSampling
from surrel.estimators._geometric.crossings import cut_at_crossings
from surrel.estimators._geometric.directional import even_rays
from tests.estimators.contract import Contract, crashing, slab, tail
from tests.support import Spy, covers, plane, standard_problem

both_orders = pytest.mark.parametrize("method", [FORM(), SORM()], ids=["FORM", "SORM"])


def parabola(bend, shift=0.0, beta=4.0):
    """A margin, and its probability by quadrature."""

    def along(v):
        return stats.norm.pdf(v) * tail(beta + bend * (v - shift) ** 2)

    truth = integrate.quad(along, -10, 10, epsabs=0)[0]
    return lambda u: beta - u[:, 0] + bend * (u[:, 1] - shift) ** 2, truth


def oblique_series(slopes):
    """Three planes at right angles, among 20 inputs, that no axis points at."""
    normals = np.linalg.qr(np.random.default_rng(5).standard_normal((20, 3)))[0]
    betas = np.array([3, 3.2, 3.3])
    problem = standard_problem(lambda u: np.min((betas - u @ normals) * slopes, axis=1), 20)
    return problem, 1 - np.prod(1 - tail(betas))


class TestSamplers(Contract):
    @pytest.fixture(params=[LineSampling, DirectionalSampling, ADS])
    def estimator(self, request):
        return request.param()

    def test_reported_error_matches_the_scatter(self, estimator):
        margin, truth = parabola(0.2, shift=1, beta=3)
        found = [estimator.run(margin, 3, 3_000, np.random.default_rng(k)) for k in range(40)]
        scatter = stats.variation([estimate.probability for estimate in found])
        assert np.sqrt(np.mean([e.cov**2 for e in found])) == pytest.approx(scatter, rel=0.4)
        assert np.mean([covers(estimate, truth) for estimate in found]) >= 0.8

    def test_a_slab_without_a_slope_refines_the_grid_or_warns(self, estimator):
        problem = standard_problem(lambda u: np.sign(slab(u)))
        results = [sr.estimate(problem, estimator, rng=seed) for seed in range(8)]
        assert np.median([result.details["step"] for result in results]) < 0.5
        assert sum(r.converged and not covers(r, 3.823e-4, slack=2) for r in results) <= 1

    def test_a_wavy_margin_refines_the_grid(self, estimator):
        result = sr.estimate(CASES["rastrigin"].problem(), estimator, rng=0)
        assert result.probability == pytest.approx(7.298e-2, rel=0.3)

    def test_step_takes_effect(self, estimator):
        usual, fine = (sr.estimate(plane(3), type(estimator)(step=s), rng=0) for s in (1, 0.2))
        assert fine.details["step"] == 0.2
        assert fine.details["lines"] < usual.details["lines"] / 2
        assert covers(fine, tail(3), slack=2)

    def test_runs_come_in_batches(self, estimator):
        batches = []
        problem = standard_problem(lambda u: batches.append(len(u)) or CASES["poly_sqrt"].margin(u))
        assert sr.estimate(problem, estimator, rng=0).n_calls > 100 * len(batches)

    def test_the_far_tail(self, estimator):
        assert covers(sr.estimate(plane(9), estimator, rng=0), 1.1286e-19, slack=2)


def test_every_crossing_of_a_line_is_found():
    roots = np.array([-2.5, 0.3, 0.35, 2.9])  # the grid steps over the middle pair
    grid = np.arange(-4.0, 5)
    found = cut_at_crossings(
        lambda _, t: np.prod(t[:, None] - roots, axis=1), np.zeros(len(grid), int), grid
    )
    assert found.low[1:] == pytest.approx(roots, abs=1e-3)
    assert found.high[:-1] == pytest.approx(roots, abs=1e-3)
    assert found.fails.tolist() == [False, True, False, True, False]


@pytest.mark.parametrize("dim", [1, 2, 3, 4, 7])
def test_rays_are_uniform_on_the_sphere(dim):
    rays = even_rays(dim, np.random.default_rng(0))(8, 2048).direction
    assert np.linalg.norm(rays, axis=1) == pytest.approx(1)
    assert rays.mean(axis=0) == pytest.approx(0, abs=0.01)
    assert rays.T @ rays / len(rays) == pytest.approx(np.eye(dim) / dim, abs=0.005)
    assert np.mean(rays**4, axis=0) == pytest.approx(3 / dim / (dim + 2), rel=0.03)


@pytest.mark.parametrize("estimator", [DirectionalSampling(), ADS()], ids=repr)
def test_rays_warn_among_many_inputs(estimator):
    result = sr.estimate(plane(4, dim=60), estimator, rng=0)
    assert not result.converged
    assert "worth of only" in result.warnings[0]


def test_adapting_the_cones_pays():
    plain, adapted = (sr.estimate(plane(4, 6), e, rng=0) for e in (DirectionalSampling(), ADS()))
    assert adapted.cov < plain.cov / 3
    assert covers(adapted, tail(4), slack=2)


def test_lines_cope_with_many_inputs():
    case = CASES["lognormal_sum_100"]
    result = sr.estimate(case.problem(), LineSampling(), rng=0)
    assert result.probability == pytest.approx(case.probability, rel=0.05)


def test_lines_find_modes_to_which_no_slope_leads():
    problem, truth = oblique_series([1, 20, 5])
    result = sr.estimate(problem, LineSampling(), rng=0)
    assert len(result.details["directions"]) == 3
    assert result.probability == pytest.approx(truth, rel=0.01)


@pytest.mark.parametrize("direction", [[3, 1], [[1, 0], [0, 1], [2, 0]]])
def test_a_poor_direction_costs_precision_but_brings_no_bias(direction):
    result = sr.estimate(plane(3), LineSampling(direction=direction), rng=0)
    first = np.atleast_2d(direction)[0]
    assert result.details["directions"][0] == pytest.approx(first / np.linalg.norm(first))
    assert result.cov > 1e-5
    assert covers(result, tail(3), slack=2)


def test_design_point_and_both_orders_on_the_books_example():
    first, second = (sr.estimate(CASES["poly_sqrt"].problem(), m) for m in (FORM(), SORM()))
    assert first.details["standard_points"] == pytest.approx(np.array([[3.102, -2.970]]), abs=2e-3)
    assert first.details["betas"] == pytest.approx([4.2944], abs=1e-4)
    assert first.probability == pytest.approx(8.758e-6, rel=1e-3)
    assert second.probability == pytest.approx(2.461e-6, rel=2e-3)
    assert first.converged
    assert first.interval is None
    assert "no error control" in str(second)
    assert first.n_calls < 50


@both_orders
@pytest.mark.parametrize("beta", [-2, 0, 3, 9])
@pytest.mark.parametrize("dim", [1, 3])
def test_a_plane_is_exact(method, beta, dim):
    result = sr.estimate(plane(beta, dim), method)
    assert result.converged
    assert result.probability == pytest.approx(tail(beta), rel=1e-6)
    assert result.details["betas"] == pytest.approx([beta], abs=1e-6)


def test_details_are_by_name_and_in_physical_units():
    inputs = {"R": sr.normal(10, 0.8), "span": 2.0, "S": sr.normal(3, 0.3), "T": sr.gumbel(1, 1)}
    problem = sr.Problem(lambda R, span, S, T: R - span * S, inputs, fails_below=0)
    details = sr.estimate(problem, FORM()).details
    factors, point = details["importance_factors"][0], details["design_points"][0]
    assert factors == pytest.approx({"R": 0.64, "span": 0, "S": 0.36, "T": 0})
    assert point == pytest.approx({"R": 7.44, "span": 2, "S": 3.72, "T": inputs["T"].median()})


def test_correlated_inputs():
    laws, correlation = [sr.lognormal(10, 1), sr.lognormal(4, 1.2)], [[1, 0.5], [0.5, 1]]
    problem = sr.Problem(lambda x: x[0] - x[1], laws, fails_below=0, correlation=correlation)
    result = sr.estimate(problem, FORM())
    assert result.probability == pytest.approx(1.0562e-4, rel=1e-3)
    variances = np.log1p([0.01, 0.09])  # of the logarithms, in which the limit state is a plane
    factors = list(result.details["importance_factors"][0].values())
    assert factors == pytest.approx(variances / variances.sum(), abs=1e-3)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_curvature_is_in_standard_space(scale):
    def model(E, v):
        return scale * (3 - (E - 3e7) / 3e6 + 0.1 * (v * 1e8) ** 2)

    problem = sr.Problem(model, {"E": sr.normal(3e7, 3e6), "v": sr.normal(0, 1e-8)}, fails_below=0)
    result = sr.estimate(problem, SORM())
    assert result.details["curvatures"] == [pytest.approx([0.2], rel=1e-3)]
    assert result.probability == pytest.approx(1.067e-3, rel=1e-3)
    other = sr.estimate(problem, SORM(formula="hohenbichler")).probability
    assert other == pytest.approx(tail(3) / np.sqrt(1 + 0.2 * 3.28310), rel=1e-3)


def test_curvatures_are_the_principal_ones():
    problem = standard_problem(lambda u: 3 - u[:, 0] + 0.2 * u[:, 1] * u[:, 2] + u[:, 3] ** 2, 4)
    assert sr.estimate(problem, SORM()).details["curvatures"][0] == pytest.approx(
        [-0.2, 0.2, 2], abs=5e-3
    )


def test_several_design_points():
    case = CASES["four_branch_rare"]
    every, one = (sr.estimate(case.problem(), SORM(max_design_points=k)) for k in (None, 1))
    assert every.details["betas"] == pytest.approx([3.5 + np.sqrt(2)] * 2 + [5, 5], abs=1e-3)
    assert every.probability == pytest.approx(case.probability, rel=0.02)
    assert sum(every.details["shares"]) == pytest.approx(1)
    assert len(one.details["betas"]) == 1
    assert one.n_calls < every.n_calls / 3


def test_overlapping_half_spaces_count_once():
    limits = {"a": 1.0, "b": 1.2}
    problem = sr.Problem(lambda x: {"a": x[0], "b": x[1]}, [stats.norm()] * 2, fails_above=limits)
    assert sr.estimate(problem, FORM()).probability == pytest.approx(
        1 - tail(-1) * tail(-1.2), rel=1e-3
    )
    problem, truth = oblique_series(1)
    assert sr.estimate(problem, FORM()).probability == pytest.approx(truth, rel=1e-3)


@pytest.mark.parametrize(
    ("margin", "beta"),
    [
        pytest.param(parabola(-0.3)[0], np.sqrt(95) / 3, id="the first descent meets a saddle"),
        pytest.param(lambda u: 8 - u[:, 0] * u[:, 1], 4, id="flat along the axes"),
    ],
)
def test_symmetry_does_not_hide_the_design_points(margin, beta):
    result = sr.estimate(standard_problem(margin), FORM())
    assert result.converged
    assert result.details["betas"] == pytest.approx([beta, beta], abs=1e-3)


def test_one_iteration_is_flagged_and_sorm_does_not_build_on_it():
    problem = standard_problem(parabola(-0.3, shift=1)[0])
    first, second = (sr.estimate(problem, kind(max_iterations=1)) for kind in (FORM, SORM))
    assert not first.converged
    assert "max_iterations" in first.warnings[0]
    assert not second.converged
    assert "SORM made no correction" in second.warnings[-1]
    assert "curvatures" not in second.details
    assert sr.estimate(problem, SORM()).converged


@pytest.mark.parametrize(
    ("method", "margin", "message"),
    [
        (FORM(), slab, "ends soon"),
        (FORM(), lambda u: np.sign(2 - u[:, 0]), "stalled"),
        (FORM(), lambda u: np.max([2, 2.5] - u, axis=1), "stalled"),
        (SORM(), lambda u: 16 - np.sum(u**2, axis=1), "wraps round"),
    ],
)
def test_an_unsuitable_limit_state_is_flagged(method, margin, message):
    result = sr.estimate(standard_problem(margin), method)
    assert not result.converged
    assert message in " ".join(result.warnings)


def test_crashes_get_both_readings():
    result = sr.estimate(standard_problem(crashing), FORM())
    assert not result.converged
    assert result.probability == pytest.approx(7.551e-3, rel=0.15)
    assert "if they are safe, it is 1.3" in result.warnings[-1]


def test_a_longer_step_rides_over_rounding():
    problem = standard_problem(lambda u: np.round(3 - 0.6 * u[:, 0] - 0.8 * u[:, 1], 2))
    assert not sr.estimate(problem, FORM()).converged
    assert sr.estimate(problem, FORM(step=0.3)).details["betas"] == pytest.approx([3], abs=0.05)


@both_orders
def test_no_limit_state(method):
    assert sr.estimate(standard_problem(lambda u: -np.ones(len(u))), method).probability == 1
    for margin in lambda u: 1 + (u[:, 0] - 1) ** 2, lambda u: np.exp(-u[:, 0]):
        result = sr.estimate(standard_problem(margin), method)
        assert (result.status, result.probability) == ("no failure found", 0)
        assert 0 < result.interval[1] < 1e-6


@both_orders
def test_the_search_keeps_to_any_budget(method):
    margin = CASES["four_branch"].margin
    for budget in range(1, sr.estimate(standard_problem(margin), method).n_calls):
        model = Spy(margin)
        result = sr.estimate(standard_problem(model), method, budget=budget, batch=5)
        assert len(model.points) == result.n_calls <= budget
        assert not result.converged
        assert "budget" in " ".join(result.warnings)


@both_orders
def test_design_points_are_no_sample_for_learning(method):
    with pytest.raises(sr.ArgumentError, match="cannot be the inner estimator"):
        sr.ActiveLearning(inner=method)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: FORM(max_iterations=0), "max_iterations"),
        (lambda: FORM(max_design_points=1.5), "max_design_points"),
        (lambda: SORM(step=0), "step"),
        (lambda: SORM(formula="breitun"), "Did you mean 'breitung'"),
        (lambda: ADS(step=-1), "step"),
        (lambda: LineSampling(direction=[0, 0]), "all zeros"),
        (lambda: LineSampling(direction="up"), "entry of direction"),
        (lambda: sr.estimate(plane(3), LineSampling(direction=[1, 0, 0])), "3 entries"),
    ],
)
def test_bad_options_are_refused(make, message):
    with pytest.raises(sr.ArgumentError, match=message):
        make()
