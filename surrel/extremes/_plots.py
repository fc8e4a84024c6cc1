"""Plots for choosing a threshold and judging a fit. Each returns the axes that it drew on."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from surrel._common import ArgumentError, Floats
from surrel._common.style import FAILED, INK, SAFE, axes
from surrel.estimators._base import Z95
from surrel.extremes._fit import REACH, Fit
from surrel.extremes._sample import FEWEST_PEAKS, Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STEP = 0.98  # of the number of values beyond one plotted threshold and the next


def mean_excess_plot(y: ArrayLike, ax: Axes | None = None, *, tail: str = "upper") -> Axes:
    """The mean excess over each threshold. It is straight in a generalised Pareto tail."""
    sample = Sample(y, tail)
    levels = _thresholds(sample)
    excesses = (sample.beyond(level) - level for level in levels)
    mean, error = np.transpose([(e.mean(), e.std(ddof=1) / np.sqrt(len(e))) for e in excesses])
    ax = _curve(
        ax, sample.sign * levels, mean, mean - Z95 * error, mean + Z95 * error, "mean excess"
    )
    ax.set(xlabel="threshold", ylabel="mean excess")
    return ax


def hill_plot(y: ArrayLike, ax: Axes | None = None, *, tail: str = "upper") -> Axes:
    """Hill's estimate of the shape from ever more values. It is level where a power law holds.

    It is always positive, so it means nothing for a tail that is not heavy.
    """
    sample = Sample(y, tail)
    levels = _thresholds(sample)
    if not np.any(levels > 0):
        side = "positive" if sample.sign > 0 else "negative"
        raise ArgumentError(f"Hill's estimate needs a {tail} tail of {side} values. Shift y.")
    logs = (np.log(sample.beyond(level) / level) for level in levels[levels > 0])
    counts, shape = np.transpose([(len(ratios), ratios.mean()) for ratios in logs])
    error = Z95 * shape / np.sqrt(counts)
    ax = _curve(ax, counts, shape, shape - error, shape + error, "Hill's estimate")
    ax.set(xscale="log", xlabel="values past the threshold", ylabel="shape")
    return ax


def tail_plot(fit: Fit, ax: Axes | None = None) -> Axes:
    """The fitted probability of passing each level, beside the sample's."""
    if not isinstance(fit, Fit):
        raise ArgumentError("fit must come from peaks_over_threshold or block_maxima.")
    sample, peaks, levels, curve = fit._drawn()
    ax, rarest = _curve(ax, sample.sign * levels, *curve, "fit"), 1 / (REACH * sample.size)
    ranks = np.unique(np.geomspace(1, len(peaks), 500).round().astype(int))
    shares = ranks / (sample.size + 1)
    ax.scatter(sample.sign * peaks[-ranks], shares, 8, INK, label="sample", zorder=3)
    ax.axhline(1 / sample.size, color=FAILED, lw=0.8, ls=":", label="one value in the sample")
    ax.set(yscale="log", ylim=(rarest, None), xlabel="level", ylabel="probability of passing it")
    ax.legend(frameon=False)
    return ax


def _thresholds(sample: Sample) -> Floats:
    levels = sample.cuts(sample.size // 4, FEWEST_PEAKS, _STEP)
    usable = np.array([level for level in levels if len(sample.beyond(level)) > 1])
    if not len(usable):
        raise ArgumentError(f"y has too few distinct values in its {sample.tail} tail to plot.")
    return usable


def _curve(ax: Axes | None, x: Floats, y: Floats, low: Floats, high: Floats, label: str) -> Axes:
    ax = axes(ax)
    ax.fill_between(x, low, high, color=SAFE, alpha=0.2, lw=0, label="95 % interval")
    ax.plot(x, y, color=SAFE, label=label)
    ax.legend(frameon=False)
    return ax
