"""The engine of Monte Carlo and its variants: count the failures among equally likely runs."""

import math

import numpy as np
from scipy.special import betaincinv, stdtrit

from surrel._common import Bools, Floats, Margin
from surrel.estimators._base import Z95, Estimate, nothing_found, zero_failure_bound

_KEPT_NUMBERS = 2_000_000
_UNSEEN = 2  # the variance, in squared failures, that a sample can hide


class Failures:
    """A running count of runs and failures, which keeps only as many points as fit in memory."""

    def __init__(self, dim: int) -> None:
        self.count = self.runs = 0
        self._dim, self._kept = dim, [np.empty((0, dim))]

    def test(self, margin: Margin, u: Floats) -> Bools:
        """Run the points, and say which failed."""
        failed = margin(u) < 0
        count = int(np.count_nonzero(failed))
        if count and self.count * self._dim < _KEPT_NUMBERS:
            self._kept.append(u[np.flatnonzero(failed)])  # far quicker than by the mask
        self.count += count
        self.runs += len(u)
        return failed

    def estimate(
        self,
        variance: float | None = None,
        freedom: float = math.inf,
        probability: float | None = None,
    ) -> Estimate:
        """The share that failed, or a `probability` that corrects it.

        If the runs were not independent, give the estimate's `variance` as measured, and that
        measure's degrees of `freedom`. The interval is then the binomial one of as many
        independent runs as would have that variance (Korn and Graubard, 1998).
        """
        if not self.count:
            return nothing_found(self._dim, zero_failure_bound(self.runs))
        probability = self.count / self.runs if probability is None else probability
        worth, binomial = float(self.runs), probability * (1 - probability) / self.runs
        cov = math.sqrt((1 - probability) / self.count)
        if variance is not None and binomial:
            # Counts are whole numbers, so they can agree exactly and still be a few off.
            variance = max(variance, min(variance + _UNSEEN / self.runs**2, binomial))
            worth *= binomial / variance * (Z95 / stdtrit(freedom, 0.975)) ** 2
            cov = math.sqrt(variance) / probability
        points = np.concatenate(self._kept)
        return Estimate(
            probability=probability,
            interval=binomial_interval(probability * worth, worth),
            cov=cov,
            points=points,
            weights=np.full(len(points), probability / len(points)),
        )


def binomial_interval(failures: float, trials: float) -> tuple[float, float]:
    """The exact 95 % interval of Clopper and Pearson (1934), for counts that need not be whole."""
    low = betaincinv(failures, trials - failures + 1, 0.025) if failures else 0.0
    high = betaincinv(failures + 1, trials - failures, 0.975) if failures < trials else 1.0
    return float(low), float(high)
