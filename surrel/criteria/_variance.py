"""Criteria that look one step ahead at the variance near the limit, which no output changes.

A run at candidate i, with the noise τ, leaves the variance ``Cⱼⱼ - Cᵢⱼ² / (Cᵢᵢ + τᵢ²)`` at point j.
"""

from dataclasses import dataclass

import numpy as np

from surrel._common import Floats, checks
from surrel.criteria._base import Candidates


@dataclass(frozen=True)
class TIMSE:
    """The least targeted integrated mean square error (Picheny et al., 2010).

    The variance left by the run is integrated over the inputs' distribution, weighted by the
    density of the latent response at the limit. That weight is today's: Morio and Balesdent (2016)
    print the one after the run, which would need its output.
    """

    def score(self, candidates: Candidates) -> Floats:
        sd = candidates.sd
        target = np.exp(-((candidates.mean / sd) ** 2) / 2) / sd
        return -(_sd_after(candidates) ** 2) @ (target * candidates.weights)


@dataclass(frozen=True, kw_only=True)
class MisclassificationReduction:
    """The greatest fall in the sd of the points that may be misclassified (Balesdent et al., 2013).

    Parameters
    ----------
    width : float
        A point may be misclassified if the limit is within this many standard deviations.
    """

    width: float = 1.96

    def __post_init__(self) -> None:
        checks.number("width", self.width, above=0)

    def score(self, candidates: Candidates) -> Floats:
        offset = np.abs(candidates.mean) / candidates.sd
        uncertain = offset <= max(self.width, offset.min())
        return np.asarray(
            (candidates.sd - _sd_after(candidates)) @ (uncertain * candidates.weights)
        )


def _sd_after(candidates: Candidates) -> Floats:
    """Row i holds the sd at every point after a run at candidate i."""
    explained = candidates.covariance / np.hypot(candidates.sd, candidates.noise)[:, None]
    return np.asarray(np.sqrt(np.maximum(candidates.sd**2 - explained**2, 0)))
