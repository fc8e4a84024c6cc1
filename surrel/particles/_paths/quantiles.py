"""Quantiles of the worst score along a path."""

import math

import numpy as np

from surrel._common import Floats, Ints
from surrel._results import Quantile
from surrel._results.result import sampled_status
from surrel.particles._families import error_of_total
from surrel.particles._levels import to_outputs
from surrel.particles._paths.chain import Chain


def weighted_quantile(
    chain: Chain, probability: float, margins: Floats, weights: Floats, origins: Ints, founders: int
) -> Quantile:
    """From paths whose weights sum to 1. The interval is that of the probability, read across."""
    order = np.argsort(margins)
    ordered = np.concatenate([[-np.inf], margins[order], [np.inf]])
    cumulative = np.cumsum(weights[order])

    def passed_with(share: float) -> float:
        beyond = int(np.searchsorted(cumulative, share, side="right"))
        return float(ordered[beyond + 1 if beyond else 0])

    tail = order[: np.searchsorted(cumulative, probability) + 1]
    error = error_of_total(weights[tail], origins[tail], founders)
    low, high = map(passed_with, error.interval(probability))
    value = passed_with(probability)
    if math.isinf(value):  # the true probability of the furthest margin seen may be lower still
        seen = np.isfinite(margins[order])
        high = max(high, passed_with(min(10 * cumulative[seen][0], 1.0))) if seen.any() else np.inf
    return quantile_from(chain, probability, value, (low, high), error.cov, *error.warnings)


def quantile_from(
    chain: Chain,
    probability: float,
    margin: float,
    ends: tuple[float, float],
    cov: float,
    *warnings: str,
) -> Quantile:
    """Put margins in the score's terms. An infinite `margin` was not reached."""
    value, *interval = to_outputs([margin, *ends], chain.limits)
    if math.isinf(value):
        value = math.nan
        warnings = (f"Too few paths went as far as a probability of {probability:g}.",)
    return Quantile(
        value=value,
        interval=(min(interval), max(interval)),
        probability=probability,
        n_calls=chain.n_calls,
        status=sampled_status(cov, warnings),
        warnings=warnings,
    )
