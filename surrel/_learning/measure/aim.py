"""An importance density around the design points, for the precise sample of a surrogate.

A search that sees only the least margin finds some of a hundred regions, and comes out too low. In
many inputs it also misplaces the one region there is. Design points cⱼ are cheap to find here, and
the density is ``Σ wⱼ φ(u - cⱼ)`` with ``wⱼ ∝ Φ(-|cⱼ|)^0.8`` (after Schuëller and Stix, 1987).
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr, softmax

from surrel._common import Floats
from surrel._common.sampling import effective_size, resample
from surrel._learning.event import LimitStates
from surrel._learning.measure import design_points
from surrel.estimators._importance.engine import Mixture
from surrel.estimators._importance.regions import fit_mixture

_FEWEST, _MOST = 4, 2_000  # components: a search finds fewer by itself; more cost too much a draw
_MANY_INPUTS = 60  # a centre fitted to a sample errs in each, and weights suffer by the sum
_MAGNITUDE_STARTS = 3  # and their mirror images, since a magnitude fails all round
_BLOCK = 12  # components whose gradients are taken in one call
_EVENNESS = 0.8  # the power of its probability by which a component gets draws
_SEARCHED_SHARE = 0.2  # of the draws go where a search has found failures, for what planes miss


def gains_by_aim(limits: LimitStates) -> bool:
    return limits.leaves.dim >= _MANY_INPUTS or _has_many_components(limits)


def aimed_density(
    limits: LimitStates, searched: Sequence[tuple[Floats, Floats]], rng: np.random.Generator
) -> Mixture:
    """`searched` holds samples of weighted points."""
    if _has_many_components(limits):
        centres, share = _of_components(limits, rng), _SEARCHED_SHARE
    else:
        centres, share = design_points.nearest(limits.event.mean, limits.leaves.dim), 0.5
    shares = softmax(_EVENNESS * log_ndtr(-np.linalg.norm(centres, axis=1))).clip(1e-9)
    mixture = Mixture(centres, shares / shares.sum())
    for points, weights in searched:
        if len(points) > 1:
            found = fit_mixture(points, weights, effective_size(weights), rng)[0]
            mixture = mixture.blend(found, share / len(searched))
    return mixture


def _has_many_components(limits: LimitStates) -> bool:
    return limits.components.is_series and len(limits.live) >= _FEWEST


def _of_components(limits: LimitStates, rng: np.random.Generator) -> Floats:
    rows, dim = limits.live, limits.leaves.dim
    if len(rows) > _MOST:
        rows = rows[resample(np.sqrt(limits.survey.shares[rows]), _MOST, rng)[0]]
    rows = np.union1d(rows, limits.standing.apart)
    magnitudes = np.intersect1d(rows, limits.standing.magnitudes)
    around = 3 * rng.standard_normal((_MAGNITUDE_STARTS * len(magnitudes), dim))
    starts = np.vstack([np.zeros((len(rows), dim)), around, -around])
    rows = np.concatenate([rows, np.tile(magnitudes, 2 * _MAGNITUDE_STARTS)])
    centres = []
    for own in np.array_split(np.argsort(rows, kind="stable"), len(rows) // _BLOCK + 1):
        distinct, place = np.unique(rows[own], return_inverse=True)
        means = limits.leaves[distinct].means
        centres.append(design_points.on_limit_states(means, place, starts[own]))
    return np.vstack(centres)
