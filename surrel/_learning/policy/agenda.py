"""What kind of run is called for next.

After the initial design, each run is the first of these that is called for:

1. *trace* a failure that a probe met and the surrogate did not foresee;
2. *probe* for missed failure regions, once the probability is roughly known;
3. *check* the failure region's outskirts and depths, at the same time, and again at the end;
4. *confirm* a narrow interval, until the last two confirmation runs have come out as forecast;
5. *learn* while the interval is too wide. That is at the criterion's infill point while the errors
   along the limit state are correlated. Once they are not, no point is much better than another,
   and a confirmation run both teaches the surrogate and measures its error.

When nothing is called for, the study has ended.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from surrel._common import Floats
from surrel._learning.evidence import PROBES, Point, Purpose
from surrel._learning.initial_design import farthest_first
from surrel._learning.policy import candidates, probes
from surrel._learning.policy.round import Round
from surrel._learning.streams import Stream, generator
from surrel.criteria import Candidates, Criterion, MaxMin

Offers: TypeAlias = tuple[Floats, Purpose]

_ROUGHLY_KNOWN = 0.3  # a relative half-width, at which it is clear how far probes must reach
_LAST_CHANCE = 4  # a study that will not converge starts its search with one run left for so many
_SEARCH_ROOM = 3  # times the probes, to leave room for their traces and the checks
_NEAR_ENOUGH = 0.5  # standard deviations by which an earlier probe may fall short of the reach
_NEW_MODE = 0.3  # of a typical margin: so large a forecast error is of no known mode
_AS_FORECAST = 1e-4  # of a typical margin: so small a forecast error is rounding
_TRACES_PER_INPUT = 4  # over the whole study, or a rough model would be traced for ever
_TRIES_PER_HIT = 3  # a trace is given up once it has missed this often for each hit that it needs
_MOST_REMOTE_STEPS = 16  # in many inputs, a trace's own swerves keep it remote for ever
_STRIDE_FACTOR, _MOST_SHORTENINGS = 0.6, 4  # each miss shortens a trace's step, to an eighth
_CHECKS = 3  # the second goes deep; with one or two inputs, the probes leave no room for a third
_LATE_CHECKS = 2  # must be recent, since earlier ones tested a limit state that has moved since
_RECENT, _FEWEST_RECENT = 5, 8  # the last run in so many is recent, and so many runs at least
_CHECKS_PER_MISS = 2  # one on either side of whatever a check found overlooked
_HARMLESS_ERROR = 0.02  # of a typical margin; a smaller miss is harmless, however sure the forecast
_CONFIRMATIONS = 2  # a surrogate that is wrong along half the limit state often passes one
_DRAWS = 20  # of which one most often lies on any tenth of the limit state
_OUTAGE = 3  # crashes in a row at the end, which may be the machine's and not the design's
_LOWER_TOLERANCES = 2  # the lower reading of crashes sets only one end of the interval


@dataclass(frozen=True)
class Demand:
    """What a goal asks of one round."""

    negligible: float
    """The probability of a missed failure region that would not matter."""
    is_met: bool
    """Whether the surrogate, by its own account, needs no more runs."""
    decisive: tuple[float, float] | None = None
    """An interval inside this range answers the question, however wide it is."""

    @property
    def reach(self) -> float:
        return probes.reach(self.negligible)

    def is_decided_by(self, interval: tuple[float, float]) -> bool:
        low, high = self.decisive or (1, 0)
        return low < interval[0] and interval[1] < high


class Agenda:
    """What is still to be done, most urgent first."""

    def __init__(
        self, current: Round, demand: Demand, unseen: Sequence[Point], budget: int
    ) -> None:
        self._round, self._demand, self._evidence = current, demand, current.evidence
        self.runs = np.vstack([current.evidence.u, *(point.u for point in unseen)])
        self._purposes = np.array([*current.evidence.purposes, *(p.purpose for p in unseen)])
        self._own = current.evidence.subspace
        self._dim, self._left = self._own.inputs.dim, budget - len(self.runs)
        self._rng = generator(current.seed, Stream.CHOOSE, len(self.runs))

    def offers(self) -> Iterator[Offers]:
        current, demand, event, rng = self._round, self._demand, self._round.event, self._rng
        if loose_end := self._loose_end():
            yield probes.trace_points(event, *loose_end, rng), Purpose.TRACE
        if (searches := self._is_time_to_search()) and self.owes_probes():
            yield self.probe_points(), Purpose.PROBE
        if current.found_nothing:
            if self._count(Purpose.CHECK) < self._evidence.design_size:
                yield probes.lowest_points(event, self.runs, rng), Purpose.CHECK
            return
        if searches and self._checks_owed():
            yield self._check()
        if demand.is_met and self._owes_confirmation():
            yield self._confirmation()
        if not demand.is_met or self._evidence.crashed[-_OUTAGE:].all() or self._owes_precision():
            yield self._enrichment()
        lower_reading = None if demand.decisive else current.lower_reading
        enough = _LOWER_TOLERANCES * current.tolerance
        if (
            lower_reading
            and lower_reading.rough.probability
            and lower_reading.rough.spread > enough
        ):
            yield self._infill(lower_reading)

    def probe_points(self) -> Floats:
        """In the model's own inputs, since no run is needed to learn what the others do."""
        own, reach, mean = self._own, self._demand.reach, self._round.event.mean
        offers = probes.probe_points(
            lambda u: mean(own.lift(u)), own.project(self.runs), reach, self._rng, own.inputs.extent
        )
        return own.lift(offers)

    def _enrichment(self) -> Offers:
        if self._round.gains_by_confirmation:
            return self._round.rough.in_random_order(self._rng), Purpose.CONFIRM
        return self._infill(self._round)

    def _infill(self, of: Round) -> Offers:
        return _rank(of.method.criterion, candidates.uncertain(of, self.runs)), Purpose.LEARN

    def _check(self) -> Offers:
        """Far from every run, in the inputs that the model sees."""
        found, own = candidates.outskirts(self._round, self.runs, self._rng), self._own
        if self._count(Purpose.CHECK) % _CHECKS == 1:
            found = candidates.depths(self._round, self.runs) or found
        scores = MaxMin().score(replace(found, u=own.project(found.u), runs=own.project(self.runs)))
        return found.u[np.argsort(-scores, kind="stable")], Purpose.CHECK

    def _confirmation(self) -> Offers:
        """Of a few draws, the farthest from every run, where an overconfident surrogate errs."""
        drawn = self._round.rough.in_random_order(self._rng)
        drawn[:_DRAWS] = farthest_first(drawn[:_DRAWS], self.runs)
        return drawn, Purpose.CONFIRM

    def _loose_end(self) -> tuple[Floats, float] | None:
        """The innermost failure traced from the last failed probe, and the next step's length."""
        size, failed = len(self._evidence), self._round.rare
        starts = np.flatnonzero((self._purposes[:size] == Purpose.PROBE) & failed)
        if not len(starts) or self._count(Purpose.TRACE) >= _TRACES_PER_INPUT * self._dim:
            return None
        steps = np.flatnonzero(self._purposes == Purpose.TRACE)
        steps = steps[steps > starts[-1]]
        hits = [step for step in steps if step < size and failed[step]]
        trail = self._evidence.u[[starts[-1], *hits]]
        radii = np.linalg.norm(trail, axis=1)
        if self._round.forecasts.misses[starts[-1]] > _NEW_MODE:
            # A new mode. It takes about d runs inside it to learn which way it faces.
            unfinished = len(hits) < self._dim - 1 and len(steps) < _TRIES_PER_HIT * (self._dim - 1)
        else:
            is_remote = radii.min() ** 2 > self._demand.reach**2 + self._dim
            unfinished = is_remote and len(steps) < min(self._dim - 1, _MOST_REMOTE_STEPS)
        misses = np.sum(steps < size) - len(hits)
        stride = _STRIDE_FACTOR ** np.clip(misses - len(hits) / 2, 0, _MOST_SHORTENINGS)
        return (trail[radii.argmin()], stride) if unfinished else None

    def _is_time_to_search(self) -> bool:
        room = _SEARCH_ROOM * probes.probe_count(self._dim)
        last_chance = self._left <= min(room, len(self.runs) // _LAST_CHANCE)
        return self._demand.is_met or self._round.rough.spread < _ROUGHLY_KNOWN or last_chance

    @property
    def tests_owed(self) -> int:
        """About how many runs are still called for, however narrow the interval is."""
        probing = 0 if self._round.has_searched else self._probes_owed()
        return probing + self._checks_owed() + _CONFIRMATIONS

    def owes_probes(self) -> bool:
        return self._probes_owed() > 0

    def _probes_owed(self) -> int:
        """They count only if they reach about as far as today's estimate asks."""
        radii = np.linalg.norm(self._own.project(self.runs), axis=1)
        made = np.isin(self._purposes, PROBES) & (radii > self._demand.reach - _NEAR_ENOUGH)
        return max(probes.probe_count(self._dim) - int(made.sum()), 0)

    def _checks_owed(self) -> int:
        checks = self._purposes[: len(self._evidence)] == Purpose.CHECK
        more = _CHECKS_PER_MISS * np.sum(self._round.forecasts.misses[checks] > _HARMLESS_ERROR)
        owed = int(more) + _CHECKS - (self._dim <= 2) - self._count(Purpose.CHECK)
        if self._demand.is_met:
            recent = self._purposes[-max(len(self.runs) // _RECENT, _FEWEST_RECENT) :]
            owed = max(owed, _LATE_CHECKS - int(np.sum(recent == Purpose.CHECK)))
        return max(owed, 0)

    def _owes_confirmation(self) -> bool:
        """Whether too few runs have borne out the surrogate's claim to be sharp."""
        foreseen = np.ones(len(self.runs), bool)
        foreseen[: len(self._evidence)] = self._round.forecasts.misses < _AS_FORECAST
        last = np.flatnonzero(self._purposes == Purpose.CONFIRM)[-_CONFIRMATIONS:]
        if foreseen[last].sum() < _CONFIRMATIONS:
            return True
        return bool(np.isin(self._purposes[last[0] :], (Purpose.LEARN, Purpose.TRACE)).any())

    def _owes_precision(self) -> bool:
        """Whether the precise interval is too wide, for a reason that more runs can mend."""
        precise, tolerance = self._round.precise, self._round.tolerance
        if self._demand.is_decided_by(precise.interval):
            return False
        hopeless = 2 * precise.sampling_cov > tolerance and precise.spread <= tolerance
        return precise.half_width > tolerance and not hopeless

    def _count(self, purpose: Purpose) -> int:
        return int(np.sum(self._purposes == purpose))


class Refinement(Agenda):
    """Infill points alone, where the search for missed regions is another round's task."""

    def offers(self) -> Iterator[Offers]:
        if not self._demand.is_met or self._owes_precision():
            yield self._infill(self._round)


class Tracing(Agenda):
    """Only the runs that follow a failure which a probe has met."""

    def offers(self) -> Iterator[Offers]:
        if loose_end := self._loose_end():
            yield probes.trace_points(self._round.event, *loose_end, self._rng), Purpose.TRACE


def _rank(criterion: Criterion, among: Candidates) -> Floats:
    scores = np.asarray(criterion.score(among))
    return np.asarray(among.u[np.argsort(-scores, kind="stable")])
