"""Stepwise uncertainty reduction (Bect et al., 2012).

A run at point j has the latent response ``N(μⱼ, σⱼ² + τⱼ²)``, where τ is the noise, and tⱼ is its
mean in standard deviations. With its correlation ρᵢⱼ to a new run at candidate i, ``(m, m)``, the
expected uncertainty after that run is a sum of Owen's T functions (Chevalier et al., 2014):

    J3 = Σⱼ wⱼ 2 T(tⱼ, sqrt(1 - ρᵢⱼ²) / |ρᵢⱼ|),
    J4 = Σⱼ wⱼ 2 T(tⱼ, sqrt((1 - ρᵢⱼ²) / (1 + ρᵢⱼ²))).

J1 and J2 are integrated over the new run's outcome by Gauss-Hermite quadrature.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.polynomial.legendre import leggauss
from scipy.special import ndtr, owens_t

from surrel._common import Floats, checks
from surrel.criteria._base import Candidates

_OUTCOMES, _OUTCOME_WEIGHTS = hermegauss(16)
_NODES, _NODE_WEIGHTS = leggauss(5)


@dataclass(frozen=True, kw_only=True)
class SUR:
    """The run after which the least uncertainty is expected to remain (Bect et al., 2012).

    Parameters
    ----------
    variant : 1, 2, 3 or 4
        With q a point's probability of being on the wrong side, ``ν = q (1 - q)``, and integrals
        over the inputs' distribution, the uncertainty is J1 ``(∫ √q)²``, J2 ``(∫ √ν)²``, J3 ``∫ q``
        or J4 ``∫ ν``. J3 and J4 have closed forms, and are the faster.
    """

    variant: int = 4

    def __post_init__(self) -> None:
        checks.choice("variant", self.variant, (1, 2, 3, 4))

    def score(self, candidates: Candidates) -> Floats:
        """Minus the expected uncertainty. Rows below are candidates, columns integration points."""
        sd, weights = np.hypot(candidates.sd, candidates.noise), candidates.weights
        t = candidates.mean / sd
        correlation = np.clip(candidates.covariance / sd / sd[:, None], -1 + 1e-12, 1 - 1e-12)
        left = 1 - correlation**2  # the share of the variance that the run would leave
        if self.variant == 4:
            return -2 * _owens_t(t, np.sqrt(left / (2 - left))) @ weights
        if self.variant == 3:
            slope = np.sqrt(left) / np.maximum(np.abs(correlation), 1e-12)
            return np.asarray(-2 * owens_t(t, slope) @ weights)
        expected = np.zeros(len(t))
        for outcome, chance in zip(_OUTCOMES, _OUTCOME_WEIGHTS, strict=True):
            wrong = ndtr(-np.abs(t + correlation * outcome) / np.sqrt(left))
            uncertainty = wrong if self.variant == 1 else wrong * (1 - wrong)
            expected += chance * (np.sqrt(uncertainty) @ weights) ** 2
        return np.asarray(-expected / _OUTCOME_WEIGHTS.sum())


def _owens_t(h: Floats, a: Floats) -> Floats:
    """Owen's T for ``a ≤ 1``, to four digits, in a fraction of SciPy's time."""
    total = np.zeros(a.shape, np.float32)
    squared, exponent = (a**2).astype(np.float32), (-(h**2) / 2).clip(-40).astype(np.float32)
    for node, weight in zip(_NODES.tolist(), _NODE_WEIGHTS.tolist(), strict=True):
        stretch = 1 + squared * ((node + 1) / 2) ** 2
        total += weight * np.exp(exponent * stretch) / stretch
    return np.asarray(a * total / (4 * np.pi))
