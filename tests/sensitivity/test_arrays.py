"""An array or a field is one input, and an array output is one number."""

import numpy as np
import pytest
from SALib.sample.sobol import sample
from scipy import stats

import surrel as sr
from surrel.sensitivity import anova, morris, one_at_a_time, regression, sobol
from surrel.sensitivity._experiment import unit_cube
from surrel.sensitivity._sobol import _design
from tests.support import FIELD_SHARES, with_arrays


def values(column, power=1):
    return {name: index.value**power for name, index in column.items()}


def test_sobol_indices_by_group():
    found = sobol(with_arrays(3), second_order=True, rng=0)
    assert found.n_calls == 1024 * (2 * 3 + 2)
    assert found.method == "Sobol indices of the worst entry of the output"
    for measure in "first_order", "total_order":
        assert values(found[measure]) == pytest.approx(FIELD_SHARES, abs=0.02)
    assert found["second_order"]["load", "soil"].value < 0.03


@pytest.mark.parametrize("pairs", [False, True])
def test_the_design_is_salibs_so_that_old_journals_serve(pairs):
    theirs = sample(unit_cube(3), 8, calc_second_order=pairs, seed=np.random.default_rng(1))
    assert np.array_equal(_design(np.arange(3), 8, pairs, np.random.default_rng(1)), theirs)


@pytest.mark.parametrize("analysis", [sobol, anova])
def test_an_interaction_within_an_array_is_of_the_first_order(analysis):
    inputs = {"pair": [stats.uniform(-1, 2)] * 2, "load": stats.uniform(-1, 2)}
    problem = sr.Problem(
        lambda pair, load: pair.prod(axis=1) + load, inputs, fails_above=9, vectorized=True
    )
    shares = values(analysis(problem, rng=0)["first_order"])
    assert shares == pytest.approx({"pair": 0.25, "load": 0.75}, abs=0.02)
    alone = analysis(problem.changed(inputs={"load": 0.0}), rng=0)
    assert alone["first_order"]["pair"].value == pytest.approx(1, abs=0.02)


def test_regression_by_group():
    found = regression(with_arrays(3), budget=3_000, rng=0)
    for measure in "src", "correlation":
        assert values(found[measure], 2) == pytest.approx(FIELD_SHARES, abs=0.05)


def test_many_idle_entries_explain_nothing_by_chance():
    inputs = {"idle": [stats.norm()] * 30, "load": stats.norm()}
    problem = sr.Problem(lambda idle, load: np.sign(load), inputs, fails_above=9, vectorized=True)
    found = regression(problem, budget=150, rng=0)
    assert found["partial_correlation"]["idle"].value < 0.3  # 0.45 if it were not corrected


def test_morris_steps_a_whole_array():
    found = morris(with_arrays(3), budget=2_000, rng=0)
    assert found.details["paths"] == 500
    effects = values(found["mean_absolute"])
    assert effects["soil"] / effects["load"] == pytest.approx(np.sqrt(0.61 / 0.36), rel=0.2)
    assert found.ranking == ("soil", "load", "bolts", "weights")
    assert np.isnan(found["mean"]["soil"].value)
    assert "no mean" in str(found)


def test_one_at_a_time_moves_all_entries_together():
    problem = with_arrays(3)
    found = one_at_a_time(problem, probability=stats.norm.sf(1))
    assert found.n_calls == 7
    assert found.x[-1, -5:] == pytest.approx(np.ones(5))
    assert found["high"]["bolts"].value == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("limits", "output", "first", "title"),
    [
        ({"fails_above": 50}, None, "b", "the worst entry"),
        ({"fails_below": -50}, None, "a", "the worst entry"),
        ({"fails_above": [15, 500]}, None, "a", "the least margin"),
        ({"fails_above": 50}, "output[0]", "a", "output[0]"),
    ],
)
def test_which_number_of_an_array_is_studied(limits, output, first, title):
    inputs = {"a": stats.norm(), "b": stats.norm()}
    problem = sr.Problem(lambda a, b: [10 + a, 20 + b], inputs, **limits)
    found = one_at_a_time(problem, output=output)
    assert found["swing"][first].value > 0 == found["swing"][found.ranking[1]].value
    assert title in found.method


def test_outputs_too_long_for_a_result_to_keep():
    def model(a):
        return np.broadcast_to(a[:, None], (len(a), 60_000))

    problem = sr.Problem(model, {"a": stats.norm()}, fails_above=9, vectorized=True)
    found = regression(problem, budget=200, rng=0)
    assert np.array_equal(found.y, found.x[:, 0])
    with pytest.raises(sr.ArgumentError, match="entries 0 to 59999"):
        one_at_a_time(problem, output="output[60000]")
