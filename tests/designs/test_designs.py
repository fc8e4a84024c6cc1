"""First designs, alone and in the loop."""

import numpy as np
import pytest
from scipy import stats

import surrel as sr
from surrel.designs import SMART, MovingParticles, Swarm
from tests.support import finish, plane, standard_problem


class Exact:
    def predict(self, u):
        return 4 - u[:, 0], np.ones(len(u))


def follow(design, dim, seed):
    """The margins of a design's runs on a plane at distance 4, with a perfect surrogate."""
    plan, made, margins = (
        design.plan(dim, lambda *_: Exact(), np.random.default_rng(seed)),
        [],
        None,
    )
    with pytest.raises(StopIteration):  # noqa: PT012
        while True:
            made.append(margins := Exact().predict(plan.send(margins))[0])
    return np.concatenate(made)


def test_moving_particles_take_the_poisson_count():
    designs = [follow(MovingParticles(failures=4), 10, seed) for seed in range(30)]
    assert all(np.sum(margins < 0) == 4 for margins in designs)
    expected = 10 + 1 - 4 * stats.norm.logsf(4)
    assert np.mean(list(map(len, designs))) == pytest.approx(expected, rel=0.15)


def test_a_swarm_closes_in_on_the_limit():
    distances = np.abs([follow(Swarm(generations=12), 3, seed) for seed in range(10)])
    assert np.median(distances[:, -12:]) < 0.25 * np.median(distances[:, :12])


def test_smart_descends_by_levels_to_the_limit():
    margins = follow(SMART(runs_per_level=45), 2, 0)
    assert 4 * 40 <= len(margins) <= 6 * 45
    assert np.median(np.abs(margins[-10:])) < 0.15


@pytest.mark.parametrize("design", [MovingParticles(), Swarm(), SMART(runs_per_level=18)], ids=repr)
def test_a_design_serves_the_loop_in_batches_and_resumes(design, tmp_path):
    method, problem = sr.ActiveLearning(design=design, tolerance=0.1), plane(2.5, dim=1)
    whole = sr.estimate(problem, method, rng=0)
    assert whole.converged
    assert whole.probability == pytest.approx(stats.norm.sf(2.5), rel=0.05)
    for budget in 10, 300:
        resumed = sr.estimate(problem, method, budget=budget, rng=0, journal=tmp_path / "a.jsonl")
    assert np.array_equal(resumed.x, whole.x)
    assert finish(sr.Study(problem, method, rng=0), lambda x: 2.5 - x[0], batch=5).converged


@pytest.mark.parametrize("design", ["moving_particles", "swarm", SMART(runs_per_level=18)], ids=str)
@pytest.mark.parametrize(
    "margin",
    [lambda u: np.ones(len(u)), lambda u: np.where(u[:, 1] > 1, np.nan, 2 - u[:, 0])],
    ids=["flat", "crashing"],
)
def test_a_design_survives_an_awkward_model(design, margin):
    problem = standard_problem(margin, on_crash="fail")
    method = sr.ActiveLearning(design=design, tolerance=0.2)
    result = sr.estimate(problem, method, budget=60, rng=0)
    assert result.probability == pytest.approx(0.178 * bool(result.crashes), rel=0.3)
