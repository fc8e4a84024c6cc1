"""What one fit makes of the designs, and the runs that it calls for.

Each run is the first of these that is called for:

1. trace a failure that a probe has just met;
2. learn at the leader, while its reliability is hardly known;
3. try to refute a challenger;
4. learn at the leader, until each limit that holds it there is sharp;
5. probe and check it, as a study of that design alone would.

Last, the design is moved until the upper end of each full interval lies just under its target.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtr, ndtri

from surrel._common import Bools, Floats
from surrel._learning.evidence import Point, Purpose
from surrel._learning.measure.protocol import Sample
from surrel._learning.policy import probes
from surrel._learning.policy.agenda import Agenda, Demand, Offers, Refinement, Tracing
from surrel._learning.policy.goals.verdict import VerdictGoal
from surrel._learning.policy.parametric.costs import Allowed, Cost
from surrel._learning.policy.parametric.descent import Descent, Trial, fixed
from surrel._learning.policy.parametric.held import Held, of_output, points_of
from surrel._learning.policy.parametric.search import Search
from surrel._learning.policy.parametric.tail import FINE_POINTS, ROUGH_POINTS, Gauge, half_width
from surrel._learning.policy.round import Round
from surrel._learning.streams import Stream, generator
from surrel._problem.parametric.space import Space

_SAVING_SHARE = 0.2  # of the tolerance on the probability: by default, 1 % of the cost
_HEADROOM = 1.8  # tolerances under its target, at which a probability is aimed at first
_WASTE = 2.0  # tolerances by which an upper end may lie under its target
_CORRECTIONS, _OVERSHOOT = 4, 0.3  # of the aims; in tolerances, so that noise needs no other
_HARDLY_KNOWN = 0.3  # a standard deviation of the reliability index
_CLEAR, _SURE = 0.5, 4.0  # in the index, and sds: a limit with such room needs no infill
_FAR = 10.0  # times under its target, a rough interval is enough to steer by
_ACTIVE = 0.02  # in the index; a limit with more room does not hold the design
_NEAR = 0.02  # of the ranges: a run at constants so near counts as made at the design
_HINTS = 8  # uncertain points of a full assessment, from which design points are sought too
_RESERVE = 6  # runs, besides probes, that a budget keeps from challengers for the leader
_VERIFYING = (Purpose.PROBE, Purpose.TRACE, Purpose.CHECK, Purpose.CONFIRM)


@dataclass(frozen=True, eq=False)
class Verified:
    """A design, with a round for each target."""

    trial: Trial
    held: Held
    rounds: Sequence[Round]
    targets: Floats
    open: Sequence[int]
    """The targets that the small samples do not show to be met with room to spare."""

    @property
    def is_held(self) -> Bools:
        """By each target."""
        return self.trial.room < _ACTIVE

    def demand(self, k: int) -> Demand:
        return VerdictGoal(self.targets[k]).demand(self.rounds[k])

    def refinement(
        self, targets: Iterable[int], unseen: Sequence[Point], budget: int
    ) -> Iterator[Offers]:
        for k in targets:
            agenda = Refinement(self.rounds[k], self.demand(k), self.held.unseen(unseen), budget)
            yield from self.held.offers(agenda)

    @cached_property
    def taken(self) -> Floats:
        """The upper end of each interval over its target. It is rough where that is far from 1."""
        highs = np.array([current.rough.interval[1] for current in self.rounds])
        for k, current in enumerate(self.rounds):
            if _FAR * highs[k] > self.targets[k] and not current.found_nothing:
                highs[k] = current.precise.interval[1]
        return np.asarray(highs / self.targets)


class Choice:
    """`targets` has one for the system, under None, or one for each output."""

    def __init__(
        self,
        space: Space,
        targets: Mapping[str | None, float],
        allowed: Allowed,
        cost: Cost,
        fitted: Round,
    ) -> None:
        self._space, self._fitted = space, fitted
        self._tolerance, outputs = fitted.method.tolerance, space.stated.limits.outputs
        self._targets = np.array(list(targets.values()))
        self._negligible = self._tolerance * float(self._targets.min())
        self._searched = Demand(self._negligible, True, (-math.inf, math.inf))
        self._rounds = [of_output(fitted, outputs.index(n)) if n else fitted for n in targets]
        costs = cost(allowed.pool, 0.0)
        whole = float(np.ptp(np.quantile(costs, [0.02, 0.98])) or np.ptp(costs) or 1.0)
        gauges = [Gauge(current) for current in self._rounds]
        aims = self._targets / (1 + _HEADROOM * self._tolerance)
        descent = Descent(self._space, allowed, cost, whole, gauges, aims, ROUGH_POINTS)
        self.search = Search(descent, fitted.evidence.u, _SAVING_SHARE * self._tolerance)

    def offers(self, unseen: Sequence[Point], budget: int) -> Iterator[Offers]:
        pending, left = points_of(unseen, self._space), budget - len(self._fitted.evidence)
        is_late = left - len(unseen) <= probes.probe_count(self._space.inputs.dim) + _RESERVE
        yield from self._traces(unseen, budget)
        yield from self._infills(self.search.leader, pending, is_rough=True)
        if not is_late:
            yield from self._refutations(pending)
        yield from self._infills(self.search.contest[0], pending, is_rough=False)
        yield from self._search_at(self._chosen, unseen, budget)
        yield from self._refutations(pending)
        # Settling is costly, so it waits until the rough intervals are narrow enough.
        wide = [k for k in self._chosen.open if not self._chosen.demand(k).is_met]
        yield from self._chosen.refinement(wide, unseen, budget)
        yield from self.settled.refinement(range(len(self._targets)), unseen, budget)
        yield from self._search_at(self.settled, unseen, budget)

    def failures(self) -> list[Sample]:
        trial = self.settled.trial
        return [tail.failures(partial(self._space.place, trial.design)) for tail in trial.tails]

    @cached_property
    def settled(self) -> Verified:
        """The small samples are corrected by the full assessment, which has the last word."""
        tried, descent, tolerance = [self._chosen], self._fine, self._tolerance
        for count in range(1, _CORRECTIONS + 1):
            trial, taken = tried[-1].trial, tried[-1].taken
            is_off = (taken > 1) | (tried[-1].is_held & (taken * (1 + _WASTE * tolerance) < 1))
            if self.search.contest[0].shortfall or not is_off.any():
                break
            seen = ndtr(ndtri(descent.aims) - trial.room)
            # It grows, since the solver does not move for a very small shortfall.
            aims = seen / taken.clip(1e-300) / (1 + count * _OVERSHOOT * tolerance)
            aims = aims.clip(descent.aims / 30, np.minimum(2 * self._targets, 0.5))
            descent = replace(descent, aims=np.where(is_off, aims, descent.aims))
            tried.append(self._verified(self.search.refined(descent, self._informed(tried[-1]))))
        return min(tried, key=lambda design: (max(*design.taken, 1), design.trial.cost))

    def _traces(self, unseen: Sequence[Point], budget: int) -> Iterator[Offers]:
        """A failure that a probe has met is followed where it was met, wherever the leader goes."""
        runs, space = self._fitted.evidence, self._space
        failed = np.flatnonzero((np.array(runs.purposes) == Purpose.PROBE) & (runs.margins < 0))
        if len(failed) and set(runs.purposes[failed[-1] + 1 :]) <= {Purpose.TRACE, Purpose.PROBE}:
            design = self.search.leader.design.copy()
            design[space.constants] = space.constants_of(runs.u[failed[-1:]])
            held = Held(space, space.snapped(design), _NEAR, probes.reach(self._negligible))
            tracing = Tracing(held.round(self._fitted), self._searched, held.unseen(unseen), budget)
            yield from held.offers(tracing)

    def _infills(self, trial: Trial, pending: Floats, is_rough: bool) -> Iterator[Offers]:
        """For the limits that may hold the design, the most uncertain first."""
        wanted, each = [], zip(self.search.infills(trial, pending), self._targets, strict=True)
        for (room, infill), target in each:
            is_near, is_hardly_known = (
                abs(room) < _SURE * infill.sd,
                infill.sd > _HARDLY_KNOWN,
            )
            is_wide = not is_rough and half_width(infill.sd, target) > self._tolerance
            if (is_near and is_wide) or (is_hardly_known and (is_near or room < 0)):
                wanted.append(infill)
        wanted.sort(key=lambda infill: -infill.sd)
        for infill in *wanted, *(() if is_rough else self.search.cost_infills(trial, pending)):
            yield infill.offers, Purpose.LEARN

    def _refutations(self, pending: Floats) -> Iterator[Offers]:
        leader, challenger = self.search.contest
        bar = leader.cost - self.search.saving(leader)
        if challenger and (offers := self.search.refutation(challenger, bar, pending)) is not None:
            yield offers, Purpose.LEARN

    def _search_at(self, at: Verified, unseen: Sequence[Point], budget: int) -> Iterator[Offers]:
        """For missed failures. Or, where a target is missed, for runs that show it really is."""
        held, local = at.held, at.held.unseen(unseen)
        for k in at.open if at.trial.shortfall else ():
            if at.demand(k).decisive == (at.targets[k], math.inf):
                validation = VerdictGoal(at.targets[k]).agenda(at.rounds[k], local, budget)
                yield from held.offers(validation)
                return
        system = at.rounds[0] if len(at.rounds) == 1 else held.round(self._fitted)
        yield from held.offers(Agenda(system, self._searched, local, budget))

    @cached_property
    def _fine(self) -> Descent:
        return replace(self.search.descent, size=FINE_POINTS)

    @cached_property
    def _chosen(self) -> Verified:
        """In a flat valley each fit has another best design, and none would ever be verified."""
        best = self.search.refined(self._fine, self.search.contest[0])
        space, runs = self._space, self._fitted.evidence
        tests = np.flatnonzero(np.isin(runs.purposes, _VERIFYING))
        if len(tests) and space.constants:
            box, last = fixed(best.design, []), space.constants_of(runs.u[tests[-1:]])
            box[:, space.constants] = np.vstack([last - _NEAR / 2, last + _NEAR / 2]).clip(0, 1)
            if not np.array_equal(best.design.clip(*box), best.design):
                loyal = self._fine.stocked(self._fine.relaxed(best.design, box, best))
                best = self.search.loyal(loyal, best)
        return self._verified(best)

    def _informed(self, design: Verified) -> Trial:
        """With centres in the failure regions that the full assessment found, too."""
        rng, tails = generator(self._fitted.seed, Stream.LEVEL, 0), []
        for tail, current in zip(design.trial.tails, design.rounds, strict=True):
            found = rng.permutation(current.rough.points)[:_HINTS]
            tails.append(replace(tail, centres=np.vstack([tail.centres, found])))
        return replace(design.trial, tails=tails)

    def _verified(self, trial: Trial) -> Verified:
        held = Held(self._space, trial.design, _NEAR, probes.reach(self._negligible))
        rounds = [held.round(current) for current in self._rounds]
        open_ = np.flatnonzero(trial.room < _CLEAR).tolist()
        return Verified(trial, held, rounds, self._targets, open_)
