"""What the goals that span many designs have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Generic, Protocol, TypeVar

import numpy as np

from surrel._common import Floats
from surrel._common.sampling import unit_vectors
from surrel._learning.evidence import Point, Purpose
from surrel._learning.initial_design import at_other_radii, farthest_first
from surrel._learning.measure import NEGLIGIBLE
from surrel._learning.measure.protocol import Sample
from surrel._learning.policy.agenda import Agenda, Demand, Offers
from surrel._learning.policy.goals.probability import Goal
from surrel._learning.policy.round import Round
from surrel._learning.streams import Stream, generator
from surrel._problem import statement
from surrel._problem.parametric.space import Space

_DESIGNS, _POINTS = 16, 8  # offers for a first run; the farthest of more would be all corners
_LEAST_SPREAD = 0.25  # of the ranges, in the direction in which the runs' constants vary least


class Plan(Protocol):
    def offers(self, unseen: Sequence[Point], budget: int) -> Iterator[Offers]:
        """What one fit calls for, most urgent first."""

    def failures(self) -> list[Sample]:
        """Spanning points, for each design and target of the answer."""


P = TypeVar("P", bound=Plan)


class ParametricGoal(Goal, ABC, Generic[P]):
    """Its rounds are on spanning points, and a `plan` holds each at the designs that matter.

    First runs are made at `designs`, about `distance` from the median.
    """

    has_one_probability = False

    def __init__(self, space: Space, designs: Floats, distance: float) -> None:
        self.space, self._designs = space, designs
        self._radius = math.sqrt(space.inputs.dim + distance**2)
        self.plan = lru_cache(2)(self._plan)

    @abstractmethod
    def _plan(self, fitted: Round) -> P: ...

    @property
    def identity(self) -> object:
        return self.description

    def first_points(self, runs: Floats, size: int, rng: np.random.Generator) -> Floats:
        space, dim = self.space, self.space.inputs.dim
        if len(runs):
            designs = rng.permutation(self._designs)[:_DESIGNS]
            points = self._radius * unit_vectors(len(designs) * _POINTS, dim, rng)
        else:
            designs = self._designs[[np.linalg.norm(self._designs - 0.5, axis=1).argmin()]]
            points = np.zeros((1, dim))
        seen = statement(space.problem).subspace if runs.shape[1] < space.dim else None

        def ranked(points: Floats) -> Floats:
            offers = np.vstack(list(map(space.place, designs, np.split(points, len(designs)))))
            return farthest_first(seen.project(offers) if seen else offers, runs)

        return np.vstack([ranked(points), ranked(at_other_radii(points, rng))])

    def focus(self, fitted: Round) -> Round:
        return fitted.excused()

    def demand(self, current: Round) -> Demand:
        """The demands are at single designs. This one only asks that every run be heeded."""
        return Demand(NEGLIGIBLE, True)

    def agenda(self, current: Round, unseen: Sequence[Point], budget: int) -> Agenda:
        return _Planned(self, current, unseen, budget)


class _Planned(Agenda):
    def __init__(
        self, goal: ParametricGoal[P], current: Round, unseen: Sequence[Point], budget: int
    ) -> None:
        super().__init__(current, goal.demand(current), unseen, budget)
        self._goal, self._unseen, self._budget = goal, unseen, budget

    def offers(self) -> Iterator[Offers]:
        if self._owes_variety():
            rng = generator(self._round.seed, Stream.CHOOSE, len(self.runs))
            yield self._goal.first_points(self.runs, 0, rng), Purpose.DESIGN
        yield from self._goal.plan(self._round).offers(self._unseen, self._budget)

    def _owes_variety(self) -> bool:
        """Earlier runs, however many, may all be of one design."""
        shares = self._goal.space.constants_of(self.runs)
        if not shares.size or self._count(Purpose.DESIGN) > shares.shape[1] + 1:
            return False
        return bool(np.linalg.svd(shares - shares.mean(axis=0))[1].min() < _LEAST_SPREAD)
