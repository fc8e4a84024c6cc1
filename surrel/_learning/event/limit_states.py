"""All the limit states of a model's outputs, and the event made of those that may matter.

The least of several smooth margins has kinks, which take many runs to learn. The margins themselves
have none, so each is learned, and they are joined only here. One output is a system of one.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from surrel._common import ArgumentError, Floats, Ints
from surrel._common.sampling import resample
from surrel._learning.event.nodes import System
from surrel._learning.event.survey import Survey
from surrel._learning.event.threshold import Place, Threshold
from surrel._problem.failure.components import ONE_MARGIN, Components
from surrel._problem.failure.offsets import Offsets
from surrel.surrogates._response import Response

_GUIDING_COMPONENTS = 300  # cost about as much to predict as the kernel does
_REMOTE_FACTOR, _REMOTE_GAP = 1.25, 2.0  # on the system's distance: a millionth as likely or less


def _none() -> Ints:
    return np.empty(0, int)


@dataclass(frozen=True, eq=False)
class Standing:
    """What the runs have shown of the components. Each array lists some of them."""

    near: Ints = field(default_factory=_none)
    """They have come near failing, and always count."""
    remote: Ints = field(default_factory=_none)
    """They have stayed far from it, and count only if predicted to matter."""
    apart: Ints = field(default_factory=_none)
    """They have a model of their own, and always count."""
    magnitudes: Ints = field(default_factory=_none)
    """They fail in opposite directions."""
    is_worst_of_modes: bool = False
    """Whether a single output has turned out to be the least of several smooth ones."""
    cheap_levels: tuple[int, ...] = ()
    """The cheap models on which the response rests, the coarsest first."""


@dataclass(frozen=True, eq=False)
class LimitStates:
    leaves: Threshold
    components: Components = ONE_MARGIN
    """By default, the response has learned only the system's margin."""
    standing: Standing = field(default_factory=Standing)
    worst: Response | None = None
    """Of the system's margin. It then speaks for the system, and the `leaves` for each entry."""

    @cached_property
    def whole(self) -> "LimitStates":
        """Those that speak for the system."""
        return LimitStates(replace(self.leaves, response=self.worst)) if self.worst else self

    @cached_property
    def event(self) -> System:
        if self.worst:
            return self.whole.event
        return self._system_of(np.union1d(self.live, self.standing.apart))

    def thinned(self, rng: np.random.Generator) -> System:
        """The event of the `guiding_rows`."""
        if self.worst:
            return self.event
        rows = self.guiding_rows(rng)
        return self.event if len(rows) == len(self.event.leaves) else self._system_of(rows)

    def guiding_rows(self, rng: np.random.Generator) -> Ints:
        """The components that count, or a draw of them if they are very many, to guide a run."""
        if len(live := self.live) > _GUIDING_COMPONENTS and self.components.is_series:
            weights = self.survey.shares + self.survey.needs / (self.survey.needs.sum() + 1e-300)
            live = live[resample(weights[live] + 1e-300, _GUIDING_COMPONENTS, rng)[0]]
        return np.union1d(live, self.standing.apart)

    @cached_property
    def survey(self) -> Survey:
        return Survey.of(self.leaves, self.standing.remote)

    @cached_property
    def live(self) -> Ints:
        """The components that may matter, besides those apart; one at least for each output."""
        if len(self.leaves) == 1:
            return np.zeros(1, int)
        distances, components, standing = self.survey.distances, self.components, self.standing
        widest = max(map(len, components.cut_sets))
        nearest = max(float(components.join(distances[None])[0]), 0) * np.sqrt(widest)
        live = distances <= _REMOTE_FACTOR * nearest + _REMOTE_GAP
        live[standing.remote] = distances[standing.remote] <= _REMOTE_FACTOR * nearest
        if not components.is_series:
            live |= distances == components.by_output(distances[None])[0, components.output]
        live[standing.near], live[standing.apart] = True, False
        return np.flatnonzero(live)

    def margin(self, u: Floats, sds: float = 0.0) -> Floats:
        """The system's, at so many standard deviations from the prediction."""
        return self._joined(lambda v: self.whole.leaves.margins(v, sds)[0], u)

    def band(self, u: Floats, sds: Floats) -> Floats:
        """The system's margin at the one point `u`, at each of so many standard deviations."""
        each = np.hstack(self.whole.leaves.margins(u[None], *sds))
        return self.whole.components.system_margin(each.T)

    def realised_margin(self, points: Floats) -> Floats:
        """The system's in a run, at points whose last column is its noise."""
        leaves = self.whole.leaves
        return self._joined(lambda v: leaves.realised_margins(v[:, :-1], v[:, -1]), points)

    def gives_values(self, components: Components, rows: Ints) -> bool:
        """Whether the margins of these `rows` of a problem's `components` have been learned."""
        known = self.leaves.response.gives_values
        return len(known) == len(components) and bool(known[rows].all())

    def require_values(self, what: str) -> None:
        if not self.leaves.response.gives_values.all():
            raise ArgumentError(
                f"{what} needs a surrogate of the output's value, and this is {self}. Use Kriging, "
                "on a model that returns more than pass or fail."
            )

    def moved(self, level: float) -> Self:
        """With the limit at the margin `level`."""
        self.require_values("Moving the limit")
        return replace(self, leaves=replace(self.leaves, level=level))

    def mapped(self, place: Place, dim: int) -> Self:
        """At one design of many, where a component that has stayed remote may well matter."""
        standing = replace(self.standing, remote=_none())
        return replace(self, leaves=self.leaves.mapped(place, dim), standing=standing)

    def against(self, varying: Offsets | None) -> Self:
        """Against limits that vary, if they do, in all the problem's inputs."""
        if varying is None:
            return self
        return replace(self, leaves=replace(self.leaves, varying=varying, dim=varying.inputs.dim))

    def all_live(self) -> Self:
        every = replace(self.standing, near=np.arange(len(self.leaves)), remote=_none())
        return replace(self, standing=every)

    def only(self, rows: Ints) -> "LimitStates":
        """Any of these components, which are in rising order, fails."""
        return LimitStates(self.leaves[rows], self.components[rows].in_series())

    def __str__(self) -> str:
        return f"{self.worst}, of the worst entry" if self.worst else str(self.leaves.response)

    def _joined(self, margins: Place, u: Floats) -> Floats:
        pieces = map(margins, self.whole.leaves.chunks(u))
        return np.concatenate([self.whole.components.system_margin(piece.T) for piece in pieces])

    def _system_of(self, rows: Ints) -> System:
        scales = 1 / self.survey.slopes[rows] if len(self.leaves) > 1 else np.ones(1)
        return System(self.leaves[rows], self.components[rows], scales)
