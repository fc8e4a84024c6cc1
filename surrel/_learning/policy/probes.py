"""Runs that look for failure regions which the surrogate has not imagined.

A missed region matters if it holds a noticeable share of the probability. Picture it as a
half-space at the distance, the *reach*, where it would just do so. A safe run inside that
half-space rules it out, with no appeal to any surrogate. Each probe goes where it rules out most of
the directions still open.

For a negligible probability ε, the reach is ``r = -Φ⁻¹(ε)``, and the direction α is open while
``αᵀ uᵢ < r`` for every run uᵢ.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from surrel._common import Floats, Margin
from surrel._common.sampling import unit_vectors
from surrel._learning.event import Event
from surrel._problem.outlying import is_outlying

_DIRECTIONS = 1_500  # resolve the share that is open to a per cent or so
_OFFERS, _RADII = 120, 4  # directions, and distances along each; more find no better probe
OVERSHOOT = 0.5  # how far past the reach one input may go, in standard deviations
_FEW_OPEN = 0.02  # of the directions; a probe for fewer is not worth a run
_MOST_PROBES = 16  # in many inputs no affordable number covers the sphere, so they are capped
_LEAST_REACH = 2.5  # a nearer half-space would have shown in the first runs
_TRACE_OFFERS, _TRACE_KEPT = 500, 0.02  # keep at least this share, those likeliest to fail
_TRACE_STEP = (0.05, 0.4)  # shares of the way inward: a short step is sure, a long one tells more
_TRACE_SWERVE = 1.2  # a little wider than the inputs' own scatter, to show how the region faces
_HORIZON = 7  # standard deviations, past which a half-space is negligible
_SEARCH_STEPS = (2, 2, 1, 1, 0.5, 0.5, 0.25, 0.1)  # shrink from the ball's size to a fine aim
_CHILDREN, _PARENTS = 600, 40  # of each step: enough to keep several valleys in play


def probe_count(dim: int) -> int:
    return min(2 * dim, _MOST_PROBES)


def reach(negligible: float) -> float:
    return max(_LEAST_REACH, -float(ndtri(negligible)))


def farthest(negligible: float) -> float:
    """The normal score to which a probe may push one input."""
    return reach(negligible) + OVERSHOOT


def probe_points(
    mean: Margin,
    runs: Floats,
    distance: float,
    rng: np.random.Generator,
    extent: Callable[[Floats], Floats],
) -> Floats:
    """Offers for the next probe, the best first; none if hardly any direction is open."""
    directions = unit_vectors(_DIRECTIONS, runs.shape[1], rng)
    runs = runs[~is_outlying(runs)]  # so far off, they vouch for nothing near
    unseen = np.all(directions @ runs.T < distance, axis=1)
    open_ = directions[unseen & (mean((distance + OVERSHOOT) * directions) > 0)]
    if len(open_) <= _FEW_OPEN * len(directions):
        return runs[:0]

    # A far point lies in more half-spaces, but no input is pushed much further than it must be.
    # The mirror image of a far run lies in none of the same ones.
    mirrored = -runs[np.linalg.norm(runs, axis=1) > distance]
    aims = np.concatenate([open_[rng.permutation(len(open_))[:_OFFERS]], mirrored])
    aims = np.concatenate([aims, np.sign(aims + 1e-9 * rng.standard_normal(aims.shape))])
    aims /= np.linalg.norm(aims, axis=1, keepdims=True)
    farthest = (distance + OVERSHOOT) / extent(aims)
    radii = np.linspace(distance + OVERSHOOT / 10, farthest, _RADII)
    offers = (radii[:, :, None] * aims).reshape(-1, runs.shape[1])
    offers = offers[mean(offers) > 0]  # an expected failure would tell nothing
    ruled_out = np.sum(offers @ open_.T > distance, axis=1)
    return np.asarray(offers[np.argsort(-ruled_out, kind="stable")[: np.count_nonzero(ruled_out)]])


def trace_points(event: Event, failure: Floats, stride: float, rng: np.random.Generator) -> Floats:
    """Offers that follow a remote failure toward the likely part of its region, the best first.

    One far failure says little about how near its region comes, and a surrogate will explain it
    away. Each offer steps inward and sideways, which shows the surrogate how the region lies.
    """
    memory = 1 - stride * rng.uniform(*_TRACE_STEP, (_TRACE_OFFERS, 1))
    sideways = rng.standard_normal((_TRACE_OFFERS, len(failure)))
    offers = memory * failure + _TRACE_SWERVE * np.sqrt(1 - memory**2) * sideways
    beta = event.moments(offers).beta
    offers = offers[beta <= max(0.0, np.quantile(beta, _TRACE_KEPT))]
    return np.asarray(offers[np.argsort(np.linalg.norm(offers, axis=1))])


def lowest_points(event: Event, runs: Floats, rng: np.random.Generator) -> Floats:
    """Offers where the margin may be lowest, for when no failure at all seems plausible."""
    dim = runs.shape[1]
    radius = math.sqrt(dim + _HORIZON**2)
    offers = runs
    for step in _SEARCH_STEPS:
        parents = offers[rng.integers(len(offers), size=_CHILDREN)]
        offers = parents + step * rng.standard_normal(parents.shape)
        offers *= radius / np.maximum(np.linalg.norm(offers, axis=1, keepdims=True), radius)
        mean, sd, *_ = event.moments(offers)
        offers = offers[np.argsort(mean - sd)[:_PARENTS]]
    return offers


def unseen_bound(runs: Floats, rng: np.random.Generator) -> float:
    """The probability of a half-space that these runs would have hit in 95 % of directions."""
    if not len(runs := runs[~is_outlying(runs)]):
        return 1.0
    reached = np.max(unit_vectors(_DIRECTIONS, runs.shape[1], rng) @ runs.T, axis=1)
    return float(ndtr(-np.quantile(reached, 0.05)))
