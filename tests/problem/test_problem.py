import numpy as np
import pytest
from scipy import stats

import surrel as sr
from surrel.estimators import CMC, IS

U = {"a": stats.norm(), "b": stats.norm()}
tail = stats.norm.sf


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("named", [False, True])
def test_the_model_is_called_as_documented(named, vectorized):
    shapes = set()

    def by_name(a, c):
        shapes.add((np.shape(a), np.shape(c)))
        return a + c

    def by_array(x):
        shapes.add(x.shape)
        total = x.sum(axis=-1)
        x[...] = 99  # must not reach the record
        return total

    inputs = {"a": stats.norm(), "c": 2} if named else [stats.norm(), 2]
    problem = sr.Problem(
        by_name if named else by_array, inputs, fails_above=2, vectorized=vectorized
    )
    result = sr.estimate(problem, CMC(), budget=7, rng=0)
    n = (7,) if vectorized else ()
    assert shapes == {(n, n) if named else (*n, 2)}
    assert result.y == pytest.approx(result.x[:, 0] + 2)
    assert np.all(result.x[:, 1] == 2)


def test_whole_constants_and_counts_arrive_as_ints():
    problem = sr.Problem(None, {"bays": 6, "cracks": stats.poisson(3)}, fails_above=1)
    (run,) = sr.Study(problem).ask()
    assert [type(value) for value in run.inputs.values()] == [int, int]


@pytest.mark.parametrize(
    ("limits", "truth"),
    [
        ({"fails_above": {"a": 3, "b": 3.2}}, 2.0361e-3),
        ({"fails_above": {"a": 2, "b": 2.5}, "system": "parallel"}, 1.4127e-4),
        ({"fails_above": {"a": 3}, "fails_below": {"a": -3}}, 2 * tail(3)),
        (
            {
                "fails_above": {"a": 2, "b": 2},
                "fails_below": {"c": -3},
                "system": [["a", "b"], ["c"]],
            },
            tail(2) ** 2 + tail(3),
        ),
    ],
)
def test_systems(limits, truth):
    problem = sr.Problem(lambda a, b: {"a": a, "b": b, "c": a}, U, vectorized=True, **limits)
    result = sr.estimate(problem, IS(), budget=100_000, rng=0)
    assert result.probability == pytest.approx(truth, rel=0.07)
    assert np.array_equal(result.y["a"], result.x[:, 0])


def test_several_outputs_in_active_learning():
    problem = sr.Problem(lambda a, b: {"a": a, "b": 1e6 * b}, U, fails_above={"a": 3, "b": 3.2e6})
    assert sr.estimate(problem, rng=0).probability == pytest.approx(2.0361e-3, rel=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "fails_above or fails_below"),
        ({"fails_above": np.inf}, "finite"),
        ({"fails_above": "3"}, "finite number"),
        ({"fails_above": 1, "fails_below": 2}, "must be less than"),
        ({"fails_above": 1, "fails_below": {"a": 0}}, "both"),
        ({"fails_above": {"a": 1}, "system": "paralel"}, "Did you mean 'parallel'"),
        ({"fails_above": {"a": 1}, "system": [["z"]]}, "'z'"),
        ({"fails_above": {"a": 1, "b": 1}, "system": [["a"]]}, "leaves out"),
        ({"fails_above": {"a": 1}, "system": ["a"]}, "cut sets"),
        ({"fails_above": 1, "vectorized": "yes"}, "True or False"),
    ],
)
def test_bad_limits_are_refused(options, message):
    with pytest.raises(sr.ArgumentError, match=message):
        sr.Problem(lambda a, b: a, U, **options)


def test_a_model_that_cannot_take_the_inputs_is_refused():
    with pytest.raises(sr.ArgumentError, match=r"keywords \['a', 'b'\]"):
        sr.Problem(lambda a, c: a, U, fails_above=1)
    with pytest.raises(sr.ArgumentError, match="one array"):
        sr.Problem(lambda a, b: a, list(U.values()), fails_above=1)


@pytest.mark.parametrize(
    ("returned", "limit", "message"),
    [
        (None, 1, "not a finite number"),
        ("1.5", 1, "real number"),
        (1j, 1, "real number"),
        ([[1, 2], [3, 4]], 1, "one number"),
        ({"stress": 1}, 1, "which one"),
        (1.0, {"stress": 1}, "must return a dict"),
        ({"stres": 1}, {"stress": 1}, "Did you mean 'stres'"),
    ],
)
def test_unusable_outputs_are_explained(returned, limit, message):
    with pytest.raises(sr.ModelError, match=message):
        sr.estimate(sr.Problem(lambda a, b: returned, U, fails_above=limit))
