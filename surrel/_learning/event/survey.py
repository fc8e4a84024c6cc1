"""Each component's limit state as if it were a plane, from one wide sample of its latent response.

A plane ``g = g₀ - s αᵀu`` has the slope s, and fails at the distance ``g₀ / s``. At points of
standard deviation w, a share q of its values lies more than ``s w Φ⁻¹(1 - q)`` below g₀, which
gives s. The fall is used, and not a gradient, so that a limit state on both sides has a slope too.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import log_ndtr, ndtri, softmax

from surrel._common import Floats, Ints
from surrel._learning.event.threshold import Threshold
from surrel.surrogates._response.moments import FAR

_POINTS, _WIDTH = 300, 2.0  # give a slope within a tenth, and reach the tails
_VALUES, _FEWEST_POINTS = 1_000_000, 100  # fewer points must do for thousands of components
_TAIL = 0.03  # q


class Survey(NamedTuple):
    """Each is ``(k,)``."""

    slopes: Floats
    """Divided by these, the latent responses are roughly distances in standard normal space."""
    distances: Floats
    """To where the component may fail, given its `sds`."""
    sds: Floats
    """Typical standard deviations, as distances."""

    @classmethod
    def of(cls, leaves: Threshold, remote: Ints) -> Self:
        """The `remote` components are taken at their mean."""
        u = _WIDTH * np.random.default_rng(0).standard_normal((_POINTS, leaves.dim))
        u[0] = 0
        means, sds, noise, _ = leaves.moments(u[: max(_VALUES // len(leaves), _FEWEST_POINTS)])
        centres, low, high = means[:, 0], *np.quantile(means, [_TAIL, 1 - _TAIL], 1)
        slopes = np.where(centres < 0, high - centres, centres - low) / (-ndtri(_TAIL) * _WIDTH)
        slopes = np.maximum(slopes, np.abs(means).mean(axis=1) / FAR) + 1e-300
        sds = np.hypot(sds.mean(axis=1), noise.mean(axis=1)) / slopes
        sds[remote] = 0
        distances = centres / slopes / np.hypot(1, sds / _WIDTH)
        return cls(slopes, distances, sds)

    @property
    def shares(self) -> Floats:
        """Of the plausible failures."""
        return np.asarray(softmax(log_ndtr(-self.distances)))

    @property
    def needs(self) -> Floats:
        """Roughly, the relative error that each component brings to the probability."""
        return np.asarray(self.shares * np.minimum(self.sds * self.distances.clip(1), 1))
