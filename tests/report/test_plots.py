import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import surrel as sr
from surrel._pictures.planes import TwoDirections
from surrel._problem import statement
from surrel.estimators import CMC
from tests.support import standard_problem


def drawn(problem, result):
    ax = sr.plots.limit_state(problem, result, Figure().subplots())
    return ax, {points.get_label(): points for points in ax.collections}


def test_two_inputs_are_shown_where_they_part_the_runs():
    problem = standard_problem(lambda u: 3 - u[:, 1] - u[:, 3], 4, units={"x1": "kN"})
    ax, _ = drawn(problem, sr.estimate(problem, budget=14, rng=0))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x1 [kN]", "x3")
    line = ax.collections[-1].get_paths()[0].vertices
    assert np.sum(line, axis=1) == pytest.approx(3, abs=0.1)


def test_many_inputs_are_mixed_so_that_the_runs_part():
    problem = standard_problem(lambda u: 1 - u.sum(axis=1) / 6**0.5, 6)
    ax, runs = drawn(problem, sr.estimate(problem, CMC(), budget=3_000, rng=0))
    assert ax.get_xlabel().startswith("toward failure")
    safe, failed = (runs[label].get_offsets().data[:, 0] for label in ("safe", "failed"))
    assert np.quantile(safe, 0.97) < 1 < np.quantile(failed, 0.15)


def test_a_bend_out_of_sight_puts_no_run_on_the_wrong_side():
    def margin(u):
        return 2 - u[:, 0] - 0.2 * u[:, 2] ** 2

    plane = TwoDirections(statement(standard_problem(margin, 3)).inputs, np.eye(3)[:2])
    u = np.random.default_rng(0).uniform(-3, 3, (200, 3))
    assert np.any((u[:, 0] > 2) != (margin(u) < 0))
    assert 2 - plane.straightened(margin, u)[:, 0] == pytest.approx(margin(u))


@pytest.mark.parametrize("dim", [1, 2])
def test_a_crash_stretches_no_axis(dim):
    laws = [stats.lognorm(2)] * dim
    problem = sr.Problem(lambda x: np.nan if x[0] > 5 else x.min(), laws, fails_above=3)
    result = sr.estimate(problem, CMC(), budget=100, rng=0)
    ax, runs = drawn(problem, result)
    assert ax.get_xlim()[1] < 6 < result.x[:, 0].max()
    assert "crashed, off the chart" in runs
