"""The families that can be fitted: a normal or Gumbel shape, of the values or their logarithms."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from surrel._common import Floats
from surrel._fitting.censored import Censored
from surrel._fitting.sample import Sample
from surrel._fitting.shapes import Gumbel, Normal, Shape

_NODES, _FARTHEST = 300, 2_000  # values at which a tail is tabulated, out to so many scales
_LARGEST_LOG = 600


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
    """One family, fitted to a sample."""

    def __init__(self, name: str, found: Sample) -> None:
        self.name, self.family = name, FAMILIES[name]
        family, y = self.family, self._transformed(found.values[found.is_exact])
        self._shape: Shape | Censored
        if found.is_exact.all():
            self._shape = family.shape(y)
        else:
            low, high = np.sort(self._transformed(np.array([found.low, found.high])), axis=0)
            # A lower bound of 0 says nothing of a positive value.
            telling = np.isfinite(low) | np.isfinite(high)
            self._shape = Censored(family.shape, low[telling], high[telling])
        stretch = family.is_logarithmic * family.sign * y.sum()
        self.log_likelihood = float(self._shape.log_likelihood - stretch)

    @cached_property
    def best(self) -> Any:
        """The likeliest distribution of the family."""
        family, scale = self.family, self._shape.scale
        make, location = getattr(stats, family.scipy_name), family.sign * self._shape.location
        if not family.is_logarithmic:
            return make(location, scale)
        return make(scale if family.shape is Normal else 1 / scale, scale=math.exp(location))

    @property
    def misfit(self) -> float:
        """Anderson and Darling's statistic."""
        below, above = self._shape.log_tails()
        n = len(below)
        return float(-n - np.arange(1, 2 * n, 2) @ (below + above[::-1]) / n)

    def predicted(self, x: Floats, side: int) -> Floats:
        t = (self._transformed(x) - self._shape.location) / self._shape.scale
        return self._shape.predicted(t, side * self.family.sign)

    def nodes(self) -> Floats:
        """Values that resolve its predictive distribution, in the middle and far out."""
        t = np.sinh(np.linspace(-1, 1, _NODES) * math.asinh(_FARTHEST))
        y = self.family.sign * (self._shape.location + self._shape.scale * t)
        return np.asarray(np.exp(y[np.abs(y) < _LARGEST_LOG]) if self.family.is_logarithmic else y)

    def _transformed(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return self.family.sign * (np.log(x.clip(0)) if self.family.is_logarithmic else x)
