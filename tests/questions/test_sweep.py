"""The probability against parameters, and at a fixed value between them."""

import numpy as np
import pytest
from scipy import stats

import surrel as sr
from tests.questions.test_optimize import COARSE, bar

tail = stats.norm.sf
STRENGTHS = np.array([14, 9, 11, 12.5, 19])


@pytest.fixture(scope="module")
def swept():
    problem = bar()
    return problem, sr.sweep(problem, {"strength": STRENGTHS}, COARSE, rng=0)


def test_each_value_gets_its_probability_and_only_those_are_run(swept):
    problem, curve = swept
    truth = tail(STRENGTHS - 10)
    assert curve.converged
    assert np.array_equal(curve.values, STRENGTHS)
    assert curve.probability[:-1] == pytest.approx(truth[:-1], rel=0.1)
    assert np.all((curve.low <= truth)[:-1] & (truth <= curve.high)[:-1])
    assert curve.high[-1] < 1e-8
    assert set(problem.model.strengths) <= set(STRENGTHS)


def test_what_if_fixes_a_value_that_the_runs_have_explored(swept):
    problem, curve = swept
    between = sr.what_if(curve, problem.changed(inputs={"strength": 13.2}))
    assert between.probability == pytest.approx(tail(3.2), rel=0.1)
    assert len(problem.model.strengths) == curve.n_calls
    with pytest.raises(sr.ArgumentError, match="had it from 9 to 19"):
        sr.what_if(curve, problem.changed(inputs={"strength": 20.0}))


def test_two_parameters_move_one_correlated_law():
    inputs = {"a": stats.norm(), "b": stats.norm()}
    problem = sr.Problem(
        lambda a, b: a + b, inputs, fails_above=5, correlation=[[1, 0.5], [0.5, 1]]
    )
    mean, std = np.array([0.0, 1.0]), np.array([0.5, 2.0])
    laws = {"a": lambda mean, std: sr.normal(mean, std)}
    curve = sr.sweep(problem, {"mean": mean, "std": std}, COARSE, laws=laws, budget=9, rng=0)
    truth = tail((5 - mean[:, None]) / np.sqrt(1 + std + std**2))
    assert curve.probability == pytest.approx(truth, rel=0.1)
    assert (curve.names, curve.status) == (("mean", "std"), "budget spent")


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({}, "one or two names"),
        ({"strenght": [1, 2]}, "Did you mean 'strength'"),
        ({"load": [1, 2]}, "has no effect"),
        ({"strength": [1, np.inf]}, "finite number"),
        ({"strength": 3}, "must be a list"),
        ({"strength": np.arange(2_000)}, "at most 1,000"),
    ],
)
def test_bad_parameters_are_refused(parameters, message):
    with pytest.raises(sr.ArgumentError, match=message):
        sr.sweep(bar(), parameters)
