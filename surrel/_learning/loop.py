"""The active-learning loop, as a function from the runs so far to the next point.

After the design, each run is the first of these that is called for:

1. *trace* a failure that a probe met and the surrogate did not foresee;
2. *probe* for missed failure regions, once the probability is roughly known;
3. *check* the outskirts of the limit state, once the interval is nearly narrow enough;
4. *confirm* a narrow interval by a run on the limit state, until one comes out as forecast;
5. *learn* by the criterion, while the interval is too wide.

The more surprises there have been, the more probes and checks are called for. When nothing is,
the study has ended.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from surrel._learning import probes
from surrel._learning.design import design_points, design_size
from surrel._learning.evidence import Evidence, Point, Purpose
from surrel._learning.fits import Fits, Stream, generator
from surrel._learning.method import ActiveLearning
from surrel._learning.round import Round
from surrel._problem.problem import Problem
from surrel._threads import one_thread
from surrel._types import Bools, Floats
from surrel.criteria import Candidates, Criterion, MaxMin, U

_ROUGHLY_KNOWN = 0.3  # a relative half-width
_NEW_MODE = 0.3  # a surprise of this share of a typical margin is no mere inaccuracy
_FLAT_DESIGNS = 4


class Learner:
    """Chooses runs. What it keeps between calls is only a cache."""

    def __init__(self, method: ActiveLearning, problem: Problem, budget: int, seed: int) -> None:
        self.method, self.inputs, self.budget, self.seed = method, problem._inputs, budget, seed
        self._crashes_fail = problem.on_crash == "fail"
        self._fits = Fits(method.surrogate, self.inputs, seed)
        self.latest: Round | None = None

    def propose(self, evidence: Evidence, pending: Sequence[Point]) -> Point | None:
        """The next run, or None if there is no call for one until `pending` have finished."""
        if len(evidence) + len(pending) >= self.budget:
            return None
        checkpoints = self._fits.checkpoints(evidence)
        if not checkpoints:
            return self._explore(evidence, pending)
        with one_thread():
            current = self.round(evidence.first(checkpoints[-1]))
            # Plain learning can wait for the next checkpoint. Other decisions need every run.
            if current.is_sharp or Purpose.TRACE in evidence.purposes[-1:]:
                current = self.round(evidence)
            later = map(Point, evidence.u, evidence.purposes)
            return self.wanted(current, [*later, *pending][len(current.evidence) :])

    def round(self, evidence: Evidence) -> Round:
        if self.latest is None or len(self.latest.evidence) != len(evidence):
            fit = self._fits.fit(evidence)
            self.latest = Round(evidence, *fit, self.method, self.seed, self._crashes_fail)
        return self.latest

    def wanted(self, current: Round, unseen: Sequence[Point] = ()) -> Point | None:
        """The run that this round calls for, budget aside, given those that it has not seen."""
        agenda = _Agenda(current, unseen, self.budget)
        points = (self._first_new(offers, agenda.runs, why) for offers, why in agenda.offers())
        return next(filter(None, points), None)

    def _explore(self, evidence: Evidence, pending: Sequence[Point]) -> Point | None:
        """Go on with the design until the output varies, or has been flat for long."""
        runs = np.vstack([evidence.u, *(point.u for point in pending)])
        all_failed = len(evidence) > 1 and np.all(evidence.margins < 0)
        if len(runs) >= (2 if all_failed else _FLAT_DESIGNS) * design_size(self.inputs.dim):
            return None
        offers = design_points(runs, generator(self.seed, Stream.CHOOSE, len(runs)))
        return self._first_new(offers, runs, Purpose.DESIGN)

    def _first_new(self, offers: Floats, runs: Floats, purpose: Purpose) -> Point | None:
        """Discrete inputs can send different points to the same run, which is never made twice."""
        place = self.inputs.to_physical if self.inputs.all_discrete else np.asarray
        made = {x.tobytes() for x in place(runs)}
        fresh = (u for u, x in zip(offers, place(offers), strict=True) if x.tobytes() not in made)
        return next((Point(u, purpose) for u in fresh), None)


class _Agenda:
    """What is still to be done, most urgent first."""

    def __init__(self, current: Round, unseen: Sequence[Point], budget: int) -> None:
        self._round, self._evidence = current, current.evidence
        self.runs = np.vstack([current.evidence.u, *(point.u for point in unseen)])
        self._purposes = np.array([*current.evidence.purposes, *(p.purpose for p in unseen)])
        self._dim, self._left = self.runs.shape[1], budget - len(self.runs)
        self._rng = generator(current.seed, Stream.CHOOSE, len(self.runs))

    def offers(self) -> Iterator[tuple[Floats, Purpose]]:
        current, model, rng = self._round, self._round.model, self._rng
        if loose_end := self._loose_end():
            yield probes.trace_points(model, *loose_end, rng), Purpose.TRACE
        if self._owes_probes():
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
        hopeful = current.hopeful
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

    def _owes_probes(self) -> bool:
        current, usual = self._round, probes.probe_count(self._dim)
        last_chance = self._left <= min(usual, len(self.runs) // 7)
        if not (current.is_sharp or current.rough.spread < _ROUGHLY_KNOWN or last_chance):
            return False
        # Probes count only if they reach about as far as today's estimate asks.
        far = np.linalg.norm(self.runs, axis=1) > current.reach - 0.5
        made = np.sum(far & (self._purposes == Purpose.PROBE))
        return bool(made < usual + min(self._surprises(Purpose.PROBE).sum(), usual))

    def _owes_checks(self) -> bool:
        if self._round.rough.spread > 3 * self._round.tolerance:
            return False
        owed = (1 if self._dim == 2 else 3) + 2 * self._surprises(Purpose.CHECK).sum()
        owed += 2 * self._round.trouble
        return bool(self._count(Purpose.CHECK) < min(owed, max(3, 6 * self._dim - 7)))

    def _owes_confirmation(self) -> bool:
        """Whether no run has yet borne out the surrogate's claim to be sharp."""
        foreseen = np.ones(len(self.runs), bool)
        foreseen[: len(self._evidence)] = self._round.surprises < 1e-4
        confirmed = np.flatnonzero((self._purposes == Purpose.CONFIRM) & foreseen)
        return not len(confirmed) or Purpose.LEARN in self._purposes[confirmed[-1] : -2]

    def _owes_precision(self) -> bool:
        """Whether the precise interval is too wide, for a reason that more runs can mend."""
        precise, tolerance = self._round.precise, self._round.tolerance
        hopeless = 2 * precise.sampling_cov > tolerance and precise.spread <= tolerance
        return precise.half_width > tolerance and not hopeless

    def _count(self, purpose: Purpose) -> int:
        return int(np.sum(self._purposes == purpose))

    def _surprises(self, purpose: Purpose) -> Bools:
        return np.asarray(
            self._round.surprised & (self._purposes[: len(self._evidence)] == purpose)
        )


def _rank(criterion: Criterion, candidates: Candidates) -> Floats:
    return np.asarray(
        candidates.u[np.argsort(-np.asarray(criterion.score(candidates)), kind="stable")]
    )
