"""The leaves of an event: each component of a response, held against a threshold.

Component j fails at the standard point u if

    marginⱼ(P v) + offsetⱼ(v) < level,    v = maps(u).

The `maps` take u into a wider space, such as the one that spans all designs. The offsets are what
limits that vary add to the margins of their typical values. They are known exactly, and P projects
out the inputs that only those limits use. The `level` moves the limit, as a quantile does.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np

from surrel._common import Floats, Ints
from surrel._common.sampling import chunks
from surrel._problem.failure.offsets import Offsets
from surrel.surrogates._response import Level, Moments, Response

Place: TypeAlias = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Threshold:
    """Arrays are ``(k, n)``, since the components of one response are predicted together."""

    response: Response
    dim: int
    maps: tuple[Place, ...] = ()
    varying: Offsets | None = None
    level: float = 0.0

    def __len__(self) -> int:
        return len(self.response.noise)

    def __getitem__(self, rows: Ints) -> Self:
        if np.array_equal(rows, np.arange(len(self))):
            return self
        varying = self.varying and self.varying[rows]
        return replace(self, response=self.response[rows], varying=varying)

    def mapped(self, place: Place, dim: int) -> Self:
        """As a function of `dim` other variables, which `place` takes to today's."""
        return replace(self, maps=(place, *self.maps), dim=dim)

    def chunks(self, u: Floats) -> list[Floats]:
        """One piece of `u` at least, each small enough for its arrays to stay in the cache."""
        return list(chunks(u, max(len(self) // 4, self.response.size))) or [u]

    def means(self, u: Floats) -> Floats:
        return self.response.means(*self._asked(u))

    def moments(self, u: Floats) -> Moments:
        return self.response.moments(*self._asked(u))

    def correlation(self, u: Floats, source: Ints) -> Floats:
        return self.response.correlation(self.model_inputs(u), source)

    def margins(self, u: Floats, *sds: float) -> list[Floats]:
        """From the threshold, at so many standard deviations from the prediction."""
        own, level = self._asked(u)
        return [band - level for band in self.response.margins(own, *sds)]

    def realised_margins(self, u: Floats, noise: Floats) -> Floats:
        """Those of runs whose ``(n,)`` `noise` is so many of its standard deviations."""
        (own, level), response = self._asked(u), self.response
        latent = response.to_latent(response.margins(own, 0.0)[0], own)
        return response.to_margin(latent + np.outer(response.noise, noise), own) - level

    def offsets(self, u: Floats) -> Floats:
        """Those of limits that vary, or else zeros."""
        return self.level - self._asked(u)[1] + np.zeros((len(self), len(u)))

    def model_inputs(self, u: Floats) -> Floats:
        """The points at which the response is asked."""
        return self._asked(u)[0]

    def _asked(self, u: Floats) -> tuple[Floats, Level]:
        for place in self.maps:
            u = place(u)
        if self.varying is None:
            return u, self.level
        return self.varying.subspace.project(u), self.level - self.varying(u).T
