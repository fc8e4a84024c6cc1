"""A bounded descent by scoring, which takes a few steps where quasi-Newton methods take dozens."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from surrel._common import Floats
from surrel.surrogates._gp.likelihood import Loss, Slopes
from surrel.surrogates._transforms.warps import Range

_STEPS = 12  # later fits carry a descent on
_ENOUGH = 0.1  # in log evidence; a finer descent changes no choice between forms
_DAMPING, _MOST_DAMPING = 4.0, 100.0  # its factor after a step that went up; where to give up
_LEAST_CURVATURE = 0.02  # over a natural step, for parameters that the runs say nothing of
_HOPE = 1.5  # times the last gain, for each step that is left


def descend(
    loss: Callable[[Floats], Loss | None], start: Floats, within: Range, leader: float
) -> tuple[Floats, float]:
    """The best parameters found, and their loss. It gives up if it cannot catch the `leader`."""
    place, damping = start.clip(within.low, within.high), 0.5
    if (here := loss(place)) is None:
        return place, np.inf
    slopes = here.slopes()
    for left in reversed(range(_STEPS)):
        step = _step(slopes, place, within, damping)
        if -slopes.gradient @ step < _ENOUGH:
            break
        moved = (place + step).clip(within.low, within.high)
        there = loss(moved)
        if there is None or there.value > here.value:
            if (damping := max(damping, 1.0) * _DAMPING) > _MOST_DAMPING:
                break
            continue
        gain, place, here, damping = here.value - there.value, moved, there, max(damping / 2, 0.5)
        if gain < _ENOUGH or here.value - _HOPE * gain * left > leader or not left:
            break
        slopes = here.slopes()
    return place, here.value


def _step(slopes: Slopes, place: Floats, within: Range, damping: float) -> Floats:
    """Newton's, damped so that no parameter alone moves over its natural step by the `damping`."""
    pull = -slopes.gradient * within.step
    free = np.where(pull < 0, place > within.low, place < within.high) * within.step
    pull *= free > 0
    curvature = slopes.curvature * free * free[:, None]
    curvature.flat[:: len(free) + 1] += damping * np.abs(pull) + _LEAST_CURVATURE
    _, step, failed = lapack.dposv(curvature, pull)
    return np.asarray(step * free / max(damping / _DAMPING, 1) if not failed else 0 * free)
