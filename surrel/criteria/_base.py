"""What a criterion is, and what it chooses from."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from surrel._common import Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Candidates:
    """Points whose side of the limit is in doubt, with the surrogate's belief about them.

    Attributes
    ----------
    u : ndarray
        ``(m, d)`` points in standard normal space.
    weights : ndarray
        The probability mass that each stands for, so that they also serve as integration points.
    mean, covariance : ndarray
        Of the surrogate's score, which is negative on failure. Runs that are still under way have
        already been taken out of the covariance.
    runs : ndarray
        ``(n, d)`` points of all runs, finished or under way.
    """

    u: Floats
    weights: Floats
    mean: Floats
    covariance: Floats
    runs: Floats

    @property
    def sd(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())


@runtime_checkable
class Criterion(Protocol):
    """Anything that can rank candidates."""

    def score(self, candidates: Candidates) -> Floats:
        """One number for each candidate. The one with the highest is run next."""
