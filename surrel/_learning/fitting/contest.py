"""Judging two forms of surrogate by how they have forecast the runs near the limit (Dawid, 1984).

The evidence weighs all runs alike, while only those near the limit bear on the probability. It also
cannot compare a model of every entry with a model of their worst. So each form forecasts each such
margin g by a band ``[l, h]``, and gets the interval score (Gneiting and Raftery, 2007)

    S = (h - l) + (2 / α) max(l - g, g - h, 0),

where α is the chance of a miss. A form that keeps a failure plausible where there is none pays by
its width, and one that is too sure pays by its misses. With a fading memory, one form's *lead* is
``Σ log(S_other / S_own)``.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.special import ndtr

from surrel._common import Bools, Floats
from surrel.surrogates import Data

Band: TypeAlias = Callable[[Floats, float], Floats]
"""From ``(n, d)`` points to their margins, at so many standard deviations from the prediction."""

_SDS = 2.5  # as far as a failure counts as plausible, and so calls for runs
_ROUNDING = 0.01  # of a margin: a narrower band says no more of its side of the limit
_MOST_LEAD = 3.0  # of one run, so that no single one decides
_MEMORY = 0.25  # of the runs; older forecasts were made by much poorer models


def faded(lead: float, known: int, size: int) -> float:
    """What is left of a lead at `known` runs, once there are `size`."""
    return lead * math.exp((known - size) / (_MEMORY * size))


def gained(own: Band, other: Band, data: Data, is_near: Bools, known: int) -> float:
    """By the runs after those `known`, to which both forms were fitted."""
    new = is_near & (np.arange(len(is_near)) >= known)
    if not new.any():
        return 0.0
    scores = [_log_score(band, data.u[new], data.margins[new]) for band in (other, own)]
    return float(np.subtract(*scores).clip(-_MOST_LEAD, _MOST_LEAD).sum())


def _log_score(band: Band, u: Floats, margins: Floats) -> Floats:
    low, high = (band(u, sds) for sds in (-_SDS, _SDS))
    missed = np.maximum(low - margins, margins - high).clip(0)
    return np.asarray(
        np.log(high - low + missed / ndtr(-_SDS) + _ROUNDING * np.abs(margins) + 1e-300)
    )
