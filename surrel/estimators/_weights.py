"""Signs that importance weights have degenerated."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from surrel._common import Floats
from surrel._common.sampling import effective_size
from surrel.estimators._base import Estimate, lognormal_interval

_LEAST_EFFECTIVE_SIZE = 15
_ROUNDING = 1e-9  # the least relative error
_HEAVIEST_TAIL = 0.6  # above 1/2, a Pareto tail has no variance
_CONSEQUENCE = (
    "so the estimate may be too low and its interval too narrow. Raise the budget, or try AST."
)


def few_weights(weights: Floats, draws: int = 0) -> tuple[str, ...]:
    """Warn if the weights are worth too few equal ones, outright or for so many `draws`."""
    effective = effective_size(weights)
    if effective >= max(_LEAST_EFFECTIVE_SIZE, draws**0.5 / 4):
        return ()
    return (f"The importance weights are worth only {effective:.0f} equal ones, {_CONSEQUENCE}",)


def heavy_weights(weights: Floats) -> tuple[str, ...]:
    """Warn if the largest weights trail off so slowly that still larger ones must be missing."""
    count = int(min(len(weights) / 5, 3 * math.sqrt(len(weights))))
    largest = np.sort(weights)[-count - 1 :]
    excess = largest[1:] - largest[0]
    # Ties mimic a heavy tail, but unlike one they leave the variance spread over many weights.
    if count < 10 or largest[-1] < 3 * largest[0] or _freedom(weights) > 100:
        return ()
    # The shape of a generalised Pareto distribution, by the moments of Hosking and Wallis (1987).
    shape = 2 - excess.sum() / (excess @ np.linspace(-1, 1, count))
    return (f"A few importance weights dwarf the rest, {_CONSEQUENCE}",) * bool(
        shape > _HEAVIEST_TAIL
    )


def scrutinise(found: Estimate, terms: Floats | None = None) -> Estimate:
    """Widen the interval, and warn, as the `terms` of the estimate (its weights) call for."""
    if not found.probability:
        return found
    terms = found.weights if terms is None else terms
    cov, quantile = max(found.cov, _ROUNDING), stdtrit(_freedom(terms), 0.975)
    interval = lognormal_interval(found.probability, cov, quantile)
    return replace(found, interval=interval, warnings=found.warnings or heavy_weights(terms))


def _freedom(weights: Floats) -> float:
    """The degrees of freedom of the weights' variance (Satterthwaite, 1946)."""
    return 2 * effective_size((weights / weights.sum()) ** 2)
