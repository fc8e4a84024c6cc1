"""A fitted model of scores in standard normal space, shown in the user's own units."""

from typing import cast

import numpy as np
from scipy.special import ndtr

from surrel._common import Floats, SurrelError, checks
from surrel._learning.crashes import without_crashes
from surrel._learning.system import parts_of
from surrel._problem import Statement
from surrel._problem.parts import Limit
from surrel._results.surrogate import FittedSurrogate, LeaveOneOut, Points, Prediction
from surrel.estimators._base import Z95
from surrel.surrogates._base import Diagnosable, Model


class PhysicalSurrogate(FittedSurrogate):
    def __init__(self, model: Model, problem: Statement, margins: Floats) -> None:
        self._model, self._problem = model, problem
        self._margins = margins[~np.isnan(margins[:, 0])]

    def failure_chance(self, x: Points) -> Floats:
        mean, sd = self._model.predict(self._problem.inputs.standard_rows(x))
        return np.asarray(ndtr(-mean / sd))

    def predict(self, x: Points, output: str | None = None) -> Prediction:
        model, limit, _ = self._part(output, "predict")
        mean, sd = cast(Model, model).predict(self._problem.inputs.standard_rows(x))
        value, *ends = (limit.output_at(model.to_margin(mean + k * sd)) for k in (0, -Z95, Z95))
        return Prediction(value, np.minimum(*ends), np.maximum(*ends))

    def leave_one_out(self, output: str | None = None) -> LeaveOneOut:
        model, limit, margins = self._part(output, "leave_one_out")
        predicted, errors = model.leave_one_out()
        wrong = int(np.sum((predicted < 0) != (margins < 0)))
        return LeaveOneOut(
            limit.output_at(margins), limit.output_at(predicted), -limit.sign * errors, wrong
        )

    def __repr__(self) -> str:
        return str(self._model)

    def _part(self, output: str | None, method: str) -> tuple[Diagnosable, Limit, Floats]:
        limits = self._problem.limits
        if output is not None or len(limits.outputs) > 1:
            checks.choice("output", output, limits.outputs)
        k = [limit.output for limit in limits.limits].index(output) if output else 0
        model = parts_of(without_crashes(self._model))[k]
        if not isinstance(model, Diagnosable):
            raise SurrelError(f"{model} has no {method}. Use failure_chance, or Kriging.")
        return model, limits.limits[k], self._margins[:, k]
