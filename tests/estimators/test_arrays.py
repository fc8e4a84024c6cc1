"""Estimators on arrays and fields, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import surrel as sr
from surrel import estimators as e
from tests.support import FIELD_SHARES, covers, with_arrays

tail = stats.norm.sf
SAMPLING = [name for name in e.__all__ if not name.startswith("Estimat") and "ORM" not in name]


@pytest.mark.parametrize("name", SAMPLING)
def test_every_estimator_takes_arrays_in_and_out(name):
    result = sr.estimate(with_arrays(2), getattr(e, name)(), budget=2_000, rng=0)
    assert covers(result, tail(2), slack=2)
    assert result.y.shape == (result.n_calls, 2)


@pytest.mark.parametrize("method", [e.FORM(), e.SORM(max_design_points=1)], ids=["FORM", "SORM"])
def test_tables_have_one_line_for_an_array(method):
    problem = with_arrays(3)
    result = sr.estimate(problem, method)
    assert result.probability == pytest.approx(tail(3), rel=0.01)
    assert result.details["importance_factors"][0] == pytest.approx(FIELD_SHARES, abs=1e-4)
    point = result.details["design_points"][0]
    assert point["bolts"] == pytest.approx([0.3] * 3, abs=1e-3)
    assert point["weights"].tolist() == [1, 1, 1]
    assert problem.model(**{name: np.array([v]) for name, v in point.items()}).max() == (
        pytest.approx(problem.fails_above, abs=1e-3)
    )


def test_correlated_entries_count_by_their_joint_variance():
    matrix = np.eye(4)
    matrix[:3, :3] += 0.5 * (1 - np.eye(3))
    inputs = {"row": [stats.norm()] * 3, "load": stats.norm(0, 2)}
    problem = sr.Problem(
        lambda row, load: row.sum(-1) + load,
        inputs,
        fails_above=10,
        correlation=matrix,
        vectorized=True,
    )
    shares = {"row": 0.6, "load": 0.4}
    form = sr.estimate(problem, e.FORM())
    assert form.details["importance_factors"][0] == pytest.approx(shares, abs=1e-4)
    assert sr.drivers(sr.estimate(problem, e.IS(), rng=0)).importance == pytest.approx(
        shares, abs=0.03
    )
    total = sr.sensitivity.sobol(problem, rng=0)["total_order"]
    assert total["row"].value == pytest.approx(0.6, abs=0.02)


def members(**limits):
    def model(x):
        return {"bars": x[:, :3], "joints": x[:, 3:]}

    return sr.Problem(model, {"x": [stats.norm()] * 5}, vectorized=True, **limits)


def test_form_finds_each_entry_of_a_series_system():
    result = sr.estimate(members(fails_above={"bars": [3, 3.2, 3.4], "joints": 3.1}), e.FORM())
    assert result.details["betas"] == pytest.approx([3, 3.1, 3.1, 3.2, 3.4], abs=0.01)


def test_a_parallel_system_of_arrays_and_its_modes():
    problem = members(fails_above={"bars": [2, 2.5, 9], "joints": 2}, system="parallel")
    result = sr.estimate(problem, e.NAIS(), rng=0)
    either = 1 - (1 - tail(2)) * (1 - tail(np.array([2.5, 2])))
    assert covers(result, either.prod(), slack=2)
    assert sr.drivers(result).modes == pytest.approx({"bars": 1, "joints": 1})


def test_a_limit_for_each_entry_is_no_single_sum():
    with pytest.raises(sr.ArgumentError, match="single limit"):
        sr.estimate(members(fails_above={"bars": [3, 3, 4]}), e.ExponentialTwisting())
