"""The surrogate held at one design, as an ordinary round on that design's standard points.

So the agenda probes and checks a design, and the assessment bounds its probability, exactly as in a
study of that design alone.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np

from surrel._common import ArgumentError, Bools, Floats, Ints
from surrel._learning.policy.agenda import Agenda, Offers
from surrel._learning.crashes import WithCrashes
from surrel._learning.evidence import Evidence, Point, Purpose
from surrel._learning.measure.leading import Leading, suited
from surrel._learning.policy.round import Round
from surrel._learning.event.system import System
from surrel._problem.parametric.space import Space
from surrel.estimators import IS
from surrel.surrogates._base import Model, mean_of

_PAST_REACH = 1.5  # deviations; a run farther out was made for another design's laws
_OUTSKIRTS = 1.6  # times as far, for the runs that are sent out to test the limit state
_TESTS = (Purpose.TRACE, Purpose.CHECK, Purpose.CONFIRM, Purpose.WITNESS)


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
            model=_through(fitted.model, partial(self.space.place, self.design), inputs.dim),
            surprises=fitted.surprises * counts,
            inner=suited(IS(), inputs) if isinstance(fitted.inner, Leading) else fitted.inner,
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
        u = np.nan_to_num(space.locate(self.design, v), nan=99, posinf=99, neginf=-99)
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
    rows = np.flatnonzero(runs.system.output == output)
    if len(rows) == len(runs.system):
        return fitted
    parts, system = runs.parts[:, rows], replace(runs.system[rows], cut_sets=[[output]])
    own = replace(runs, margins=parts.min(axis=1), parts=parts, system=system)
    return replace(fitted, evidence=own, model=_of_rows(fitted.model, own, rows))


def _of_rows(model: Model, runs: Evidence, rows: Ints) -> Model:
    if isinstance(model, WithCrashes):
        return replace(model, output=_of_rows(model.output, runs, rows))
    if not isinstance(model, System):
        raise ArgumentError(
            "With so many entries, this surrogate learns only the system's margin. Give one target "
            "for the system, or use Kriging on outputs that are more than pass or fail."
        )
    # A model into which other parts were merged no longer speaks for its own.
    usable = {} if len(model.merged) else model.own
    own = {k: usable[row] for k, row in enumerate(rows.tolist()) if row in usable}
    if len(own) == len(rows) == 1:
        return cast(Model, own[0])
    bundle = model.bundle[rows] if model.bundle and len(own) < len(rows) else None
    return System(runs.system, model.dim, own, bundle)


def _through(model: Model, place: Callable[[Floats], Floats], dim: int) -> Model:
    """A system is built anew, since which of its parts matter depends on the design."""
    if isinstance(model, WithCrashes):
        output, completes = _through(model.output, place, dim), _Through(model.completes, place)
        return replace(model, output=output, completes=completes)
    if not isinstance(model, System):
        return _Through(model, place)
    own = {k: _Through(each, place) for k, each in model.own.items()}
    bundle: Any = model.bundle and _Through(model.bundle, place)
    return System(model.parts, dim, own, bundle, model.seen, merged=model.merged)


@dataclass(frozen=True)
class _Through:
    """A model, or a bundle of them, whose points are first sent to their `place`."""

    model: Any
    place: Callable[[Floats], Floats]

    def __getattr__(self, name: str) -> Any:
        if name not in ("noise", "inflation", "sds", "size", "folded"):
            raise AttributeError(name)
        return getattr(self.model, name)

    def __getitem__(self, rows: Ints) -> "_Through":
        return replace(self, model=self.model[rows])

    def predict(self, u: Floats) -> Any:
        return self.model.predict(self.place(u))

    def mean(self, u: Floats) -> Any:
        return mean_of(self.model)(self.place(u))

    def means(self, u: Floats) -> Any:
        return self.model.means(self.place(u))

    def covariance(self, u: Floats) -> Any:
        return self.model.covariance(self.place(u))

    def correlation(self, u: Floats, rows: Ints) -> Any:
        return self.model.correlation(self.place(u), rows)
