"""A surrogate for an output with two regimes, as across a jump, a kink or a plateau's edge.

A stationary kernel takes a jump for doubt everywhere. Here each regime is smooth. At a kink they
meet where they are equal, and elsewhere a classifier learns where.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from surrel._common import Floats, Ints
from surrel.surrogates._base import mean_of

_SPREAD_POINTS = 100  # give the scale of a score within a tenth


@dataclass(frozen=True)
class Side:
    """A model that takes the regime as one more input, held at `regime`."""

    model: Any
    regime: float

    def __getattr__(self, name: str) -> Any:
        if name not in ("noise", "to_margin", "to_score"):
            raise AttributeError(name)
        return getattr(self.model, name)

    def mean(self, u: Floats) -> Floats:
        return np.asarray(self.model.mean(labelled(u, self.regime)))

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        mean, sd = self.model.predict(labelled(u, self.regime))
        return mean, sd

    def covariance(self, u: Floats) -> Floats:
        return np.asarray(self.model.covariance(labelled(u, self.regime)))


@dataclass(frozen=True)
class Regimes:
    """`first` holds where the `boundary` is positive. `second` is a model, or a plateau."""

    first: Any
    second: Any
    boundary: Any
    """None at a kink, and if the plateau only cuts off values far from the limit."""
    dim: int
    left_out: Callable[[], tuple[Floats, Floats]]
    kink: np.ufunc | None = None
    """The minimum or the maximum, if the output is simply that of the two."""
    level: float = 0.0

    @property
    def noise(self) -> float:
        return float(self.first.noise)

    def mean(self, u: Floats) -> Floats:
        first = mean_of(self.first)(u) - self._offset
        if self.kink:
            return np.asarray(self.kink(first, self._weight * (self.second.mean(u) - self._offset)))
        if self.boundary is None:
            return first
        side = self._weight * mean_of(self.boundary)(u)
        second = self._plateau if self._is_flat else self.second.mean(u) - self._offset
        return _joined(first, second, side)

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        return self._decide(u)[1:]

    def covariance(self, u: Floats) -> Floats:
        deciding, _, sd = self._decide(u)
        covariance = np.zeros((len(u), len(u)))
        for k, model in enumerate([self.first, self.second, self.boundary]):
            if (own := deciding == k).any():
                block = model.covariance(u[own])
                scale = sd[own] / np.sqrt(block.diagonal())
                covariance[np.ix_(own, own)] = block * scale * scale[:, None]
        return covariance

    def margins(self, u: Floats, *sds: float) -> list[Floats]:
        """One row of margins for each of these numbers of standard deviations."""
        first = _band(self.first, u, sds)
        second = np.full_like(first, self.second) if self._is_flat else _band(self.second, u, sds)
        if self.boundary is None:
            chosen = (self.kink or (np.minimum if self.second >= 0 else np.maximum))(first, second)
        else:
            (side, sd), k = self.boundary.predict(u), np.reshape(sds, (-1, 1))
            either = np.where(k < 0, np.minimum(first, second), np.maximum(first, second))
            chosen = np.where(
                np.abs(side) < np.abs(k) * sd, either, np.where(side < 0, second, first)
            )
        return list(chosen[:, None] - self.level)

    def least_margin(self, u: Floats) -> Floats:
        return np.asarray(self.margins(u, 0)[0][0])

    def leave_one_out(self) -> tuple[Floats, Floats]:
        return self.left_out()

    def moved(self, level: float) -> "Regimes":
        return replace(self, level=level)

    def __str__(self) -> str:
        if self._is_flat:
            return f"{self.first}, beside a plateau"
        return f"{self.first.model}, on either side of a {'kink' if self.kink else 'jump'}"

    @property
    def _is_flat(self) -> bool:
        return isinstance(self.second, float)

    @property
    def _plateau(self) -> float:
        return -np.inf if self.second < self.level else np.inf

    @cached_property
    def _offset(self) -> float:
        return float(self.first.to_score(np.array([self.level]))[0]) if self.level else 0.0

    @cached_property
    def _weight(self) -> float:
        """Gives the boundary's score, or at a kink the second's, the slope of the first's."""
        u = np.random.default_rng(0).standard_normal((_SPREAD_POINTS, self.dim))
        return float(mean_of(self.first)(u).std() / mean_of(self.boundary or self.second)(u).std())

    def _decide(self, u: Floats) -> tuple[Ints, Floats, Floats]:
        first, sd = self.first.predict(u)
        first -= self._offset
        if self.boundary is None and not self.kink:
            return np.zeros(len(u), int), first, sd
        if self._is_flat:
            second, second_sd = np.full(len(u), self._plateau), np.ones(len(u))
        else:
            second, second_sd = self.second.predict(u)
            second -= self._offset
        each = [first / sd, second / second_sd]
        if self.kink:
            sureness, mean = np.abs(self.kink(*each)), self.kink(first, self._weight * second)
        else:
            side, side_sd = self.boundary.predict(u)
            each.append(side / side_sd)
            sureness, mean = np.abs(_joined(*each)), _joined(first, second, self._weight * side)
        deciding = np.argmax(np.abs(each) == sureness, axis=0)
        return deciding, mean, (np.abs(mean) + 1e-100) / (sureness + 1e-100)


def labelled(u: Floats, regime: float | Floats) -> Floats:
    return np.column_stack([u, np.broadcast_to(regime, len(u))])


def _joined(first: Floats, second: Floats | float, side: Floats) -> Floats:
    """Negative where the regime that holds fails. Where both fail, the side does not matter."""
    held = np.minimum(np.maximum(first, -side), np.maximum(second, side))
    return np.asarray(np.minimum(held, np.maximum(first, second)))


def _band(model: Any, u: Floats, sds: tuple[float, ...]) -> Floats:
    mean, sd = model.predict(u)
    return np.array([model.to_margin(mean + k * np.hypot(sd, model.noise)) for k in sds])
