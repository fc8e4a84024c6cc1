"""Crude Monte Carlo."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import stats

from surrel._sampling import chunk_sizes
from surrel._types import Margin
from surrel.estimators._base import Estimate, nothing_found, zero_failure_bound

_KEPT_NUMBERS = 2_000_000


@dataclass(frozen=True)
class CMC:
    """Crude Monte Carlo: the share of independent runs that fail.

    It assumes nothing, and its interval (Clopper and Pearson, 1934) is exact, but an error of
    10 % takes about ``100 / p`` runs. It spends the whole budget, by default 100,000 runs.
    """

    default_budget: ClassVar[int] = 100_000

    def run(self, margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> Estimate:
        failures, kept = 0, []
        for size in chunk_sizes(budget, dim):
            u = rng.standard_normal((size, dim))
            failed = margin(u) < 0
            if failures * dim < _KEPT_NUMBERS and failed.any():
                kept.append(u[failed])
            failures += int(np.count_nonzero(failed))
        if not failures:
            return nothing_found(dim, zero_failure_bound(budget))
        probability = failures / budget
        low, high = stats.binomtest(failures, budget).proportion_ci()
        points = np.concatenate(kept)
        return Estimate(
            probability=probability,
            interval=(float(low), float(high)),
            cov=math.sqrt((1 - probability) / failures),
            points=points,
            weights=np.full(len(points), probability / len(points)),
        )
