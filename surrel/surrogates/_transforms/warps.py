"""Output warps with flat parameters, for warped Gaussian processes (Snelson et al., 2004)."""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import ClassVar, NamedTuple, Protocol

import numpy as np
from scipy.interpolate import BSpline

from surrel._common import Floats

_LOG_WIDTH_BOUNDS, _REACH = (-4.0, 5.0), 100  # from a logarithm to no bend among the runs
_MOST_CENTRE_STEP = 1e3  # the loss is flat in a far centre
_KNOTS, _LOG_SLOPE_BOUND = 9, 7.0  # follow a leap with both its shoulders; squeeze a gap shut
_LOG_SLOPE_SPREAD = 1.5  # between neighbouring knots
_TABLE = 64  # points between knots, from which the inverse is read


class Range(NamedTuple):
    """The bounds of some parameters, and a natural step for each."""

    low: Floats
    high: Floats
    step: Floats


class Warp(Protocol):
    @property
    def worth(self) -> float:
        """The number of free parameters that it amounts to."""

    @property
    def words(self) -> tuple[str, ...]: ...

    def range(self, parameters: Floats, margins: Floats) -> Range: ...

    def to_latent(self, parameters: Floats, margins: Floats) -> Floats: ...

    def to_margin(self, parameters: Floats, latent: Floats) -> Floats: ...

    def log_slope(self, parameters: Floats, margins: Floats) -> Floats: ...

    def derivatives(self, parameters: Floats, margins: Floats) -> tuple[Floats, Floats]:
        """Of the latent values (less a constant) and the log slopes; a row for each parameter."""

    def prior_precision(self) -> Floats:
        """The precision matrix of the parameters' prior, which is centred on 0."""


@dataclass(frozen=True)
class Unwarped:
    worth: ClassVar[float] = 0
    words: ClassVar[tuple[str, ...]] = ()

    def range(self, parameters: Floats, margins: Floats) -> Range:
        return Range(parameters, parameters, parameters)

    def to_latent(self, parameters: Floats, margins: Floats) -> Floats:
        return margins

    def to_margin(self, parameters: Floats, latent: Floats) -> Floats:
        return latent

    def log_slope(self, parameters: Floats, margins: Floats) -> Floats:
        return np.zeros(margins.shape)

    def derivatives(self, parameters: Floats, margins: Floats) -> tuple[Floats, Floats]:
        none = np.empty((0, margins.shape[-1]))
        return none, none

    def prior_precision(self) -> Floats:
        return np.empty((0, 0))


@dataclass(frozen=True)
class Johnson:
    """``asinh((margin - centre) / width)``. The parameters are the centre and the log width.

    A large width leaves the margin as it is. A small one compresses both tails if the centre lies
    among the runs, and takes a logarithm if it lies outside them.
    """

    worth: ClassVar[float] = 2
    words: ClassVar[tuple[str, ...]] = ("warped output",)

    def range(self, parameters: Floats, margins: Floats) -> Range:
        reach = _REACH * (1 + np.abs(margins).max())
        gap = min(math.exp(-self.log_slope(parameters, margins).max()), _MOST_CENTRE_STEP)
        low, high = np.transpose([(-reach, reach), _LOG_WIDTH_BOUNDS])
        return Range(low, high, np.array([gap, 1.0]))

    def to_latent(self, parameters: Floats, margins: Floats) -> Floats:
        centre, width = parameters[0], math.exp(parameters[1])
        return np.asarray(np.arcsinh((margins - centre) / width) + math.asinh(centre / width))

    def to_margin(self, parameters: Floats, latent: Floats) -> Floats:
        centre, width = parameters[0], math.exp(parameters[1])
        angle = np.clip(latent - math.asinh(centre / width), -300, 300)
        return np.asarray(centre + width * np.sinh(angle))

    def log_slope(self, parameters: Floats, margins: Floats) -> Floats:
        return np.asarray(-np.log(np.hypot(margins - parameters[0], math.exp(parameters[1]))))

    def derivatives(self, parameters: Floats, margins: Floats) -> tuple[Floats, Floats]:
        distance, width = margins - parameters[0], math.exp(parameters[1])
        slope = 1 / np.hypot(distance, width)
        sine = distance * slope
        return np.array([-slope, -sine]), np.array([sine * slope, sine * sine - 1])

    def prior_precision(self) -> Floats:
        return np.zeros((2, 2))


