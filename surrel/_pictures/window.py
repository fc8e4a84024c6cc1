"""Axes that show the bulk of the points, however far off a few of them lie."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from surrel._common import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BULK, _WILD = 0.85, 30  # a value is wild if so many times as far from the median as the bulk is
_MARGIN, _JUST_OUTSIDE = 0.06, 0.2  # of an axis


def window(values: Floats, *kept: float) -> tuple[float, float]:
    """The ends of an axis for these values, but for wild ones, and for those to be `kept`."""
    values = values[np.isfinite(values)]
    if len(values):
        gaps = np.abs(values - np.median(values))
        values = values[gaps <= _WILD * (np.quantile(gaps, _BULK, method="lower") or np.inf)]
    values = np.append(values, kept)
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    margin = _MARGIN * (high - low or abs(high) or 1)
    return low - margin, high + margin


def widened(ends: tuple[float, float], values: Floats) -> tuple[float, float]:
    """To take in those of `values` that lie just outside."""
    reach = _JUST_OUTSIDE * (ends[1] - ends[0])
    near = values[(ends[0] - reach < values) & (values < ends[1] + reach)]
    margin = _MARGIN * (ends[1] - ends[0])
    return min([ends[0], *near - margin]), max([ends[1], *near + margin])


def scatter(ax: Axes, places: Floats, label: str, **style: Any) -> None:
    """Points beyond the axes' ends are drawn faintly on the edge."""
    low, high = np.transpose([ax.get_xlim(), ax.get_ylim()])
    drawn = places.clip(low, high)
    inside = np.all(drawn == places, axis=1)
    for chosen, words, alpha in (inside, label, 1), (~inside, f"{label}, off the chart", 0.45):
        if chosen.any():
            x, y = drawn[chosen].T
            ax.scatter(x, y, 18, label=words, alpha=alpha, clip_on=False, zorder=3, **style)
