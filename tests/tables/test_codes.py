"""Codes for missing values among measurements."""

import numpy as np
import pytest

from surrel._tables import missing_codes

RNG = np.random.default_rng(0)
RAIN = (RNG.gamma(0.7, 11, 16_000) * (RNG.random(16_000) < 0.4)).round(1)
WARMTH, PRESSURE = RNG.normal(8, 7, 300).round(1), RNG.normal(1013, 8, 50).round()


def named(values):
    return list(missing_codes(np.asarray(values, float), "index {}".format))


@pytest.mark.parametrize(
    ("values", "code", "count"),
    [
        *((RAIN, code, 3) for code in (999.9, 99.99, 9999, -1, -9.9, 888.8, 1e20, 99999999)),
        *((WARMTH, code, 1) for code in (-99, 99, -999.25, -32768, 9.96921e36, -3.4e38, -9990)),
        (WARMTH, np.float32(999.9), 2),
        (WARMTH, -99, 400),
        ([*RAIN, 120.3], 99.9, 6),
        (PRESSURE, 0, 2),
        ([12, 13, 15, 11], 999, 1),
    ],
)
def test_a_code_is_named(values, code, count):
    (warning,) = named([*values, *[code] * count])
    assert f"{float(code):.10g}" in warning
    assert (f"{count} times" in warning) == (count > 1)


def test_one_code_does_not_hide_another():
    assert len(named([*WARMTH, -99, -999, 999.9])) == 3


def test_true_values_are_seldom_named():
    rng = np.random.default_rng(1)
    samples = [
        draw(n).round(digits)
        for draw in (
            lambda n: rng.normal(90, 5, n),
            lambda n: rng.normal(1010, 8, n),
            lambda n: rng.normal(2, 2, n),
            lambda n: rng.lognormal(3, 1, n),
            lambda n: rng.gamma(0.7, 11, n) * (rng.random(n) < 0.3),
        )
        for n in (5, 20, 100, 2000)
        for digits in (0, 1, 2) * 20
    ]
    assert np.mean([bool(named(sample)) for sample in samples]) < 0.01
