"""The goal of an optimum, and how it reads a cost from the runs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from surrel._common import ArgumentError, Floats
from surrel._learning.policy.parametric.costs import Allowed, Formula, MeanOutput
from surrel._learning.evidence import Evidence
from surrel._learning.fitting.chain import Stream, generator
from surrel._learning.policy.goals.parametric import AcrossGoal
from surrel._learning.policy.goals.optimum.choice import Choice
from surrel._learning.policy.round import Round
from surrel._problem.parametric.space import Space
from surrel._problem.transforms import InputTransforms
from surrel.surrogates import Data


@dataclass(frozen=True, eq=False, kw_only=True)
class _Priced(Evidence):
    costs: Floats


class OptimumGoal(AcrossGoal[Choice]):
    """`targets` has one for the system, under None, or one for each output.

    A `cost` that names an output is read from the runs. If that has no limit of its own, the
    spanning problem gives it a last one, at 0, which is taken off again here.
    """

    def __init__(
        self,
        space: Space,
        cost: Callable[..., Any] | str,
        targets: Mapping[str | None, float],
        constraints: Sequence[Callable[..., Any]],
    ) -> None:
        self.targets, self.allowed = targets, Allowed(space, constraints)
        self.cost = cost if isinstance(cost, str) else Formula("cost", cost, space)
        if isinstance(self.cost, Formula):
            self.cost(self.allowed.pool)  # so that a faulty one shows before any run
        super().__init__(space, self.allowed.pool, -ndtri(min(targets.values())))

    @property
    def description(self) -> str:
        cost = f"least {self.cost}" if isinstance(self.cost, str) else "cheapest"
        return f", at {list(self.targets.values())} for the {cost} of {self.space.description}"

    def measured(self, evidence: Evidence) -> Evidence:
        if not isinstance(self.cost, str):
            return evidence
        limits, system = self.space.stated.limits, evidence.system
        outputs = list(dict.fromkeys([*limits.outputs, self.cost]))
        rows = np.flatnonzero(system.output == outputs.index(self.cost))
        if np.ptp(system.column[rows]):
            raise ArgumentError(f"The cost must be one number, but {self.cost!r} is an array.")
        margins = evidence.of_model.parts[:, rows[0]]
        costs = system.limit[rows[0]] - system.sign[rows[0]] * margins
        if self.cost not in limits.outputs:
            evidence = _without_last_part(evidence)
        return _Priced(**vars(evidence), costs=costs)

    def _plan(self, fitted: Round) -> Choice:
        cost = self.cost if isinstance(self.cost, Formula) else self._mean_output(fitted)
        return Choice(self.space, self.targets, self.allowed, cost, fitted)

    def _mean_output(self, fitted: Round) -> MeanOutput:
        runs = fitted.evidence
        assert isinstance(runs, _Priced)
        u, costs = runs.u[~runs.crashed], runs.costs[~runs.crashed]
        data = Data(u, costs, InputTransforms(runs.inputs).named, runs.inputs.effective_dim)
        return MeanOutput(self.space, data, generator(fitted.seed, Stream.FIT, 0))


def _without_last_part(runs: Evidence) -> Evidence:
    kept = np.arange(len(runs.system) - 1)
    system = replace(runs.system[kept], cut_sets=runs.system.cut_sets[:-1])
    parts, typical, offsets = (
        None if table is None else table[:, kept]
        for table in (runs.parts, runs.typical, runs.offsets)
    )
    assert parts is not None
    margins = parts[:, 0] if len(system) == 1 else system.join(parts / system.unit)
    varying = runs.varying and runs.varying[kept]
    return Evidence(
        runs.u, margins, parts, runs.purposes, system, runs.inputs, varying, typical, offsets
    )
