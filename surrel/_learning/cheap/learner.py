"""The loop with cheap models. Only lessons may be cheap: every test is of the fine model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from surrel._common import Floats
from surrel._common.sampling import squared_distances
from surrel._common.threads import one_thread
from surrel._learning import probes
from surrel._learning.agenda import Offers
from surrel._learning.cheap.corrected import Corrected
from surrel._learning.cheap.ladder import FEWEST_PAIRS, Ladder, Rung, is_usable
from surrel._learning.crashes import without_crashes
from surrel._learning.evidence import GIVEN, Evidence, Point, Purpose
from surrel._learning.fits import Stream, generator
from surrel._learning.goals.probability import Goal
from surrel._learning.loop import Learner
from surrel._learning.method import MOST_RUNS, ActiveLearning, costs
from surrel._learning.round import Round, conditioned
from surrel._learning.system import System
from surrel._problem import Statement
from surrel.estimators._base import Estimator

_STAKE = 0.25  # of the fewest fine runs that could do alone: all that a useless model can waste
_LEAST_TESTS = 5  # checks and confirmations
_MOST_OF_BUDGET = 0.5  # the rest is kept for the tests
_LEAST_SHARE = 0.2  # of the variance; less can wait until the fine runs have shown the model's worth
_LESSONS_PER_FIT = 12  # a fit serves until cheap lessons have grown the runs by one in this many


class Assisted(Learner):
    """Its `budget` counts fine runs. Each run has a *twin* at the same point on each coarser level.

    While no cheap model helps, it chooses as a plain learner does, and the twins keep testing them.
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
        self._ladder, self._costs = Ladder(method, problem, self._fits, seed), costs(method)
        self._most_spent = _MOST_OF_BUDGET * budget

    @property
    def cache(self) -> Any:
        return self._ladder, self._rounds

    @cache.setter
    def cache(self, cache: Any) -> None:
        self._ladder, self._rounds = cache
        self._fits = self._ladder.fine

    def propose(self, evidence: Evidence, pending: Sequence[Point]) -> Point | None:
        if twin := next(self._twins(evidence, pending), None):
            return twin
        fine = [point for point in pending if point.cheap is None]
        if len(evidence) + len(fine) >= self.budget:
            return None
        with one_thread():
            if lesson := self._next_lesson(evidence, pending):
                return lesson
            if self.rung(evidence):
                return self.wanted(self.round(evidence), _telling(pending))
        if len(evidence) < FEWEST_PAIRS <= len(evidence) + len(fine):
            return None  # more would be wasted if a cheap model turns out to help
        return super().propose(evidence.first(len(evidence)), fine)

    def rung(self, evidence: Evidence) -> Rung | None:
        """What the cheap models add to the fine runs, if they help."""
        if not evidence.cheap or len(evidence) < FEWEST_PAIRS or not evidence.informative_from:
            return None
        return self._ladder.belief(self._measured(evidence)).rung

    def owes_design(self, evidence: Evidence) -> bool:
        rung = self.rung(evidence)
        return len(evidence.cheap[rung.levels[0]] if rung else evidence) < evidence.design_size

    def fitted(self, evidence: Evidence) -> Round:
        if not self.rung(evidence):
            return super().fitted(evidence.first(len(evidence)))
        belief = self._ladder.belief(runs := self._measured(evidence))
        return self._round_of(runs, belief.model, belief.surprises)

    def _measured(self, evidence: Evidence) -> Evidence:
        cheap = tuple(map(self.goal.measured, evidence.cheap))
        return replace(self.goal.measured(evidence), cheap=cheap, levels=evidence.levels)

    def _twins(self, evidence: Evidence, pending: Sequence[Point]) -> Iterator[Point]:
        levels = [*evidence.cheap, evidence]
        for level in reversed(self._usable(evidence)):
            made = {u.tobytes() for u in _runs_of(level, evidence, pending)}
            finer = [p for runs in levels[level + 1 :] for p in map(Point, runs.u, runs.purposes)]
            finer += [point for point in pending if point.cheap is None or point.cheap > level]
            for u, purpose, _ in finer:
                is_owed = purpose not in GIVEN or self._can_spend(level, evidence, pending)
                if is_owed and u.tobytes() not in made:
                    yield Point(u, purpose, level)

    def _next_lesson(self, evidence: Evidence, pending: Sequence[Point]) -> Point | None:
        """A cheap run that the last fit calls for. Only a fine one is worth a new fit."""
        earlier = _at_last_fit(evidence)
        if not (rung := self.rung(earlier)):
            return None
        root, runs = rung.levels[0], _runs_of(rung.levels[0], evidence, pending)
        if len(runs) < evidence.design_size and self._can_spend(root, evidence, pending):
            own, rng = self._own, generator(self.seed, Stream.CHOOSE, len(runs))
            offers = own.lift(self.goal.first_points(own.project(runs), evidence.design_size, rng))
            return _on(root, self._first_new(offers, runs, Purpose.DESIGN))
        if self.owes_design(earlier):
            return None
        later = [
            Point(u, Purpose.LEARN, level)
            for level, (now, then) in enumerate(zip(evidence.cheap, earlier.cheap, strict=True))
            for u in now.u[len(then) :]
        ]
        point = self.wanted(self.round(earlier), [*later, *_telling(pending)])
        return point if point and point.cheap is not None else None

    def _chosen(
        self, current: Round, offered: Offers, runs: Floats, unseen: Sequence[Point]
    ) -> Point | None:
        """The point and the level that remove the most doubt among the `offers`, for their cost."""
        evidence, (offers, purpose) = current.evidence, offered
        fine = super()._chosen(current, offered, runs, unseen)
        if purpose != Purpose.LEARN or not evidence.cheap or not len(offers):
            return fine
        u = np.vstack([offers, *(point.u for point in unseen)])
        system = cast(System, without_crashes(current.model))
        parts = cast(Corrected, system.bundle)
        doubts = parts.doubts(u, system.deciding(u))
        tiny = 1e-100 * np.eye(len(u))  # a level with a slope of 0 adds no doubt
        *coarser, whole = (conditioned(each, len(offers)) for each in np.cumsum(doubts, axis=0) + tiny)

        def worth(doubt: Floats, level: int) -> Floats:
            shares = np.sum(doubt**2 / whole.diagonal()[:, None], axis=0) / doubt.diagonal()
            return np.asarray(shares / sum(self._costs[: level + 1]))

        best, most = fine, worth(whole, len(evidence.cheap)).max()
        for level, doubt in zip(parts.levels, coarser, strict=True):
            own = evidence.cheap[level]
            gains = worth(doubt, level) * ~own.crashed[squared_distances(offers, own.u).argmin(1)]
            matters = np.mean(doubt.diagonal() / whole.diagonal()) > _LEAST_SHARE
            if matters and gains.max() > most and self._can_spend(level, evidence, unseen):
                made = _runs_of(level, evidence, unseen)
                point = self._first_new(offers[np.argsort(-gains)], made, purpose)
                best, most = _on(level, point) or best, gains.max()
        return best

    def _usable(self, evidence: Evidence) -> list[int]:
        return [level for level, runs in enumerate(evidence.cheap) if is_usable(runs, evidence)]

    def _can_spend(self, level: int, evidence: Evidence, unseen: Sequence[Point]) -> bool:
        counts = [len(_runs_of(k, evidence, unseen)) for k in range(len(evidence.cheap))]
        fewest = evidence.design_size + probes.probe_count(self._own.inputs.dim) + _LEAST_TESTS
        stake = min(_STAKE * max(fewest, len(evidence)), self._most_spent)
        return bool(np.dot(counts, self._costs[:-1]) < stake) and counts[level] < MOST_RUNS


def _at_last_fit(evidence: Evidence) -> Evidence:
    """A fit follows a fine run and its twins, a whole design, and then every so many lessons."""
    *cheap, fine = (np.flatnonzero(evidence.levels == k) for k in range(len(evidence.cheap) + 1))
    time = min(fine.max(initial=0) + 1 + len(cheap), evidence.total)
    size = evidence.design_size
    if designed := [times[size - 1] + 1 for times in cheap if len(times) >= size]:
        time = max(time, min(designed))
        while (later := time + 1 + time // _LESSONS_PER_FIT) <= evidence.total:
            time = later
    return evidence.until(int(time))


def _runs_of(level: int, evidence: Evidence, unseen: Sequence[Point]) -> Floats:
    return np.vstack([evidence.cheap[level].u, *(p.u for p in unseen if p.cheap == level)])


def _telling(pending: Sequence[Point]) -> list[Point]:
    """Without the twins of tests, which would count as tests themselves."""
    return [point for point in pending if point.cheap is None or point.purpose == Purpose.LEARN]


def _on(level: int, point: Point | None) -> Point | None:
    return point and point._replace(cheap=level)
