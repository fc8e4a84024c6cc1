"""Tails fitted to a fixed sample."""

import doctest
from functools import partial

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import optimize, signal, stats

import surrel as sr
from surrel.extremes import (
    block_maxima,
    hill_plot,
    mean_excess_plot,
    peaks_over_threshold,
    tail_plot,
)
from tests.support import covers

every_fitter = pytest.mark.parametrize("fitter", [peaks_over_threshold, block_maxima])
HEAVY = stats.genpareto(0.25)
DROP = stats.chi2(1).ppf(0.95) / 2


def draw(law, size, seed=0):
    return law.rvs(size, random_state=np.random.default_rng(seed))


@pytest.mark.parametrize("shape", [-0.3, 0, 0.25, 1])
def test_peaks_match_scipy(shape):
    y = draw(stats.genpareto(shape), 1000)
    fit = peaks_over_threshold(y, 0.5)
    theirs, _, scale = stats.genpareto.fit(y[y > 0.5] - 0.5, shape, floc=0)
    assert (fit.threshold, fit.n_peaks) == (0.5, np.sum(y > 0.5))
    assert (fit.shape, fit.scale) == pytest.approx((theirs, scale), abs=1e-3)
    expected = np.mean(y > 0.5) * stats.genpareto.sf(2, fit.shape, 0.5, fit.scale)
    assert fit.exceedance(2).probability == pytest.approx(expected)


@pytest.mark.parametrize("shape", [-0.3, 0, 0.25])
def test_maxima_match_scipy_with_the_opposite_sign(shape):
    y = draw(stats.genpareto(shape), 4000)
    fit = block_maxima(y, 20)
    guess = {"loc": fit.location * 1.1, "scale": fit.scale * 1.1}
    c, location, scale = stats.genextreme.fit(y.reshape(-1, 20).max(axis=1), -shape, **guess)
    assert (fit.shape, fit.location, fit.scale) == pytest.approx((-c, location, scale), abs=1e-3)
    in_a_block = 1 - (1 - fit.exceedance(location + scale).probability) ** 20
    assert in_a_block == pytest.approx(stats.genextreme.sf(1, c), rel=1e-3)


def greatest(height, start):
    return -optimize.minimize(lambda p: -max(height(*p), -1e9), start, method="Nelder-Mead").fun


def test_the_interval_of_peaks_is_the_profile():
    y = draw(HEAVY, 500)
    fit, excess = peaks_over_threshold(y, 2), y[y > 2] - 2

    def height(probability, shape, scale):
        expected = 500 * probability / stats.genpareto.sf(10, shape, scale=scale)
        count = stats.poisson.logpmf(len(excess), expected)
        return count + stats.genpareto.logpdf(excess, shape, scale=scale).sum()

    result, start = fit.exceedance(12), (max(fit.shape, 0.1), fit.scale)
    top = height(result.probability, fit.shape, fit.scale)
    for end in result.interval:
        assert top - greatest(partial(height, end), start) == pytest.approx(DROP, abs=0.02)


def test_the_interval_of_maxima_is_the_profile():
    y = draw(stats.genextreme(-0.1), 60)
    fit = block_maxima(y, 1)

    def height(level, shape, scale):
        location = level - stats.genextreme.isf(0.01, -shape, scale=scale)
        return stats.genextreme.logpdf(y, -shape, location, scale).sum()

    quantile = fit.quantile(0.01)
    top = height(quantile.value, fit.shape, fit.scale)
    for end in quantile.interval:
        found = greatest(partial(height, end), (0.1, 2.0))
        assert top - found == pytest.approx(DROP, abs=0.02)


@every_fitter
def test_a_heavy_tail_has_a_positive_shape(fitter):
    fit = fitter(draw(HEAVY, 100_000))
    assert fit.shape == pytest.approx(0.25, abs=0.1)
    assert 0 < fit.shape_interval[0] < fit.shape < fit.shape_interval[1]
    assert covers(fit.exceedance(40), 6.83e-5, slack=2)
    assert fit.quantile(6.83e-5).value == pytest.approx(40, rel=0.3)


