"""Drivers, advice and uncertain parameters, when inputs and outputs are arrays."""

import numpy as np
import pytest
from scipy import stats

import surrel as sr
from surrel._problem import statement
from surrel._problem.outlying import placed
from surrel._questions.regions import find_regions
from surrel.estimators import IS, MovingParticles
from surrel.particles._parameters.averaged import averaged_problem
from surrel.particles._parameters.parameters import Parameters
from tests.support import FIELD_SHARES, ROUGH, covers, with_arrays

tail = stats.norm.sf
SOIL = sr.field(stats.norm(), np.linspace(0, 1, 4), length=1.0)


def test_an_array_or_a_field_is_one_driver():
    found = sr.drivers(sr.estimate(with_arrays(3), IS(), budget=20_000, rng=0))
    assert found.importance == pytest.approx(
        {name: share for name, share in FIELD_SHARES.items() if share}, abs=0.02
    )
    assert list(found.by_mean) == ["load", "bolts"]
    # The three bolts add 0.3 to the output for each unit, and it has a variance of 1.
    assert found.by_mean["bolts"] == pytest.approx(0.3 * stats.norm.pdf(3), rel=0.15)


def test_moving_particles_give_sensitivities_by_array():
    result = sr.estimate(with_arrays(2), MovingParticles(), budget=3_000, rng=0)
    assert list(result.details["sensitivities"]) == ["load", "bolts"]


def test_an_array_that_fails_by_any_entry_has_the_share_of_one():
    inputs = {"links": [stats.norm()] * 8, "load": stats.norm(), "idle": [stats.norm()] * 8}
    problem = sr.Problem(
        lambda links, load, idle: links + load[:, None], inputs, fails_above=4.5, vectorized=True
    )
    found = sr.drivers(sr.estimate(problem, sr.estimators.CMC(), budget=300_000, rng=0))
    assert found.importance == pytest.approx({"links": 0.5, "load": 0.5, "idle": 0}, abs=0.1)


def test_the_region_of_a_learned_array_is_shown_in_brief(tmp_path):
    problem = sr.Problem(
        lambda pair: pair @ [0.6, 0.8], {"pair": [stats.norm()] * 2}, fails_above=3
    )
    result = sr.estimate(problem, ROUGH, budget=8, rng=0)
    point = sr.drivers(result).regions[0].point
    assert point["pair"] == pytest.approx([1.8, 2.4], abs=0.1)
    sr.report(problem, result, tmp_path / "report.html")
    assert "at [0] to " in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_regions_among_hundreds_of_variables():
    rng = np.random.default_rng(0)
    u = rng.standard_normal((200, 300))
    u[:, 0] = np.where(np.arange(200) < 150, 1, -1) * (3.2 + 0.01 * u[:, 1] ** 2)
    points, shares = find_regions(
        lambda u: 3 - np.abs(u[:, 0]) + 0.01 * u[:, 1] ** 2, u, np.ones(200), rng
    )
    assert points[:, 0] == pytest.approx([3, -3], abs=0.05)
    assert np.linalg.norm(points, axis=1) == pytest.approx([3, 3], abs=0.05)
    assert shares == pytest.approx([0.75, 0.25])


def test_runs_that_a_new_field_cannot_express_are_refused():
    def inputs(law, **options):
        soil = sr.field(law, np.linspace(0, 1, 30), length=0.3, correlation="gaussian", **options)
        return statement(sr.Problem(None, {"soil": soil}, fails_above=0)).inputs

    old = inputs(sr.lognormal(10, 2))
    x = old.to_physical(2 * np.random.default_rng(0).standard_normal((20, old.dim)))
    assert placed(inputs(sr.lognormal(11, 1)), x)[1].all()
    with pytest.raises(sr.ArgumentError, match="new field cannot take"):
        placed(inputs(sr.lognormal(10, 2), measured=([0.5], [8])), x)


def test_advice_for_a_fine_field_and_a_limit_for_each_entry():
    soil = sr.field(stats.norm(), np.linspace(0, 9, 90), length=1.0)
    problem = sr.Problem(None, {"soil": soil}, fails_above=np.linspace(3, 4, 90))
    advice = sr.recommend(problem, budget=80, smooth=True)
    assert [(entry.name, entry.assumptions) for entry in advice] == [("ActiveLearning", ())]
    assert "one failure region" in advice.ruled_out["CrossEntropy"]


def uncertain(name):
    """The output is `shift` plus the mean of `name`, which has the variance returned."""
    inputs = {"row": [stats.norm()] * 2, "soil": SOIL, "shift": [0.0, 0.0]}

    def model(**x):
        return (x[name].mean(axis=1) + x["shift"][:, 1])[:, None] * [1, 0.5]

    distances = np.abs(np.subtract.outer(SOIL.points, SOIL.points))
    variance = {"row": 0.5, "soil": np.exp(-distances).mean()}[name]
    return sr.Problem(model, inputs, fails_above=[4, 3], vectorized=True), variance


@pytest.mark.parametrize("name", ["row", "soil"])
def test_a_law_of_a_whole_array_and_a_constant_entry_may_be_uncertain(name):
    problem, variance = uncertain(name)
    priors = {"mean": stats.norm(), "shift[1]": stats.norm(0, 0.5)}
    method, laws = sr.particles.IPMCMC(islands=200), {name: lambda mean: stats.norm(mean, 1)}
    found = sr.given_failure(problem, priors, method, laws=laws, rng=0)
    std = np.sqrt(1.25 + variance)
    assert covers(found, tail(4 / std), slack=2)
    shift = stats.norm.pdf(4 / std) / tail(4 / std) / std
    assert found.mean == pytest.approx({"mean": shift, "shift[1]": shift / 4}, abs=0.2)


def test_a_surrogate_learns_under_entries_that_share_their_parameter():
    problem, priors = uncertain("row")[0], {"mean": stats.norm()}
    averaged = averaged_problem(Parameters(problem, priors, {"row": lambda mean: stats.norm(mean)}))
    x = averaged.to_physical(np.random.default_rng(0).standard_normal((20_000, averaged.dim)))
    assert np.cov(x[:, :2].T) == pytest.approx(np.array([[2, 1], [1, 2]]), abs=0.1)
    with pytest.raises(sr.ArgumentError, match="scale or shift the field"):
        sr.given_failure(
            problem, priors, laws={"soil": lambda mean: stats.norm(mean)}, surrogate=True
        )
