"""A density aimed at every part of a series system.

A search that sees only the least margin finds some of a hundred regions, and comes out too low.
Each part's own design point is cheap to find on the surrogate.
"""

import numpy as np
from scipy.special import log_ndtr, softmax

from surrel._common import Floats, Ints
from surrel._common.sampling import effective_size, resample
from surrel._learning.system import System
from surrel.estimators._importance.engine import Mixture
from surrel.estimators._importance.regions import fit_mixture
from surrel.surrogates._entries.bundle import Bundle

_FEWEST_PARTS, _MOST_PARTS = 4, 2_000  # a search finds fewer by itself; more cost too much a draw
_FOLDED_STARTS = 3  # and their mirror images, for a magnitude, which fails all round
_ITERATIONS, _STEP, _FARTHEST = 3, 1e-3, 12.0  # a centre need only be near its design point
_BLOCK = 12  # parts whose gradients are taken in one call
_EVENNESS = 0.8  # the power of its probability by which a part gets draws
_SEARCHED_SHARE = 0.2  # of the draws go where a search has found failures, for what planes miss


def aimed(
    system: System, searched: list[tuple[Floats, Floats]], rng: np.random.Generator
) -> Mixture | None:
    """`searched` holds samples of weighted points. None if aiming would gain nothing."""
    rows, bundle = system.live, system.bundle
    if bundle is None or len(rows) < _FEWEST_PARTS or not system.parts.is_series:
        return None
    if len(rows) > _MOST_PARTS:
        rows = rows[resample(np.sqrt(system.survey.shares[rows]), _MOST_PARTS, rng)[0]]
    rows = np.union1d(rows, list(system.own)).astype(int)
    folded = np.intersect1d(rows, bundle.recipes.folded)
    around = 3 * rng.standard_normal((_FOLDED_STARTS * len(folded), system.dim))
    starts = np.vstack([np.zeros((len(rows), system.dim)), around, -around])
    rows = np.concatenate([rows, np.tile(folded, 2 * _FOLDED_STARTS)])
    order = np.argsort(rows, kind="stable")
    blocks = np.array_split(order, len(rows) // _BLOCK + 1)
    centres = np.vstack([_design_points(bundle, rows[own], starts[own]) for own in blocks])
    distances = np.linalg.norm(centres, axis=1)
    shares = softmax(_EVENNESS * log_ndtr(-distances))
    mixture = Mixture(centres[shares > 1e-7], shares[shares > 1e-7] / shares[shares > 1e-7].sum())
    for points, weights in searched:
        if len(points) > 1:
            found = fit_mixture(points, weights, effective_size(weights), rng)[0]
            mixture = mixture.blend(found, _SEARCHED_SHARE / len(searched))
    return mixture


def _design_points(bundle: Bundle, rows: Ints, u: Floats) -> Floats:
    """A few steps of Hasofer, Lind, Rackwitz and Fiessler's iteration, for each of the `rows`."""
    (count, dim), (distinct, place) = u.shape, np.unique(rows, return_inverse=True)
    some, steps = bundle[distinct], _STEP * np.eye(dim + 1, dim, -1)
    for _ in range(_ITERATIONS):
        means = some.means((u[:, None] + steps).reshape(-1, dim)).reshape(-1, count, dim + 1)
        means = means[place, np.arange(count)]
        gradients = (means[:, 1:] - means[:, :1]) / _STEP
        slopes = np.linalg.norm(gradients, axis=1, keepdims=True) + 1e-100
        distances = (means[:, :1] - np.sum(gradients * u, axis=1, keepdims=True)) / slopes
        u = -distances.clip(0, _FARTHEST) * gradients / slopes
    return np.where(distances < _FARTHEST, u, _FARTHEST / np.sqrt(dim))
