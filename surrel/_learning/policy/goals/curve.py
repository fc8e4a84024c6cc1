"""The probability at every design of a grid.

Each run is the first of these that is called for:

1. learn at the design whose probability is most uncertain, by a small sample of each;
2. fill a gap in the constants that the runs have covered;
3. probe and check the two *anchors*: the rarest failure on the grid, and the likeliest;
4. learn where the full interval is still too wide.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from surrel._common import Floats, Ints
from surrel._learning.evidence import Point, Purpose
from surrel._learning.measure.protocol import Sample
from surrel._learning.policy import probes
from surrel._learning.policy.agenda import Agenda, Demand, Offers, Refinement
from surrel._learning.policy.goals.parametric import ParametricGoal
from surrel._learning.policy.parametric.held import Held, points_of
from surrel._learning.policy.parametric.tail import Gauge, Infill, Tail, half_width
from surrel._learning.policy.round import Round
from surrel._learning.streams import Stream, generator
from surrel._problem.parametric.space import Space

FLOOR = 1e-8  # under the strictest targets of the building codes
_DISTANCE = 3.5  # of the first runs from the median: the middle of most curves, on a log scale
_MOST_SURVEYED = 24  # designs that one step looks at; their neighbours are about as uncertain
_SURE = 3.0  # sds, or factors on an interval's end, by which a probability is under its floor
_NEAR = 0.3  # of the ranges: a run at constants so near vouches for an anchor
_GAPS = (0.1, 0.25)  # of the ranges, to the nearest run's constants, with one of them and with two
_RESERVE = 4  # runs, besides probes, that a budget keeps for each anchor


class CurveGoal(ParametricGoal["Chart"]):
    """Probabilities under the `floor` need only be shown to lie there."""

    def __init__(self, space: Space, grid: Floats, floor: float, near: float = _NEAR) -> None:
        super().__init__(space, grid, _DISTANCE)
        self.grid, self.floor, self.near = grid, floor, near

    @property
    def description(self) -> str:
        return f", for {self.space.description}"

    def _plan(self, fitted: Round) -> "Chart":
        return Chart(self, fitted)


@dataclass(frozen=True, eq=False)
class Station:
    """One design of the grid."""

    held: Held
    round: Round
    floor: float

    @cached_property
    def demand(self) -> Demand:
        """A probability near 1 is known well enough once safety is within the tolerance."""
        current = self.round
        floor = current.method.tolerance if current.is_mirrored else self.floor
        if _SURE * current.rough.interval[1] < floor:
            return Demand(max(current.negligible, floor / _SURE), True, (-math.inf, floor))
        return Demand(current.negligible, current.is_sharp)

    def offers(self, kind: type[Agenda], unseen: Sequence[Point], budget: int) -> Iterator[Offers]:
        return self.held.offers(kind(self.round, self.demand, self.held.unseen(unseen), budget))


class Chart:
    """What one fit makes of the grid."""

    def __init__(self, goal: CurveGoal, fitted: Round) -> None:
        self._goal, self._space, self._fitted = goal, goal.space, fitted
        self._tolerance, self._gauge = fitted.method.tolerance, Gauge(fitted)
        self._stations: dict[int, Station] = {}
        self._tails: dict[int, tuple[Tail, float]] = {}

    def offers(self, unseen: Sequence[Point], budget: int) -> Iterator[Offers]:
        pending, left = points_of(unseen, self._space), budget - len(self._fitted.evidence)
        infills = {k: self._infill(k, pending) for k in self._surveyed}
        ranked = sorted(infills, key=lambda k: -infills[k].sd)
        is_late = left - len(unseen) <= probes.probe_count(self._space.inputs.dim) + _RESERVE
        if infills[ranked[0]].sd > (_SURE if is_late else 1) * self._tolerance:
            yield infills[ranked[0]].offers, Purpose.LEARN
        for k in self._gaps(pending):
            yield self._infill(k, pending).offers, Purpose.LEARN
        for k in self._anchors:
            yield from self.station(k).offers(Agenda, unseen, budget)
        for k in dict.fromkeys([*ranked, *range(len(self._goal.grid))]):
            yield from self.station(k).offers(Refinement, unseen, budget)

    def failures(self) -> list[Sample]:
        """Of the designs where they are rare, yet matter. No run was aimed at the others'."""
        tails = {k: self._tail(k) for k in self._surveyed}
        return [
            tail.failures(partial(self._space.place, self._goal.grid[k]))
            for k, (tail, chance) in tails.items()
            if self._goal.floor < chance < 0.5 or k in self._anchors
        ]

    def station(self, k: int) -> Station:
        if k not in self._stations:
            goal = self._goal
            held = Held(self._space, goal.grid[k], goal.near, probes.reach(goal.floor / _SURE))
            current = held.round(self._fitted).facing_rare_side()
            self._stations[k] = Station(held, current, goal.floor)
        return self._stations[k]

    @cached_property
    def _surveyed(self) -> list[int]:
        """The corners, and a new draw of the others at each step."""
        grid, size = self._goal.grid, len(self._fitted.evidence)
        order = generator(self._fitted.seed, Stream.LEVEL, size).permutation(len(grid))
        is_corner = np.all(np.abs(grid - 0.5) > 0.499, axis=1)
        return [*order[np.argsort(~is_corner[order], kind="stable")][:_MOST_SURVEYED].tolist()]

    @cached_property
    def _anchors(self) -> list[int]:
        chances = {k: self._tail(k)[1] for k in self._surveyed}
        ranked = sorted(chances, key=lambda k: (chances[k], k))
        telling = [k for k in ranked if self._goal.floor < chances[k] < 0.5]
        if not telling:  # the nearest to an even chance has most to show
            telling = [min(ranked, key=lambda k: abs(chances[k] - 0.5))]
        return [telling[0], telling[-1]]

    def _gaps(self, pending: Floats) -> Ints:
        space = self._space
        if not space.constants:
            return np.empty(0, int)
        made = space.constants_of(np.vstack([self._fitted.evidence.u, pending]))
        gaps = np.abs(self._goal.grid[:, None, space.constants] - made).max(axis=2).min(axis=1)
        return np.argsort(-gaps)[: np.sum(gaps > _GAPS[len(space.constants) > 1])][:1]

    def _tail(self, k: int) -> tuple[Tail, float]:
        """And the probability that it gives."""
        if k not in self._tails:
            place, dim = self._space.sketch(self._goal.grid[[k]]), self._space.inputs.dim
            self._tails[k] = Tail.of_failures(self._gauge, place, dim, self._goal.floor)
        return self._tails[k]

    def _infill(self, k: int, pending: Floats) -> Infill:
        """Its `sd` is the relative half-width of the probability's interval."""
        tail, estimate = self._tail(k)
        chance = float(np.clip(estimate, self._goal.floor, 1 - self._tolerance))
        place = partial(self._space.place, self._goal.grid[k])
        room, (sd, offers) = tail.infill(place, chance, pending)
        if chance != estimate and abs(room) > _SURE * sd:
            return Infill(0.0, offers)
        return Infill(half_width(sd, chance), offers)
