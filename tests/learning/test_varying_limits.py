"""Limits that are inputs, or formulas of inputs."""

import numpy as np
import pytest
from scipy import stats

import surrel as sr

INPUTS = {"load": sr.normal(10, 1), "strength": sr.normal(32, 2)}


def stress(load):
    return 2 * load


PROBLEM = sr.Problem(stress, INPUTS, fails_above="strength")
TRUTH = stats.norm.sf(12 / 8**0.5)


@pytest.fixture(scope="module")
def learned():
    return sr.estimate(PROBLEM, budget=30, rng=0)


def test_the_surrogate_learns_the_output_alone(learned):
    assert learned.converged
    assert learned.interval[0] < TRUTH < learned.interval[1]
    assert len(np.unique(learned.x[:, 0])) == learned.n_calls
    assert np.all(learned.x[:7, 1] == 32)  # the design spends nothing on the strength
    predicted = learned.surrogate.predict({"load": [12, 12], "strength": [20, 40]})
    assert predicted.value == pytest.approx(24, rel=1e-3)
    assert learned.surrogate.failure_chance([[12, 23.9], [12, 24.1]]).round().tolist() == [1, 0]
    left_out = learned.surrogate.leave_one_out()
    assert left_out.observed == pytest.approx(learned.y)
    assert left_out.predicted == pytest.approx(learned.y, rel=0.01)


def test_the_questions_know_the_limit(learned):
    assert sr.drivers(learned).importance["strength"] == pytest.approx(0.5, abs=0.05)
    weaker = sr.what_if(learned, PROBLEM.changed(inputs={"strength": sr.normal(30, 2)}))
    assert weaker.probability == pytest.approx(stats.norm.sf(10 / 8**0.5), rel=0.05)
    fixed = sr.what_if(learned, PROBLEM.changed(fails_above=26))
    assert fixed.probability == pytest.approx(stats.norm.sf(3), rel=0.05)
    audit = sr.audit(PROBLEM, learned, budget=30, rng=0)
    assert audit.details == {"agrees": True, "false_alarms": 0, "missed": 0}
    with pytest.raises(sr.ArgumentError, match="one number"):
        sr.exceedance(learned)


def test_a_limit_may_share_inputs_with_the_model_and_be_correlated_with_it():
    inputs = {"r": sr.normal(0, 1), "a": sr.normal(0, 1), "k": 2.0}
    problem = sr.Problem(
        lambda a: a, inputs, fails_below="k * a + r - 6", correlation=[[1, 0.5], [0.5, 1]]
    )
    result, truth = sr.estimate(problem, budget=25, rng=0, target=1e-2), stats.norm.sf(6 / 3**0.5)
    assert result.verdict == "meets"
    assert result.probability == pytest.approx(truth, rel=0.1)


def test_each_entry_of_an_array_may_have_its_own_strength():
    factors = np.array([1, 2, 1.9])
    problem = sr.Problem(
        lambda load: {"stress": factors * load, "sag": load},
        {"load": sr.normal(10, 1), "yield": [sr.normal(64, 4)] * 3},
        fails_above={"stress": "yield / 2", "sag": 20},
    )
    result = sr.estimate(problem, budget=8, rng=0)
    each = stats.norm.sf((32 - 10 * factors) / np.hypot(2, factors))
    assert result.probability == pytest.approx(each.sum(), rel=0.1)
    assert result.surrogate.predict([[12, 60, 64, 70]], "stress").value[0] == pytest.approx(
        12 * factors, rel=0.01
    )


def test_an_estimator_makes_one_run_of_points_that_differ_only_in_the_limit(tmp_path):
    loads = []
    problem = PROBLEM.changed(model=lambda load: loads.append(load) or 2 * load)
    result = sr.estimate(problem, sr.estimators.FORM(), rng=0)
    assert result.probability == pytest.approx(TRUTH, rel=1e-3)
    assert len(set(loads)) == len(loads) == result.n_calls < len(result.x)
    twice = [
        sr.estimate(PROBLEM, sr.estimators.FORM(), journal=tmp_path / "j", rng=0) for _ in "ab"
    ]
    assert [each.n_calls for each in twice] == [result.n_calls] * 2


@pytest.mark.parametrize("name", ["IS", "AST", "ExponentialTwisting", "LineSampling"])
def test_estimators_see_the_true_margin(name):
    result = sr.estimate(PROBLEM.changed(vectorized=True), getattr(sr.estimators, name)(), rng=0)
    assert result.probability == pytest.approx(TRUTH, rel=0.4)


def test_without_a_model_the_user_says_what_it_never_sees():
    blind = sr.Problem(None, INPUTS, fails_above="strength")
    assert list(sr.Study(blind, rng=0).ask()[0].inputs) == ["load", "strength"]
    study = sr.Study(blind.changed(limit_only=["strength"]), rng=0)
    study.add({"load": 11}, 22)
    study.add({"load": 11, "strength": 30}, 22)
    assert [run.inputs for run in study.finished] == [{"load": 11}]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fails_above": "strenght"}, "Did you mean 'strength'"),
        ({"fails_above": "355"}, "must be a finite number, or name an input"),
        ({"fails_above": "sqrt(strength - 30)"}, "no finite value"),
        ({"fails_above": "strength.real"}, "neither an input nor arithmetic"),
        ({"fails_above": "strength", "limit_only": ["load"]}, "The model uses 'load'"),
        ({"fails_above": "strength", "limit_only": "strength"}, "list of names"),
    ],
)
def test_bad_limits_are_refused(arguments, message):
    with pytest.raises(sr.ArgumentError, match=message):
        sr.Problem(stress, INPUTS, **arguments)
