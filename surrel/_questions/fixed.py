"""The runs' answer with some inputs fixed, at values that the runs have explored."""

from dataclasses import replace

import numpy as np

from surrel._common import ArgumentError
from surrel._common.threads import one_thread
from surrel._learning.evidence import Purpose
from surrel._learning.policy.conclusion import conclude, concluded
from surrel._learning.policy.goals.curve import FLOOR, CurveGoal, Station
from surrel._problem import Problem, statement
from surrel._problem.parametric.parameter import Parameter
from surrel._problem.parametric.space import Space
from surrel._results import caveats
from surrel._results.result import Result
from surrel._studies.campaign import Campaign
from surrel._studies.probability import as_result

_NEAR = 0.5  # of the explored range: on this side of it, the earlier probes still count


class FixedGoal(CurveGoal):
    """A curve with one point: the values that `problem` gives to the `fixed` inputs."""

    def __init__(self, runs: Result, problem: Problem, fixed: list[str]) -> None:
        values = {name: float(statement(problem).inputs.constants[name]) for name in fixed}
        parameters = [_explored(runs, name, value) for name, value in values.items()]
        design = [p.range.share(values[p.name]) for p in parameters]
        super().__init__(Space(problem, parameters, None), np.array([design]), FLOOR, _NEAR)

    def station(self, campaign: Campaign) -> Station:
        evidence = campaign.evidence(campaign.ledger.finished)
        return self.plan(campaign.learner.round(evidence)).station(0)

    def probability(self, campaign: Campaign) -> Result:
        learner, evidence = campaign.learner, campaign.evidence(campaign.ledger.finished)
        if evidence.informative_from is None:
            return as_result(campaign, self.space.stated, conclude(learner, evidence), evidence)
        with one_thread():
            station = self.station(campaign)
            owed = Purpose.DESIGN if learner.owes_design(evidence) else None
            found = concluded(learner, station.round, station.demand, owed)
        warnings = tuple(caveats.without(found.warnings, caveats.Kind.DECIDED))
        return as_result(campaign, self.space.stated, replace(found, warnings=warnings), evidence)


def _explored(runs: Result, name: str, value: float) -> Parameter:
    made = np.delete(runs.x[:, runs.names.index(name)], list(runs.crashes))
    if not len(made) or not made.min() <= value <= made.max() or not np.ptp(made):
        had = f"from {made.min():.6g} to {made.max():.6g}" if len(made) else "in no completed run"
        raise ArgumentError(
            f"The runs were not made at {name} = {value:g}, nor on both sides of it: they had it "
            f"{had}. To go further, use sr.sweep with these runs as its start."
        )
    return Parameter.between(name, float(made.min()), float(made.max()))
