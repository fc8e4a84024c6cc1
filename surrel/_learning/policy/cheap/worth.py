"""Which cheap runs would remove more doubt for their cost than a fine one (Chaudhuri et al., 2021).

A run removes the doubt that its own level and the coarser ones add at its point, and what is
correlated with that elsewhere.
"""

from collections.abc import Sequence
from typing import cast

import numpy as np

from surrel._common import Floats
from surrel._common.sampling import squared_distances
from surrel.surrogates._multi_fidelity.corrected import Corrected
from surrel._learning.crashes import without_crashes
from surrel._learning.evidence import Point
from surrel._learning.policy.round import Round, conditioned
from surrel._learning.event.system import System

_LEAST_SHARE = 0.2  # of the variance; less can wait until fine runs have shown the model's worth


def parts_of(current: Round) -> Corrected:
    return cast(Corrected, cast(System, without_crashes(current.model)).bundle)


def bargains(
    current: Round, offers: Floats, unseen: Sequence[Point], costs: Sequence[float]
) -> list[tuple[int, Floats]]:
    """Those levels, the best first, each with the `offers` in their order for it."""
    u, parts = np.vstack([offers, *(point.u for point in unseen)]), parts_of(current)
    doubts = parts.doubts(u, cast(System, without_crashes(current.model)).deciding(u))
    tiny = 1e-100 * np.eye(len(u))  # a level with a slope of 0 adds no doubt
    *coarser, whole = (conditioned(each + tiny, len(offers)) for each in np.cumsum(doubts, axis=0))

    def worth(doubt: Floats, cost: float) -> Floats:
        shares = np.sum(doubt**2 / whole.diagonal()[:, None], axis=0) / doubt.diagonal()
        return np.asarray(shares / cost)

    found, fine = [], worth(whole, sum(costs)).max()
    for level, doubt in zip(parts.levels, coarser, strict=True):
        runs = current.evidence.cheap[level]
        completes = ~runs.crashed[squared_distances(offers, runs.u).argmin(axis=1)]
        gains = worth(doubt, sum(costs[: level + 1])) * completes
        if gains.max() > fine and np.mean(doubt.diagonal() / whole.diagonal()) > _LEAST_SHARE:
            found.append((-gains.max(), level, offers[np.argsort(-gains)]))
    return [(level, ranked) for _, level, ranked in sorted(found)]
