"""The goal of an optimum, and how it reads a cost from the runs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from surrel._common import ArgumentError
from surrel._learning.evidence import Evidence
from surrel._learning.policy.goals.optimum.choice import Choice
from surrel._learning.policy.goals.parametric import ParametricGoal
from surrel._learning.policy.parametric.costs import Allowed, Cost, Formula, MeanOutput
from surrel._learning.policy.round import Round
from surrel._learning.streams import Stream, generator
from surrel._problem.parametric.space import Space
from surrel._problem.transforms import InputTransforms
from surrel.surrogates import Data


class OptimumGoal(ParametricGoal[Choice]):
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
        self._cost: Cost | None = None
        self._output = cost if isinstance(cost, str) else None
        if self._output is None:
            self._cost = Formula("cost", cost, space)
            self._cost(self.allowed.pool, 0.0)  # so that a faulty one shows before any run
        super().__init__(space, self.allowed.pool, -ndtri(min(targets.values())))

    @property
    def description(self) -> str:
        cost = "cheapest" if self._output is None else f"least {self._output}"
        return f", at {list(self.targets.values())} for the {cost} of {self.space.description}"

    def measured(self, evidence: Evidence) -> Evidence:
        if self._output is None:
            return evidence
        limited, components = self.space.stated.limits.outputs, evidence.components
        outputs = list(dict.fromkeys([*limited, self._output]))
        rows = np.flatnonzero(components.output == outputs.index(self._output))
        if np.ptp(components.column[rows]):
            raise ArgumentError(f"The cost must be one number, but {self._output!r} is an array.")
        margins = evidence.of_model.by_component[:, rows[0]]
        costs = components.limit[rows[0]] - components.sign[rows[0]] * margins
        if self._output not in limited:
            evidence = evidence.of_components(np.arange(rows[0]), components.cut_sets[:-1])
        return replace(evidence, costs=costs)

    def _plan(self, fitted: Round) -> Choice:
        cost = self._cost or self._mean_output(fitted)
        return Choice(self.space, self.targets, self.allowed, cost, fitted)

    def _mean_output(self, fitted: Round) -> MeanOutput:
        runs = fitted.evidence
        assert runs.costs is not None
        u, costs = runs.u[~runs.crashed], runs.costs[~runs.crashed]
        data = Data(u, costs, InputTransforms(runs.inputs).named, runs.inputs.effective_dim)
        return MeanOutput(self.space, data, generator(fitted.seed, Stream.FIT, 0))
