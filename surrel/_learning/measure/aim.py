"""A density aimed at design points, for the fine sample of a surrogate.

A search that sees only the least margin finds some of a hundred regions, and comes out too low.
In many inputs it also misplaces the one region there is. Design points are cheap to find here.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr, softmax

from surrel._common import Floats, Ints
from surrel._common.sampling import effective_size, resample
from surrel._learning.event.system import System
from surrel.estimators._importance.engine import Mixture
from surrel.estimators._importance.regions import fit_mixture
from surrel.surrogates._base import Model, mean_of

_FEWEST_PARTS, _MOST_PARTS = 4, 2_000  # a search finds fewer by itself; more cost too much a draw
_MANY_INPUTS = 60  # a centre fitted to a sample errs in each, and weights suffer by the sum
_FOLDED_STARTS = 3  # and their mirror images, for a magnitude, which fails all round
_ITERATIONS, _STEP, _FARTHEST = 3, 1e-3, 12.0  # a centre need only be near its design point
_BLOCK = 12  # parts whose gradients are taken in one call
_EVENNESS = 0.8  # the power of its probability by which a part gets draws
_SEARCHED_SHARE = 0.2  # of the draws go where a search has found failures, for what planes miss


def gains_by_aim(model: Model, dim: int) -> bool:
    return dim >= _MANY_INPUTS or _has_many_parts(model)


def aimed(model: Model, searched: list[tuple[Floats, Floats]], rng: np.random.Generator) -> Mixture:
    """`searched` holds samples of weighted points."""
    if isinstance(model, System) and _has_many_parts(model):
        centres, share = _of_parts(model, rng), _SEARCHED_SHARE
    else:
        mean, origin = mean_of(model), np.zeros((1, searched[0][0].shape[1]))
        centres, share = design_points(lambda u: mean(u)[None], np.zeros(1, int), origin), 0.5
    shares = softmax(_EVENNESS * log_ndtr(-np.linalg.norm(centres, axis=1))).clip(1e-9)
    mixture = Mixture(centres, shares / shares.sum())
    for points, weights in searched:
        if len(points) > 1:
            found = fit_mixture(points, weights, effective_size(weights), rng)[0]
            mixture = mixture.blend(found, share / len(searched))
    return mixture


def _has_many_parts(model: Model) -> bool:
    return isinstance(model, System) and model.parts.is_series and len(model.live) >= _FEWEST_PARTS


def _of_parts(system: System, rng: np.random.Generator) -> Floats:
    rows, bundle = system.live, system.bundle
    assert bundle
    if len(rows) > _MOST_PARTS:
        rows = rows[resample(np.sqrt(system.survey.shares[rows]), _MOST_PARTS, rng)[0]]
    rows = np.union1d(rows, list(system.own)).astype(int)
    folded = np.intersect1d(rows, bundle.folded)
    around = 3 * rng.standard_normal((_FOLDED_STARTS * len(folded), system.dim))
    starts = np.vstack([np.zeros((len(rows), system.dim)), around, -around])
    rows = np.concatenate([rows, np.tile(folded, 2 * _FOLDED_STARTS)])
    order = np.argsort(rows, kind="stable")
    centres = []
    for own in np.array_split(order, len(rows) // _BLOCK + 1):
        distinct, place = np.unique(rows[own], return_inverse=True)
        centres.append(design_points(bundle[distinct].means, place, starts[own]))
    return np.vstack(centres)


def design_points(scores: Callable[[Floats], Floats], place: Ints, u: Floats) -> Floats:
    """Hasofer, Lind, Rackwitz and Fiessler's steps from each `u`, on its `place` among the rows."""
    count, dim = u.shape
    steps = _STEP * np.eye(dim + 1, dim, -1)
    for _ in range(_ITERATIONS):
        means = scores((u[:, None] + steps).reshape(-1, dim)).reshape(-1, count, dim + 1)
        means = means[place, np.arange(count)]
        gradients = (means[:, 1:] - means[:, :1]) / _STEP
        slopes = np.linalg.norm(gradients, axis=1, keepdims=True) + 1e-100
        distances = (means[:, :1] - np.sum(gradients * u, axis=1, keepdims=True)) / slopes
        u = -distances.clip(0, _FARTHEST) * gradients / slopes
    return np.where(distances < _FARTHEST, u, _FARTHEST / np.sqrt(dim))
