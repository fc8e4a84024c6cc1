"""The surrogate held at one design, as an ordinary round on that design's standard points.

So the agenda probes and checks a design, and the assessment bounds its probability, exactly as in a
study of that design alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from surrel._common import ArgumentError, Bools, Floats
from surrel._learning.evidence import PROBES, Point, Purpose
from surrel._learning.policy import probes
from surrel._learning.policy.agenda import Agenda, Offers
from surrel._learning.policy.round import Round
from surrel._problem.parametric.space import Space

_PAST_REACH = 1.5  # deviations; a run farther out was made for another design's distributions
_OUTSKIRTS = 1.6  # times as far, for the runs that are sent out to test the limit state
_TESTS = (Purpose.TRACE, Purpose.CHECK, Purpose.CONFIRM, Purpose.VALIDATION)


@dataclass(frozen=True, eq=False)
class Held:
    """A run vouches for the `design` if its constants lie `near`, and its inputs within `reach`."""

    space: Space
    design: Floats
    near: float
    reach: float

    def round(self, fitted: Round) -> Round:
        """Other designs' runs stay in the count, at the median, where they vouch for nothing."""
        inputs, seen, runs = self.space.inputs, self.space.stated.subspace, fitted.evidence
        u, purposes, counts = self._located(runs.u, runs.purposes)
        varying = replace(runs.varying, subspace=seen) if runs.varying and seen else None
        return replace(
            fitted,
            evidence=replace(runs, u=u, purposes=purposes, inputs=inputs, varying=varying),
            failure=fitted.failure.mapped(partial(self.space.place, self.design), inputs.dim),
            forecasts=fitted.forecasts.only(counts),
            measure=fitted.measure.over(inputs),
        )

    def unseen(self, points: Sequence[Point]) -> list[Point]:
        v = points_of(points, self.space)
        return list(map(Point, *self._located(v, [point.purpose for point in points])[:2]))

    def offers(self, agenda: Agenda) -> Iterator[Offers]:
        """Those of this design's `agenda`, as spanning points."""
        for u, purpose in agenda.offers():
            if purpose in _TESTS:  # one that would not count would be asked for again and again
                u = u[self.space.inputs.extent(u) < _OUTSKIRTS * (self.reach + _PAST_REACH)]
            yield self.space.place(self.design, u), purpose

    def _located(
        self, v: Floats, purposes: Sequence[Purpose]
    ) -> tuple[Floats, tuple[Purpose, ...], Bools]:
        space = self.space
        # A discrete value stands for a range of scores, and a probe there has tested all of it.
        outward = np.where(np.isin(purposes, PROBES), self.reach + probes.OVERSHOOT, 0.0)
        u = np.nan_to_num(space.locate(self.design, v, outward), nan=99, posinf=99, neginf=-99)
        gaps = np.abs(space.constants_of(v) - self.design[space.constants])
        farthest = np.where(np.isin(purposes, _TESTS), _OUTSKIRTS, 1) * (self.reach + _PAST_REACH)
        counts = np.all(gaps <= self.near, axis=1) & (space.inputs.extent(u) <= farthest)
        kept = (why if ok else Purpose.GIVEN for why, ok in zip(purposes, counts, strict=True))
        return u * counts[:, None], tuple(kept), counts


def points_of(unseen: Sequence[Point], space: Space) -> Floats:
    return np.reshape([point.u for point in unseen], (-1, space.dim))


def of_output(fitted: Round, output: int) -> Round:
    """The round in which only this output can fail."""
    runs = fitted.evidence
    rows = np.flatnonzero(runs.components.output == output)
    if len(rows) == len(runs.components):
        return fitted
    if len(fitted.failure.limits.leaves) < len(runs.components):
        raise ArgumentError(
            "With so many entries, this surrogate learns only the system's margin. Give one target "
            "for the system, or use Kriging on outputs that are more than pass or fail."
        )
    failure = replace(fitted.failure, limits=fitted.failure.limits.only(rows))
    return replace(fitted, evidence=runs.of_components(rows, [[output]]), failure=failure)