@dataclass(frozen=True)
class Spline:
    """Any smooth rising map (Ramsay, 1988). The parameters are its log slopes about the `knots`.

    It can flatten a leap, which is steep in the middle of the outputs' range.
    """

    knots: tuple[float, ...] = field(compare=False)
    worth: ClassVar[float] = _KNOTS + 1
    words: ClassVar[tuple[str, ...]] = ("freely warped output",)

    @classmethod
    def over(cls, margins: Floats) -> "Spline":
        """The knots follow the runs, and the range between them, in equal parts."""
        levels = np.unique(margins)
        places = np.linspace(0, 1, len(levels)) + (levels - levels[0]) / np.ptp(levels)
        return cls(tuple(np.interp(np.linspace(0, 2, _KNOTS), places, levels).tolist()))

    def like(self, other: Warp, parameters: Floats) -> Floats:
        """The parameters that come near those of an `other` warp."""
        knots = np.array(self.knots)
        middles = np.concatenate([knots[:1], (knots[1:] + knots[:-1]) / 2, knots[-1:]])
        log_slopes = other.log_slope(parameters, middles)
        return np.asarray(log_slopes - log_slopes.mean())

    def range(self, parameters: Floats, margins: Floats) -> Range:
        bound = np.full(len(parameters), _LOG_SLOPE_BOUND)
        return Range(-bound, bound, np.ones(len(parameters)))

    def to_latent(self, parameters: Floats, margins: Floats) -> Floats:
        return np.asarray(self._basis(margins)[0] @ np.exp(parameters))

    def to_margin(self, parameters: Floats, latent: Floats) -> Floats:
        table = np.interp(np.arange(_TABLE * (_KNOTS - 1) + 1) / _TABLE, range(_KNOTS), self.knots)
        table = np.union1d(table, [0.0])
        levels, slopes = self.to_latent(parameters, table), np.exp(parameters)
        beyond = latent - np.clip(latent, levels[0], levels[-1])
        beyond /= np.where(beyond < 0, slopes[0], slopes[-1])
        return np.asarray(np.interp(latent, levels, table) + beyond)

    def log_slope(self, parameters: Floats, margins: Floats) -> Floats:
        return np.asarray(np.log(self._basis(margins)[1] @ np.exp(parameters)))

    def derivatives(self, parameters: Floats, margins: Floats) -> tuple[Floats, Floats]:
        rises, slopes = (basis * np.exp(parameters) for basis in self._basis(margins))
        return rises.T, slopes.T / slopes.sum(axis=1)

    def prior_precision(self) -> Floats:
        steps = np.diff(np.eye(_KNOTS + 1), axis=0) / _LOG_SLOPE_SPREAD
        return np.asarray(steps.T @ steps + _LOG_SLOPE_BOUND**-2 / len(steps))

    def _basis(self, margins: Floats) -> tuple[Floats, Floats]:
        """Each parameter's rise from the limit, and its slope. Past the ends it goes straight."""
        bumps, ramps = _splines(self.knots)
        points = np.append(margins, 0.0)
        within = points.clip(self.knots[0], self.knots[-1])
        slopes = bumps(within)
        rises = ramps(within) + (points - within)[:, None] * slopes
        shape = (*np.shape(margins), -1)
        return (rises[:-1] - rises[-1]).reshape(shape), slopes[:-1].reshape(shape)


@lru_cache(maxsize=16)
def _splines(knots: tuple[float, ...]) -> tuple[BSpline, BSpline]:
    bumps = BSpline(np.pad(knots, 2, "edge"), np.eye(len(knots) + 1), 2)
    return bumps, bumps.antiderivative()
