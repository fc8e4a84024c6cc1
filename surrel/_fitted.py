"""A result's surrogate, in the user's own units."""

import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from surrel._errors import ArgumentError, SurrelError
from surrel._learning.crashes import without_crashes
from surrel._problem.problem import Problem
from surrel._types import Floats
from surrel.estimators._base import Z95
from surrel.surrogates._base import Diagnosable, Model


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
    """The surrogate of a result. Points are physical, with columns as in `Result.x`.

    With one limit, values are the model's output. With several they are the system's margin,
    which is negative on failure.
    """

    def __init__(self, model: Model, problem: Problem, margins: Floats) -> None:
        self._model, self._margins = model, margins[~np.isnan(margins)]
        # Not the problem itself, whose model may be impossible to pickle.
        self._problem = copy.copy(problem)
        object.__setattr__(self._problem, "model", None)

    def failure_chance(self, x: ArrayLike) -> Floats:
        """The surrogate's belief, from 0 to 1, that a run at each point would fail."""
        mean, sd = self._model.predict(self._standard(x))
        return np.asarray(ndtr(-mean / sd))

    def predict(self, x: ArrayLike) -> Prediction:
        """The output at each point (Kriging only)."""
        model = self._diagnosable("predict")
        mean, sd = without_crashes(self._model).predict(self._standard(x))
        value, *ends = (self._output(model.to_margin(mean + k * sd)) for k in (0, -Z95, Z95))
        return Prediction(value, np.minimum(*ends), np.maximum(*ends))

    def leave_one_out(self) -> LeaveOneOut:
        """Cross-validate (Kriging only)."""
        predicted, errors = self._diagnosable("leave_one_out").leave_one_out()
        wrong = int(np.sum((predicted < 0) != (self._margins < 0)))
        sign = np.sign(np.diff(self._output(np.array([0.0, np.inf]))))
        return LeaveOneOut(
            self._output(self._margins), self._output(predicted), sign * errors, wrong
        )

    def __repr__(self) -> str:
        return str(self._model)

    def _standard(self, x: ArrayLike) -> Floats:
        u = np.atleast_2d(self._problem.to_standard(x))
        if not np.isfinite(u).all():
            row = np.flatnonzero(~np.isfinite(u).all(axis=1))[0]
            raise ArgumentError(f"Row {row} of x lies outside the range of the inputs' laws.")
        return u

    def _output(self, margins: Floats) -> Floats:
        limit, *others = self._problem._limits.limits
        return margins if others else limit.value - limit.sign * margins

    def _diagnosable(self, method: str) -> Diagnosable:
        model = without_crashes(self._model)
        if not isinstance(model, Diagnosable):
            raise SurrelError(f"{self} has no {method}. Use failure_chance, or Kriging.")
        return model
