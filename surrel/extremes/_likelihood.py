"""One likelihood for peaks and for maxima, and its 95 % region.

Both methods say that values beyond ``z`` come at the rate

    exp(log_rate - decay · h(z)),  where  h(z) = log(1 + bend · z) / bend,

and they differ only in the level down to which the sample was watched: the threshold, or each
block's own maximum (the point process of Coles, 2001, chapter 7). The shape ξ is
``bend / decay``. In these terms the best rate is explicit and the likelihood is concave in the
decay, so only the bend needs a search. That makes profiles cheap, which SciPy's fitters lack.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from surrel._common import Floats
from surrel.estimators._base import Z95

LEAST_SHAPE, GREATEST_SHAPE = -1.0, 3.0  # beyond them the likelihood can grow without bound

_DROP = Z95**2 / 2
_STRETCHES = np.arange(-16.0, 48.0)  # log(1 + bend · span), which is about ξ · log(count)


class Tail(NamedTuple):
    """A tail's parameters: numbers, or arrays for many tails at once."""

    bend: Any
    decay: Any
    log_rate: Any

    def rate(self, z: float | Floats) -> Any:
        return np.exp(np.minimum(self.log_rate - self.decay * _straighten(z, self.bend), 700))

    def level(self, rate: float | Floats) -> Any:
        """The inverse of `rate`."""
        with np.errstate(over="ignore"):
            return np.expm1(self.bend * (self.log_rate - np.log(rate)) / self.decay) / self.bend


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Of `peaks`, given that ``exposures[i]`` values were watched down to ``floors[i]``.

    Levels are measured from the lowest floor.
    """

    peaks: Floats
    floors: Floats
    exposures: Floats

    @cached_property
    def best(self) -> Tail:
        given = self._given(self._best_stretch)
        return Tail(given.bend, given.decay, float(given.log_rate(given.decay)))

    @cached_property
    def region(self) -> Tail:
        """Tails all over the edge of the 95 % likelihood region.

        The least and the greatest of any quantity among them are its profile interval.
        """
        least = self._profile(self._best_stretch) - _DROP
        inside = [self._best_stretch, *_STRETCHES[self._scan > least]]
        low, high = (
            _edge(lambda s: self._profile(s) - least, start, end)
            for start, end in ((min(inside), _STRETCHES[0]), (max(inside), _STRETCHES[-1]))
        )
        slices = map(self._given, [self._best_stretch, *_nodes(low, high, 48)])
        return Tail(*np.hstack([s.outline(least) for s in slices if s.height(s.decay) > least]))

    @cached_property
    def _scan(self) -> Floats:
        return np.array([self._profile(stretch) for stretch in _STRETCHES])

    @cached_property
    def _best_stretch(self) -> float:
        near = _STRETCHES[np.argmax(self._scan)]
        bounds = np.clip([near - 1, near + 1], _STRETCHES[0], _STRETCHES[-1])
        return float(optimize.minimize_scalar(lambda s: -self._profile(s), bounds=bounds).x)

    def _profile(self, stretch: float) -> float:
        given = self._given(stretch)
        return float(given.height(given.decay))

    def _given(self, stretch: float) -> "_Slice":
        # A bend this small is the exponential tail, with no special case.
        return _Slice(self, (math.expm1(stretch) or 1e-50) / float(self.peaks.max()))


class _Slice:
    """The log-likelihood at one bend, with the rate at its best."""

    def __init__(self, data: Likelihood, bend: float) -> None:
        self.bend, self._count, self._exposures = bend, len(data.peaks), data.exposures
        self._mean = float(_straighten(data.peaks, bend).mean())
        self._floors = _straighten(data.floors, bend)
        self._least_decay = max(bend / LEAST_SHAPE, bend / GREATEST_SHAPE)
        start = max(1 / self._mean, self._least_decay)
        self.decay = _edge(self._slope, start, start * (self._count + 1) * 100)

    def log_rate(self, decay: float | Floats) -> Any:
        watched = np.exp(-np.multiply.outer(decay, self._floors)) @ self._exposures
        return np.log(self._count / watched)

    def height(self, decay: float | Floats) -> Any:
        each = self.log_rate(decay) + np.log(decay) - (decay + self.bend) * self._mean
        return self._count * each

    def outline(self, least: float) -> Floats:
        """The tails at which the log-likelihood has dropped to `least`, one to a column."""
        low, high = (
            _edge(lambda decay: self.height(decay) - least, self.decay, end)
            for end in (max(self.decay / 10, self._least_decay), self.decay * 10)
        )
        decay = _nodes(low, high, 25)
        # What is left of the drop goes to the log rate. The series solves exp(δ) - 1 - δ = r² / 2.
        r = np.outer([-1, 1], np.sqrt(2 * np.maximum(self.height(decay) - least, 0) / self._count))
        log_rate = self.log_rate(decay) + r - r**2 / 6 + r**3 / 36 - r**4 / 270
        return np.reshape(np.broadcast_arrays(self.bend, decay, log_rate), (3, -1))

    def _slope(self, decay: float) -> float:
        weights = self._exposures * np.exp(-decay * self._floors)
        return float(1 / decay - self._mean + weights @ self._floors / weights.sum())


def _straighten(z: float | Floats, bend: float | Floats) -> Any:
    """``h(z)``, in which the tail is exponential. It is infinite beyond the end of the tail."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.log1p(np.maximum(bend * z, -1)) / bend


def _edge(function: Callable[[float], float], start: float, end: float) -> float:
    """How far from `start` towards `end` the function stays positive."""
    if function(start) <= 0:
        return start
    if function(end) >= 0:
        return end
    return float(optimize.brentq(function, start, end, xtol=1e-15 * abs(end - start)))


def _nodes(low: float, high: float, count: int) -> Floats:
    """Points that crowd towards the ends, where the outline of a round region turns."""
    return np.interp(-np.cos(np.linspace(0, np.pi, count)), [-1, 1], [low, high])
