"""The max-min criteria, which need no more of a surrogate than its limit state."""

from dataclasses import dataclass

import numpy as np

from surrel._common import Floats, checks
from surrel._common.sampling import squared_distances
from surrel.criteria._base import Candidates

_ON_LIMIT = 0.15  # the share of the candidates, nearest to the limit state, taken to lie on it


@dataclass(frozen=True, kw_only=True)
class MaxMin:
    """The point of the predicted limit state farthest from every run (Basudhar and Missoum, 2010).

    Parameters
    ----------
    generalised : bool
        Multiply the distance by the inputs' density to the power ``1 / d``, which favours the
        likely parts of the limit state (Lacaze and Missoum, 2014).
    """

    generalised: bool = False

    def __post_init__(self) -> None:
        checks.flag("generalised", self.generalised)

    def score(self, candidates: Candidates) -> Floats:
        u = candidates.u
        distance = np.sqrt(squared_distances(u, candidates.runs).min(axis=1))
        if self.generalised:
            distance *= np.exp(-np.mean(u**2, axis=1) / 2)
        offset = np.abs(candidates.mean)
        return np.where(offset <= np.quantile(offset, _ON_LIMIT), distance, -offset)
