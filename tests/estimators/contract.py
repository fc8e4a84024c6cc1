"""Checks that every sampling estimator must pass, whatever its way of working."""

import numpy as np
import pytest
from scipy import stats

import surrel as sr
from benchmarks.problems import CASES
from tests.support import Spy, covers, plane, standard_problem

tail = stats.norm.sf


def slab(u):
    return np.maximum(3 - u[:, 0], u[:, 0] - 3.1)


def crashing(u):
    return np.where(u[:, 1] > 2.5, np.nan, 3 - u[:, 0])


class Contract:
    """Subclass this, with a fixture named `estimator`."""

    @pytest.mark.parametrize(
        ("margin", "dim", "truth"),
        [
            pytest.param(lambda u: u[:, 0], 2, 0.5, id="even odds"),
            pytest.param(lambda u: -2 - u[:, 0], 1, tail(-2), id="likely"),
            pytest.param(lambda u: 3 - u[:, 0], 8, tail(3), id="ignored inputs"),
            pytest.param(slab, 2, tail(3) - tail(3.1), id="slab"),
            pytest.param(lambda u: -slab(u + 2), 2, 1 - tail(1) + tail(1.1), id="safe slab"),
            pytest.param(lambda u: np.sign(2 - u[:, 0]), 2, tail(2), id="pass or fail"),
            pytest.param(lambda u: np.floor(3.2 - u[:, 0]), 2, tail(3.2), id="staircase"),
            pytest.param(lambda u: np.max(2 - u, axis=1), 2, tail(2) ** 2, id="corner"),
            pytest.param(CASES["four_branch"].margin, 2, 2.2228e-3, id="four branches"),
            pytest.param(CASES["snap"].margin, 3, 6.943e-4, id="jump"),
        ],
    )
    def test_is_unbiased(self, estimator, margin, dim, truth):
        problem = standard_problem(margin, dim)
        results = [sr.estimate(problem, estimator, rng=seed) for seed in range(3)]
        error = np.sqrt(np.mean([result.cov**2 for result in results]) / 3)
        assert error < 0.12
        found = np.mean([result.probability for result in results])
        assert found == pytest.approx(truth, rel=5 * error + 1e-3)

    def test_certain_failure(self, estimator):
        result = sr.estimate(standard_problem(lambda u: -np.ones(len(u))), estimator, rng=0)
        assert result.probability == result.interval[1] == 1

    @pytest.mark.parametrize("margin", [lambda u: 1 + u[:, 0] ** 2, lambda u: np.ones(len(u))])
    def test_impossible_failure_gives_a_bound(self, estimator, margin):
        result = sr.estimate(standard_problem(margin), estimator, rng=0)
        assert (result.status, result.probability) == ("no failure found", 0)
        assert 0 < result.interval[1] < 0.01

    @pytest.mark.parametrize("budget", [1, 2, 23, 100, 150, 999])
    @pytest.mark.parametrize(("dim", "shape"), [(1, np.floor), (2, np.positive), (60, np.floor)])
    def test_the_budget_is_a_hard_cap(self, estimator, budget, dim, shape):
        model = Spy(lambda u: shape(4 - u[:, 0]))
        result = sr.estimate(standard_problem(model, dim), estimator, budget=budget, batch=5, rng=0)
        assert len(model.points) == result.n_calls <= budget
        assert result.interval[0] <= result.probability <= result.interval[1]
        assert budget >= 100 or not result.converged

    def test_the_seed_decides(self, estimator):
        state = np.random.get_state()[1].copy()  # noqa: NPY002
        first, again, other = (sr.estimate(plane(2), estimator, rng=seed) for seed in (1, 1, 2))
        assert first.interval == again.interval
        assert np.array_equal(first.x, again.x)
        assert not np.array_equal(first.x[:200], other.x[:200])
        assert np.array_equal(np.random.get_state()[1], state)  # noqa: NPY002

    def test_weighted_points_follow_the_law_given_failure(self, estimator):
        def margin(u):
            return np.minimum(2 - u[:, 0], 2.3 + u[:, 0])

        found = estimator.run(margin, 2, 50_000, np.random.default_rng(0))
        assert found.weights.sum() == pytest.approx(found.probability)
        assert np.all(margin(found.points) < 0)
        upper = found.points[:, 0] > 0
        assert found.weights[upper].sum() == pytest.approx(tail(2), rel=0.2)
        points, weights = found.points[upper], found.weights[upper]
        mean = np.average(points, axis=0, weights=weights)
        assert mean == pytest.approx([stats.truncnorm.mean(2, np.inf), 0], abs=0.15)
        assert np.average(points[:, 1] ** 2, weights=weights) == pytest.approx(1, abs=0.25)

    def test_scale_does_not_matter(self, estimator):
        def solve(scale):
            problem = sr.Problem(
                lambda x: scale * (x[:, 0] / 1e10 + x[:, 1] * 1e8),
                [stats.norm(0, 1e10), stats.norm(0, 1e-8)],
                fails_above=3 * scale,
                vectorized=True,
            )
            return sr.estimate(problem, estimator, rng=0)

        large, small = solve(1e9), solve(1e-9)
        assert covers(large, tail(3 / np.sqrt(2)), slack=2)
        assert covers(small, large.probability, slack=2)

    def test_runs_stay_within_the_inputs_range(self, estimator):
        laws = [stats.Uniform(a=2, b=3), stats.uniform(2, 1)]
        problem = sr.Problem(lambda x: x.sum(axis=1), laws, fails_above=5.9, vectorized=True)
        result = sr.estimate(problem, estimator, budget=4_000, rng=0)
        assert 2 <= result.x.min() < result.x.max() <= 3
        assert covers(result, 0.005, slack=2)

    def test_discrete_inputs_repeat_no_run(self, estimator):
        model = Spy(lambda x: x[0] + x[1])
        problem = sr.Problem(model, [stats.poisson(2), stats.poisson(3)], fails_above=11.5)
        result = sr.estimate(problem, estimator, budget=5_000, rng=0)
        assert covers(result, stats.poisson(5).sf(11), slack=2)
        assert len(np.unique(model.points, axis=0)) == len(model.points) == result.n_calls

    def test_crashes_are_never_silently_safe(self, estimator):
        result = sr.estimate(standard_problem(crashing), estimator, rng=0)
        assert not result.converged
        assert covers(result, 7.551e-3, slack=2)
        assert result.interval[0] < 2 * 1.342e-3

    def test_resumes_from_its_journal(self, estimator, tmp_path):
        model = Spy(lambda u: 2 - u[:, 0])
        options = {"budget": 300, "rng": 0, "journal": tmp_path / "runs.jsonl"}
        first = sr.estimate(standard_problem(model), estimator, **options)
        again = sr.estimate(standard_problem(model), estimator, **options)
        assert len(model.points) == first.n_calls
        assert again.interval == first.interval

    def test_serves_as_the_inner_estimator(self, estimator):
        method = sr.ActiveLearning(inner=estimator, tolerance=0.3)
        result = sr.estimate(plane(3), method, budget=20, rng=0)
        assert result.converged
        assert covers(result, tail(3), slack=2)
