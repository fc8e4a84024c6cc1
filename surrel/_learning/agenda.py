"""What kind of run is called for next.

After the design, each run is the first of these that is called for:

1. *trace* a failure that a probe met and the surrogate did not foresee;
2. *probe* for missed failure regions, once the probability is roughly known;
3. *check* the outskirts of the limit state, once the interval is nearly narrow enough;
4. *confirm* a narrow interval by a run on the limit state, until one comes out as forecast;
5. *learn* by the criterion, while the interval is too wide.

The more surprises there have been, the more probes and checks are called for. When nothing is,
the study has ended. An interval well to one side of a target counts as narrow. If it lies above,
the first three are skipped, as all they could find is more failures. In their place, *witnesses*
drawn from the predicted failures must really fail.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from surrel._learning import probes
from surrel._learning.design import design_size
from surrel._learning.evidence import Point, Purpose
from surrel._learning.fits import Stream, generator
from surrel._learning.round import Round
from surrel._result import Verdict
from surrel._types import Bools, Floats
from surrel.criteria import Candidates, Criterion, MaxMin, U

_ROUGHLY_KNOWN = 0.3  # a relative half-width
# Surprises, as shares of a typical margin.
_NEW_MODE = 0.3
_AS_FORECAST = 1e-4
_WITNESSES = 3  # in a row; if a tenth of the predicted failures are real, one try in 1,000 passes


class Agenda:
    """What is still to be done, most urgent first."""

    def __init__(self, current: Round, unseen: Sequence[Point], budget: int) -> None:
        self._round, self._evidence = current, current.evidence
        self.runs = np.vstack([current.evidence.u, *(point.u for point in unseen)])
        self._purposes = np.array([*current.evidence.purposes, *(p.purpose for p in unseen)])
        self._dim, self._left = self.runs.shape[1], budget - len(self.runs)
        self._rng = generator(current.seed, Stream.CHOOSE, len(self.runs))

    def offers(self) -> Iterator[tuple[Floats, Purpose]]:
        current, model, rng = self._round, self._round.model, self._rng
        if current.leaning == Verdict.MISSES:
            if self._owes_confirmation():
                yield _rank(U(), current.candidates(self.runs)), Purpose.CONFIRM
            elif self._owes_witnesses():
                yield current.witnesses(self.runs, rng), Purpose.WITNESS
            elif self._owes_precision():
                yield _rank(current.method.criterion, current.candidates(self.runs)), Purpose.LEARN
            return
        if loose_end := self._loose_end():
            yield probes.trace_points(model, *loose_end, rng), Purpose.TRACE
        if self._is_time_to_probe() and self.owes_probes():
            yield probes.probe_points(model, self.runs, current.reach, rng), Purpose.PROBE
        if current.found_nothing:
            if self._count(Purpose.CHECK) < design_size(self._dim):
                yield probes.lowest_points(model, self.runs, rng), Purpose.CHECK
            return
        if self._owes_checks():
            yield _rank(MaxMin(), current.outskirts(self.runs, rng)), Purpose.CHECK
        if current.is_sharp and self._owes_confirmation():
            yield _rank(U(), current.candidates(self.runs)), Purpose.CONFIRM
        # To end on a row of crashes could be to take an outage for a property of the design.
        may_be_outage = self._evidence.crashed[-3:].all()
        if not current.is_sharp or may_be_outage or self._owes_precision():
            yield _rank(current.method.criterion, current.candidates(self.runs)), Purpose.LEARN
        hopeful = current.hopeful if current.leaning == Verdict.UNDECIDED else None
        if hopeful and hopeful.rough.probability and hopeful.rough.spread > 2 * current.tolerance:
            yield _rank(current.method.criterion, hopeful.candidates(self.runs)), Purpose.LEARN

    def _loose_end(self) -> tuple[Floats, float] | None:
        """The innermost failure traced from the last failed probe, and the next step's length."""
        size, failed = len(self._evidence), self._evidence.margins < 0
        starts = np.flatnonzero((self._purposes[:size] == Purpose.PROBE) & failed)
        if not len(starts) or self._count(Purpose.TRACE) >= 4 * self._dim:
            return None
        steps = np.flatnonzero(self._purposes == Purpose.TRACE)
        steps = steps[steps > starts[-1]]
        hits = [step for step in steps if step < size and failed[step]]
        trail = self._evidence.u[[starts[-1], *hits]]
        radii = np.linalg.norm(trail, axis=1)
        if self._round.surprises[starts[-1]] > _NEW_MODE:
            # A new mode. It takes about d runs inside it to learn which way it faces.
            unfinished = len(hits) < self._dim - 1 and len(steps) < 3 * (self._dim - 1)
        else:
            is_remote = radii.min() ** 2 > self._round.reach**2 + self._dim
            unfinished = is_remote and len(steps) < self._dim - 1
        misses = np.sum(steps < size) - len(hits)
        stride = 0.6 ** np.clip(misses - len(hits) / 2, 0, 4)
        return (trail[radii.argmin()], stride) if unfinished else None

    def _is_time_to_probe(self) -> bool:
        last_chance = self._left <= min(probes.probe_count(self._dim), len(self.runs) // 7)
        return self._round.is_sharp or self._round.rough.spread < _ROUGHLY_KNOWN or last_chance

    def owes_probes(self) -> bool:
        current, usual = self._round, probes.probe_count(self._dim)
        # Probes count only if they reach about as far as today's estimate asks.
        far = np.linalg.norm(self.runs, axis=1) > current.reach - 0.5
        made = np.sum(far & np.isin(self._purposes, [Purpose.PROBE, Purpose.GIVEN_PROBE]))
        return bool(made < usual + min(self._surprises(Purpose.PROBE).sum(), usual))

    def _owes_checks(self) -> bool:
        if not self._round.is_sharp and self._round.rough.spread > 3 * self._round.tolerance:
            return False
        # With two inputs the limit state is a curve, which the probes have all but encircled.
        owed = 1 if self._dim == 2 else 3
        owed += 2 * (self._surprises(Purpose.CHECK).sum() + self._round.trouble)
        return bool(self._count(Purpose.CHECK) < min(owed, max(3, 6 * self._dim - 7)))

    def _owes_confirmation(self) -> bool:
        """Whether no run has yet borne out the surrogate's claim to be sharp."""
        foreseen = np.ones(len(self.runs), bool)
        foreseen[: len(self._evidence)] = self._round.surprises < _AS_FORECAST
        confirmed = np.flatnonzero((self._purposes == Purpose.CONFIRM) & foreseen)
        # A run or two of polish leaves a confirmation standing. More learning does not.
        return not len(confirmed) or Purpose.LEARN in self._purposes[confirmed[-1] : -2]

    def _owes_witnesses(self) -> bool:
        """Whether too few have failed in a row. One that is still running is taken to fail."""
        evidence, failed = self._evidence, np.ones(len(self.runs), bool)
        by_crash = evidence.crashed & self._round.crashes_fail
        failed[: len(evidence)] = (evidence.margins < 0) | by_crash
        return bool(failed[self._purposes == Purpose.WITNESS][-_WITNESSES:].sum() < _WITNESSES)

    def _owes_precision(self) -> bool:
        """Whether the precise interval is too wide, for a reason that more runs can mend."""
        precise, tolerance = self._round.precise, self._round.tolerance
        if Verdict.of(precise.interval, self._round.target) == self._round.leaning != "undecided":
            return False
        hopeless = 2 * precise.sampling_cov > tolerance and precise.spread <= tolerance
        return precise.half_width > tolerance and not hopeless

    def _count(self, purpose: Purpose) -> int:
        return int(np.sum(self._purposes == purpose))

    def _surprises(self, purpose: Purpose) -> Bools:
        return np.asarray(
            self._round.surprised & (self._purposes[: len(self._evidence)] == purpose)
        )


def _rank(criterion: Criterion, candidates: Candidates) -> Floats:
    scores = np.asarray(criterion.score(candidates))
    return np.asarray(candidates.u[np.argsort(-scores, kind="stable")])
