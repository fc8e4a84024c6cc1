"""The cheapest design that meets a target, on models whose optimum has a closed form."""

import numpy as np
import pytest
from scipy import stats

import surrel as sr

tail, index = stats.norm.sf, stats.norm.isf
COARSE = sr.ActiveLearning(tolerance=0.15)


class Bar:
    """It fails when the load passes its strength."""

    def __init__(self):
        self.strengths = []

    def __call__(self, load, strength):
        self.strengths.append(strength)
        return strength - load


def bar(model=None, **options):
    inputs = {"load": sr.normal(10, 1), "strength": 12.0}
    return sr.Problem(model or Bar(), inputs, **{"fails_below": 0, **options})


def lightest(problem, bounds=(11, 16), **options):
    options = {"cost": lambda strength: strength, "target": 1e-3, "rng": 0, **options}
    return sr.optimize(problem, {"strength": bounds}, COARSE, **options)


@pytest.fixture(scope="module")
def found():
    problem = bar()
    return problem, lightest(problem)


def test_the_design_is_verified_and_priced(found):
    problem, best = found
    strength = best.design["strength"]
    assert (best.converged, best.meets, best.active) == (True, True, ("output",))
    assert best.interval[0] <= tail(strength - 10) <= best.interval[1] <= 1e-3
    assert best.cost == strength == pytest.approx(10 + index(1e-3), abs=0.1)
    assert (best.stricter, best.looser) == pytest.approx(10 + index([1e-4, 1e-2]), abs=0.1)
    made = problem.model.strengths
    assert 11 <= min(made) <= max(made) <= 16
    assert len(made) == best.n_calls
    assert "meets the target costs 13.1" in str(best)


def test_a_study_cut_short_says_so_and_carries_on_to_the_same_end(found, tmp_path):
    first = lightest(bar(), budget=8, journal=tmp_path / "runs.jsonl")
    assert (first.status, first.n_calls) == ("budget spent", 8)
    assert "NOT CONVERGED" in str(first)
    second = lightest(bar(), journal=tmp_path / "runs.jsonl")
    assert (second.design, second.n_calls) == (found[1].design, found[1].n_calls)


def test_too_few_runs_give_no_design():
    best = lightest(bar(), budget=2)
    assert (best.status, best.meets, np.isnan(best.cost)) == ("budget spent", False, True)


def test_no_design_in_the_bounds_gives_the_nearest(found):
    best = lightest(bar(), bounds=(10.5, 12), start=found[1])
    assert (best.status, best.converged, best.meets) == ("no design meets the target", False, False)
    assert (best.design, best.at_bounds) == ({"strength": 12}, ("strength",))
    assert best.probability == pytest.approx(tail(2), rel=0.15)
    assert best.stricter == np.inf


def test_stock_sizes_laws_constraints_and_a_target_for_each_output():
    prices = {2: 1.0, 3: 1.6, 5: 2.5}

    def model(thickness, bolts):
        assert isinstance(bolts, int)
        return {"plate": thickness - np.array([1, 0.5]), "joint": bolts + thickness}

    inputs = {"thickness": sr.normal(2, 0.1), "bolts": 2}
    best = sr.optimize(
        sr.Problem(model, inputs, fails_below={"plate": 0, "joint": 4.5}, on_crash="stop"),
        {"t": (1, 3), "bolts": list(prices)},
        COARSE,
        cost=lambda t, bolts: t + prices[bolts],
        target={"plate": 1e-4, "joint": 1e-2},
        constraints=[lambda t, bolts: bolts - t],
        laws={"thickness": lambda t: sr.normal(t, 0.1)},
        budget=7,
        rng=0,
    )
    assert best.design == {"t": pytest.approx(1.5 + 0.1 * index(1e-2), abs=0.02), "bolts": 3}
    assert (best.meets, best.active) == (True, ("joint",))
    assert best.interval["joint"][1] <= 1e-2
    assert best.probability["plate"] < 1e-6


def test_the_cost_may_be_an_output_and_the_limit_an_input():
    def model(load, strength):
        return {"excess": load - strength, "mass": strength**2 + load}

    inputs = {"load": sr.normal(10, 0.8), "strength": 12.0, "reserve": sr.normal(0, 0.6)}
    problem = sr.Problem(model, inputs, fails_above={"excess": "reserve"})
    best = lightest(problem, cost="mass")
    strength = best.design["strength"]
    assert best.converged
    assert 0.7e-3 < tail(strength - 10) <= 1e-3
    assert best.cost == pytest.approx(strength**2 + 10, rel=2e-3)


def test_the_design_keeps_clear_of_crashes_in_parallel():
    def model(load, strength):
        return strength - load if strength > 14 else np.nan

    best = lightest(bar(model), bounds=(12, 18), budget=16, batch=2)
    assert best.n_calls <= 16
    assert 14 < best.design["strength"] < 15.5
    assert "crashed" in str(best)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bounds": (16, 11)}, "upper bound of 'strength' must be above 16"),
        ({"bounds": 12}, "tuple of bounds"),
        ({"bounds": [12, 12]}, "two different values"),
        ({"target": 3.8}, "target must be"),
        ({"target": {"stress": 0.01}}, "An output in target"),
        ({"cost": lambda strenght: 1}, "Did you mean 'strength'"),
        ({"cost": lambda strength: np.nan}, "finite number"),
        ({"cost": "mass"}, "must return a dict"),
        ({"constraints": lambda strength: 1}, "list of functions"),
        ({"constraints": [lambda strength: 10 - strength]}, "meets all the constraints"),
        ({"laws": {"load": sr.normal(1, 1)}}, "must be a function"),
        ({"laws": {"lod": lambda strength: 0}}, "Did you mean 'load'"),
        ({"laws": {"load": lambda strength: sr.normal(1, 14 - strength)}}, "whole range"),
        ({"budget": 0}, "budget"),
    ],
)
def test_bad_arguments_are_refused_before_any_run(change, message):
    problem = bar()
    with pytest.raises(sr.ArgumentError, match=message):
        lightest(problem, **change)
    assert not problem.model.strengths
