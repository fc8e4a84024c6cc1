"""The answer, and how it is shown."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, NamedTuple

from scipy.special import ndtri

from surrel._common import Floats
from surrel._common.summary import Summary
from surrel._problem import Statement
from surrel._results.lineage import Lineage
from surrel._results.surrogate import FittedSurrogate

USABLE_COV = 0.3
_SUSPICIOUS = 0.9  # few would ask for the failure probability of a design that fails more often


class Status(StrEnum):
    CONVERGED = "converged"
    DECIDED = "decided"
    EXTRAPOLATED = "extrapolated"
    BUDGET_SPENT = "budget spent"
    OUT_OF_TIME = "out of time"
    IMPRECISE = "imprecise"
    NO_FAILURE = "no failure found"
    ALL_FAILED = "every run failed"
    IN_PROGRESS = "in progress"
    INTERRUPTED = "interrupted"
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


def sampled_status(cov: float, warnings: tuple[str, ...]) -> Status:
    return Status.BUDGET_SPENT if cov > USABLE_COV or warnings else Status.CONVERGED


def rarer_side_cov(probability: float, cov: float) -> float:
    """The error relative to the smaller of p and 1 - p, on which precision is judged."""
    return math.inf if probability >= 1 else cov * max(1, probability / (1 - probability))


def crash_warning(crashes: int, if_safe: float, reading: str = "are safe") -> str:
    return (
        f"{crashes:,} of the runs crashed. The estimate counts the designs where the simulator "
        f"crashes as failures; if they {reading}, it is {if_safe:.3e}. The interval spans both."
    )


def describe_status(status: str) -> str:
    return status if status in (Status.CONVERGED, Status.DECIDED) else f"NOT CONVERGED: {status}"


class Step(NamedTuple):
    """The estimate as it stood after `n_calls` runs."""

    n_calls: int
    probability: float
    interval: tuple[float, float] | None


@dataclass(frozen=True, eq=False)
class Provenance:
    """The problem that a result is of, and why each run was made. Methods add what they found."""

    problem: Statement
    purposes: tuple[str, ...] = ()
    lineage: Lineage = field(default_factory=Lineage)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Summary):
    """A failure probability, how far it can be trusted, and the runs that it rests on.

    Attributes
    ----------
    probability : float
        NaN if the runs stopped before anything could be said.
    interval : (float, float) or None
        95 % interval. After active learning it holds surrogate and sampling error together.
    status : str
        Why the runs stopped: "converged", "decided", "budget spent", "imprecise", "extrapolated",
        "no failure found", "every run failed", "in progress", "interrupted", "out of time",
        "model error" or "journal error".
    target : float or None
        The probability that the design must stay below, if one was given.
    verdict : "meets", "misses", "undecided" or None
        On the target.
    warnings : tuple of str
        Reasons for doubt, in plain words.
    n_calls : int
        Runs of the model, with retries and those of the journal's earlier lives.
    history : tuple of (n_calls, probability, interval)
    x : ndarray
        The runs' inputs in physical units, with a column for each of `names`.
    y : ndarray, or dict of ndarray
        Their outputs; NaN where a run crashed.
    crashes : dict
        The error of each crashed run, by its row in `x`.
    names : tuple of str
    seed : int or None
        The ``rng`` that repeats this result, unless a generator was given.
    cov : float or None
        The coefficient of variation that a sampling estimator reports.
    surrogate : FittedSurrogate or None
    misclassification : float or None
        The probability mass expected on the wrong side of the surrogate's limit state, relative
        to `probability`.
    details : dict
        What else the method found out, as its docstring lists.
    """

    probability: float = math.nan
    interval: tuple[float, float] | None = (0.0, 1.0)
    status: str = Status.IN_PROGRESS
    target: float | None = None
    verdict: str | None = None
    warnings: tuple[str, ...] = ()
    n_calls: int
    history: tuple[Step, ...] = ()
    x: Floats
    y: Floats | Mapping[str, Floats]
    names: tuple[str, ...]
    crashes: Mapping[int, str] = field(default_factory=dict)
    seed: int | None = None
    cov: float | None = None
    surrogate: FittedSurrogate | None = None
    misclassification: float | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    _provenance: Provenance | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "status", str(self.status))
        for array in self.x, *(self.y.values() if isinstance(self.y, Mapping) else [self.y]):
            array.flags.writeable = False

    @property
    def converged(self) -> bool:
        """Whether the method reached its precision and passed its own checks."""
        return self.status == Status.CONVERGED

    @property
    def beta(self) -> float:
        """The reliability index, ``-Φ⁻¹(probability)``."""
        return 0.0 - float(ndtri(self.probability))

    def _headline(self) -> str:
        state = describe_status(self.status)
        if math.isnan(self.probability):
            return f"No estimate of the failure probability ({state})"
        if self.probability == 0 and self.interval:
            return f"Failure probability below {self.interval[1]:.2e} ({state})"
        return f"Failure probability {self.probability:.3e} ({state})"

    def _rows(self) -> Iterator[tuple[str, str]]:
        if self.verdict == Verdict.UNDECIDED:
            yield "verdict", f"undecided on the target of {self.target:.3g}"
        elif self.verdict:
            yield "verdict", f"{self.verdict} the target of {self.target:.3g}"
        if self.interval is None:
            yield "95 % interval", "none: this method has no error control"
        elif self.probability > 0:
            low, high = self.interval
            down, up = low / self.probability - 1, high / self.probability - 1
            relative = f"{down:+.1%}, " + (f"{up:+.1%}" if up < 10 else f"{up + 1:.2g} times")
            yield "95 % interval", f"{low:.3e} to {high:.3e} ({relative})"
        if 0 < self.probability < 1:
            yield "beta", f"{self.beta:.3f}"
        runs = f"{self.n_calls:,}" + f" ({len(self.crashes):,} crashed)" * bool(self.crashes)
        reused = len(self.x) - self.n_calls if self.surrogate else 0
        yield "model runs", runs + f", and {reused:,} made before" * (reused > 0)
        if self.surrogate is not None:
            yield "surrogate", str(self.surrogate)
        if self.misclassification is not None and self.probability > 0:
            yield "misclassified", f"{self.misclassification:.1%} of the probability, expected"
        for warning in self.warnings:
            yield "warning", warning


def hinted(result: Result) -> Result:
    """`result`, with a remark if failure is so likely that the limit may be the wrong way round."""
    if not result.probability > _SUSPICIOUS:
        return result
    safe = f"The probability of being safe is {1 - result.probability:.3g}. "
    hint = "Nearly every design fails: are fails_above and fails_below, or a sign, swapped?"
    return replace(result, warnings=(*result.warnings, safe * (result.probability < 1) + hint))


def provenance(result: Result) -> Provenance | None:
    return result._provenance


def judged(result: Result, target: float | None) -> Result:
    """`result` with a verdict from its interval, unless there is reason to doubt that."""
    if target is None:
        return result
    unchecked = result.warnings or (result.surrogate and result.status != Status.IMPRECISE)
    is_sound = result.status in (Status.CONVERGED, Status.NO_FAILURE) or not unchecked
    verdict = Verdict.of(result.interval if is_sound else None, target)
    return replace(result, target=target, verdict=str(verdict))
