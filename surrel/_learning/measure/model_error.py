"""How the surrogate's true error is taken to exceed what its Gaussian posterior says.

The posterior variance is itself an estimate, which gives Student's tails. And at kinks and jumps
the errors lean one way, rather than cancel as the posterior expects, so one is common to all
points. With the posterior's standard deviations σ and its standardised errors Z,

    error(u) = S σ(u) (Z(u) + c Z₀),    S² = ν / χ²(ν),    Z₀ ~ N(0, 1).
"""

import math

import numpy as np

from surrel._common import Floats

_SHARED_ERROR = 0.3  # c
_DEGREES_OF_FREEDOM = 10  # ν: the variance is known about as well as from ten errors


def widened(errors: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """From rows of Z, rows of ``S (Z + c Z₀)``, and the column of S."""
    each = (len(errors), 1)
    scale = np.sqrt(_DEGREES_OF_FREEDOM / rng.chisquare(_DEGREES_OF_FREEDOM, each))
    return scale * (errors + _SHARED_ERROR * rng.standard_normal(each)), scale


def sd_of_mean(covariance: Floats, shares: Floats) -> float:
    """The standard deviation of a weighted mean of the error, from its posterior `covariance`."""
    shared = _SHARED_ERROR * shares @ np.sqrt(covariance.diagonal())
    tails = _DEGREES_OF_FREEDOM / (_DEGREES_OF_FREEDOM - 2)
    return math.sqrt(tails * (max(float(shares @ covariance @ shares), 0) + float(shared) ** 2))
