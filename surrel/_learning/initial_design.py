"""The initial design: the runs that are made before there is a surrogate to guide them."""

import math

import numpy as np

from surrel._common import Floats
from surrel._common.sampling import squared_distances, unit_vectors
from surrel._problem.inputs import Inputs

_RARE_DISTANCE = 4.9  # of a design point, for a probability near 1e-6
_LEAST_SIZE, _SPARE_RUNS = 7, 5  # beyond a plane's unknowns, enough to see how it errs
_INNERMOST = 0.3  # of the radius; runs nearer the median have shown no change already
_OTHER_RADII = (0.1, 1.4)  # from beside the median to past any failure that matters
_MANY_INPUTS = 8  # with fewer, the design and the probes take each input far out anyway
_FAR_OUT, _HEAVY = 4.0, 1.6  # a normal score; a weight, as of a lognormal with a cov of a quarter
_OFFERS = 200  # the farthest of so many is about as far as any


def design_size(dim: int) -> int:
    """Enough to fit a plane and see how it errs. Later runs are better placed than these."""
    return max(_LEAST_SIZE, min(2 * dim, dim + _SPARE_RUNS))


def initial_design(runs: Floats, size: int, rng: np.random.Generator) -> Floats:
    """Offers for the next point of the design, the farthest from `runs` first.

    The design starts at the median and fills a ball far wider than the inputs' own scatter, since
    that is where rare failures lie. Past its size, it goes on widening in search of any change.
    """
    count, dim = runs.shape
    if not count:
        return np.zeros((1, dim))
    radius = math.sqrt(dim + _RARE_DISTANCE**2)
    if count < size:
        radius *= ((count + 1) / size) ** (1 / max(dim, 2))
    else:
        radius *= rng.uniform(_INNERMOST, 1) * math.sqrt(1 + count / size)
    offers = radius * unit_vectors(_OFFERS, dim, rng)
    return np.vstack([farthest_first(each, runs) for each in (offers, at_other_radii(offers, rng))])


def heavy_tails(inputs: Inputs) -> Floats:
    """Points far out in one heavy tail each, with the other inputs as usual; the heaviest first.

    In many inputs, a point in a random direction takes none of them far. So it misses a failure
    mode that one load drives alone. A tail's *weight* is the distance from the median to its value
    there, over that of a normal distribution with the same central spread.
    """
    if inputs.effective_dim < _MANY_INPUTS:
        return np.empty((0, inputs.dim))
    axes, tails = inputs.correlated(np.eye(inputs.dim)).T, []
    for variable in inputs.plain:
        marginal = inputs.marginals[variable]
        if not marginal.has_steps:
            ends = marginal.to_physical(np.array([-_FAR_OUT, -1, 1, _FAR_OUT])) - marginal.median
            weights = np.abs(ends[[0, 3]]) / (_FAR_OUT * (ends[2] - ends[1]) / 2)
            side = int(weights.argmax())
            tails.append((weights[side], (2 * side - 1) * _FAR_OUT * axes[variable]))
    heavy = [u for weight, u in sorted(tails, key=lambda tail: -tail[0]) if weight > _HEAVY]
    return np.reshape(heavy[: design_size(inputs.effective_dim) // 2], (-1, inputs.dim))


def at_other_radii(points: Floats, rng: np.random.Generator) -> Floats:
    """For when a sphere has no new point left, as with one input, or with discrete ones."""
    return np.asarray(points * rng.uniform(*_OTHER_RADII, (len(points), 1)))


def farthest_first(offers: Floats, runs: Floats) -> Floats:
    return np.asarray(offers[np.argsort(-squared_distances(offers, runs).min(1, initial=np.inf))])
