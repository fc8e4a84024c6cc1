"""What 1 % of each input's mean and standard deviation does to the probability."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import stats

from surrel._common import Floats
from surrel._problem import Inputs
from surrel._problem.distributions.marginal import Marginal

_STEP = 0.01
_AS_GOOD_AS_ZERO = 1e-9  # a mean, in standard deviations
_NUDGE = 1e-3  # of a score; a second difference needs a step well above the quantiles' rounding


class Effect(NamedTuple):
    """The relative change in the probability if the `mean`, or the `std`, is 1 % larger."""

    mean: float | None
    std: float | None


def effects(
    inputs: Inputs, u: Floats, weights: Floats, slopes: Mapping[int, Floats]
) -> dict[str, Effect]:
    """From the failing points `u`, and the `slopes` of the variables that have them."""
    found, probability = {}, float(weights.sum())

    def per_unit(j: int) -> Floats:
        marginal = inputs.marginals[j]
        if j in slopes:
            mean = float(marginal.law.mean())
            mean *= abs(mean) > _AS_GOOD_AS_ZERO * marginal.std
            return np.asarray(slopes[j] * [mean, marginal.std])
        if j not in inputs.plain or not _goes_by_quantiles(inputs, marginal):
            return np.zeros(2)
        return np.array([_by_scale(marginal, *_scores_and_pull(inputs, u, j), weights), 0])

    for name, variables in inputs.varying.items():
        total = np.sum([per_unit(j) for j in range(inputs.dim)[variables]], axis=0)
        if total.any() and probability < 1:
            found[name] = Effect(*(_relative(probability, slope) for slope in total))
    return found


def _relative(probability: float, slope: float) -> float | None:
    """Beta follows an input far more nearly in a straight line than the probability does."""
    if not slope or not np.isfinite(slope):
        return None
    score = stats.norm.ppf(probability)
    return float(stats.norm.cdf(score + _STEP * slope / stats.norm.pdf(score)) / probability - 1)


def _goes_by_quantiles(inputs: Inputs, marginal: Marginal) -> bool:
    """Its bounds and steps must be at zero, or they would move to where no point is."""
    if marginal.is_discrete or marginal.name in (*inputs.mapped, *inputs.ties.variables):
        return False
    if not marginal.has_steps and np.isfinite(marginal.std):  # its correlations all but fix it
        return False
    return all(edge == 0 or np.isinf(edge) for edge in (*marginal.support, *marginal.atoms))


def _scores_and_pull(inputs: Inputs, u: Floats, j: int) -> tuple[Floats, Floats]:
    """A variable's scores, and the rate at which the log density falls as they alone rise."""
    return inputs.scores(u)[:, j], u @ inputs.uncorrelated(np.eye(inputs.dim)[[j]])[0]


def _by_scale(marginal: Marginal, own: Floats, pull: Floats, weights: Floats) -> float:
    """The slope as all values grow alike, from how fast each score moves (Stein's identity).

    It needs only the quantiles, so it serves a law with no variance, and a load that is often zero.
    """

    def speed(scores: Floats) -> Floats:
        below, at, above = (marginal.to_physical(scores + k * _NUDGE) for k in (-1, 0, 1))
        return np.divide(2 * _NUDGE * at, above - below, np.zeros_like(at), where=above > below)

    with np.errstate(all="ignore"):
        bend = (speed(own + 10 * _NUDGE) - speed(own - 10 * _NUDGE)) / (20 * _NUDGE)
        return float(weights @ np.nan_to_num(speed(own) * pull - bend, posinf=0, neginf=0))
