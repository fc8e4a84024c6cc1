"""Data against distributions, on normal probability paper."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from surrel._common import Floats, style
from surrel._fitting.sample import Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TAILS = 1e-5, 1e-4, 1e-3, 1e-2, 0.1
_ROUNDS = 300  # of Turnbull's iteration, which then moves no point visibly


def tail_plot(found: Sample, law: Any, alternatives: Mapping[str, Any], ax: Axes | None) -> Axes:
    ax, values = style.axes(ax), np.sort(found.values)
    scores = np.linspace(-1, 1, 201) * -special.ndtri(_TAILS[0])
    curve = law.ppf(special.ndtr(scores))
    ax.plot(curve, scores, color=style.INK, lw=2.5, label="the fit")
    for name, alternative in alternatives.items() if len(alternatives) > 1 else ():
        ax.plot(alternative.ppf(special.ndtr(scores)), scores, lw=1.2, label=name)
    ax.plot(*_plotted(found), "o", ms=4.5, mfc="white", color=style.INK, label="data")
    for label, bounds, marker, height in (
        ("at least", found.low[np.isinf(found.high)], ">", 0.97),
        ("at most", found.high[np.isinf(found.low)], "<", 0.03),
    ):
        if len(bounds):
            edge: dict[str, Any] = {
                "transform": ax.get_xaxis_transform(),
                "color": style.INK,
                "label": label,
            }
            ax.plot(bounds, np.full(len(bounds), height), marker, ms=5, **edge)
    # A heavy tail may leave the picture, so that the data keep some of it.
    reach = 3 * np.ptp(values)
    low, high = max(curve[0], values[0] - reach), min(curve[-1], values[-1] + reach)
    ends = np.array([min(low, values[0]), max(high, values[-1])])
    ax.set_xlim(*ends + np.ptp(ends) * np.array([-0.05, 0.05]))
    ticks = special.ndtri(_TAILS)
    labels = [f"{100 * tail:g} %" for tail in _TAILS]
    ax.set_yticks([*ticks, 0, *-ticks[::-1]], [*labels, "50 %", *labels[::-1]])
    ax.set_ylabel("probability of lying further out")
    ax.set_xlabel(found.name, parse_math=False)
    ax.grid(True, alpha=0.3)
    ax.legend(loc="lower right")
    return ax


def _plotted(found: Sample) -> tuple[Floats, Floats]:
    """The values that have two bounds, in order, and the normal scores of their ranks.

    Each censored value is shared among the places that it may have, in proportion to the
    probability there (Turnbull, 1976). With run-outs alone, that is Kaplan and Meier's estimate.
    """
    count, bounds = len(found.low), np.unique([found.low, found.high])
    # Place 2k is bound k itself, and place 2k + 1 is the gap above it.
    first = 2 * np.searchsorted(bounds, found.low) + ~found.is_exact
    end = 2 * np.searchsorted(bounds, found.high) + found.is_exact
    masses = np.ones(2 * len(bounds))
    for _ in range(_ROUNDS if found.censoring else 1):
        below = np.append(0, masses.cumsum())
        shares = 1 / (count * (below[end] - below[first]))
        steps = np.bincount(first, shares, len(masses)) - np.bincount(end, shares, len(masses))
        masses *= steps.cumsum().clip(0)
    below = np.append(0, masses.cumsum())
    shown = np.flatnonzero(found.is_bounded)
    shown = shown[np.argsort(found.values[shown])]
    values, start, top = found.values[shown], below[first[shown]], below[end[shown]]
    before, after = (np.searchsorted(values, values, side) for side in ("left", "right"))
    among_equals = (np.arange(len(values)) - before + 0.5) / (after - before)
    ranks = count * (start + among_equals * (top - start)) + 0.5
    return values, np.asarray(special.ndtri(ranks / (count + 1)))
