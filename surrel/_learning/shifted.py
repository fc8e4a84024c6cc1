"""A surrogate whose limit has been moved."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from surrel._common import ArgumentError, Floats
from surrel._learning.crashes import WithCrashes, without_crashes
from surrel.surrogates._response.piecewise import Regimes
from surrel._learning.event.system import System
from surrel.surrogates._base import Diagnosable, Model, mean_of

_LOG_SCORE_RANGE = 200  # wider than any model's scores, and far from overflow


@dataclass(frozen=True)
class Shifted:
    model: Model
    offset: float
    sign: int = 1
    """With -1, failure and safety change places."""

    @property
    def noise(self) -> float:
        return getattr(self.model, "noise", 0.0)

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        mean, sd = self.model.predict(u)
        return self.sign * (mean - self.offset), sd

    def mean(self, u: Floats) -> Floats:
        return self.sign * (mean_of(self.model)(u) - self.offset)

    def covariance(self, u: Floats) -> Floats:
        return self.model.covariance(u)


def shifted(model: Model, offset: float) -> Model:
    """`model` with its output's limit moved to the score `offset`. Crashes stay where they are."""
    if isinstance(model, WithCrashes):
        return replace(model, output=shifted(model.output, offset))
    return model.moved(offset) if isinstance(model, System | Regimes) else Shifted(model, offset)


class Scale(NamedTuple):
    """The scores by which a limit is moved. Those of an array are its least margin."""

    mean: Callable[[Floats], Floats]
    to_margin: Callable[[Floats], Floats]


def scale_of(model: Model) -> Scale:
    output = without_crashes(model)
    if isinstance(output, Regimes) or (isinstance(output, System) and output.bundle):
        return Scale(output.least_margin, np.asarray)
    if not isinstance(output, Diagnosable):
        raise ArgumentError(
            f"Moving the limit needs a surrogate of one output's value, and this is {output}. "
            "Use Kriging, on a model that returns more than pass or fail."
        )
    return Scale(mean_of(without_crashes(model)), output.to_margin)


def score_of(model: Model, margin: float) -> float:
    """Invert `to_margin`. Scores may be of any size, so the search is on their logarithm."""
    to_margin, sign = scale_of(model).to_margin, math.copysign(1, margin)

    def excess(log_score: float) -> float:
        return float(abs(to_margin(np.array([sign * math.exp(log_score)]))[0]) - abs(margin))

    most = _LOG_SCORE_RANGE
    if excess(-most) >= 0:
        return 0.0
    return sign * math.exp(optimize.brentq(excess, -most, most) if excess(most) > 0 else most)
