"""Surrogates for an output with several regimes, as across a jump, a kink or a plateau's edge.

A stationary kernel takes a jump for doubt everywhere. Here each regime is smooth. At a kink they
meet where they are equal, and elsewhere a classifier learns where.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from surrel._common import Floats, Ints
from surrel.surrogates._base import mean_of

_SPREAD_POINTS = 100  # give the scale of a score within a tenth


@dataclass(frozen=True)
class Side:
    """A model that takes the regime as one more input, held at `regime`."""

    model: Any
    regime: int

    def __getattr__(self, name: str) -> Any:
        if name not in ("noise", "inflation", "to_margin", "to_score"):
            raise AttributeError(name)
        return getattr(self.model, name)

    def mean(self, u: Floats) -> Floats:
        return np.asarray(self.model.mean(labelled(u, self.regime)))

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        mean, sd = self.model.predict(labelled(u, self.regime))
        return mean, sd

    def covariance(self, u: Floats) -> Floats:
        return np.asarray(self.model.covariance(labelled(u, self.regime)))

    def __str__(self) -> str:
        return str(self.model)


@dataclass(frozen=True, kw_only=True)
class Regimes(ABC):
    """At each point, the doubt is that of the one part which decides whether it fails."""

    sides: tuple[Any, ...]
    dim: int
    left_out: Callable[[], tuple[Floats, Floats]]
    meeting: str
    """How the sides meet, in words."""
    level: float = 0.0

    @property
    def noise(self) -> float:
        return float(self.sides[0].noise)

    @property
    def inflation(self) -> float:
        return float(self.sides[0].inflation)

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        return self._decide(u)[1:]

    def covariance(self, u: Floats) -> Floats:
        deciding, _, sd = self._decide(u)
        covariance = np.zeros((len(u), len(u)))
        for k, model in enumerate(self._parts):
            if (own := deciding == k).any():
                block = model.covariance(u[own])
                scale = sd[own] / np.sqrt(block.diagonal())
                covariance[np.ix_(own, own)] = block * scale * scale[:, None]
        return covariance

    def margins(self, u: Floats, *sds: float) -> list[Floats]:
        """One row of margins for each of these numbers of standard deviations."""
        bands = np.array([_band(side, u, sds) for side in self.sides])
        return list(self._chosen(bands, u, np.reshape(sds, (-1, 1)))[:, None] - self.level)

    def least_margin(self, u: Floats) -> Floats:
        return np.asarray(self.margins(u, 0)[0][0])

    def leave_one_out(self) -> tuple[Floats, Floats]:
        return self.left_out()

    def moved(self, level: float) -> Self:
        return replace(self, level=level)

    def __str__(self) -> str:
        return f"{self.sides[0]}, {self.meeting}"

    @property
    def _parts(self) -> tuple[Any, ...]:
        return self.sides

    @cached_property
    def _offset(self) -> float:
        return float(self.sides[0].to_score(np.array([self.level]))[0]) if self.level else 0.0

    def _weight(self, part: Any) -> float:
        """Gives a part's score the slope of the first's, so that a search sees it from afar."""
        u = np.random.default_rng(0).standard_normal((_SPREAD_POINTS, self.dim))
        return float(mean_of(self.sides[0])(u).std() / (mean_of(part)(u).std() + 1e-100))

    def _decide(self, u: Floats) -> tuple[Ints, Floats, Floats]:
        """The part that decides, and the score's mean and standard deviation."""
        each, sureness, mean = self._beliefs(u)
        deciding = np.argmax(np.abs(each) == np.abs(sureness), axis=0)
        return deciding, mean, (np.abs(mean) + 1e-100) / (np.abs(sureness) + 1e-100)

    @abstractmethod
    def _beliefs(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        """Each part's mean in standard deviations, the same for the whole, and its mean."""

    @abstractmethod
    def _chosen(self, bands: Floats, u: Floats, sds: Floats) -> Floats:
        """The whole's band, from those of the sides."""


@dataclass(frozen=True, kw_only=True)
class Kinks(Regimes):
    """The least of the sides, or with a `sign` of -1 the greatest."""

    sign: int

    def mean(self, u: Floats) -> Floats:
        means = np.array([side.mean(u) for side in self.sides])
        return self._pick(self._weights * (means - self._offset))

    @cached_property
    def _weights(self) -> Floats:
        return np.array([[self._weight(side)] for side in self.sides])

    def _beliefs(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        means, sds = np.swapaxes([side.predict(u) for side in self.sides], 0, 1)
        means -= self._offset
        return means / sds, self._pick(means / sds), self._pick(self._weights * means)

    def _chosen(self, bands: Floats, u: Floats, sds: Floats) -> Floats:
        return self._pick(bands)

    def _pick(self, each: Floats) -> Floats:
        return np.asarray(each.min(axis=0) if self.sign > 0 else each.max(axis=0))


@dataclass(frozen=True, kw_only=True)
class Jump(Regimes):
    """The first side holds where the `boundary` is positive. The second may be a flat height."""

    boundary: Any
    """None if the plateau only cuts off values far from the limit."""

    def mean(self, u: Floats) -> Floats:
        first = mean_of(self.sides[0])(u) - self._offset
        if self.boundary is None:
            return first
        second = self._plateau if self._is_flat else self.sides[1].mean(u) - self._offset
        return _joined(first, second, self._boundary_weight * mean_of(self.boundary)(u))

    @property
    def _parts(self) -> tuple[Any, ...]:
        return *self.sides, self.boundary

    @property
    def _is_flat(self) -> bool:
        return isinstance(self.sides[1], float)

    @property
    def _plateau(self) -> float:
        return -np.inf if self.sides[1] < self.level else np.inf

    @cached_property
    def _boundary_weight(self) -> float:
        return self._weight(self.boundary)

    def _beliefs(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        first, sd = self.sides[0].predict(u)
        first -= self._offset
        if self.boundary is None:
            return (first / sd)[None], first / sd, first
        if self._is_flat:
            second, second_sd = np.full(len(u), self._plateau), np.ones(len(u))
        else:
            second, second_sd = self.sides[1].predict(u)
            second -= self._offset
        side, side_sd = self.boundary.predict(u)
        each = np.array([first / sd, second / second_sd, side / side_sd])
        return each, _joined(*each), _joined(first, second, self._boundary_weight * side)

    def _chosen(self, bands: Floats, u: Floats, sds: Floats) -> Floats:
        lower, higher = bands.min(axis=0), bands.max(axis=0)
        if self.boundary is None:
            return np.asarray(lower if self.sides[1] >= 0 else higher)
        side, sd = self.boundary.predict(u)
        either, sure = np.where(sds < 0, lower, higher), np.where(side < 0, *bands[::-1])
        return np.where(np.abs(side) < np.abs(sds) * sd, either, sure)


def labelled(u: Floats, regimes: int | Ints) -> Floats:
    """With one more input, of about unit scale."""
    return np.column_stack([u, np.broadcast_to(1.0 - 2 * regimes, len(u))])


def _joined(first: Floats, second: Floats | float, side: Floats) -> Floats:
    """Negative where the regime that holds fails. Where both fail, the side does not matter."""
    held = np.minimum(np.maximum(first, -side), np.maximum(second, side))
    return np.asarray(np.minimum(held, np.maximum(first, second)))


def _band(model: Any, u: Floats, sds: tuple[float, ...]) -> Floats:
    if isinstance(model, float):
        return np.full((len(sds), len(u)), model)
    mean, sd = model.predict(u)
    return np.array([model.to_margin(mean + k * np.hypot(sd, model.noise)) for k in sds])
