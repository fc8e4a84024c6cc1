"""The loop with cheap models. They teach the surrogate, and every test is of the fine model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from surrel._common import Floats
from surrel._common.threads import one_thread
from surrel._learning.evidence import GIVEN, Evidence, Point, Purpose
from surrel._learning.fitting.hierarchy import FEWEST_PAIRS, Correction, Hierarchy, is_usable
from surrel._learning.method import MOST_RUNS, ActiveLearning, costs
from surrel._learning.policy import probes
from surrel._learning.policy.agenda import Offers
from surrel._learning.policy.cheap import tracing, worth
from surrel._learning.policy.goals.probability import Goal
from surrel._learning.policy.loop import Learner
from surrel._learning.policy.round import Round
from surrel._problem import Statement
from surrel.estimators._base import Estimator

_STAKE = 0.25  # of the fewest fine runs that could do alone: all that a useless model can waste
_LEAST_TESTS = 5  # checks and confirmations
_MOST_OF_BUDGET = 0.5  # the rest is kept for the tests
_INFILLS_PER_FIT = 12  # a fit serves until cheap infills have grown the runs by one in this many


class Assisted(Learner):
    """Its `budget` counts fine runs. Each run is *paired* with one of each coarser level.

    While no cheap model helps, it chooses as a plain learner does, and the pairs keep testing them.
    """

    def __init__(
        self,
        method: ActiveLearning,
        inner: Estimator,
        problem: Statement,
        goal: Goal,
        budget: int,
        seed: int,
    ) -> None:
        super().__init__(method, inner, problem, goal, budget, seed)
        self._hierarchy = Hierarchy(method, problem, self._fits, seed)
        self._costs, self._most_spent = costs(method), _MOST_OF_BUDGET * budget

    @property
    def cache(self) -> Any:
        return self._hierarchy, self._rounds

    @cache.setter
    def cache(self, cache: Any) -> None:
        self._hierarchy, self._rounds = cache
        self._fits = self._hierarchy.fine

    def propose(self, evidence: Evidence, pending: Sequence[Point]) -> Point | None:
        if paired := next(self._paired_runs(evidence, pending), None):
            return paired
        fine = [point for point in pending if point.cheap is None]
        if len(evidence) + len(fine) >= self.budget:
            return None
        with one_thread():
            if infill := self._next_infill(evidence, pending):
                return infill
            if self._correction(evidence) and not self.owes_design(evidence):
                return self._wanted(self.round(evidence), _telling(pending))
        if len(evidence) < FEWEST_PAIRS <= len(evidence) + len(fine):
            return None  # more would be wasted if a cheap model turns out to help
        return super().propose(evidence.first(len(evidence)), fine)

    def _wanted(self, current: Round, unseen: Sequence[Point] = ()) -> Point | None:
        if current.evidence.cheap and self.goal.has_one_probability:
            level = current.failure.limits.standing.cheap_levels[-1]
            agenda = tracing.agenda(current, level, self.goal.demand(current), unseen)
            for offers, purpose in agenda.offers():
                if point := self._first_new(offers, agenda.runs, purpose):
                    return _on(level, point)
        return super()._wanted(current, unseen)

    def owes_design(self, evidence: Evidence) -> bool:
        correction = self._correction(evidence)
        return super().owes_design(evidence.cheap[_root(correction)] if correction else evidence)

    def cheap_gain(self, evidence: Evidence) -> float:
        correction = self._correction(evidence)
        return correction.gain if correction else 1.0

    def fitted(self, evidence: Evidence) -> Round:
        if not self._correction(evidence):
            return super().fitted(evidence.first(len(evidence)))
        fit = self._hierarchy.fit(runs := self._measured(evidence))
        if self.goal.has_one_probability:
            runs = tracing.handed_over(runs, fit.failure.limits)
        return self._round_of(runs, fit.failure, fit.forecasts)

    def _correction(self, evidence: Evidence) -> Correction | None:
        """What the cheap models add to the fine runs, if they help."""
        if not evidence.cheap or len(evidence) < FEWEST_PAIRS or not evidence.informative_from:
            return None
        return self._hierarchy.fit(self._measured(evidence)).correction

    def _measured(self, evidence: Evidence) -> Evidence:
        cheap = tuple(self.goal.measured(r) if r.informative_from else r for r in evidence.cheap)
        return replace(self.goal.measured(evidence), cheap=cheap, levels=evidence.levels)

    def _paired_runs(self, evidence: Evidence, pending: Sequence[Point]) -> Iterator[Point]:
        levels = [*evidence.cheap, evidence]
        usable = [k for k, runs in enumerate(evidence.cheap) if is_usable(runs, evidence)]
        for level in reversed(usable):
            made = {u.tobytes() for u in _runs_of(level, evidence, pending)}
            finer = [p for runs in levels[level + 1 :] for p in map(Point, runs.u, runs.purposes)]
            finer += [point for point in pending if point.cheap is None or point.cheap > level]
            can_spend = self._can_spend(level, evidence, pending)
            for u, purpose, _ in finer:
                if (can_spend or purpose not in GIVEN) and u.tobytes() not in made:
                    yield Point(u, purpose, level)

    def _next_infill(self, evidence: Evidence, pending: Sequence[Point]) -> Point | None:
        """A cheap run that the last fit calls for. Only a fine one is worth a new fit."""
        earlier = _at_last_fit(evidence)
        if not (correction := self._correction(earlier)):
            return None
        runs = _runs_of(root := _root(correction), evidence, pending)
        if len(runs) < evidence.design_size and self._can_spend(root, evidence, pending):
            return _on(root, self._initial_point(runs, evidence.design_size))
        if self.owes_design(earlier):
            return None
        later = [
            Point(u, Purpose.LEARN, level)
            for level, (now, then) in enumerate(zip(evidence.cheap, earlier.cheap, strict=True))
            for u in now.u[len(then) :]
        ]
        point = self._wanted(self.round(earlier), [*later, *_telling(pending)])
        return (
            point if point and point.cheap is not None and point.purpose == Purpose.LEARN else None
        )

    def _chosen(
        self, current: Round, offered: Offers, runs: Floats, unseen: Sequence[Point]
    ) -> Point | None:
        evidence, (offers, purpose) = current.evidence, offered
        if purpose == Purpose.LEARN and evidence.cheap and len(offers):
            for level, ranked in worth.bargains(current, offers, unseen, self._costs):
                point = self._first_new(ranked, _runs_of(level, evidence, unseen), purpose)
                if point and self._can_spend(level, evidence, unseen):
                    return _on(level, point)
        return super()._chosen(current, offered, runs, unseen)

    def _can_spend(self, level: int, evidence: Evidence, unseen: Sequence[Point]) -> bool:
        counts = [len(_runs_of(k, evidence, unseen)) for k in range(len(evidence.cheap))]
        fewest = evidence.design_size + probes.probe_count(self._own.inputs.dim) + _LEAST_TESTS
        stake = min(_STAKE * max(fewest, len(evidence)), self._most_spent)
        return bool(np.dot(counts, self._costs[:-1]) < stake) and counts[level] < MOST_RUNS


def _at_last_fit(evidence: Evidence) -> Evidence:
    """A fit follows a fine run and its pairs, a whole design, and then every so many infills."""
    *cheap, fine = (np.flatnonzero(evidence.levels == k) for k in range(len(evidence.cheap) + 1))
    time = min(fine.max(initial=0) + 1 + len(cheap), evidence.total)
    size = evidence.design_size
    if designed := [times[size - 1] + 1 for times in cheap if len(times) >= size]:
        time = max(time, min(designed))
        while (later := time + 1 + time // _INFILLS_PER_FIT) <= evidence.total:
            time = later
    return evidence.until(int(time))


def _root(correction: Correction) -> int:
    """The coarsest level that it rests on, which makes the initial design."""
    return correction.limits.standing.cheap_levels[0]


def _runs_of(level: int, evidence: Evidence, unseen: Sequence[Point]) -> Floats:
    return np.vstack([evidence.cheap[level].u, *(p.u for p in unseen if p.cheap == level)])


def _telling(pending: Sequence[Point]) -> list[Point]:
    """Without the runs paired with tests, which would count as tests themselves."""
    return [p for p in pending if p.cheap is None or p.purpose in (Purpose.LEARN, Purpose.TRACE)]


def _on(level: int, point: Point | None) -> Point | None:
    return point and point._replace(cheap=level)
