"""Design points of a surrogate: the most probable failure point of each of its limit states.

At a point u, a limit state g is replaced by its tangent plane, which fails in the direction
``α = -∇g / |∇g|`` at the distance ``β = (g(u) - ∇gᵀ u) / |∇g|``. Hasofer and Lind (1974) and
Rackwitz and Fiessler (1978) step to ``β α``. The advanced mean value method (Wu et al., 1990) steps
to ``r α`` at a given radius r, which finds the point of a quantile.

`modes` gives a row of g for each limit state, ``(k, n)``, at ``(n, d)`` points. A sampler's centre
need only lie near a design point, so a few steps are enough.
"""

from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from surrel._common import Floats, Ints
from surrel._common.sampling import squared_distances

Modes: TypeAlias = Callable[[Floats], Floats]

_ITERATIONS = 3
_STEP, _COARSE_STEP = 1e-3, 1e-2  # of the differences; the second, for inputs read from a table
_FARTHEST = 12.0  # standard deviations, past which no failure matters
_SCATTER, _SCATTERED_STARTS = 64, 3  # points on the sphere; the worst, a third of a turn apart
_MOST_MODES = 24  # more would each get too few points of a small sample
_SAME_PLACE = 0.8  # deviations between two centres, which then cover the same points
_DAMPING = 1.2  # a step turns a little over half way, which settles a curved limit and a reversal


def on_limit_states(modes: Modes, rows: Ints, u: Floats) -> Floats:
    """From each start ``u[i]``, the design point of the limit state ``rows[i]``."""
    for _ in range(_ITERATIONS):
        distances, aims = _tangent_planes(modes, rows, u, _STEP)
        u = distances[:, None].clip(0, _FARTHEST) * aims
    return np.where(distances[:, None] < _FARTHEST, u, _FARTHEST / np.sqrt(u.shape[1]))


def nearest(margin: Callable[[Floats], Floats], dim: int) -> Floats:
    """The ``(1, dim)`` design point that is found from the median."""
    return on_limit_states(lambda u: margin(u)[None], np.zeros(1, int), np.zeros((1, dim)))


def between_radii(modes: Modes, radii: tuple[float, float], known: Floats) -> tuple[Floats, Floats]:
    """Distinct design points, held between two `radii`, and the distance at which each plane fails.

    The starts are each limit state's plane at the median, a few far points, and those `known`.
    """
    dim = known.shape[1]
    around = directions(dim)
    values = modes(np.vstack([_stencil(dim, _COARSE_STEP), np.mean(radii) * around, known]))
    distances, aims = _planes(values[:, : dim + 1], np.zeros((len(values), dim)), _COARSE_STEP)
    rows = np.argsort(distances)[:_MOST_MODES]
    on_scatter, on_known = np.split(values[:, dim + 1 :], [len(around)], axis=1)
    worst = _distinct(around, on_scatter.min(axis=0), 1.0)[:_SCATTERED_STARTS]
    u = distances[rows, None].clip(*radii) * aims[rows]
    u = np.vstack([u, np.mean(radii) * around[worst], known])
    rows = np.concatenate([rows, on_scatter.argmin(axis=0)[worst], on_known.argmin(axis=0)])
    for _ in range(_ITERATIONS):
        distances, aims = _tangent_planes(modes, rows, u, _COARSE_STEP)
        u = distances[:, None].clip(*radii) * _unit(_unit(u) + _DAMPING * aims)
    kept = _distinct(u, distances, _SAME_PLACE)[:_MOST_MODES]
    return u[kept], distances[kept]


@cache
def normal_points(dim: int) -> Floats:
    """The same for all designs and steps, so that their errors cancel."""
    return np.asarray(ndtri(qmc.Sobol(dim, rng=0).random(2**13).clip(1e-9, 1 - 1e-9)))


def directions(dim: int) -> Floats:
    return _unit(normal_points(dim)[: 2 if dim == 1 else _SCATTER])


def _tangent_planes(modes: Modes, rows: Ints, u: Floats, step: float) -> tuple[Floats, Floats]:
    count, dim = u.shape
    values = modes((u[:, None] + _stencil(dim, step)).reshape(-1, dim)).reshape(-1, count, dim + 1)
    return _planes(values[rows, np.arange(count)], u, step)


def _stencil(dim: int, step: float) -> Floats:
    return step * np.eye(dim + 1, dim, -1)


def _planes(values: Floats, u: Floats, step: float) -> tuple[Floats, Floats]:
    """β and α, from the `values` on a stencil around each of the points `u`."""
    gradients = (values[:, 1:] - values[:, :1]) / step
    slopes = np.linalg.norm(gradients, axis=1) + 1e-100
    return (values[:, 0] - np.sum(gradients * u, axis=1)) / slopes, -gradients / slopes[:, None]


def _distinct(points: Floats, ranks: Floats, gap: float) -> list[int]:
    """The points that lie apart from all those kept before them, the least of `ranks` first."""
    is_close, kept = squared_distances(points, points) < gap**2, list[int]()
    for k in np.argsort(ranks):
        if not is_close[k, kept].any():
            kept.append(int(k))
    return kept


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-100))
