"""A fitted model of scores in standard normal space, shown in the user's own units."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from surrel._common import Floats, SurrelError, checks
from surrel._learning.crashes import without_crashes
from surrel._learning.evidence import Evidence
from surrel._learning.limited import Limited
from surrel.surrogates._response.piecewise import Regimes
from surrel._learning.event.system import System
from surrel._problem import Statement
from surrel._problem.failure.components import Limit
from surrel._problem.failure.outputs import Shapes
from surrel._results.surrogate import FittedSurrogate, LeaveOneOut, Points, Prediction
from surrel.estimators._base import Z95
from surrel.surrogates._base import Diagnosable, Model


class PhysicalSurrogate(FittedSurrogate):
    def __init__(self, model: Model, problem: Statement, runs: Evidence, shapes: Shapes) -> None:
        self._model, self._problem, self._runs, self._shapes = (
            model,
            problem,
            runs.completed,
            shapes,
        )

    def failure_chance(self, x: Points) -> Floats:
        mean, sd = self._model.predict(self._problem.inputs.standard_rows(x))
        return np.asarray(ndtr(-mean / sd))

    def predict(self, x: Points, output: str | None = None) -> Prediction:
        model, limit, rows = self._parts(output, "predict")
        u, sds = self._problem.inputs.standard_rows(x), (0, -Z95, Z95)
        if isinstance(model, System | Regimes | Limited):
            margins = [part[rows].T for part in model.margins(u, *sds)]
        else:
            mean, sd = model.predict(u)
            margins = [model.to_margin(mean + k * sd) for k in sds]
        if varying := self._runs.varying:
            margins = [part - varying(u)[:, rows] for part in margins]
        value, *ends = map(limit.output_at, margins)
        return Prediction(value, np.minimum(*ends), np.maximum(*ends))

    def leave_one_out(self, output: str | None = None) -> LeaveOneOut:
        model, limit, rows = self._parts(output, "leave_one_out")
        parts, runs = self._runs.parts.T, np.arange(len(self._runs))
        own = np.atleast_1d(np.arange(len(parts))[rows])
        worst = own[np.argmin(parts[own] / self._runs.system.unit[own, None], axis=0)]
        predicted, errors = (
            np.broadcast_to(part, parts.shape)[worst, runs] for part in model.leave_one_out()
        )
        limit, margins = limit._replace(value=self._runs.system.limit[worst]), parts[worst, runs]
        offsets = 0 if self._runs.offsets is None else self._runs.offsets[runs, worst]
        wrong, margins = int(np.sum((predicted + offsets < 0) != (margins < 0))), margins - offsets
        return LeaveOneOut(
            limit.output_at(margins), limit.output_at(predicted), -limit.sign * errors, wrong
        )

    def __repr__(self) -> str:
        return str(self._model)

    def _parts(self, output: str | None, method: str) -> tuple[Any, Limit, Any]:
        """The model, the output's first limit, and the row or rows of the parts under it."""
        limits, model = self._problem.limits, without_crashes(self._model)
        if output is not None or len(limits.outputs) > 1:
            checks.choice("output", output, limits.outputs)
        k, system = limits.outputs.index(output) if output else 0, self._runs.system
        limit = next(limit for limit in limits.limits if limit.output == limits.outputs[k])
        rows = np.flatnonzero((system.output == k) & (system.sign == limit.sign))
        if limits.vary and self._runs.varying is None:
            raise SurrelError(f"{model} has learned the margin, not the output. Use Kriging.")
        if isinstance(model, System) and all(map(model.gives_values, rows.tolist())):
            return model, limit, rows if self._shapes[k] else rows[0]
        if isinstance(model, Diagnosable | Regimes) and len(system) == 1:
            return model, limit, 0
        raise SurrelError(f"{model} has no {method}. Use failure_chance, or Kriging.")
