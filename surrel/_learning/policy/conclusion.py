"""The answer that the runs so far support, with every reason to doubt it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from surrel._common.threads import one_thread
from surrel._learning.evidence import FEWEST_RUNS, Evidence, Purpose
from surrel._learning.measure import NEGLIGIBLE, Assessment
from surrel._learning.policy import outlook, probes
from surrel._learning.policy.advice import RETURN_THE_ARRAY, seems_worst_of_many
from surrel._learning.policy.agenda import Demand
from surrel._learning.policy.enumeration import enumerated
from surrel._learning.policy.protocol import Policy
from surrel._learning.policy.round import Round
from surrel._learning.streams import Stream, generator
from surrel._results.caveats import Caveat, Kind
from surrel._results.result import Status, crash_warning
from surrel.estimators import IS

_GUESS = 0.5  # a relative half-width, past which the surrogate cannot judge its own error
_HARMLESS_GAP = 0.25  # tolerances between the readings of crashes; any interval spans both amply


@dataclass(frozen=True)
class Conclusion:
    probability: float
    interval: tuple[float, float]
    status: Status
    warnings: tuple[str, ...]
    last_round: Round | None = None
    misclassification: float | None = None
    is_final: bool = False
    """Whether the interval has had all the tests that the goal calls for."""
    runs_needed: int | None = None
    """About how many more, if the study is unfinished."""
    correction: float = 1.0
    """The probability, over that which the surrogate's mean and its noise alone would give."""


def conclude(learner: Policy, evidence: Evidence) -> Conclusion:
    if evidence.informative_from is None:
        return _without_surrogate(learner, evidence)
    with one_thread():
        current, owed = learner.round(evidence), learner.owed(evidence)
        return concluded(learner, current, learner.goal.demand(current), owed)


def concluded(learner: Policy, current: Round, demand: Demand, owed: Purpose | None) -> Conclusion:
    """What one round says, while a run for the purpose `owed` is still called for."""
    evidence = current.evidence
    with one_thread():
        answer = current.rough if current.found_nothing else current.fine
        if current.lower_reading:
            answer = _both_readings(answer, current.lower_reading.fine, current)
        answer = current.floored(answer)
        status = _status(learner, current, demand, answer, owed)
    low, high = answer.interval
    ended, needed = status not in (Status.BUDGET_SPENT, Status.IN_PROGRESS), None
    if not ended and learner.goal.has_one_probability and learner.goal.makes_runs:
        (low, high), needed = current.interim(answer), outlook.runs_needed(current, demand)
    if answer.probability == 0:
        unseen = demand.negligible if status == Status.DECIDED else _unseen_bound(learner, evidence)
        high = max(high, NEGLIGIBLE, unseen)
    warnings = tuple(_warnings(learner, current, answer, owed, status))
    found = Conclusion(
        answer.probability,
        (low, high),
        status,
        warnings,
        current,
        answer.misclassification,
        ended,
        needed,
    )
    if not current.is_mirrored:
        return replace(found, correction=answer.correction)
    last = replace(current, is_mirrored=False)
    return replace(
        found, probability=1 - answer.probability, interval=(1 - high, 1 - low), last_round=last
    )


def _both_readings(answer: Assessment, lower: Assessment, current: Round) -> Assessment:
    """Stretch the interval to what holds if the crashed designs are in fact safe."""
    if_safe = 1 - lower.probability if current.is_mirrored else lower.probability
    reading = (
        "have the outputs that the other runs predict for them"
        if current.has_failed
        else "are safe"
    )
    warning = crash_warning(int(current.evidence.crashed.sum()), if_safe, reading)
    low, high = answer.interval
    interval = min(lower.interval[0], low), max(lower.interval[1] * current.is_mirrored, high)
    harmless = _HARMLESS_GAP * current.method.tolerance * answer.probability
    if abs(answer.probability - lower.probability) < harmless:
        interval = answer.interval
    return replace(
        answer, interval=interval, warnings=(*answer.warnings, Caveat(warning, Kind.CRASHES))
    )


def _status(
    learner: Policy, current: Round, demand: Demand, answer: Assessment, owed: Purpose | None
) -> Status:
    evidence = current.evidence
    if owed:
        return _unfinished(learner, evidence)
    if demand.is_decided_by(answer.interval):
        return Status.DECIDED
    if answer.half_width <= learner.method.tolerance:
        return Status.CONVERGED
    if answer.probability == 0 and not np.any(current.rare | evidence.crashed):
        return Status.ALL_FAILED if current.is_mirrored else Status.NO_FAILURE
    return Status.IMPRECISE


def _unfinished(learner: Policy, evidence: Evidence) -> Status:
    return Status.BUDGET_SPENT if len(evidence) >= learner.budget else Status.IN_PROGRESS