@every_fitter
def test_intervals_cover(fitter):
    law = stats.lognorm(0.5)
    fits = [fitter(draw(law, 1000, seed)) for seed in range(50)]
    assert np.mean([covers(fit.exceedance(law.isf(1e-3)), 1e-3) for fit in fits]) >= 0.82
    assert np.mean([bool(fit.warnings) for fit in fits]) <= 0.1


@every_fitter
def test_quantile_and_exceedance_are_inverse(fitter):
    fit = fitter(draw(HEAVY, 2000))
    quantile = fit.quantile(1e-3)
    assert fit.exceedance(quantile.value).probability == pytest.approx(1e-3)
    assert fit.exceedance(quantile.interval[0]).interval[0] == pytest.approx(1e-3)


@every_fitter
@pytest.mark.parametrize(("factor", "tail"), [(-1, "lower"), (1e9, "upper"), (-1e-9, "lower")])
def test_units_and_side_do_not_matter(fitter, factor, tail):
    y = draw(HEAVY, 2000)
    plain, turned = fitter(y), fitter(factor * (y + 7), tail=tail)
    assert turned.shape == pytest.approx(plain.shape, abs=1e-4)
    assert turned.scale == pytest.approx(abs(factor) * plain.scale, rel=1e-4)
    for level in 0.1, 15:
        expected = plain.exceedance(level).interval
        assert turned.exceedance(factor * (level + 7)).interval == pytest.approx(expected, rel=1e-3)
    ends = sorted(factor * (np.array(plain.quantile(1e-3).interval) + 7))
    assert turned.quantile(1e-3).interval == pytest.approx(ends, rel=1e-3)


def test_a_lower_threshold_is_in_the_units_of_the_sample():
    y = draw(stats.norm(10), 1000)
    fit = peaks_over_threshold(y, 9, tail="lower")
    assert (fit.threshold, fit.n_peaks) == (9, np.sum(y < 9))


def test_short_of_the_threshold_the_sample_answers():
    y = np.arange(1.0, 101.0)
    fit = peaks_over_threshold(y, 80)
    assert fit.exceedance(50).probability == 0.5
    assert fit.exceedance(50).interval == pytest.approx((0.3983, 0.6017), abs=1e-4)
    assert (fit.quantile(0.5).value, fit.quantile(0.5).interval) == (50.5, (40, 61))


@every_fitter
def test_warns_of_extrapolation(fitter):
    fit = fitter(draw(HEAVY, 5000))
    assert fit.exceedance(HEAVY.isf(1e-2)).converged
    assert fit.quantile(1e-3).converged
    for answer in fit.exceedance(HEAVY.isf(1e-8)), fit.quantile(1e-6):
        assert not answer.converged
        assert "extrapolates too far" in answer.warnings[0]


@every_fitter
def test_past_the_fitted_end_there_is_a_bound(fitter):
    result = fitter(draw(stats.beta(2, 3), 1000)).exceedance(5)
    assert (result.probability, result.status) == (0, "no failure found")
    assert result.interval[1] == pytest.approx(2.99e-3, rel=1e-2)


@every_fitter
def test_warns_of_an_abrupt_end(fitter):
    assert "ends abruptly" in str(fitter(draw(stats.uniform(), 5000)))


def second_regime(seed):
    """One value in a hundred comes from another mechanism."""
    rng = np.random.default_rng(seed)
    return rng.normal(size=20_000) + 5 * (rng.random(20_000) < 0.01)


def test_the_threshold_moves_past_a_change_of_regime():
    y = second_regime(0)
    assert "does not match" in peaks_over_threshold(y, 1.5).exceedance(7).warnings[0]
    assert "does not match" in block_maxima(y).warnings[0]
    fit = peaks_over_threshold(y)
    assert fit.threshold > 2.5
    assert covers(fit.exceedance(7), 0.01 * stats.norm.sf(2), slack=2)


@every_fitter
def test_warns_of_a_time_series(fitter):
    series = signal.lfilter([1], [1, -0.8], draw(stats.norm(), 5000))
    assert "clusters" in fitter(series).exceedance(5).warnings[0]


def test_order_matters_only_to_blocks():
    y = draw(HEAVY, 2000)
    assert str(peaks_over_threshold(np.sort(y))) == str(peaks_over_threshold(y))
    with pytest.raises(sr.ArgumentError, match="sorted"):
        block_maxima(np.sort(y))


