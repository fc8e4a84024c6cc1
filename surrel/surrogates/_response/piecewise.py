"""A margin with several regimes, as on either side of a jump, a kink or a plateau's edge.

A stationary kernel takes a jump for uncertainty everywhere. Here each regime has a smooth *side*
gⱼ, and the latent response is a join of the sides' (see `moments`):

    at kinks    min gⱼ, or max gⱼ;
    at a jump   min(max(g₁, -b), max(g₂, b), max(g₁, g₂)).

A classifier's latent b is positive where the first side holds. So a run fails if the side that
holds fails, or if both do, wherever the jump may lie.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from surrel._common import Floats, Ints
from surrel.surrogates._response import moments
from surrel.surrogates._response.moments import Moments
from surrel.surrogates._response.protocol import Gaussian, Level, Response

_CERTAIN = 1e30  # standard deviations


class Piecewise(Response):
    """All sides share the first one's transform. `meeting` says in words how they meet."""

    def __init__(
        self,
        sides: Sequence[Response],
        dim: int,
        left_out: Callable[[], tuple[Floats, Floats]],
        size: int,
        meeting: str,
    ) -> None:
        self.sides, self.size, self._dim = sides, size, dim
        self._left_out, self._meeting = left_out, meeting
        first = sides[0]
        self.noise, self.inflation = first.noise, first.inflation
        self.gives_values = first.gives_values

    def __getitem__(self, rows: Ints) -> "Piecewise":
        return self

    def means(self, u: Floats, level: Level = 0.0) -> Floats:
        means = np.vstack([term.means(u, own) for term, own in self._terms(level)])
        return self._join(self._scales[:, None] * means)[None]

    def moments(self, u: Floats, level: Level = 0.0) -> Moments:
        each = moments.stacked([term.moments(u, own) for term, own in self._terms(level)])
        return moments.joined(each, self._join, self._scales).taken(np.newaxis)

    def correlation(self, u: Floats, source: Ints) -> Floats:
        return moments.block_correlation([t.correlation for t, _ in self._terms(0.0)], u, source)

    def margins(self, u: Floats, *sds: float) -> list[Floats]:
        bands = np.array([side.margins(u, *sds) for side in self.sides])
        return list(self._band(bands, u, np.reshape(sds, (-1, 1, 1))))

    def to_latent(self, margins: Floats, u: Floats) -> Floats:
        return self.sides[0].to_latent(margins, u)

    def to_margin(self, latent: Floats, u: Floats) -> Floats:
        return self.sides[0].to_margin(latent, u)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        predicted, errors = self._left_out()
        return predicted[None], errors[None]

    def __str__(self) -> str:
        return f"{self.sides[0]}, {self._meeting}"

    @cached_property
    def _scales(self) -> Floats:
        return moments.matching_scales([term.means for term, _ in self._terms(0.0)], self._dim)

    def _terms(self, level: Level) -> list[tuple[Response, Level]]:
        """What is joined, and the level of each."""
        return [(side, level) for side in self.sides]

    @abstractmethod
    def _join(self, terms: Floats) -> Floats: ...

    def _band(self, bands: Floats, u: Floats, sds: Floats) -> Floats:
        """The margins at so many `sds`, from those of the sides."""
        return self._join(bands)


class Least(Piecewise):
    def _join(self, terms: Floats) -> Floats:
        return moments.least(terms)


class Greatest(Piecewise):
    def _join(self, terms: Floats) -> Floats:
        return moments.greatest(terms)


class Jump(Piecewise):
    def __init__(
        self,
        boundary: Response,
        sides: Sequence[Response],
        dim: int,
        left_out: Callable[[], tuple[Floats, Floats]],
        size: int,
        meeting: str,
    ) -> None:
        super().__init__(sides, dim, left_out, size, meeting)
        self._boundary = boundary

    def _terms(self, level: Level) -> list[tuple[Response, Level]]:
        return [*super()._terms(level), (self._boundary, 0.0)]

    def _join(self, terms: Floats) -> Floats:
        first, second, side = terms
        held = np.minimum(np.maximum(first, -side), np.maximum(second, side))
        return np.asarray(np.minimum(held, np.maximum(first, second)))

    def _band(self, bands: Floats, u: Floats, sds: Floats) -> Floats:
        """Where either side may hold, the band spans both."""
        beta = self._boundary.moments(u).beta
        either = np.where(sds < 0, bands.min(axis=0), bands.max(axis=0))
        return np.where(np.abs(beta) < np.abs(sds), either, np.where(beta < 0, *bands[::-1]))


class Plateau(Gaussian):
    """A side whose margin is exactly `height`, under the transform of the `smooth` side."""

    def __init__(self, height: float, smooth: Response) -> None:
        self._height, self._smooth, self.size = height, smooth, smooth.size
        self.noise, self.inflation, self.gives_values = np.zeros(1), np.ones(1), np.ones(1, bool)

    def __getitem__(self, rows: Ints) -> "Plateau":
        return self

    def correlation(self, u: Floats, source: Ints) -> Floats:
        return np.eye(len(u))

    def margins(self, u: Floats, *sds: float) -> list[Floats]:
        return [np.full((1, len(u)), self._height) for _ in sds]

    def to_latent(self, margins: Floats, u: Floats) -> Floats:
        return self._smooth.to_latent(margins, u)

    def to_margin(self, latent: Floats, u: Floats) -> Floats:
        return self._smooth.to_margin(latent, u)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        return np.full((1, self.size), self._height), np.zeros((1, self.size))

    def _mean(self, u: Floats) -> Floats:
        return self.to_latent(np.array([[self._height]]), u) + np.zeros(len(u))

    def _posterior(self, u: Floats) -> tuple[Floats, Floats]:
        return self._mean(u), np.full((1, len(u)), 1 / _CERTAIN)

    def _relative(self, latent: Floats, u: Floats, level: Level) -> Floats:
        """Against a fixed level only the sign is given, since a flat mean would blind a search."""
        if np.ndim(level):
            return super()._relative(latent, u, level)
        return np.full(latent.shape, -_CERTAIN if self._height < level else _CERTAIN)
