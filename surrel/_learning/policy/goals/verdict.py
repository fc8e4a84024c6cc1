"""Whether the probability meets a target. An interval well to one side of it is narrow enough."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from surrel._learning.evidence import Point, Purpose
from surrel._learning.policy.agenda import Agenda, Demand, Offers
from surrel._learning.policy.goals.probability import Goal
from surrel._learning.policy.round import Round
from surrel._results import Verdict

_LEAST_CLEARANCE = 1.15  # even a very narrow interval may be off by some tolerances
_MOST_CLEARANCE = 3.0  # below a target, probes test the claim, so the spare can be capped
_SLACK_SHARE = 0.25  # of the room below the target is granted to each missed region
_VALIDATIONS = 3  # in a row; if a tenth of the predicted failures are real, one try in 1,000 passes
_VALIDATION_OFFERS = 50  # so that one is new, even with discrete inputs


@dataclass(frozen=True)
class VerdictGoal(Goal):
    target: float

    def focus(self, fitted: Round) -> Round:
        return super().focus(fitted) if self.target > 0.5 else fitted.excused()

    def demand(self, current: Round) -> Demand:
        leaning, rough = self._leaning(current), current.rough
        if leaning == Verdict.UNDECIDED:
            return super().demand(current)
        if leaning == Verdict.MISSES:
            return Demand(current.negligible, True, (self.target, math.inf))
        slack = _SLACK_SHARE * (self.target - rough.interval[1])
        negligible = max(current.method.tolerance * rough.probability, slack)
        return Demand(negligible, True, (-math.inf, self.target))

    def agenda(self, current: Round, unseen: Sequence[Point], budget: int) -> Agenda:
        kind = _Validation if self._leaning(current) == Verdict.MISSES else Agenda
        return kind(current, self.demand(current), unseen, budget)

    def _leaning(self, current: Round) -> Verdict:
        """The side of the target on which the interval lies, with as much again to spare."""
        if current.is_mirrored:
            return Verdict.UNDECIDED
        low, high = (current.lower_reading or current).rough.interval[0], current.rough.interval[1]
        if high * min(_clearance(high, current.rough.probability), _MOST_CLEARANCE) < self.target:
            return Verdict.MEETS
        # No probes test this side, and an interval that spans decades may be wrong by decades.
        if low > self.target * _clearance(high, low):
            return Verdict.MISSES
        return Verdict.UNDECIDED


class _Validation(Agenda):
    """Above the target, probes and checks could only find more failures.

    In their place, *validation runs* drawn from the predicted failures must really fail.
    """

    def offers(self) -> Iterator[Offers]:
        if self._owes_confirmation():
            yield self._confirmation()
        elif self._owes_validation():
            yield self._validation()
        elif self._owes_precision():
            yield self._infill(self._round)

    def _owes_validation(self) -> bool:
        """Whether too few have failed in a row. One that is still running is taken to fail."""
        evidence, failed = self._evidence, np.ones(len(self.runs), bool)
        by_crash = evidence.crashed & self._round.crashes_fail
        failed[: len(evidence)] = (evidence.margins < 0) | by_crash
        return bool(
            failed[self._purposes == Purpose.VALIDATION][-_VALIDATIONS:].sum() < _VALIDATIONS
        )

    def _validation(self) -> Offers:
        found = (self._round.lower_reading or self._round).failures
        if not found.probability:
            return self._round.rough.points, Purpose.VALIDATION
        shares = found.weights / found.weights.sum()
        return self._rng.choice(found.points, _VALIDATION_OFFERS, p=shares), Purpose.VALIDATION


def _clearance(larger: float, smaller: float) -> float:
    return max(larger / max(smaller, 1e-300), _LEAST_CLEARANCE)
