"""The answer that the runs so far support, with every reason to doubt it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from surrel._common.threads import one_thread
from surrel._learning.policy import probes
from surrel._learning.policy.advice import RETURN_THE_ARRAY, seems_worst_of_many
from surrel._learning.policy.agenda import Demand
from surrel._learning.measure.assessment import NEGLIGIBLE, Assessment
from surrel._learning.crashes import WithCrashes
from surrel._learning.evidence import FEWEST_RUNS, Evidence, Purpose
from surrel._learning.fitting.chain import Stream, generator
from surrel._learning.policy.loop import Learner
from surrel._learning.policy.round import Round
from surrel._results.caveats import Caveat, Kind
from surrel._results.result import Status, crash_warning

_GUESS = 0.5  # a relative half-width, past which the surrogate cannot judge its own error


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


def conclude(learner: Learner, evidence: Evidence) -> Conclusion:
    if evidence.informative_from is None:
        return _without_surrogate(learner, evidence)
    with one_thread():
        current = learner.round(evidence)
        wanted, demand = learner.wanted(current), learner.goal.demand(current)
        owed = Purpose.DESIGN if learner.owes_design(evidence) else None
    return concluded(learner, current, demand, wanted.purpose if wanted else owed)


def concluded(learner: Learner, current: Round, demand: Demand, owed: Purpose | None) -> Conclusion:
    """What one round says, while a run for the purpose `owed` is still called for."""
    evidence = current.evidence
    with one_thread():
        answer = current.rough if current.found_nothing else current.precise
        if current.hopeful:
            answer = _both_readings(answer, current.hopeful.precise, current)
        status = _status(learner, current, demand, answer, owed)
    low, high = answer.interval
    if answer.probability == 0:
        unseen = demand.negligible if status == Status.DECIDED else _unseen_bound(learner, evidence)
        high = max(high, NEGLIGIBLE, unseen)
    warnings = tuple(_warnings(learner, current, answer, owed, status))
    ended = status not in (Status.BUDGET_SPENT, Status.IN_PROGRESS)
    wrong = answer.misclassification
    if current.is_mirrored:
        last, interval = replace(current, is_mirrored=False), (1 - high, 1 - low)
        return Conclusion(1 - answer.probability, interval, status, warnings, last, wrong, ended)
    return Conclusion(answer.probability, (low, high), status, warnings, current, wrong, ended)


def _both_readings(answer: Assessment, hopeful: Assessment, current: Round) -> Assessment:
    """Stretch the interval to what holds if the crashed designs are in fact safe."""
    if_safe = 1 - hopeful.probability if current.is_mirrored else hopeful.probability
    reading = (
        "fare as the other runs suggest" if np.any(current.evidence.margins < 0) else "are safe"
    )
    warning = crash_warning(int(current.evidence.crashed.sum()), if_safe, reading)
    low, high = answer.interval
    interval = min(hopeful.interval[0], low), max(hopeful.interval[1] * current.is_mirrored, high)
    return replace(answer, interval=interval, warnings=(*answer.warnings, warning))


def _status(
    learner: Learner, current: Round, demand: Demand, answer: Assessment, owed: Purpose | None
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


def _unfinished(learner: Learner, evidence: Evidence) -> Status:
    return Status.BUDGET_SPENT if len(evidence) >= learner.budget else Status.IN_PROGRESS


def _warnings(
    learner: Learner, current: Round, answer: Assessment, owed: Purpose | None, status: Status
) -> Iterator[str]:
    tolerance, inner = learner.method.tolerance, type(learner.method.inner).__name__
    if status in (Status.BUDGET_SPENT, Status.IN_PROGRESS):
        if answer.spread > _GUESS:
            yield (
                "The surrogate has not learned the limit state. The estimate is a rough guess, and "
                "the true probability may lie outside even this interval."
            )
        is_checked = Purpose.CHECK in current.evidence.purposes
        if owed in (Purpose.PROBE, Purpose.TRACE, Purpose.CHECK) or not is_checked:
            yield Caveat(
                "The search for missed failure regions is unfinished; the interval omits them.",
                Kind.UNFINISHED_SEARCH,
            )
    is_vague = status == Status.BUDGET_SPENT and answer.spread > tolerance
    if is_vague and seems_worst_of_many(current.model, current.evidence):
        yield RETURN_THE_ARRAY
    if status == Status.DECIDED:
        yield (
            "The study stopped once the verdict was clear. It did not look for failure regions "
            "that could not change the verdict, so the probability may lie above the interval."
        )
    blind = answer.probability == 0 and not len(answer.points) and answer.interval[1] > NEGLIGIBLE
    coarse = answer.probability and 2 * answer.sampling_cov > max(tolerance, answer.spread)
    if (blind or coarse) and status != Status.DECIDED:
        yield (
            f"The sample pool of the inner estimator, {inner}, is too small for this probability. "
            'More runs will not help; inner="is" or a wider tolerance may.'
        )
    if np.all(current.evidence.margins >= 0) and not _passes_a_failing_limit(current):
        yield "No run has failed: the limit state is extrapolated from safe runs."
    if np.all(current.evidence.margins < 0):
        yield "No run was safe: the limit state is extrapolated from failed runs."
    if (crashes := current.evidence.crashed.sum()) and not isinstance(current.model, WithCrashes):
        yield (
            f"{crashes:,} of the runs crashed, all where the other runs show that the design fails "
            "anyway. They count as failures, and do not change the estimate."
        )
    if abs(answer.noise_effect) > tolerance / 2:
        yield (
            "The output looks noisy, or varies too fast to be resolved. That variation is counted "
            f"as real, and changes the probability by {answer.noise_effect:+.0%}."
        )
    yield from answer.warnings


def _passes_a_failing_limit(current: Round) -> bool:
    """Whether some run would fail against a varying limit, where the failures typically have it."""
    runs = current.evidence
    if runs.varying is None or runs.typical is None or current.is_mirrored:
        return False
    with one_thread():
        u, weights = current.failures.points, current.failures.weights
    if not weights.sum() > 0:
        return False
    offsets = np.quantile(runs.varying(u), 0.5, axis=0, weights=weights, method="inverted_cdf")
    return bool(np.any(runs.system.join(runs.typical + offsets) < 0))


def _without_surrogate(learner: Learner, evidence: Evidence) -> Conclusion:
    failed = evidence.margins < 0
    stopped = len(evidence) < learner.budget and learner.propose(evidence, []) is None
    if evidence.crashed.any() or (len(evidence) < FEWEST_RUNS and not stopped):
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


def _unseen_bound(learner: Learner, evidence: Evidence) -> float:
    runs = evidence.subspace.project(evidence.u) if evidence.informative_from else evidence.u
    return probes.unseen_bound(runs, generator(learner.seed, Stream.REPORT, 0))
