"""Widening an interval for failures that lie far from every run."""

import numpy as np

from surrel._common import Floats
from surrel._common.sampling import squared_distances
from surrel._learning.policy.round import Round

_USUAL_SHARE = 0.05  # of a study's own failures count as far from its runs


def unexplored(studied: Round, u: Floats, weights: Floats) -> float:
    """The share of these failures that lies farther from the runs than the study's own do."""
    own = studied.failures
    if not len(u) or not own.probability:
        return 1.0

    def gaps(points: Floats) -> Floats:
        points = np.nan_to_num(points, nan=99, posinf=99, neginf=-99)
        points, runs = map(studied.evidence.subspace.project, (points, studied.evidence.u))
        return np.asarray(squared_distances(points, runs).min(axis=1))

    usual = np.quantile(
        gaps(own.points), 1 - _USUAL_SHARE, weights=own.weights, method="inverted_cdf"
    )
    far = float(weights[gaps(u) > usual].sum() / weights.sum())
    return max(0.0, (far - 2 * _USUAL_SHARE) / (1 - 2 * _USUAL_SHARE))


def widened(interval: tuple[float, float], share: float) -> tuple[float, float]:
    """What lies out there may be off by a factor of about two, either way."""
    return interval[0] * (1 - share / 2), min(1.0, interval[1] * (1 + share))
