"""What a result's surrogate offers, in the user's own units."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from surrel._common import Floats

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


class FittedSurrogate(ABC):
    """The surrogate of a result. Points are physical: rows as in `Result.x`, or a dict by name.

    With several outputs, `predict` and `leave_one_out` need the name of one.
    """

    @abstractmethod
    def failure_chance(self, x: Points) -> Floats:
        """The surrogate's belief, from 0 to 1, that a run at each point would fail."""

    @abstractmethod
    def predict(self, x: Points, output: str | None = None) -> Prediction:
        """The output at each point (Kriging only)."""

    @abstractmethod
    def leave_one_out(self, output: str | None = None) -> LeaveOneOut:
        """Cross-validate (Kriging only)."""
