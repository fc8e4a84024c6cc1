"""Batches of runs at the centres of clusters."""

import warnings
from dataclasses import dataclass

import numpy as np

from surrel._common import Floats, Ints, checks
from surrel._common.sampling import squared_distances
from surrel.criteria._base import Candidates


@dataclass(frozen=True, kw_only=True)
class KMeans:
    """The centres of clusters of the uncertain points (Dubourg et al., 2011).

    With ``batch=clusters``, each batch has one run in every cluster. With fewer, the centres
    farthest from the runs come first. The candidate nearest to a centre stands in for it, since the
    centre of a curved cluster lies off the limit state.

    Parameters
    ----------
    clusters : int
    """

    clusters: int = 8

    def __post_init__(self) -> None:
        checks.count("clusters", self.clusters)

    def score(self, candidates: Candidates) -> Floats:
        distance = squared_distances(candidates.u, candidates.runs).min(axis=1)
        centres = representatives(candidates.u, int(self.clusters))
        distance[centres[distance[centres] > 1e-9]] += distance.max()
        return np.asarray(distance)


def representatives(points: Floats, count: int) -> Ints:
    """The index of the point nearest to each of at most `count` cluster centres."""
    from sklearn import cluster, exceptions

    with warnings.catch_warnings(action="ignore", category=exceptions.ConvergenceWarning):
        found = cluster.KMeans(min(count, len(points)), random_state=0).fit(points)
    return np.unique(squared_distances(found.cluster_centers_, points).argmin(axis=1))
