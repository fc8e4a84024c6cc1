"""Criteria that look at each candidate alone."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from surrel._common import Floats, checks
from surrel.criteria._base import Candidates


@dataclass(frozen=True)
class U:
    """The point likeliest to be on the wrong side: least ``|mean| / sd`` (Echard et al., 2011)."""

    def score(self, candidates: Candidates) -> Floats:
        return -np.abs(candidates.mean) / candidates.sd


@dataclass(frozen=True)
class MarginProbability:
    """The point likeliest to lie within 1.96 sd of the limit (Dubourg et al., 2011).

    It ranks points as `U` does, whatever the band's width. Morio and Balesdent (2016, equations
    8.35 and 8.36) print the variance for the standard deviation.
    """

    def score(self, candidates: Candidates) -> Floats:
        t = -np.abs(candidates.mean) / candidates.sd
        return np.asarray(ndtr(t + 1.96) - ndtr(t - 1.96))


@dataclass(frozen=True)
class MarginRefinement:
    """The point nearest to the predicted limit state (Hurtado and Alvarez, 2003).

    It narrows an SVM's margin, and uses no standard deviation.
    """

    def score(self, candidates: Candidates) -> Floats:
        return -np.abs(candidates.mean)


@dataclass(frozen=True, kw_only=True)
class EGRA:
    """Expected feasibility: the greatest ``E[max(0, (width · sd)^δ - |G|^δ)]``, for the latent G.

    Morio and Balesdent (2016, equation 8.34) print an indicator in place of the positive part.

    Parameters
    ----------
    delta : 1 or 2
        δ: 1 is the criterion of Bichon et al. (2008), 2 that of Ranjan et al. (2008).
    width : float
        Half the width of the band around the limit, in standard deviations.
    """

    delta: int = 1
    width: float = 2.0

    def __post_init__(self) -> None:
        checks.choice("delta", self.delta, (1, 2))
        checks.number("width", self.width, above=0)

    def score(self, candidates: Candidates) -> Floats:
        sd, k = candidates.sd, self.width
        t = -np.abs(candidates.mean) / sd  # the lower tail keeps its digits
        low, high = t - k, t + k
        if self.delta == 1:
            # A tent is the second difference of the ramp max(0, ·).
            return sd * (_ramp(high) - 2 * _ramp(t) + _ramp(low))
        inside = ndtr(high) - ndtr(low)
        return np.asarray(
            sd**2 * ((k**2 - 1 - t**2) * inside - low * _pdf(high) + high * _pdf(low))
        )


def _pdf(t: Floats) -> Floats:
    return np.exp(-(t**2) / 2) / math.sqrt(2 * math.pi)


def _ramp(t: Floats) -> Floats:
    """``E[max(0, t + Z)]`` for standard normal Z."""
    return np.asarray(t * ndtr(t) + _pdf(t))