def test_the_last_block_keeps_the_values_left_over():
    y = draw(stats.expon(), 1010)
    assert block_maxima(np.append(y, 50), 20).shape > block_maxima(y, 20).shape + 0.05


def test_rounded_data_give_nearly_the_same_answer():
    y = draw(stats.expon(), 20_000)
    exact, rounded = (peaks_over_threshold(v).exceedance(6.05) for v in (y, y.round(1)))
    assert rounded.converged
    assert rounded.probability == pytest.approx(exact.probability, rel=0.15)


def test_the_sample_is_copied():
    y = draw(HEAVY, 500)
    fit, before = peaks_over_threshold(y), y.copy()
    y[:] = 0
    assert np.array_equal(fit.exceedance(5).y, before)


RISING = np.arange(100.0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: peaks_over_threshold(RISING, 96.5), "threshold=96.5 leaves 3 exceedances"),
        (lambda: peaks_over_threshold(RISING, "high"), "threshold must be a finite number"),
        (lambda: peaks_over_threshold(RISING, tail="left"), "tail must be one of"),
        (lambda: peaks_over_threshold([*RISING, np.nan]), "not finite, the first at index 100"),
        (lambda: peaks_over_threshold(np.ma.masked_less(RISING, 2)), "2 values that are not"),
        (lambda: peaks_over_threshold(RISING.reshape(2, -1)), "one list of numbers"),
        (lambda: peaks_over_threshold({"stress": RISING}), "pick one"),
        (lambda: peaks_over_threshold([]), "0 values"),
        (lambda: peaks_over_threshold(RISING[:20]), "40 values or more"),
        (lambda: peaks_over_threshold(RISING % 2), "too few distinct"),
        (lambda: peaks_over_threshold(np.ones(500)), "too few distinct"),
        (lambda: block_maxima(np.sin(RISING), 50), "block_size=50 leaves 2 maxima"),
        (lambda: block_maxima(np.sin(RISING), 500), "block_size=500 leaves 0 maxima"),
        (lambda: block_maxima(np.sin(RISING), 0), "block_size must be"),
        (lambda: peaks_over_threshold(RISING).quantile(1), "probability must be"),
        (lambda: peaks_over_threshold(RISING).exceedance(np.inf), "level must be"),
    ],
)
def test_refuses(call, message):
    with pytest.raises(sr.ArgumentError, match=message):
        call()


def test_the_docstring_example():
    (example,) = doctest.DocTestFinder().find(peaks_over_threshold, globs={})
    assert doctest.DocTestRunner().run(example) == (0, 5)


def test_the_mean_excess_of_a_pareto_law_is_straight():
    ax = mean_excess_plot(-draw(HEAVY, 50_000), Figure().add_subplot(), tail="lower")
    levels, means = ax.lines[0].get_data()
    assert means[levels > -3] == pytest.approx((1 - 0.25 * levels[levels > -3]) / 0.75, rel=0.08)


def test_hills_estimate_of_a_power_law():
    y = draw(stats.pareto(2), 20_000)
    counts, shapes = hill_plot(y, Figure().add_subplot()).lines[0].get_data()
    assert shapes[counts > 2000] == pytest.approx(0.5, rel=0.1)
    with pytest.raises(sr.ArgumentError, match="positive values"):
        hill_plot(-y)


@every_fitter
def test_the_tail_plot_shows_the_fit(fitter):
    fit = fitter(draw(stats.norm(), 2000), tail="lower")
    level, probability = tail_plot(fit, Figure().add_subplot()).lines[0].get_xydata()[10]
    assert probability == pytest.approx(fit.exceedance(level).probability)


@pytest.mark.parametrize("fit", [peaks_over_threshold, block_maxima])
@pytest.mark.parametrize("code", [999.9, -99, 9.96921e36])
def test_a_code_for_a_missing_value_is_named_in_every_answer(fit, code):
    rain = np.random.default_rng(0).gamma(0.7, 11, 2000).round(1)
    rain[[40, 700, 1500]] = code
    found = fit(rain)
    for answer in found.quantile(1e-3), found.quantile(0.5), found.exceedance(1):
        assert not answer.converged
        assert f"y[40]: {code:g}, which occurs 3 times" in answer.warnings[0]
