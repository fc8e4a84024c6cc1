"""Error bars from one run.

Selection makes particles dependent, but those that descend from different founders stay nearly
independent. So an estimate is a sum of nearly independent terms, one for each founder's family,
and their scatter gives its variance (Chan and Lai, 2013; Lee and Whiteley, 2018).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from surrel._common import Floats, Ints
from surrel.estimators._base import lognormal_interval

_FEW_FAMILIES = 10


class Error(NamedTuple):
    """The sampling error of a total weight."""

    cov: float
    z: float
    """Student's quantile for 95 %: a few large families may carry the whole variance."""
    families: float
    """The number of equal families that are worth as much."""

    def interval(self, probability: float) -> tuple[float, float]:
        return lognormal_interval(probability, self.cov, self.z)

    @property
    def warnings(self) -> tuple[str, ...]:
        warning = (
            f"The estimate rests on the equivalent of only {self.families:.0f} independent "
            "samples, so it may be far too low and its interval too narrow. Take more."
        )
        return (warning,) * (self.families < _FEW_FAMILIES)


def error_of_total(weights: Floats, origins: Ints, founders: int) -> Error:
    """`origins` says from which of the `founders` each weight descends."""
    squares = np.bincount(origins, weights / weights.sum()).astype(float) ** 2
    same = float(squares.sum())  # the chance that two draws are of one family
    variance = max(same - 1 / founders, 2 / founders**2) / max(1 - same, 0.1)
    return Error(math.sqrt(variance), _student(squares), 1 / same)


def error_of_mean(values: Floats, weights: Floats, origins: Ints) -> float:
    """The half-width of the 95 % interval of a weighted mean."""
    weights = weights / weights.sum()
    shares = np.bincount(origins, weights)
    if np.count_nonzero(shares) < 2:
        return math.inf
    squares = np.bincount(origins, weights * (values - weights @ values)) ** 2
    if not squares.any():
        return 0.0
    same = float(shares @ shares)
    z = stdtrit(max(1 / same - 1, 1), 0.975)
    return float(z * math.sqrt(squares.sum() / max(1 - same, 1e-3)))


def _student(squares: Floats) -> float:
    """With Satterthwaite's degrees of freedom for a sum of squares."""
    return float(stdtrit(max(squares.sum() ** 2 / (squares @ squares), 2), 0.975))
