"""The active-learning loop, as a function from the runs so far to the next point."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from surrel._common import Floats
from surrel._common.threads import one_thread
from surrel._learning.event import Failure
from surrel._learning.evidence import Evidence, Point, Purpose
from surrel._learning.fitting.chain import Fits
from surrel._learning.fitting.forecasts import Forecasts
from surrel._learning.fitting.single import learned_space
from surrel._learning.initial_design import heavy_tails
from surrel._learning.measure import Prior
from surrel._learning.method import ActiveLearning
from surrel._learning.policy.agenda import Offers
from surrel._learning.policy.goals.probability import Goal
from surrel._learning.policy.opening import Opening
from surrel._learning.policy.protocol import Policy
from surrel._learning.policy.round import Round
from surrel._learning.streams import Stream, generator
from surrel._problem import Statement
from surrel.estimators._base import Estimator

_FLAT_DESIGNS = 4  # how many designs' worth of runs to spend on an output that never varies
_FAILED_DESIGNS = 2  # and if it always fails, since nothing worse can turn up


class Learner(Policy):
    def __init__(
        self,
        method: ActiveLearning,
        inner: Estimator,
        problem: Statement,
        goal: Goal,
        budget: int,
        seed: int,
    ) -> None:
        self.method, self.inner, self.goal = method, inner, goal
        self.budget, self.seed, self._measure = budget, seed, Prior(problem.inputs, inner)
        self._own = learned_space(problem, method.surrogate)
        self._crashes_fail = problem.on_crash == "fail"
        self._fits = Fits(method, problem, seed)
        self._opening = method.design and Opening(
            method.design, method.surrogate, problem.inputs, seed
        )
        self._rounds: dict[tuple[int, int], Round] = {}
        self.latest: Round | None = None

    @property
    def cache(self) -> Any:
        return self._fits, self._rounds

    @cache.setter
    def cache(self, cache: Any) -> None:
        self._fits, self._rounds = cache

    def propose(self, evidence: Evidence, pending: Sequence[Point]) -> Point | None:
        if len(evidence) + len(pending) >= self.budget:
            return None
        with one_thread():
            planned = self._opening.offers(evidence) if self._opening else None
        if planned is not None:
            runs = np.vstack([evidence.u, *(point.u for point in pending)])
            return self._first_new(planned, runs, Purpose.DESIGN)
        checkpoints = self._fits.checkpoints(evidence)
        if not checkpoints:
            if (
                (point := self._explore(evidence, pending))
                or pending
                or not evidence.informative_from
            ):
                return point
            checkpoints = [len(evidence)]  # the inputs take too few values for a whole design
        with one_thread():
            if probe := self._next_probe(evidence, checkpoints[-1], pending):
                return probe
            current = self.round(evidence.first(checkpoints[-1]))
            # Plain learning can wait for the next checkpoint. Other decisions need every run.
            if self.goal.demand(current).is_met or Purpose.TRACE in evidence.purposes[-1:]:
                current = self.round(evidence)
            return self._wanted(current, _unseen(current, evidence, pending))

    def round(self, evidence: Evidence) -> Round:
        """The last two are kept, since answers and choices may rest on different runs."""
        known = self._rounds.pop(key := (len(evidence), evidence.total), None)
        self.latest = known or self.goal.focus(self.fitted(evidence))
        self._rounds = dict([*self._rounds.items()][-1:]) | {key: self.latest}
        return self.latest

    def fitted(self, evidence: Evidence) -> Round:
        runs = self.goal.measured(evidence)
        fit = self._fits.fit(runs)
        return self._round_of(runs, fit.failure, fit.forecasts)

    def owes_design(self, evidence: Evidence) -> bool:
        size = evidence.design_size
        return len(evidence) < size and self._initial_point(evidence.u, size) is not None

    def owed(self, evidence: Evidence) -> Purpose | None:
        if wanted := self._wanted(self.round(evidence)):
            return wanted.purpose
        return Purpose.DESIGN if self.owes_design(evidence) else None

    def cheap_gain(self, evidence: Evidence) -> float:
        return 1.0

    def _wanted(self, current: Round, unseen: Sequence[Point] = ()) -> Point | None:
        """The run that this round calls for, budget aside, given those that it has not seen."""
        agenda = self.goal.agenda(current, unseen, self.budget)
        points = (self._chosen(current, offers, agenda.runs, unseen) for offers in agenda.offers())
        return next(filter(None, points), None)

    def _round_of(self, runs: Evidence, failure: Failure, forecasts: Forecasts) -> Round:
        return Round(
            runs, failure, forecasts, self.method, self._measure, self.seed, self._crashes_fail
        )

    def _chosen(
        self, current: Round, offers: Offers, runs: Floats, unseen: Sequence[Point]
    ) -> Point | None:
        return self._first_new(offers[0], runs, offers[1])

    def _next_probe(self, evidence: Evidence, size: int, pending: Sequence[Point]) -> Point | None:
        """While probes come out as forecast, the round that called for them still serves."""
        searched = self._fits.fit(self.goal.measured(evidence.first(size))).searched
        if searched == size:
            return None
        earlier = self.round(evidence.first(searched))
        point = self._wanted(earlier, _unseen(earlier, evidence, pending))
        is_news = not np.all(evidence.margins[size:] >= 0)
        return point if point and point.purpose == Purpose.PROBE and not is_news else None

    def _explore(self, evidence: Evidence, pending: Sequence[Point]) -> Point | None:
        """Go on with the design until the output varies, or has been flat for long."""
        runs = np.vstack([evidence.u, *(point.u for point in pending)])
        all_failed = len(evidence) > 1 and np.all(evidence.margins < 0)
        if len(runs) >= (_FAILED_DESIGNS if all_failed else _FLAT_DESIGNS) * evidence.design_size:
            return None
        return self._initial_point(runs, evidence.design_size)

    def _initial_point(self, runs: Floats, size: int) -> Point | None:
        own, rng = self._own, generator(self.seed, Stream.CHOOSE, len(runs))
        offers = self.goal.first_points(own.project(runs), size, rng)
        if self.goal.has_one_probability and 0 < len(runs) < size:
            offers = np.vstack([heavy_tails(own.inputs), offers])
        return self._first_new(own.lift(offers), runs, Purpose.DESIGN)

    def _first_new(self, offers: Floats, runs: Floats, purpose: Purpose) -> Point | None:
        """No run is made twice, as discrete inputs, or those of the limits alone, could cause."""
        inputs, seen = self._own.inputs, self._own.project(np.vstack([runs, offers]))
        if not inputs.fields and any(marginal.has_steps for marginal in inputs.marginals):
            seen = inputs.to_physical(seen)
        keys = [(row + 0.0).tobytes() for row in seen]
        made = set(keys[: len(runs)])
        fresh = (u for u, key in zip(offers, keys[len(runs) :], strict=True) if key not in made)
        return next((Point(u, purpose) for u in fresh), None)


def _unseen(by: Round, evidence: Evidence, pending: Sequence[Point]) -> list[Point]:
    return [*map(Point, evidence.u, evidence.purposes), *pending][len(by.evidence) :]
