"""Judging two forms of surrogate by how they have forecast the runs near the limit (Dawid, 1984).

The evidence weighs all runs alike, while only those near the limit bear on the probability. It also
cannot compare a model of every entry with a model of their worst. With a fading memory, one form's

    lead = Σ (log p(gᵢ) - log q(gᵢ)),

where p and q are Student's densities, of 4 degrees, about its own and the other form's forecasts of
the margins gᵢ.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from surrel._common import Bools, Floats
from surrel.surrogates import Data

Band: TypeAlias = Callable[[Floats, float], Floats]
"""From ``(n, d)`` points to their margins, at so many standard deviations from the prediction."""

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
    scores = [_log_density(band, data.u[new], data.margins[new]) for band in (own, other)]
    return float(np.subtract(*scores).clip(-_MOST_LEAD, _MOST_LEAD).sum())


def log_student(errors: Floats) -> Floats:
    """The log density of Student's distribution of 4 degrees, less a constant."""
    return np.asarray(-2.5 * np.log1p(errors**2 / 4))


def _log_density(band: Band, u: Floats, margins: Floats) -> Floats:
    low, middle, high = (band(u, sds) for sds in (-1, 0, 1))
    sd = np.maximum((high - low) / 2, 1e-9 * np.abs(middle) + 1e-50)
    return np.asarray(log_student((margins - middle) / sd) - np.log(sd))
