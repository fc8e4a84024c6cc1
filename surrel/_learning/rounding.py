"""Outputs that a solver prints to a few digits.

A printed value passes the limit only once the true one is up to half a digit further, or sooner.
A smooth surrogate must be given that place as its limit. The rest of the rounding averages out.
"""

import numpy as np

from surrel._common import Floats

_NEAREST, _DISTINCT = 7, 5  # values by the limit, where the digit counts; values that prove a grid
_FINEST = 1e-5  # of the margins there: a finer step moves no probability
_MOST_LEVELS = 200  # of an input in a plan
_DIVISIONS = 25  # Euclid's algorithm gains a digit in five at worst


def thresholds(margins: Floats) -> Floats:
    """For each column of `margins`, the one midway between the last that is safe and the next."""
    margins = np.sort(margins, axis=0)
    is_repeat = np.diff(margins, axis=0, prepend=-np.inf) == 0
    nearest = np.argsort(np.where(is_repeat, np.inf, np.abs(margins)), axis=0)[:_NEAREST]
    near = np.sort(np.take_along_axis(margins, nearest, axis=0), axis=0)
    gaps, fuzz = np.diff(near, axis=0), _FINEST * np.abs(near).max(axis=0)
    is_grid = np.sum(gaps > fuzz, axis=0) >= _DISTINCT - 1
    step = np.zeros(len(fuzz))
    for gap in gaps:
        step[is_grid] = _common_step(gap[is_grid], step[is_grid], fuzz[is_grid] / 100)
        is_grid &= (step > fuzz) | (step == 0)
    step, anchor = np.where(is_grid, step, 1), margins[nearest[0], np.arange(len(fuzz))]
    # A run that lies on the limit but for rounding is the last safe one, or the first that fails.
    strides = np.floor(np.abs(anchor) / step + 1e-6 * np.where(anchor < 0, -1, 1)).clip(0)
    return np.where(is_grid, anchor - np.where(anchor < 0, -1, 1) * step * (strides + 0.5), 0)


def _common_step(a: Floats, b: Floats, fuzz: Floats) -> Floats:
    for _ in range(_DIVISIONS):
        if not (going := b > fuzz).any():
            break
        rest = np.abs(a - np.round(a / np.where(going, b, 1)) * b)
        a, b = np.where(going, b, a), np.where(going, rest, 0)
    return np.where(a > fuzz, a, 0)


def on_a_grid(x: Floats) -> bool:
    """Whether all inputs come in equal steps, as in a plan of runs. So would a plane's output."""
    gaps, span = np.diff(np.sort(x, axis=0), axis=0), np.ptp(x, axis=0)
    step = np.zeros(x.shape[1])
    for gap in gaps:
        step = _common_step(gap, step, _FINEST * span / 100)
    return bool(np.all(step * _MOST_LEVELS >= span))
