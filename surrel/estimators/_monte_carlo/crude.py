"""Crude Monte Carlo."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from surrel._common import Margin
from surrel._common.sampling import chunk_sizes
from surrel.estimators._base import Estimate
from surrel.estimators._monte_carlo.engine import Failures


@dataclass(frozen=True)
class CMC:
    """Crude Monte Carlo: the share of independent runs that fail.

    It assumes nothing, and its interval (Clopper and Pearson, 1934) is exact, but an error of
    10 % takes about ``100 / p`` runs. It spends the whole budget, by default 100,000 runs.
    """

    default_budget: ClassVar[int] = 100_000

    def run(self, margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> Estimate:
        failures = Failures(dim)
        for size in chunk_sizes(budget, dim):
            failures.test(margin, rng.standard_normal((size, dim)))
        return failures.estimate()
