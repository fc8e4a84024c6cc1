"""What a criterion is, and what it chooses from."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from surrel._common import Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Candidates:
    """Points whose side of the limit is uncertain, with the surrogate's belief about them.

    Attributes
    ----------
    u : ndarray
        ``(m, d)`` points in standard normal space.
    weights : ndarray
        The probability mass that each stands for, so that they also serve as integration points.
    mean, covariance : ndarray
        Of the surrogate's latent response, which is negative on failure. The covariance is already
        conditioned on the runs that are still under way.
    runs : ndarray
        ``(n, d)`` points of all runs, finished or under way.
    noise : ndarray or float
        The standard deviation by which a run's latent response would scatter about the true one.
    """

    u: Floats
    weights: Floats
    mean: Floats
    covariance: Floats
    runs: Floats
    noise: Floats | float = 0.0

    @property
    def sd(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())


@runtime_checkable
class Criterion(Protocol):
    """Anything that can rank candidates."""

    def score(self, candidates: Candidates) -> Floats:
        """One number for each candidate. The one with the highest is run next."""
