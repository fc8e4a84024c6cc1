"""Crude Monte Carlo on paths."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np
from scipy import stats

from surrel._results import Quantile
from surrel._results.result import Result, Status, Step, rarer_side_cov, sampled_status
from surrel.estimators._base import zero_failure_bound
from surrel.particles._paths.chain import Chain, PathKeeper
from surrel.particles._paths.crossing import lowest_margins
from surrel.particles._paths.passage import independent_passages, step
from surrel.particles._paths.quantiles import quantile_from


@dataclass(frozen=True, kw_only=True)
class CMC(PathKeeper):
    """Crude Monte Carlo: the share of independent paths that fail.

    It assumes nothing, and its intervals are exact, but an error of 10 % takes about ``100 / p``
    paths. It starts as many as the budget, by default 100,000. It gives quantiles too.

    Parameters
    ----------
    keep_paths : bool
        Whether ``details["paths"]`` holds the failed paths, as for `GAISA`.
    """

    default_budget: ClassVar[int] = 100_000

    def _estimate(self, chain: Chain) -> Result:
        # The exact interval needs a number of paths that is fixed beforehand.
        advance = partial(step, chain)
        failures, size = independent_passages(chain, chain.start, advance, refill=False)
        result = chain.result(failures, size, zero_failure_bound(size))
        if not (count := len(failures.weights)):
            return result
        low, high = stats.binomtest(count, size).proportion_ci()
        probability, interval = count / size, (float(low), float(high))
        cov = math.sqrt((1 - probability) / count)
        status = sampled_status(rarer_side_cov(probability, cov), ())
        return replace(
            result,
            probability=probability,
            interval=interval,
            cov=cov,
            status=Status.ALL_FAILED if count == size else status,
            warnings=(),
            history=(Step(result.n_calls, probability, interval),),
        )

    def _quantile(self, chain: Chain, probability: float) -> Quantile:
        size = chain.budget
        ordered = np.concatenate([[-np.inf], np.sort(lowest_margins(chain)), [np.inf]])
        # The number of paths beyond the true quantile is binomial, whatever their distribution.
        fewest, most = stats.binom(size, probability).interval(0.95)
        beyond = math.floor(size * probability + 1e-9)
        value = ordered[beyond + 1] if beyond else -np.inf
        cov = math.sqrt((1 - probability) / (size * probability))
        ends = ordered[int(fewest)], ordered[int(most) + 1]
        return quantile_from(chain, probability, value, ends, cov)
