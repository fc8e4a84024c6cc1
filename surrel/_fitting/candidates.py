"""The families that can be fitted, and what each predicts of the next value.

Each is a normal or a Gumbel law of the values, or of their logarithms, so it has a location μ and a
scale σ. The *predictive* law averages over both, with the prior ``dμ dσ / σ``. Under that prior a
fractile is passed, over many samples, just as often as it says. The integral over μ has a closed
form, which leaves a sum over σ. For the normal family the result is Student's law.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from surrel._common import Floats
from surrel._problem.distributions.law import LOWER

_WIDEST = 10.0  # times the sample's scale; wider ones would send absurd values to the model
_SCALES, _SCALE_REACH = 64, 14.0  # nodes, and standard errors each way; the tails get six digits
_NODES, _FARTHEST = 300, 2_000  # values at which a law is tabulated, out to so many scales
_LARGEST_LOG = 600


class Shape(ABC):
    """A law with a location and a scale, fitted to `y`. `t` counts scales from that location."""

    location: float
    scale: float

    def __init__(self, y: Floats) -> None:
        self.location, self.scale = self._estimates(y)
        self.t, self.n = (y - self.location) / self.scale, len(y)
        reach = min(_SCALE_REACH / math.sqrt(2 * self.n), math.log(_WIDEST))
        self._scales = np.exp(np.linspace(-reach, reach, _SCALES))

    def predicted(self, t: Floats, side: int) -> Floats:
        """The predictive law's tail."""
        return np.asarray(self._tail_at_scales(t[:, None] / self._scales, side) @ self._weights)

    @cached_property
    def _weights(self) -> Floats:
        return np.asarray(special.softmax((1 - self.n) * np.log(self._scales) + self._log_fits()))

    @abstractmethod
    def _estimates(self, y: Floats) -> tuple[float, float]:
        """By maximum likelihood."""

    @abstractmethod
    def log_density(self, t: Floats) -> Floats: ...

    @abstractmethod
    def log_tail(self, t: Floats, side: int) -> Floats: ...

    @abstractmethod
    def _log_fits(self) -> Floats:
        """The likelihood of each scale, integrated over the location, but for a power of it."""

    @abstractmethod
    def _tail_at_scales(self, t: Floats, side: int) -> Floats: ...


class Normal(Shape):
    def _estimates(self, y: Floats) -> tuple[float, float]:
        return float(y.mean()), float(y.std())

    def log_density(self, t: Floats) -> Floats:
        return np.asarray(-(t**2 + math.log(2 * math.pi)) / 2)

    def log_tail(self, t: Floats, side: int) -> Floats:
        return np.asarray(special.log_ndtr(-side * t))

    def _log_fits(self) -> Floats:
        return np.asarray(-self.n / (2 * self._scales**2))

    def _tail_at_scales(self, t: Floats, side: int) -> Floats:
        return np.asarray(special.ndtr(-side * t / math.sqrt(1 + 1 / self.n)))


class Gumbel(Shape):
    """Given σ, ``exp(μ / σ)`` has a gamma law, whose rate is ``S = Σ exp(-y / σ)``."""

    def _estimates(self, y: Floats) -> tuple[float, float]:
        z = (y - y.mean()) / y.std()
        scale = optimize.brentq(
            lambda s: s + special.softmax(-z / s) @ z, 1e-9, 1 - z.min(), xtol=1e-14
        )
        location = -scale * (special.logsumexp(-z / scale) - math.log(len(y)))
        return float(y.mean() + y.std() * location), float(y.std() * scale)

    def log_density(self, t: Floats) -> Floats:
        return -t - np.exp(-t)

    def log_tail(self, t: Floats, side: int) -> Floats:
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


@dataclass(frozen=True)
class Family:
    title: str
    shape: type[Shape]
    scipy_name: str
    is_logarithmic: bool = False
    sign: int = 1


FAMILIES = {
    "normal": Family("normal", Normal, "norm"),
    "lognormal": Family("lognormal", Normal, "lognorm", is_logarithmic=True),
    "gumbel": Family("Gumbel", Gumbel, "gumbel_r"),
    "gumbel_min": Family("Gumbel of minima", Gumbel, "gumbel_l", sign=-1),
    "weibull": Family("Weibull", Gumbel, "weibull_min", is_logarithmic=True, sign=-1),
    "frechet": Family("Fréchet", Gumbel, "invweibull", is_logarithmic=True),
}


class Candidate:
    """One family, fitted to `values`."""

    def __init__(self, name: str, values: Floats) -> None:
        self.name, self.family = name, FAMILIES[name]
        y = self._transformed(values)
        self._shape = shape = self.family.shape(y)
        stretch = (
            len(y) * math.log(shape.scale) + self.family.is_logarithmic * self.family.sign * y.sum()
        )
        self.log_likelihood = float(shape.log_density(shape.t).sum() - stretch)

    @cached_property
    def best(self) -> Any:
        """The likeliest law of the family."""
        family, scale = self.family, self._shape.scale
        make, location = getattr(stats, family.scipy_name), family.sign * self._shape.location
        if not family.is_logarithmic:
            return make(location, scale)
        return make(scale if family.shape is Normal else 1 / scale, scale=math.exp(location))

    @property
    def misfit(self) -> float:
        """Anderson and Darling's statistic."""
        t, n = np.sort(self._shape.t), self._shape.n
        logs = self._shape.log_tail(t, -1) + self._shape.log_tail(t, 1)[::-1]
        return float(-n - np.arange(1, 2 * n, 2) @ logs / n)

    def predicted(self, x: Floats, side: int) -> Floats:
        t = (self._transformed(x) - self._shape.location) / self._shape.scale
        return self._shape.predicted(t, side * self.family.sign)

    def nodes(self) -> Floats:
        """Values that resolve its predictive law, in the middle and far out."""
        t = np.sinh(np.linspace(-1, 1, _NODES) * math.asinh(_FARTHEST))
        y = self.family.sign * (self._shape.location + self._shape.scale * t)
        return np.asarray(np.exp(y[np.abs(y) < _LARGEST_LOG]) if self.family.is_logarithmic else y)

    def _transformed(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return self.family.sign * (np.log(x.clip(0)) if self.family.is_logarithmic else x)
