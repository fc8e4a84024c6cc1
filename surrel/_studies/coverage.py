"""How far a surrogate is extrapolated, when it is asked about other failures than its study's.

The *usual gap* is the distance to the nearest run that 95 % of the study's own failures keep
within. Failures that lie farther from every run count as unexplored.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from surrel._common import Floats
from surrel._common.sampling import squared_distances
from surrel._learning.evidence import Evidence
from surrel._learning.measure.protocol import Sample
from surrel._problem.subspace import Subspace

_USUAL_SHARE = 0.05  # of a study's own failures count as far from its runs


@dataclass(frozen=True, eq=False)
class Coverage:
    subspace: Subspace
    runs: Floats
    usual: float = -np.inf
    """The square of the usual gap. With no failures of the study's own, every gap exceeds it."""

    @classmethod
    def of(cls, evidence: Evidence, failures: Iterable[Sample]) -> Self:
        """From a sample of the `failures` of each design that the study has answered for."""
        blank = cls(evidence.subspace, evidence.subspace.project(evidence.u))
        gaps = (
            np.quantile(
                blank.squared_gaps(u), 1 - _USUAL_SHARE, weights=weights, method="inverted_cdf"
            )
            for u, weights in failures
            if weights.any()
        )
        return replace(blank, usual=float(max(gaps, default=blank.usual)))

    def unexplored(self, u: Floats, weights: Floats) -> float:
        """The share of these failures that lies farther from the runs than the study's own do."""
        if not weights.any():
            return 1.0
        far = float(weights[self.squared_gaps(u) > self.usual].sum() / weights.sum())
        return max(0.0, (far - 2 * _USUAL_SHARE) / (1 - 2 * _USUAL_SHARE))

    def squared_gaps(self, u: Floats) -> Floats:
        u = self.subspace.project(np.nan_to_num(u, nan=99, posinf=99, neginf=-99))
        return np.asarray(squared_distances(u, self.runs).min(axis=1))


def widened(interval: tuple[float, float], share: float) -> tuple[float, float]:
    """What lies out there may be off by a factor of about two, either way."""
    return interval[0] * (1 - share / 2), min(1.0, interval[1] * (1 + share))
