"""Why a study stopped, and what it says of its target."""

from __future__ import annotations

from enum import StrEnum


class Status(StrEnum):
    CONVERGED = "converged"
    DECIDED = "decided"
    EXTRAPOLATED = "extrapolated"
    BUDGET_SPENT = "budget spent"
    OUT_OF_TIME = "out of time"
    IMPRECISE = "imprecise"
    NO_FAILURE = "no failure found"
    ALL_FAILED = "every run failed"
    OUT_OF_REACH = "no design meets the target"
    IN_PROGRESS = "in progress"
    INTERRUPTED = "interrupted"
    SUSPECT_RUNS = "suspect runs"
    MODEL_ERROR = "model error"
    JOURNAL_ERROR = "journal error"


class Verdict(StrEnum):
    MEETS = "meets"
    MISSES = "misses"
    UNDECIDED = "undecided"

    @classmethod
    def of(cls, interval: tuple[float, float] | None, target: float | None) -> Verdict:
        if interval is None or target is None or interval[0] <= target <= interval[1]:
            return cls.UNDECIDED
        return cls.MEETS if interval[1] < target else cls.MISSES
