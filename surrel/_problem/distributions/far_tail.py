"""The far tail of a SciPy distribution, where SciPy's own functions give out.

Many families find an upper quantile as ``ppf(1 - q)``, which is infinite beyond 8.3 standard
deviations. Their densities stay accurate, so the tail is tabulated as the density's integral,

    P(t) = ∫ f(x(s)) |dx/ds| ds  from t to infinity,

where ``x(t) = edge ± width (exp(t) - 1)`` runs outward from the last value that SciPy gets right.
Toward a bound, ``x(t) = bound + (edge - bound) exp(-t)``.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from scipy import special

from surrel._common import Floats
from surrel._problem.distributions.law import LARGEST_SCORE

Function = Callable[[Any], Any]

TRUSTED_SCORE = 7.0  # up to it, ``1 - q`` keeps four digits of q
# Not whole, since a search that gives out may return a round number that is right by chance.
_TRIED_SCORES = 8.9, 12.1, 20.1, LARGEST_SCORE
_MISS = 0.01  # of a score, between a quantile and the tail probability that it gives back
_NODES, _FINEST, _FARTHEST = 4_000, 0.05, 600  # of t, dense near 0; exp(t) stays finite


def scipy_functions(law: Any) -> tuple[Function, Function, Function, Function] | None:
    """The `cdf`, `sf`, `ppf` and `isf` of either kind of SciPy distribution."""
    if isinstance(law, type):
        return None
    if all(hasattr(law, name) for name in ("cdf", "sf", "ppf", "isf")):
        return law.cdf, law.sf, law.ppf, law.isf
    if all(hasattr(law, name) for name in ("cdf", "ccdf", "icdf", "iccdf")):
        return law.cdf, law.ccdf, partial(_inverted, law.icdf), partial(_inverted, law.iccdf)
    return None


def _inverted(inverse: Any, q: Any) -> Any:
    """SciPy 1.17 raises when it turns to root finding by itself, but not when it is told to."""
    with np.errstate(all="ignore"):  # it first tries 1 - q
        try:
            return inverse(q)
        except TypeError:
            return inverse(q, method="inversion")


@dataclass(frozen=True, eq=False)
class FarTail:
    """One side of a distribution, from the value `edge`, whose tail probability is `start`."""

    side: int
    start: float
    edge: float
    bound: float
    width: float
    places: Floats
    """The nodes, as t."""
    depths: Floats
    """The size of the normal score at each."""

    @classmethod
    def of(cls, law: Any, tail: Function, quantile: Function, side: int) -> Self | None:
        """None if SciPy's own `tail` and `quantile` hold all the way."""
        bound = float(law.support()[side > 0])
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            depth = _last_sound_score(tail, quantile, side, bound)
            start = float(special.ndtr(-depth))
            edge, inner = float(quantile(start)), float(quantile(math.e * start))
            if depth == LARGEST_SCORE or not (width := abs(edge - inner)) > 0:
                return None
            t = _FINEST * np.sinh(np.linspace(0, math.asinh(_FARTHEST / _FINEST), _NODES))
            x, stretch = _values(t, side, edge, bound, width), -t if math.isfinite(bound) else t
            logs = np.asarray(law.logpdf(x) + stretch)
        count = int(np.argmin(np.append(np.isfinite(logs) & (x != bound), False)))
        t, logs = t[:count], logs[:count]
        if count < 3:
            return None
        # Each panel's integral is exact for an integrand that falls exponentially.
        panels = logs[:-1] + np.log(np.diff(t) * special.exprel(np.diff(logs)))
        beyond = np.logaddexp.accumulate(panels[::-1])[::-1]
        depths = -special.ndtri_exp(beyond - beyond[0] + math.log(start))
        return cls(side, start, edge, bound, width, t[:-1], depths)

    def quantile(self, q: Floats) -> Floats:
        t = np.interp(-special.ndtri(q), self.depths, self.places)
        x = _values(t, self.side, self.edge, self.bound, self.width)
        return np.where(q > 0, x, self.bound)

    def tail(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            if math.isfinite(self.bound):
                t = -np.log(np.maximum((x - self.bound) / (self.edge - self.bound), 0))
            else:
                t = np.log1p(self.side * (x - self.edge) / self.width)
        return np.asarray(special.ndtr(-np.interp(t, self.places, self.depths, right=np.inf)))


def _values(t: Floats, side: int, edge: float, bound: float, width: float) -> Floats:
    if math.isfinite(bound):
        return bound + (edge - bound) * np.exp(-t)
    return edge + side * width * np.expm1(t)


def _last_sound_score(tail: Function, quantile: Function, side: int, bound: float) -> float:
    """A quantile is sound if its tail probability comes back, or if it has come near the bound."""
    sound, before = TRUSTED_SCORE, float(quantile(special.ndtr(-TRUSTED_SCORE)))
    for score in _TRIED_SCORES:
        try:
            x = float(quantile(special.ndtr(-score)))
        except (ArithmeticError, ValueError, RuntimeError):
            break
        is_on_the_way = math.isfinite(bound) and side * before <= side * x <= side * bound
        if not (is_on_the_way or abs(special.ndtri(tail(x)) + score) < _MISS):
            break
        sound, before = score, x
    return sound
