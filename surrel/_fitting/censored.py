"""A location and a scale from values of which some are known only to lie between two bounds.

With the shape's density f and distribution function F, and ``t(y) = (y - μ) / σ``, the likelihood

    L(μ, σ) = Π f(t(y)) / σ  ×  Π [F(t(high)) - F(t(low))]

runs over the exact values and the censored ones (Meeker and Escobar, 1998). The predictive
distribution averages over ``L dμ dσ / σ``, as for exact values. Neither integral has a closed form,
so both are sums over a grid that follows the likelihood's ridge.
"""

import math
from functools import cached_property

import numpy as np
from scipy import optimize, special

from surrel._common import Floats
from surrel._fitting.sample import midpoints
from surrel._fitting.shapes import Shape, scale_nodes
from surrel._problem.distributions.law import LOWER, UPPER

_STEP = 1e-3  # of the scale, for the likelihood's curvature
# Locations, in standard errors: dense near the mode, and out to 40 for a Gumbel's long tail.
_TURNS = np.linspace(-3.3, 3.3, 49)
_OFFSETS, _SPACINGS = 3 * np.sinh(_TURNS), np.cosh(_TURNS)
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples fill the unit interval evenly


class Censored:
    """The `shape`, fitted to values between `low` and `high`. It answers as a `Shape` does."""

    def __init__(self, shape: type[Shape], low: Floats, high: Floats) -> None:
        self._shape, self._is_exact = shape, low == high
        # The search starts from the middles of the bounds, and counts in their scatter.
        typical = midpoints(low, high)
        self.location, self.scale = float(typical.mean()), float(typical.std())
        self._bounds = (np.array([low, high]) - self.location) / self.scale
        shift, log_stretch = optimize.minimize(
            lambda at: -self._log_likelihoods(at[:1], math.exp(at[1]))[0],
            np.zeros(2),
            method="Nelder-Mead",
            options={"initial_simplex": [[0, 0], [1, 0], [0, 1]], "xatol": 1e-8, "maxiter": 2_000},
        ).x
        self.location += shift * self.scale
        self.scale *= math.exp(log_stretch)
        self._bounds = (self._bounds - shift) / math.exp(log_stretch)
        standard = self._log_likelihoods(np.zeros(1), 1.0)[0]
        self.log_likelihood = float(standard - self._is_exact.sum() * math.log(self.scale))

    def predicted(self, t: Floats, side: int) -> Floats:
        locations, scales, weights = self._posterior
        return np.asarray(self._shape.tail((t[:, None] - locations) / scales, side) @ weights)

    def log_tails(self) -> tuple[Floats, Floats]:
        """Both tails at each value, in order. Censored ones are spread between their bounds."""
        shares = np.arange(1, len(self._is_exact) + 1) * _GOLDEN % 1
        mixed = np.array([1 - shares, shares])
        with np.errstate(all="ignore"):
            below, above = (
                np.log(np.sum(mixed * self._shape.tail(self._bounds, side), axis=0))
                for side in (LOWER, UPPER)
            )
        return np.sort(below), np.sort(above)[::-1]

    def _log_likelihoods(self, locations: Floats, scale: float) -> Floats:
        """At each of the `locations`, which like the `scale` count in units of the estimates."""
        low, high = (self._bounds[:, None, :] - locations[:, None]) / scale
        shape, exact = self._shape, self._is_exact
        with np.errstate(all="ignore"):
            densities = shape.log_density(low[:, exact]) - math.log(scale)
            low, high = low[:, ~exact], high[:, ~exact]
            # Each interval is taken from the tail in which it lies, to keep its digits.
            near = np.where(low > 0, shape.log_tail(low, UPPER), shape.log_tail(high, LOWER))
            far = np.where(low > 0, shape.log_tail(high, UPPER), shape.log_tail(low, LOWER))
            total = densities.sum(axis=1) + (near + np.log(-np.expm1(far - near))).sum(axis=1)
        return np.where(np.isnan(total), -np.inf, total)

    @cached_property
    def _posterior(self) -> tuple[Floats, Floats, Floats]:
        """The nodes' locations, scales and weights. The curvatures are in μ and log σ."""
        steps = _STEP * np.array([-1.0, 0, 1])
        around = -np.array([self._log_likelihoods(steps, math.exp(step)) for step in steps])
        second, first = np.array([1, -2, 1]) / _STEP**2, np.array([-1, 0, 1]) / (2 * _STEP)
        by_location, by_scale = around[1] @ second, around[:, 1] @ second
        ridge = -(first @ around @ first) / by_location
        scales = scale_nodes(by_scale - ridge**2 * by_location)[:, None]
        locations = ridge * (scales - 1) + scales * _OFFSETS / math.sqrt(by_location)
        logs = np.array(list(map(self._log_likelihoods, locations, scales[:, 0])))
        weights = special.softmax(logs + np.log(scales * _SPACINGS))
        kept = weights > 0
        return locations[kept], np.broadcast_to(scales, kept.shape)[kept], weights[kept]
