"""Data against laws, on normal probability paper."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from surrel._common import style
from surrel._fitting.sample import Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TAILS = 1e-5, 1e-4, 1e-3, 1e-2, 0.1


def tail_plot(found: Sample, law: Any, alternatives: Mapping[str, Any], ax: Axes | None) -> Axes:
    ax, values = style.axes(ax), np.sort(found.values)
    scores = np.linspace(-1, 1, 201) * -special.ndtri(_TAILS[0])
    curve = law.ppf(special.ndtr(scores))
    ax.plot(curve, scores, color=style.INK, lw=2.5, label="the fitted law")
    for name, alternative in alternatives.items() if len(alternatives) > 1 else ():
        ax.plot(alternative.ppf(special.ndtr(scores)), scores, lw=1.2, label=name)
    places = special.ndtri((np.arange(len(values)) + 1) / (len(values) + 1))
    ax.plot(values, places, "o", ms=4.5, mfc="white", color=style.INK, label="data")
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
