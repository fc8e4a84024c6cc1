"""Antithetic variates."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from surrel._common import Margin
from surrel._common.sampling import chunk_sizes
from surrel.estimators._base import Estimate, nothing_found, zero_failure_bound
from surrel.estimators._monte_carlo.crude import CMC
from surrel.estimators._monte_carlo.engine import Failures


@dataclass(frozen=True)
class Antithetic:
    """Antithetic variates: each random point is run with its mirror image, ``-u``.

    If failure lies on one side only, the variance is that of crude Monte Carlo times
    ``(1 - 2p) / (1 - p)``, so only likely events gain. (The larger gains in table 5.5 of Morio
    and Balesdent, 2016, cannot be had.) If failure is symmetric, the variance doubles. The
    default budget is 100,000 runs.
    """

    default_budget: ClassVar[int] = 100_000

    def run(self, margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> Estimate:
        pairs = budget // 2
        if pairs < 2:
            return CMC().run(margin, dim, budget, rng)
        failures, both = Failures(dim), 0
        for size in chunk_sizes(pairs, 2 * dim):
            u = rng.standard_normal((size, dim))
            failed = failures.test(margin, np.concatenate([u, -u]))
            both += int(np.count_nonzero(failed[:size] & failed[size:]))
        if not failures.count:
            return nothing_found(dim, zero_failure_bound(pairs))  # a pair may count only once
        squares = failures.count + 2 * both  # of each pair's number of failures
        variance = (squares - failures.count**2 / pairs) * pairs / (pairs - 1) / failures.runs**2
        return failures.estimate(variance, pairs - 1)
