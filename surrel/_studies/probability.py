"""A campaign's answer as a probability, with a verdict if it has a target."""

import math
from dataclasses import replace
from typing import Any

from surrel._common.threads import one_thread
from surrel._learning.evidence import Evidence
from surrel._learning.policy.conclusion import Conclusion
from surrel._learning.policy.goals.probability import Goal
from surrel._learning.policy.goals.verdict import VerdictGoal
from surrel._learning.policy.round import Round
from surrel._problem import Inputs, Statement
from surrel._problem.alternatives import data_warnings, rests_on_data
from surrel._problem.targets import checked_target
from surrel._results import Result, Step, Verdict
from surrel._results.result import hinted
from surrel._studies.campaign import Campaign
from surrel._studies.physical_surrogate import PhysicalSurrogate
from surrel._studies.provenance import Learned

_LONG_STUDY = 200  # runs; with more, a fit and a fine estimate take longer than a command should
_LEAST_COUNTED = 0.9  # of the runs; an estimate from fewer is too old to be of use


def goal_for(target: float | None) -> Goal:
    if target is None:
        return Goal()
    return VerdictGoal(checked_target(target))


def probability_of(campaign: Campaign) -> Result:
    return campaign.answer(_probability)


def probability_at_a_glance(campaign: Campaign) -> Result:
    """While a long study goes on, the estimate that chose its last runs, which costs no fit."""
    return campaign.answer(lambda campaign: _last_step(campaign) or _probability(campaign))


def _last_step(campaign: Campaign) -> Result | None:
    """It is read from the journal, so that no answer depends on what else has been kept."""
    finished, pending = campaign.ledger.split()
    last = campaign.history.get(max(campaign.history, default=0))
    if last is None or not _LONG_STUDY < len(finished) <= last.n_calls / _LEAST_COUNTED:
        return None
    runs, later = campaign.runs(finished), len(finished) - last.n_calls
    if runs.n_calls >= campaign.budget or later < 0 or not (later or pending):  # it may have ended
        return None
    warning = (
        f"This is the rough estimate from the first {last.n_calls:,} of the {len(finished):,} "
        "runs. `surrel status --full` works out the present answer, with all its checks."
    )
    goal = campaign.learner.goal
    if isinstance(goal, VerdictGoal):
        runs = replace(runs, target=goal.target, verdict=str(Verdict.UNDECIDED))
    runs = replace(runs, probability=last.probability, interval=last.interval)
    return replace(runs, warnings=(warning,), details={"estimated_at": last.n_calls})


def _probability(campaign: Campaign) -> Result:
    evidence, goal = campaign.evidence(campaign.ledger.finished), campaign.learner.goal
    found, size = campaign.store.conclusion(evidence), len(evidence)
    history = [step for _, step in sorted(campaign.history.items()) if step.n_calls < size]
    result = replace(
        as_result(campaign, campaign.problem, found, evidence),
        history=(*history, Step(size, found.probability, found.interval)),
    )
    if not isinstance(goal, VerdictGoal):
        return result
    verdict = Verdict.of(found.interval if found.is_final else None, goal.target)
    return replace(result, target=goal.target, verdict=str(verdict))


def as_result(campaign: Campaign, problem: Statement, found: Conclusion, runs: Evidence) -> Result:
    """The campaign's `runs`, with what was `found` from them for its own problem or one design."""
    finished, last = campaign.ledger.finished, found.last_round
    result = replace(
        campaign.runs(finished),
        probability=found.probability,
        interval=found.interval,
        status=found.status,
        warnings=found.warnings + warnings_about_data(problem.inputs, last),
        misclassification=found.misclassification,
        details=outlook(campaign, found),
    )
    if last:
        purposes, shapes = (
            tuple(r.purpose for r in finished),
            campaign.ledger.table(finished).shapes,
        )
        result = replace(
            result,
            surrogate=PhysicalSurrogate(last.failure, problem, runs, shapes),
            _provenance=Learned(problem, purposes, last_round=last),
        )
    return hinted(result)


def outlook(campaign: Campaign, found: Conclusion) -> dict[str, Any]:
    """The details that say what an unfinished study would still take."""
    if (runs := found.runs_needed) is None:
        return {}
    return {"runs_needed": runs, "rounds_needed": math.ceil(runs / campaign.batch)}


def warnings_about_data(inputs: Inputs, last: Round | None) -> tuple[str, ...]:
    if last is None or not rests_on_data(inputs):
        return ()
    with one_thread():
        return tuple(data_warnings(inputs, last.failures.points, last.failures.weights))
