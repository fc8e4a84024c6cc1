"""A fitted failure event in standard normal space, shown in the user's own units."""

import numpy as np
from scipy.special import ndtr

from surrel._common import Floats, Ints, SurrelError, checks
from surrel._learning.event import Failure
from surrel._learning.evidence import Evidence
from surrel._problem import Statement
from surrel._problem.failure.components import Limit
from surrel._problem.failure.outputs import Shapes
from surrel._results.surrogate import FittedSurrogate, LeaveOneOut, Points, Prediction
from surrel.estimators._base import Z95


class PhysicalSurrogate(FittedSurrogate):
    def __init__(
        self, failure: Failure, problem: Statement, runs: Evidence, shapes: Shapes
    ) -> None:
        self._failure, self._leaves = failure, failure.limits.leaves
        self._problem, self._runs, self._shapes = problem, runs.completed, shapes

    def failure_chance(self, x: Points) -> Floats:
        found = self._failure.event.moments(self._problem.inputs.standard_rows(x))
        return np.asarray(ndtr(-found.beta))

    def predict(self, x: Points, output: str | None = None) -> Prediction:
        limit, rows = self._components(output, "predict")
        u, leaves = self._problem.inputs.standard_rows(x), self._leaves[rows]
        bands = [(band - leaves.offsets(u)).T for band in leaves.margins(u, 0, -Z95, Z95)]
        is_array = self._shapes[self._problem.limits.outputs.index(limit.output)]
        value, *ends = (limit.output_at(band if is_array else band[:, 0]) for band in bands)
        return Prediction(value, np.minimum(*ends), np.maximum(*ends))

    def leave_one_out(self, output: str | None = None) -> LeaveOneOut:
        limit, rows = self._components(output, "leave_one_out")
        runs, each = self._runs, np.arange(len(self._runs))
        worst = rows[np.argmin(runs.by_component[:, rows] / runs.components.unit[rows], axis=1)]
        predicted, errors = (table[worst, each] for table in self._leaves.response.leave_one_out())
        limit, margins = (
            limit._replace(value=runs.components.limit[worst]),
            runs.by_component[each, worst],
        )
        offsets = 0 if runs.offsets is None else runs.offsets[each, worst]
        wrong, margins = int(np.sum((predicted + offsets < 0) != (margins < 0))), margins - offsets
        return LeaveOneOut(
            limit.output_at(margins), limit.output_at(predicted), -limit.sign * errors, wrong
        )

    def __repr__(self) -> str:
        return str(self._failure)

    def _components(self, output: str | None, method: str) -> tuple[Limit, Ints]:
        """The output's first limit, and the components under it."""
        limits, components, model = (
            self._problem.limits,
            self._runs.components,
            self._failure.limits,
        )
        if output is not None or len(limits.outputs) > 1:
            checks.choice("output", output, limits.outputs)
        k = limits.outputs.index(output) if output else 0
        limit = next(limit for limit in limits.limits if limit.output == limits.outputs[k])
        rows = np.flatnonzero((components.output == k) & (components.sign == limit.sign))
        if limits.vary and self._runs.varying is None:
            raise SurrelError(f"{model} has learned the margin, not the output. Use Kriging.")
        if not model.gives_values(components, rows):
            raise SurrelError(f"{model} has no {method}. Use failure_chance, or Kriging.")
        return limit, rows