def _warnings(
    learner: Policy, current: Round, answer: Assessment, owed: Purpose | None, status: Status
) -> Iterator[str]:
    tolerance, inner = learner.method.tolerance, type(learner.method.inner).__name__
    if status in (Status.BUDGET_SPENT, Status.IN_PROGRESS):
        if answer.spread > _GUESS:
            yield (
                "The surrogate has not learned the limit state. The estimate is a rough guess, and "
                "the true probability may lie outside even this interval."
            )
        if owed in (Purpose.PROBE, Purpose.TRACE, Purpose.CHECK) or not current.has_searched:
            yield Caveat(
                "The search for missed failure regions is unfinished, so the probability may lie "
                "above the interval.",
                Kind.UNFINISHED_SEARCH,
            )
    is_vague = status == Status.BUDGET_SPENT and answer.spread > tolerance
    if is_vague and seems_worst_of_many(current):
        yield RETURN_THE_ARRAY
    if status == Status.DECIDED:
        yield Caveat(
            "The study stopped once the verdict was clear. It did not look for failure regions "
            "that could not change the verdict, so the probability may lie above the interval.",
            Kind.DECIDED,
        )
    blind = answer.probability == 0 and not len(answer.points) and answer.interval[1] > NEGLIGIBLE
    coarse = answer.probability and 2 * answer.sampling_cov > max(tolerance, answer.spread)
    if (blind or coarse) and status != Status.DECIDED:
        cure = "a" if learner.method.inner == IS() else 'inner="is" or a'
        yield (
            f"The sample pool of the inner estimator, {inner}, is too small for this probability. "
            f"More runs will not help; {cure} wider tolerance may."
        )
    if not current.has_failed and not current.evidence.crashed.any():
        yield "No run has failed: the limit state is extrapolated from safe runs."
    if np.all(current.evidence.margins < 0):
        yield "No run was safe: the limit state is extrapolated from failed runs."
    if (crashes := current.evidence.crashed.sum()) and current.failure.crash is None:
        yield Caveat(
            f"{crashes:,} of the runs crashed, all where the other runs show that the design fails "
            "anyway. They count as failures, and do not change the estimate.",
            Kind.CRASHES,
        )
    if abs(answer.noise_factor - 1) > tolerance / 2:
        factor = answer.noise_factor
        effect = f"changes the probability by {factor - 1:+.0%}"
        effect = effect if factor < 2 else f"multiplies the probability by about {factor:.2g}"
        yield (
            "The output looks noisy, or varies too fast to be resolved. That variation is counted "
            f"as real, and {effect}."
        )
    yield from answer.warnings


def _without_surrogate(learner: Policy, evidence: Evidence) -> Conclusion:
    failed = evidence.margins < 0
    stopped = len(evidence) < learner.budget and learner.propose(evidence, []) is None
    if stopped and (exact := _by_enumeration(learner, evidence)):
        return exact
    is_mixed = evidence.crashed.any() or 0 < failed.sum() < len(failed)
    if is_mixed or (len(evidence) < FEWEST_RUNS and not stopped):
        warning = "There are too few completed runs to estimate anything."
        return Conclusion(np.nan, (0.0, 1.0), _unfinished(learner, evidence), (warning,))
    same = "Every run gave the same output. Check the limit, and that the model uses its inputs."
    bound = _unseen_bound(learner, evidence)
    if failed.all():
        status = Status.ALL_FAILED if stopped else _unfinished(learner, evidence)
        interval = min(1 - bound, 0.05 ** (1 / len(failed))), 1.0
        return Conclusion(1.0, interval, status, (same,), is_final=stopped)
    status = Status.NO_FAILURE if stopped else _unfinished(learner, evidence)
    assumed = "The upper bound assumes that any failure region extends outward, as a half-space."
    return Conclusion(0.0, (0.0, bound), status, (same, assumed))


def _by_enumeration(learner: Policy, evidence: Evidence) -> Conclusion | None:
    if not learner.goal.has_one_probability or not (masses := enumerated(evidence)):
        return None
    failed, crashed, unseen = masses
    if not 0 < (probability := failed + crashed) < 1 - unseen:
        return None
    warnings = (Caveat(crash_warning(int(evidence.crashed.sum()), failed), Kind.CRASHES),)
    is_narrow = crashed + unseen <= learner.method.tolerance * min(probability, 1 - probability)
    status = Status.CONVERGED if is_narrow else Status.IMPRECISE
    interval = failed, probability + unseen
    return Conclusion(probability, interval, status, warnings * bool(crashed), is_final=True)


def _unseen_bound(learner: Policy, evidence: Evidence) -> float:
    runs = evidence.subspace.project(evidence.u) if evidence.informative_from else evidence.u
    return probes.unseen_bound(runs, generator(learner.seed, Stream.REPORT, 0))
