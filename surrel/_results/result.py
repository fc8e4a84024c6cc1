"""The answer, and how it is shown."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from scipy.special import ndtri

from surrel._common import Floats
from surrel._common.figures import change
from surrel._common.summary import Summary
from surrel._problem import Statement
from surrel._results.lineage import Lineage
from surrel._results.status import Status as Status
from surrel._results.status import Verdict as Verdict
from surrel._results.surrogate import FittedSurrogate
from surrel._results.undecided import Undecided

USABLE_COV = 0.3
_MOST_GAIN = 1_000  # past this, a cheap model's errors are rounding
_SUSPICIOUS = 0.9  # few would ask for the failure probability of a design that fails more often
_SPANS_CRASHES = "The interval spans both."


def sampled_status(cov: float, warnings: tuple[str, ...]) -> Status:
    return Status.BUDGET_SPENT if cov > USABLE_COV or warnings else Status.CONVERGED


def rarer_side_cov(probability: float, cov: float) -> float:
    """The error relative to the smaller of p and 1 - p, on which precision is judged."""
    return math.inf if probability >= 1 else cov * max(1, probability / (1 - probability))


def crash_warning(crashes: int, if_safe: float, reading: str = "are safe") -> str:
    return (
        f"{crashes:,} of the runs crashed. The estimate counts the designs where the simulator "
        f"crashes as failures; if they {reading}, it is {if_safe:.3e}. {_SPANS_CRASHES}"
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
    ids: Mapping[bytes, int] = field(default_factory=dict)
    """By which the study knows each run, under the bytes of its inputs."""
    cheap: tuple[Any, ...] = ()
    """The records of the cheap models' runs, for a study that starts from this one."""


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
        "suspect runs", "model error" or "journal error".
    target : float or None
        The probability that the design must stay below, if one was given.
    verdict : "meets", "misses", "undecided" or None
        On the target.
    warnings : tuple of str
        Reasons for caution, in plain words.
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
        What else the method found out, as its docstring lists. After unfinished active learning,
        ``"runs_needed"`` forecasts how many more runs would reach the tolerance, and
        ``"rounds_needed"`` how many rounds that is at the study's batch.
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
        if math.isnan(self.probability):
            return f"No estimate of the failure probability ({self._state()})"
        if self.probability == 0 and self.interval:
            return f"Failure probability below {self.interval[1]:.2e} ({self._state()})"
        return f"Failure probability {self.probability:.3e} ({self._state()})"

    def _state(self) -> str:
        return describe_status(self.status)

    def _rows(self) -> Iterator[tuple[str, str]]:
        for text in self.details.get("changes", ()):
            yield "changed", text
        yield from self._verdict_rows()
        if self.interval is None:
            yield "95 % interval", "none: this method has no error control"
        elif self.probability > 0:
            ends = " to ".join(f"{end:.3e}" for end in self.interval)
            down, up = (end / self.probability - 1 for end in self.interval)
            yield (
                "95 % interval",
                ends + f" ({change(down)}, {change(up)})" * (-0.9 < down <= up < 1),
            )
        if 0 < self.probability < 1:
            yield "beta", f"{self.beta:.3f} (the reliability index)"
        yield "model runs", runs_in_words(self)
        yield from cost_rows(self.details)
        for warning in self.warnings:
            yield "warning", warning

    def _verdict_rows(self) -> Iterator[tuple[str, str]]:
        if why := undecided(self):
            yield "verdict", f"undecided on the target of {self.target:.3g}"
            yield "why", why.reason
            yield "to settle it", why.remedy
        elif self.verdict == Verdict.UNDECIDED:
            yield "verdict", f"undecided on the target of {self.target:.3g}"
        elif self.verdict:
            yield "verdict", f"{self.verdict} the target of {self.target:.3g}"


def runs_in_words(result: Result) -> str:
    crashed = f" ({len(result.crashes):,} crashed)" * bool(result.crashes)
    if result.surrogate and (reused := len(result.x) - result.n_calls) > 0:
        return f"{result.n_calls:,}, and {reused:,} made before{crashed}"
    return f"{result.n_calls:,}{crashed}"


def cost_rows(details: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """What the runs have cost, and what more they would."""
    if runs := details.get("runs_needed"):
        rounds = details["rounds_needed"]
        together = f", in {rounds:,} round{'s' * (rounds > 1)}," * (rounds < runs)
        yield "still needed", f"about {runs:,} more runs{together} to reach the tolerance"
    if (gain := details.get("cheap_gain")) is not None:
        counts = " and ".join(f"{count:,}" for count in details["cheap_runs"])
        yield "cheap runs", f"{counts}; all runs together cost {details['cost']:.1f} model runs"
        times = f"{gain:.{int(gain < 10)}f}" if gain < _MOST_GAIN else f"over {_MOST_GAIN:,}"
        yield (
            "their help",
            f"errors {times} times smaller" if gain > 1 else "none; they are not used",
        )


def undecided(result: Result) -> Undecided | None:
    if result.verdict != Verdict.UNDECIDED or result.target is None:
        return None
    if result.status == Status.SUSPECT_RUNS:  # the warnings give the reason and the remedy
        return None
    return Undecided(
        probability=result.probability,
        interval=result.interval,
        target=result.target,
        status=result.status,
        sampled_runs=None if result.cov is None else result.n_calls,
        spans_crashes=any(warning.endswith(_SPANS_CRASHES) for warning in result.warnings),
    )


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
