"""The initial design: the runs that are made before there is a surrogate to guide them."""

import math

import numpy as np

from surrel._common import Floats
from surrel._common.sampling import squared_distances, unit_vectors

_RARE_DISTANCE = 4.9  # of a design point, for a probability near 1e-6
_LEAST_SIZE, _SPARE_RUNS = 7, 5  # beyond a plane's unknowns, enough to see how it errs
_INNERMOST = 0.3  # of the radius; runs nearer the median have shown no change already
_OTHER_RADII = (0.1, 1.4)  # from beside the median to past any failure that matters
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


def at_other_radii(points: Floats, rng: np.random.Generator) -> Floats:
    """For when a sphere has no new point left, as with one input, or with discrete ones."""
    return np.asarray(points * rng.uniform(*_OTHER_RADII, (len(points), 1)))


def farthest_first(offers: Floats, runs: Floats) -> Floats:
    return np.asarray(offers[np.argsort(-squared_distances(offers, runs).min(1, initial=np.inf))])
