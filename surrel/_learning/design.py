"""The first runs, made before there is a surrogate to guide them."""

import math

import numpy as np

from surrel._sampling import squared_distances, unit_vectors
from surrel._types import Floats

_RARE_DISTANCE = 4.9  # of a design point, for a probability near 1e-6


def design_size(dim: int) -> int:
    """Enough to fit a plane and see how it errs. Later runs are better placed than these."""
    return max(7, min(2 * dim, dim + 5))


def design_points(runs: Floats, rng: np.random.Generator) -> Floats:
    """Offers for the next point of the design, the farthest from `runs` first.

    The design starts at the median and fills a ball far wider than the inputs' own scatter, since
    that is where rare failures lie. Past its size, it goes on widening in search of any change.
    """
    count, dim = runs.shape
    if not count:
        return np.zeros((1, dim))
    size = design_size(dim)
    radius = math.sqrt(dim + _RARE_DISTANCE**2)
    if count < size:
        radius *= ((count + 1) / size) ** (1 / max(dim, 2))
    else:
        radius *= rng.uniform(0.3, 1) * math.sqrt(1 + count / size)
    offers = radius * unit_vectors(200, dim, rng)
    return np.asarray(offers[np.argsort(-squared_distances(offers, runs).min(axis=1))])
