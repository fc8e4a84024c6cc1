"""The normal and Gumbel distributions, fitted to exact values, and what they predict of the next.

Each has a location μ and a scale σ. The *predictive* distribution averages over both, with the
prior ``dμ dσ / σ``. Under that prior a fractile is exceeded, over many samples, just as often as it
says. The integral over μ has a closed form, which leaves a sum over σ. For the normal shape the
result is Student's distribution.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy import optimize, special

from surrel._common import Floats
from surrel._problem.distributions.law import LOWER, UPPER

_WIDEST = 10.0  # times the sample's scale; wider ones would send absurd values to the model
_SCALES, _SCALE_REACH = 64, 14.0  # nodes, and standard errors each way; the tails get six digits


def scale_nodes(precision: float) -> Floats:
    """Multiples of the estimated scale, whose logarithm has the variance 1 / `precision`."""
    reach = min(_SCALE_REACH / math.sqrt(precision), math.log(_WIDEST))
    return np.exp(np.linspace(-reach, reach, _SCALES))


class Shape(ABC):
    """A location and a scale, fitted to `y`. `t` counts scales from that location."""

    location: float
    scale: float

    def __init__(self, y: Floats) -> None:
        self.location, self.scale = self._estimates(y)
        self.t, self.n = (y - self.location) / self.scale, len(y)
        self._scales = scale_nodes(2 * self.n)
        self.log_likelihood = float(self.log_density(self.t).sum() - self.n * math.log(self.scale))

    def predicted(self, t: Floats, side: int) -> Floats:
        """The predictive distribution's tail."""
        return np.asarray(self._tail_at_scales(t[:, None] / self._scales, side) @ self._weights)

    def log_tails(self) -> tuple[Floats, Floats]:
        """Both tails at each value, in order."""
        t = np.sort(self.t)
        return self.log_tail(t, LOWER), self.log_tail(t, UPPER)

    @classmethod
    def tail(cls, t: Floats, side: int) -> Floats:
        return np.exp(cls.log_tail(t, side))

    @cached_property
    def _weights(self) -> Floats:
        return np.asarray(special.softmax((1 - self.n) * np.log(self._scales) + self._log_fits()))

    @abstractmethod
    def _estimates(self, y: Floats) -> tuple[float, float]:
        """By maximum likelihood."""

    @staticmethod
    @abstractmethod
    def log_density(t: Floats) -> Floats: ...

    @staticmethod
    @abstractmethod
    def log_tail(t: Floats, side: int) -> Floats: ...

    @abstractmethod
    def _log_fits(self) -> Floats:
        """The likelihood of each scale, integrated over the location, but for a power of it."""

    @abstractmethod
    def _tail_at_scales(self, t: Floats, side: int) -> Floats: ...


class Normal(Shape):
    def _estimates(self, y: Floats) -> tuple[float, float]:
        return float(y.mean()), float(y.std())

    @staticmethod
    def log_density(t: Floats) -> Floats:
        return np.asarray(-(t**2 + math.log(2 * math.pi)) / 2)

    @staticmethod
    def log_tail(t: Floats, side: int) -> Floats:
        return np.asarray(special.log_ndtr(-side * t))

    def _log_fits(self) -> Floats:
        return np.asarray(-self.n / (2 * self._scales**2))

    def _tail_at_scales(self, t: Floats, side: int) -> Floats:
        return np.asarray(special.ndtr(-side * t / math.sqrt(1 + 1 / self.n)))


class Gumbel(Shape):
    """Given σ, ``exp(μ / σ)`` is gamma distributed, with the rate ``S = Σ exp(-y / σ)``."""

    def _estimates(self, y: Floats) -> tuple[float, float]:
        z = (y - y.mean()) / y.std()
        scale = optimize.brentq(
            lambda s: s + special.softmax(-z / s) @ z, 1e-9, 1 - z.min(), xtol=1e-14
        )
        location = -scale * (special.logsumexp(-z / scale) - math.log(len(y)))
        return float(y.mean() + y.std() * location), float(y.std() * scale)

    @staticmethod
    def log_density(t: Floats) -> Floats:
        return -t - np.exp(-t)

    @staticmethod
    def log_tail(t: Floats, side: int) -> Floats:
        return -np.exp(-t) if side == LOWER else np.log(-np.expm1(-np.exp(-t.clip(max=700))))

    def _log_fits(self) -> Floats:
        return np.asarray(-self.t.sum() / self._scales - self.n * self._log_rates)

    def _tail_at_scales(self, t: Floats, side: int) -> Floats:
        log_below = -self.n * np.logaddexp(0, -t - self._log_rates)
        return np.asarray(np.exp(log_below) if side == LOWER else -np.expm1(log_below))

    @cached_property
    def _log_rates(self) -> Floats:
        least = self.t.min()
        sums = [np.exp((least - self.t) / scale).sum() for scale in self._scales]
        return np.asarray(np.log(sums) - least / self._scales)
