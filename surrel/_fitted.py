"""A result's surrogate, in the user's own units."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from surrel import _checks
from surrel._errors import ArgumentError, SurrelError
from surrel._learning.crashes import without_crashes
from surrel._learning.system import parts_of
from surrel._problem.limits import Limit
from surrel._problem.problem import Problem
from surrel._types import Floats
from surrel.estimators._base import Z95
from surrel.surrogates._base import Diagnosable, Model

Points: TypeAlias = ArrayLike | Mapping[str, ArrayLike]


class Prediction(NamedTuple):
    """Predicted outputs, with a 95 % band."""

    value: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True, eq=False)
class LeaveOneOut:
    """Each run, as predicted from all the others.

    Attributes
    ----------
    observed, predicted : ndarray
    errors : ndarray
        Observed minus predicted, in standard deviations. Nearly all should lie within ±3.
    misclassified : int
        The number of runs predicted on the wrong side of the limit. Active learning puts runs
        close to the limit, so some are to be expected.
    """

    observed: Floats
    predicted: Floats
    errors: Floats
    misclassified: int

    @property
    def q2(self) -> float:
        """The share of the outputs' variance that the predictions explain."""
        return float(1 - np.mean((self.observed - self.predicted) ** 2) / np.var(self.observed))


class FittedSurrogate:
    """The surrogate of a result. Points are physical: rows as in `Result.x`, or a dict by name.

    With several outputs, `predict` and `leave_one_out` need the name of one.
    """

    def __init__(self, model: Model, problem: Problem, margins: Floats) -> None:
        self._model, self._problem = model, problem
        self._margins = margins[~np.isnan(margins[:, 0])]

    def failure_chance(self, x: Points) -> Floats:
        """The surrogate's belief, from 0 to 1, that a run at each point would fail."""
        mean, sd = self._model.predict(self._standard(x))
        return np.asarray(ndtr(-mean / sd))

    def predict(self, x: Points, output: str | None = None) -> Prediction:
        """The output at each point (Kriging only)."""
        model, limit, _ = self._part(output, "predict")
        mean, sd = cast(Model, model).predict(self._standard(x))
        value, *ends = (limit.output_at(model.to_margin(mean + k * sd)) for k in (0, -Z95, Z95))
        return Prediction(value, np.minimum(*ends), np.maximum(*ends))

    def leave_one_out(self, output: str | None = None) -> LeaveOneOut:
        """Cross-validate (Kriging only)."""
        model, limit, margins = self._part(output, "leave_one_out")
        predicted, errors = model.leave_one_out()
        wrong = int(np.sum((predicted < 0) != (margins < 0)))
        return LeaveOneOut(
            limit.output_at(margins), limit.output_at(predicted), -limit.sign * errors, wrong
        )

    def __repr__(self) -> str:
        return str(self._model)

    def _standard(self, x: Points) -> Floats:
        if isinstance(x, Mapping):
            columns, names = self._problem._inputs.constants | dict(x), self._problem.names
            if set(columns) != set(names):
                raise ArgumentError(f"x has the inputs {list(x)}, not {list(names)}.")
            x = np.column_stack(np.broadcast_arrays(*(columns[name] for name in names)))
        u = np.atleast_2d(self._problem.to_standard(x))
        if not np.isfinite(u).all():
            row = np.flatnonzero(~np.isfinite(u).all(axis=1))[0]
            raise ArgumentError(f"Row {row} of x lies outside the range of the inputs' laws.")
        return u

    def _part(self, output: str | None, method: str) -> tuple[Diagnosable, Limit, Floats]:
        limits = self._problem._limits
        if output is not None or len(limits.outputs) > 1:
            _checks.choice("output", output, limits.outputs)
        k = [limit.output for limit in limits.limits].index(output) if output else 0
        model = parts_of(without_crashes(self._model))[k]
        if not isinstance(model, Diagnosable):
            raise SurrelError(f"{model} has no {method}. Use failure_chance, or Kriging.")
        return model, limits.limits[k], self._margins[:, k]
