"""Telling a Kriging model that its latent response lies beyond given values at some points.

Where a margin is the least of several modes, a run shows that *every* mode lies at or above it.
Unless it is told so, a mode may predict failure among safe runs, and no run there would teach it.

At a point with the belief ``N(m, s²)`` and the bound b, the truncated normal distribution has the
mean m* and the standard deviation s*. A pseudo-observation y with the variance v gives the same
(Minka, 2001; Da Veiga and Marrel, 2012):

    1 / v = 1 / s*² - 1 / s²,    y = m + (m* - m) (s² + v) / s².

A Gaussian still has a tail past the bound, so s* is cut until that tail keeps clear of the limit.
"""

import math

import numpy as np
from scipy import stats
from scipy.special import log_ndtr

from surrel._common import Floats
from surrel.surrogates._gp.posterior import Posterior

_SURE, _SURER = 3.5, 5.0  # standard deviations from the limit: below which a bound is used; after
_TELLING = 0.1  # standard deviations; a bound nearer the limit cannot make a mode sure of its side
_MOST_BOUNDS = 12  # each costs a factorisation, and settles the runs around it too
_LEAST_CUT = 0.9  # of s, so that v is finite
_MOST_UNCERTAIN = 100  # bounds; with so many uncertain, the others change no choice
_LEAST_VARIANCE, _ROOT_TWO_PI = 1e-6, math.sqrt(2 * math.pi)  # of what it was, for rounding
_FARTHEST = 30.0  # standard deviations, past which the truncated moments cannot be computed


def bounded(model: Posterior, u: Floats, margins: Floats, sign: int) -> Posterior:
    """Given that ``sign · margin`` is no less than ``sign · margins`` at the points `u`.

    Only the bounds that bear on the side of the limit are used, the most telling first.
    """
    bounds = sign * model.to_latent(margins)
    u, bounds = u[bounds > 0], bounds[bounds > 0]
    for _ in range(min(_MOST_BOUNDS, len(u))):
        mean, sd = model.predict(u)
        mean *= sign
        beta = np.where(bounds > _TELLING * sd, mean / np.hypot(sd, model.noise), np.inf)
        if beta[k := int(beta.argmin())] > _SURE:
            break
        gap = min((bounds[k] - mean[k]) / sd[k], _FARTHEST)
        shift, variance = stats.truncnorm.stats(gap, np.inf)
        wanted = max(mean[k] + shift * sd[k], bounds[k])
        left = min(np.sqrt(variance), _LEAST_CUT, wanted / _SURER / sd[k]) ** 2
        value = mean[k] + (wanted - mean[k]) / (1 - left)
        model = model.told(u[k], sign * value, sd[k] ** 2 * left / (1 - left))
        u, bounds = np.delete(u, k, axis=0), np.delete(bounds, k)
    return model


def log_chance(model: Posterior, u: Floats, margins: Floats, sign: int, stray: float) -> float:
    """That those bounds all hold, but for each with the chance `stray`.

    Each is taken in turn, the least likely first, given the truncated moments of those before it
    (Mendell and Elston, 1974). A product of their own chances would count one error many times.
    """
    mean, sd = model.predict(u)
    gaps = sign * (mean - model.to_latent(margins))
    beta = gaps / np.hypot(sd, model.noise)
    uncertain = np.argsort(beta)[: np.sum(beta < _SURE)][:_MOST_UNCERTAIN]
    gaps, total = gaps[uncertain], 0.0
    if not len(gaps):
        return total
    covariance = model.covariance(u[uncertain]) + model.noise**2 * np.eye(len(gaps))
    least = _LEAST_VARIANCE * covariance.diagonal()
    for k in range(len(gaps)):
        spread = math.sqrt(max(covariance[k, k], least[k]))
        log = float(log_ndtr(index := gaps[k] / spread))
        if log > math.log(stray):
            shift, along = math.exp(-(index**2) / 2 - log) / _ROOT_TWO_PI, covariance[k] / spread
            gaps = gaps + shift * along
            covariance = covariance - shift * (shift + index) * np.outer(along, along)
        total += max(log, math.log(stray))
    return total
