"""Events made of leaves, and of other events. `surrogates._response.moments` has the algebra."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from surrel._common import Floats, Ints
from surrel._learning.event.protocol import Event
from surrel._learning.event.threshold import Threshold
from surrel._problem.failure.components import Components
from surrel.surrogates._response import Moments, moments


@dataclass(frozen=True, eq=False)
class System:
    """Any of the cut sets of `components` fails, each if all of its outputs do.

    Times the `scales`, the leaves' means are in one unit.
    """

    leaves: Threshold
    components: Components
    scales: Floats

    @property
    def is_noisy(self) -> bool:
        return bool(self.leaves.response.noise.any())

    def mean(self, u: Floats) -> Floats:
        means = (
            self._join(self.scales[:, None] * self.leaves.means(v)) for v in self.leaves.chunks(u)
        )
        return np.concatenate(list(means))

    def moments(self, u: Floats) -> Moments:
        each = map(self.leaves.moments, self.leaves.chunks(u))
        joined = (moments.joined(own, self._join, self.scales) for own in each)
        return Moments(*map(np.concatenate, zip(*joined, strict=True)))

    def correlation(self, u: Floats, source: Ints) -> Floats:
        return self.leaves.correlation(u, source)

    def _join(self, rows: Floats) -> Floats:
        return self.components.join(rows.T)


@dataclass(frozen=True, eq=False)
class _Gate(ABC):
    """Its `events` rest on different responses, and have their means in one unit."""

    events: tuple[Event, ...]

    @property
    def is_noisy(self) -> bool:
        return any(event.is_noisy for event in self.events)

    def mean(self, u: Floats) -> Floats:
        return self._join(np.array([event.mean(u) for event in self.events]))

    def moments(self, u: Floats) -> Moments:
        each = moments.stacked([event.moments(u) for event in self.events])
        return moments.joined(each, self._join, np.ones(len(self.events)))

    def correlation(self, u: Floats, source: Ints) -> Floats:
        return moments.block_correlation([event.correlation for event in self.events], u, source)

    @abstractmethod
    def _join(self, rows: Floats) -> Floats: ...


class AnyOf(_Gate):
    def _join(self, rows: Floats) -> Floats:
        return moments.least(rows)


class AllOf(_Gate):
    def _join(self, rows: Floats) -> Floats:
        return moments.greatest(rows)


@dataclass(frozen=True, eq=False)
class Not:
    event: Event

    @property
    def is_noisy(self) -> bool:
        return self.event.is_noisy

    def mean(self, u: Floats) -> Floats:
        return -self.event.mean(u)

    def moments(self, u: Floats) -> Moments:
        found = self.event.moments(u)
        return found._replace(mean=-found.mean)

    def correlation(self, u: Floats, source: Ints) -> Floats:
        return self.event.correlation(u, source)
