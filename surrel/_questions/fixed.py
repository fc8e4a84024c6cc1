"""The runs' answer with some inputs fixed, at values that the runs have explored."""

from dataclasses import replace

import numpy as np

from surrel._common import ArgumentError
from surrel._common.threads import one_thread
from surrel._learning.evidence import Purpose
from surrel._learning.method import ActiveLearning
from surrel._learning.policy.agenda import Agenda
from surrel._learning.policy.conclusion import conclude, concluded
from surrel._learning.policy.goals.curve import FLOOR, CurveGoal
from surrel._learning.policy.round import Round
from surrel._problem import Problem, statement
from surrel._problem.parametric.parameter import Parameter
from surrel._problem.parametric.space import Space
from surrel._results.result import Provenance, Result
from surrel._studies.campaign import Campaign

_NEAR = 0.5  # of the explored range: on this side of it, the earlier probes still count


def at_fixed_values(
    runs: Result, problem: Problem, fixed: list[str], method: ActiveLearning, seed: int
) -> tuple[Result, Round | None, Agenda | None]:
    """The estimate of `problem`, with its round and agenda if there is a surrogate."""
    stated = statement(problem)
    values = [float(stated.inputs.constants[name]) for name in fixed]
    parameters = [_explored(runs, name, value) for name, value in zip(fixed, values, strict=True)]
    design = np.array([p.range.share(value) for p, value in zip(parameters, values, strict=True)])
    space = Space(problem, parameters, None)
    goal = CurveGoal(space, design[None], FLOOR, _NEAR)
    campaign = Campaign(space.problem, method, goal, rng=seed, start=runs)
    learner, evidence = campaign.learner, campaign.evidence(campaign.ledger.finished)
    if evidence.informative_from is None:
        found, agenda = conclude(learner, evidence), None
    else:
        with one_thread():
            station = goal.plan(learner.round(evidence)).station(0)
            owed = Purpose.DESIGN if learner.owes_design(evidence) else None
            found = concluded(learner, station.round, station.demand, owed)
            agenda = Agenda(station.round, station.demand, [], 0)
    return (
        replace(
            campaign.runs(campaign.ledger.finished),
            probability=found.probability,
            interval=found.interval,
            warnings=tuple(w for w in found.warnings if "verdict" not in w),
            misclassification=found.misclassification,
            _provenance=Provenance(stated),
        ),
        found.last_round,
        agenda,
    )


def _explored(runs: Result, name: str, value: float) -> Parameter:
    made = np.delete(runs.x[:, runs.names.index(name)], list(runs.crashes))
    if not len(made) or not made.min() <= value <= made.max() or not np.ptp(made):
        had = f"from {made.min():.6g} to {made.max():.6g}" if len(made) else "in no completed run"
        raise ArgumentError(
            f"The runs were not made at {name} = {value:g}, nor on both sides of it: they had it "
            f"{had}. To go further, use sr.sweep with these runs as its start."
        )
    return Parameter.between(name, float(made.min()), float(made.max()))
