"""Nonparametric adaptive importance sampling."""

import math
from dataclasses import dataclass

import numpy as np

from surrel._sampling import effective_size, resample
from surrel._types import Bools, Floats, Margin
from surrel.estimators._base import Estimate, Multilevel, nothing_found, zero_failure_bound
from surrel.estimators._cmc import CMC
from surrel.estimators._importance import Mixture, Wide, importance_sample, likelihood_ratio

_KERNELS = 200
_OUTPOST_SHARE = 0.2


@dataclass(frozen=True, kw_only=True)
class NAIS(Multilevel):
    """Nonparametric adaptive importance sampling (Zhang, 1996; Morio, 2012).

    Each level samples from a kernel density fitted to the weighted points with the lowest margins
    so far, until those points fail. The rest of the budget (10,000 runs unless given) samples
    from the last density and alone gives the estimate, which is therefore unbiased. It suits
    several failure regions in up to about twenty inputs.

    A wide scatter of points first looks for regions to which no slope leads.

    The kernels have unit width, not the AMISE bandwidth of Morio and Balesdent (2016), which
    shrinks with the sample and so leaves the weights without a finite variance.

    Parameters
    ----------
    samples_per_level : int, optional
        By default a twelfth of the budget.
    level_probability : float
        The share of a level's points that shape the next density: the book's ``1 - ρ``.
    """

    def run(self, margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> Estimate:
        size = int(self.samples_per_level or np.clip(budget / 12, 20, 3_000 + 200 * dim))
        elite = max(2, round(self.level_probability * size))
        if 2 * size > budget:
            return CMC().run(margin, dim, budget, rng)

        scattered = Wide(dim).rvs(size // 2, rng)
        remote = scattered[margin(scattered) < 0]
        budget -= len(scattered)
        density = Mixture.standard(dim)
        u, margins, weights = np.empty((0, dim)), np.empty(0), np.empty(0)
        while np.sum(margins < 0) < 2 * elite and len(u) + size <= 0.75 * budget:
            if len(remote) and len(u):
                density = density.blend(_outposts(remote, rng), _OUTPOST_SHARE)
            new = density.rvs(size, rng)
            u, margins = np.concatenate([u, new]), np.concatenate([margins, margin(new)])
            weights = np.concatenate([weights, likelihood_ratio(new, density)])
            if len(u) == size and np.mean(margins < 0) > 0.5:  # nothing is gained on a likely event
                return CMC().run(margin, dim, budget - size, rng)
            chosen = _lowest(margins, elite)
            if chosen.any():
                density = _kernel_density(u[chosen], weights[chosen], rng)
        if len(remote):
            density = density.blend(_outposts(remote, rng), _OUTPOST_SHARE / 2)
        elif len(density.shares) == 1:  # a plateau gave nothing to adapt to
            return CMC().run(margin, dim, budget - len(u), rng)
        estimate = importance_sample(margin, dim, density, budget - len(u), rng)
        if estimate.probability == 0 and not np.any(margins < 0):
            return nothing_found(dim, zero_failure_bound(min(size, len(u))))  # by the first level
        return estimate


def _lowest(margins: Floats, count: int) -> Bools:
    """Those that fail, or else about `count` of the lowest; none if all tie above zero."""
    level, highest = float(np.partition(margins, count - 1)[count - 1]), float(margins.max())
    return (margins < 0) | ((margins <= level) & (margins < highest))


def _outposts(remote: Floats, rng: np.random.Generator) -> Mixture:
    """Kernels on the way to the nearest scattered failures, whose regions no slope may reveal."""
    nearest = remote[np.argsort(np.linalg.norm(remote, axis=1))[: _KERNELS // 4]]
    centres = nearest * rng.uniform(0.7, 1.0, (len(nearest), 1))
    return Mixture(centres, np.full(len(centres), 1 / len(centres)))


def _kernel_density(u: Floats, weights: Floats, rng: np.random.Generator) -> Mixture:
    # Tempered weights keep a region alive that happens to be unlikely at this level.
    weights = np.sqrt(weights)
    worth = effective_size(weights)
    index, shares = resample(weights, _KERNELS, rng)
    centres = u[index]

    # A kernel adds its own width to the centres' scatter, in every direction, which in many
    # dimensions ruins the weights. So half of the kernels are pulled toward the mean (Liu and
    # West, 2001), all the way along directions whose scatter is no more than sampling noise.
    mean = shares @ centres
    variances, axes = np.linalg.eigh((centres - mean).T * shares @ (centres - mean))
    noise = (1 + math.sqrt(u.shape[1] / min(worth, len(index)))) ** 2
    shrink = np.sqrt(1 - noise / np.maximum(variances, noise))
    pulled = mean + (centres - mean) @ (axes * shrink) @ axes.T
    return Mixture(pulled, shares).blend(Mixture(centres, shares), 0.5)
