"""Arrays as outputs, straight on the model."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import surrel as sr
from tests.support import covers

LAWS = [stats.norm()] * 3


@pytest.mark.parametrize(
    ("model", "options", "truth"),
    [
        (lambda x: x, {"fails_above": 1.5}, 1 - ndtr(1.5) ** 3),
        (lambda x: x, {"fails_above": [1, 2, 3]}, 1 - ndtr([1, 2, 3]).prod()),
        (
            lambda x: x,
            {"fails_above": 2, "fails_below": [-1, -9, -9]},
            1 - (ndtr(2) - ndtr(-1)) * ndtr(2) ** 2,
        ),
        (
            lambda x: {"a": x[..., :2], "b": x[..., 2]},
            {"fails_above": {"a": 0.5, "b": 0}, "system": "parallel"},
            (1 - ndtr(0.5) ** 2) / 2,
        ),
    ],
)
@pytest.mark.parametrize("vectorized", [False, True])
def test_an_array_fails_when_any_entry_does(model, options, truth, vectorized):
    problem = sr.Problem(model, LAWS, vectorized=vectorized, **options)
    result = sr.estimate(problem, sr.estimators.CMC(), budget=1_500, rng=0)
    assert covers(result, truth, slack=2)
    assert (result.y["a"] if "system" in options else result.y).shape[0] == 1_500


def test_a_nan_entry_is_a_crash_even_in_the_first_run():
    calls = []

    def model(x):
        calls.append(x)
        if len(calls) == 1:
            raise RuntimeError("no licence")
        return np.where([False, False, x[0] > 1], np.nan, x)

    result = sr.estimate(
        sr.Problem(model, LAWS, fails_above=9), sr.estimators.CMC(), budget=60, rng=0
    )
    assert set(result.crashes) == {0, *np.flatnonzero(result.x[:, 0] > 1)}
    assert np.isnan(result.y[list(result.crashes)]).all()


@pytest.mark.parametrize("method", [sr.estimators.CMC(), None])
def test_a_changed_length_is_an_error_and_the_runs_are_kept(method, tmp_path):
    lengths = iter([3, 3, 3, 2, 2])
    problem = sr.Problem(lambda x: x[: next(lengths)], LAWS, fails_above=3)
    for _ in range(2):  # the second time, the length is known from the journal
        with pytest.raises(sr.ModelError, match="changed from 3 to 2") as stop:
            sr.estimate(problem, method, budget=50, journal=tmp_path / "runs.jsonl")
        assert stop.value.result.y == pytest.approx(stop.value.result.x)
        assert stop.value.result.n_calls == 3


def test_limits_of_another_length_are_named():
    with pytest.raises(sr.ModelError, match="2 limits, but the model gave 3"):
        sr.estimate(sr.Problem(lambda x: x, LAWS, fails_above=[1, 2]))
    with pytest.raises(sr.ArgumentError, match="differ in length"):
        sr.Problem(None, LAWS, fails_above=[1, 2], fails_below=[0, 0, 0])


def test_the_quantile_is_of_the_worst_entry():
    problem = sr.Problem(lambda x: x, LAWS, fails_above=0, vectorized=True)
    found = sr.quantile(problem, 1e-4, sr.estimators.IS(), rng=0)
    assert found.value == pytest.approx(stats.norm.isf(1e-4 / 3), abs=0.08)
