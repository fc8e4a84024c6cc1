"""Effects and design values, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import surrel as sr
from surrel._common.figures import change, fractile, number, percent
from surrel._problem import statement
from surrel._questions.design_values import design_values
from surrel._report.wording import characteristic
from surrel.estimators import IS
from tests.support import ROUGH


def effect(law, limit):
    problem = sr.Problem(lambda a: a, {"a": law}, fails_above=limit, vectorized=True)
    return sr.drivers(sr.estimate(problem, IS(), budget=20_000, rng=0)).effects["a"]


def test_the_effects_of_a_normal_law():
    ratios = stats.norm([10.1, 10], [1, 1.01]).sf(13) / stats.norm.sf(3)
    assert effect(sr.normal(10, 1), 13) == pytest.approx(ratios - 1, rel=0.03)
    assert effect(sr.normal(0, 1), 3).mean is None


def test_a_steep_effect_stays_above_minus_one():
    assert effect(sr.normal(-100, 0.5), -99).mean == pytest.approx(-0.9986, abs=0.001)


def test_a_load_that_is_often_zero_has_all_its_effect_under_the_mean():
    load = sr.mixture([0, sr.gamma(8, cov=0.5)], [0.7, 0.3])
    found = effect(load, 25)
    assert found.mean == pytest.approx(load.sf(25 / 1.01) / load.sf(25) - 1, rel=0.05)
    assert found.std is None


def test_a_law_without_a_variance_has_effects():
    law = stats.t(1.5, loc=5)
    assert effect(law, 50).mean == pytest.approx(law.sf(50 / 1.01) / law.sf(50) - 1, rel=0.05)


@pytest.mark.parametrize("law", [sr.gumbel, sr.gamma])
def test_a_fifty_year_wind_is_a_load_although_its_median_is_above_its_characteristic_value(law):
    wind = sr.maximum(law(fractile=(0.98, 40), cov=0.25), 50)
    problem = statement(sr.Problem(None, {"wind": wind}, fails_below=0))
    found = design_values(problem, np.array([3.0]))["wind"]
    assert found.factor == pytest.approx(wind.isf(stats.norm.sf(3)) / 40)
    assert characteristic(problem) == {"wind": "40 (given as 98.0 %, now 36 %)"}


def test_partial_factors_follow_the_side_of_the_characteristic_value():
    inputs = {
        "load": sr.normal(10, fractile=(stats.norm.cdf(2), 12)),
        "relief": sr.normal(10, fractile=(stats.norm.cdf(2), 12)),
        "strength": sr.normal(100, fractile=(stats.norm.cdf(-1), 90)),
        "suction": sr.normal(-10, 1),
        "bolts": [sr.normal(5, 1)] * 2,
        "offset": sr.normal(0, 1),
    }
    problem = statement(sr.Problem(None, inputs, fails_below=0))
    found = design_values(problem, np.array([3.0, -1, -2, -1, 0.5, -1, 1]))
    factors = [design.factor for design in found.values()]
    assert factors == pytest.approx([13 / 12, 9 / 12, 90 / 80, 11 / 10, 5 / 4, None])
    assert [found[name].against for name in ("load", "suction")] == ["characteristic", "median"]
    assert found["bolts"][:3] == ("bolts[1]", 4, pytest.approx(stats.norm.cdf(-1)))


@pytest.mark.parametrize(
    ("show", "values", "texts"),
    [
        (number, [5e4, 2.1e11, 0.123456, 0.0], ["50000", "2.1e+11", "0.1235", "0"]),
        (percent, [1e-5, 0.052, 0.998, 1 - 1e-9], ["under 0.1 %", "5.2 %", "99.8 %", "100 %"]),
        (change, [-0.21, 11.929, -0.999, 1e-9], ["-21 %", "13 times", "1/1000", "0 %"]),
        (
            fractile,
            [0.5, 0.00135, 0.99997, 1 - 3e-9],
            ["50 %", "0.14 %", "99.9970 %", "1 - 3.0e-09"],
        ),
    ],
)
def test_numbers_read_sensibly(show, values, texts):
    assert list(map(show, values)) == texts


def test_the_effect_of_fifty_loads_of_which_any_may_fail():
    load = sr.gumbel(4, 0.5)
    inputs = {"strength": sr.normal(12, 0.5), "loads": [load] * 50}
    problem = sr.Problem(lambda strength, loads: strength - loads, inputs, fails_below=0)

    def exact(law):
        return inputs["strength"].expect(lambda r: -np.expm1(50 * law.logcdf(r)), lb=8, ub=16)

    moved = sr.gumbel(4.04, 0.5), sr.gumbel(4, 0.505)
    found = sr.drivers(sr.estimate(problem, ROUGH, budget=70, rng=0))
    truths = [exact(law) / exact(load) - 1 for law in moved]
    assert found.effects["loads"] == pytest.approx(truths, rel=0.06)
    for truth, (low, high) in zip(truths, found.effect_intervals["loads"], strict=True):
        assert low < truth < high
    assert "95 % intervals" in str(found)
