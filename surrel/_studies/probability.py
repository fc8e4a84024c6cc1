"""A campaign's answer as a probability, with a verdict if it has a target."""

from dataclasses import replace

from surrel._common import checks
from surrel._learning.conclusion import conclude
from surrel._learning.goals.probability import Goal
from surrel._learning.goals.verdict import VerdictGoal
from surrel._results import Result, Step, Verdict
from surrel._results.result import hinted
from surrel._studies.campaign import Campaign
from surrel._studies.physical_surrogate import PhysicalSurrogate
from surrel._studies.provenance import Learned


def goal_for(target: float | None) -> Goal:
    if target is None:
        return Goal()
    return VerdictGoal(checks.number("target", target, above=0, below=1))


def probability_of(campaign: Campaign) -> Result:
    return campaign.answer(_probability)


def _probability(campaign: Campaign) -> Result:
    finished, goal = campaign.ledger.finished, campaign.learner.goal
    evidence = campaign.evidence(finished)
    found, size = conclude(campaign.learner, evidence), len(evidence)
    history = [step for _, step in sorted(campaign.history.items()) if step.n_calls < size]
    result = replace(
        campaign.runs(finished),
        probability=found.probability,
        interval=found.interval,
        status=found.status,
        warnings=found.warnings,
        history=(*history, Step(size, found.probability, found.interval)),
        misclassification=found.misclassification,
    )
    result = hinted(result)
    if isinstance(goal, VerdictGoal):
        verdict = Verdict.of(found.interval if found.is_final else None, goal.target)
        result = replace(result, target=goal.target, verdict=str(verdict))
    if not (last := found.last_round):
        return result
    purposes = tuple(record.purpose for record in finished)
    return replace(
        result,
        surrogate=PhysicalSurrogate(
            last.model, campaign.problem, evidence, campaign.ledger.table(finished).shapes
        ),
        _provenance=Learned(campaign.problem, purposes, last_round=last),
    )
