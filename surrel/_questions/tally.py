"""From a weighted sample of failures to the probability of each entry of an array.

An array of `m` entries has two rows of *events*: that entry `j` fails, and that any up to `j` does.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from surrel._common import Bools, Floats
from surrel._common.sampling import effective_size
from surrel.estimators._base import Z95, Estimate

_NONE_IN = -math.log(0.025)  # failures that may be expected where none was seen
_INDEPENDENT = 1.5  # an inflation of the variance that an exact interval alone can give


class Band(NamedTuple):
    value: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True, eq=False)
class Tally:
    """For each event, the sums of the weights of the points in it, and of their squares."""

    sums: Floats
    squares: Floats

    @classmethod
    def of(cls, fails: Bools, weights: Floats) -> "Tally":
        """`fails` has a row for each entry, and a column for each point."""
        powers, some = np.stack([weights, weights**2]), fails.any(axis=0)
        first = fails.argmax(axis=0)
        up_to = [np.bincount(first, power * some, len(fails)).cumsum() for power in powers]
        return cls(*np.stack([powers @ fails.T, up_to], axis=1))

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.sums + other.sums, self.squares + other.squares)

    @property
    def hits(self) -> Floats:
        """The number of equal weights that each event's are worth."""
        return self.sums**2 / np.maximum(self.squares, 1e-300)

    def band(self, sample: Estimate) -> Band:
        """By the gamma distribution for weighted sums (Fay and Feuer, 1997), plus a failure above.

        The points of a Markov chain, or of one line, count for less than independent ones. And
        unless they are plain draws of the inputs, they may have passed an entry by: it then
        holds as much as the interval of the whole has room for.
        """
        assert sample.interval
        total, weights, room = sample.probability, sample.weights, sample.interval[1]
        size, cov = effective_size(weights), math.log(room / total) / Z95
        inflation = max(1, size * cov**2, size / sample.details.get("lines", size))
        common = max(cov**2 - inflation / size, 0)  # the error of the whole, beyond its count's
        variance = inflation * self.squares + common * self.sums**2
        extra = inflation * weights.max()
        if np.ptp(weights) or inflation > _INDEPENDENT:
            extra = max(extra, (room - total) / _NONE_IN)
        low = _gamma(0.025, self.sums, variance)
        high = _gamma(0.975, self.sums + extra, variance + extra**2)
        return Band(self.sums, low, high.clip(max=room))


def _gamma(level: float, mean: Floats, variance: Floats) -> Floats:
    scale = np.divide(variance, mean, out=np.ones_like(mean), where=variance > 0)
    return np.where(variance > 0, scale * gammaincinv(mean / scale, level), 0.0)
