"""Which cheap runs would remove more variance for their cost than a fine one.

A run removes the variance that its own level and the coarser ones add at its point, and what is
correlated with that elsewhere. If those levels have the ``(m, m)`` covariance C among the offers,
and all levels V, a run at offer j is worth ``Σᵢ Cᵢⱼ² / (Cⱼⱼ Vᵢᵢ)`` over its cost (after Chaudhuri
et al., 2021).
"""

from collections.abc import Sequence
from typing import cast

import numpy as np

from surrel._common import Floats
from surrel._common.sampling import squared_distances
from surrel._learning.evidence import Point
from surrel._learning.policy.round import Round
from surrel.surrogates._conditioning import given_pending
from surrel.surrogates._multi_fidelity.corrected import Corrected

_LEAST_SHARE = 0.2  # of the variance; less can wait until fine runs have shown the model's worth


def bargains(
    current: Round, offers: Floats, unseen: Sequence[Point], costs: Sequence[float]
) -> list[tuple[int, Floats]]:
    """Those levels, the best first, each with the `offers` in their order for it."""
    u, limits = np.vstack([offers, *(point.u for point in unseen)]), current.failure.limits
    leaves, deciding = limits.event.leaves, limits.event.moments(u).source
    added = cast(Corrected, leaves.response).covariances(leaves.model_inputs(u), deciding)
    tiny = 1e-100 * np.eye(len(u))  # a level with a slope of 0 adds no variance
    *coarser, whole = (given_pending(each + tiny, len(offers)) for each in np.cumsum(added, axis=0))

    def worth(own: Floats, cost: float) -> Floats:
        shares = np.sum(own**2 / whole.diagonal()[:, None], axis=0) / own.diagonal()
        return np.asarray(shares / cost)

    found, fine = [], worth(whole, sum(costs)).max()
    for level, own in zip(limits.standing.cheap_levels, coarser, strict=True):
        runs = current.evidence.cheap[level]
        completes = ~runs.crashed[squared_distances(offers, runs.u).argmin(axis=1)]
        gains = worth(own, sum(costs[: level + 1])) * completes
        if gains.max() > fine and np.mean(own.diagonal() / whole.diagonal()) > _LEAST_SHARE:
            found.append((-gains.max(), level, offers[np.argsort(-gains)]))
    return [(level, ranked) for _, level, ranked in sorted(found)]
