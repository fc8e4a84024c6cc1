"""Curves, design charts, and the neighbourhood of an optimum."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from surrel._common import ArgumentError, Floats
from surrel._common.style import FAILED, INK, SAFE
from surrel._results.parametric import Curve, Optimum, axes_of, by_target, label_of, shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 8  # lines in a legend
_DECADES = 10  # of probability are shown at most; a tail of zeros would flatten the rest
_WIDE = 50.0  # times the least value: a wider range gets a log scale


def draw_curve(ax: Axes, curve: Curve) -> None:
    """With two parameters, a line for each value of the second."""
    from matplotlib import colormaps

    if not np.any(curve.probability > 0):
        raise ArgumentError("There is no estimate above zero to plot.")
    values, *others = axes_of(curve)
    order, second = np.argsort(values), others[0] if others else np.zeros(1)
    rows = np.reshape([curve.probability, curve.low, curve.high], (3, len(values), -1))[:, order]
    named = np.linspace(0, len(second) - 1, _MOST_NAMED).round()
    for rank, k in enumerate(np.argsort(second)):
        colour = colormaps["viridis"](0.85 * rank / (len(second) - 1)) if others else SAFE
        label = (f"{second[k]:.4g}" if rank in named else None) if others else "estimate"
        probability, low, high = rows[:, :, k]
        band = np.maximum(low, 1e-300), high
        said = None if others else "95 % interval"
        ax.fill_between(values[order], *band, color=colour, alpha=0.2, lw=0, label=said)
        ax.plot(values[order], _positive(probability), "o-", ms=3, color=colour, label=label)
    top = min(5 * float(np.nanmax(curve.probability)), 1.2)
    bottom = max(float(np.nanmin(_positive(curve.probability))) / 5, top / 10**_DECADES)
    ax.set(yscale="log", ylim=(bottom, top), ylabel="failure probability")
    ax.set_xscale("log" if 0 < _WIDE * values.min() < values.max() else "linear")
    ax.set_xlabel(label_of(curve, curve.names[0]), parse_math=False)
    ax.grid(alpha=0.3)
    legend = ax.legend(frameon=False, title=label_of(curve, curve.names[-1]) if others else None)
    legend.get_title().set_parse_math(False)


def draw_optimum(ax: Axes, best: Optimum) -> None:
    if not (slices := shown(best).slices):
        raise ArgumentError("There is no design to plot yet.")
    for k, (name, (costs, taken)) in enumerate(slices.items()):
        label = f"{name} alone" if k < _MOST_NAMED else None
        ax.plot(costs, _positive(taken), ".-", lw=1, ms=4, label=label)
    ax.axhline(1, color=FAILED, ls="--", lw=1, label="target")
    others = np.array([[best.stricter, 0.1], [best.looser, 10]])
    if len(others := others[np.isfinite(others[:, 0])]):
        ax.plot(*others.T, "D", color=INK, mfc="none", label="best for other targets")
    own = max(1e-3, *(probability / target for target, probability, _ in by_target(best).values()))
    ax.plot(best.cost, own, "D", color=INK, label="this design")
    limits = min(own, 1) / 1_000, max(own, 1) * 1_000
    ax.set(yscale="log", ylim=limits, xlabel="cost", ylabel="failure probability / target")
    ax.grid(alpha=0.3)
    for text in ax.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5)).get_texts():
        text.set_parse_math(False)


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)
