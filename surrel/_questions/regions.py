"""The separate failure regions of a surrogate: one for each point nearest to the origin locally."""

import numpy as np
from scipy import optimize

from surrel._common import Floats, Margin
from surrel._common.sampling import resample, squared_distances

_STARTS = 24
_LEAST_SHARE = 0.002
_REACH = 40.0  # a jump in the margin can fling the search anywhere
_STEP = 1e-3  # wide enough to ride over a surrogate's rounding noise
_MOST_FOR_SLSQP = 100  # variables; each of its steps costs their cube
_MOST_PLANES, _STRIDES = 20, np.array([1, 0.5, 0.2])  # a curved limit state needs the short ones
_MOST_STEPS = 20  # a smooth limit state needs fewer, and at a corner more only zigzag
_OVERSHOOT = 1.25  # of a trial's distance, to reach a limit state that bends away


def find_regions(
    margin: Margin, u: Floats, weights: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Each region's likeliest point and its share of the failing points `u`, the largest first."""
    origin = np.zeros((1, u.shape[1]))
    if margin(origin)[0] < 0:
        return origin, np.ones(1)
    starts = u[resample(weights, 1_000, rng)[0]]
    chosen = [int(np.linalg.norm(starts, axis=1).argmin())]
    for _ in range(min(_STARTS, len(starts)) - 1):  # far apart, so that minor regions get one
        chosen.append(int(squared_distances(starts, starts[chosen]).min(axis=1).argmax()))
    points: list[Floats] = []
    for point in sorted(
        (nearest_failure(margin, start) for start in starts[chosen]), key=np.linalg.norm
    ):
        if not any(_are_joined(margin, point, known) for known in points):
            points.append(point)
    owners = squared_distances(u, np.array(points)).argmin(axis=1)
    shares = np.bincount(owners, weights, len(points)) / weights.sum()
    order = np.argsort(-shares)[: np.count_nonzero(shares >= _LEAST_SHARE)]
    return np.array(points)[order], shares[order]


def nearest_failure(margin: Margin, start: Floats) -> Floats:
    """Descend to the origin within the failure region."""
    if len(start) > _MOST_FOR_SLSQP:
        return _by_tangent_planes(margin, start)
    steps = _STEP * np.eye(len(start))

    def slope(u: Floats) -> Floats:
        ahead, behind = margin(np.concatenate([u + steps, u - steps])).reshape(2, -1)
        return np.asarray((ahead - behind) / (2 * _STEP))

    unit = -(np.linalg.norm(slope(_on_limit(margin, start))) or 1.0)
    inside = {
        "type": "ineq",
        "fun": lambda u: margin(u[None]) / unit,
        "jac": lambda u: slope(u)[None] / unit,
    }
    found = optimize.minimize(
        lambda u: (u @ u / 2, u),
        start,
        jac=True,
        method="SLSQP",
        bounds=[(-_REACH, _REACH)] * len(start),
        constraints=inside,
        tol=1e-5,
        options={"maxiter": _MOST_STEPS},
    ).x
    is_sound = margin(found[None])[0] / unit > -0.01 and found @ found < start @ start
    return np.asarray(found) if is_sound else _on_limit(margin, start)


def _by_tangent_planes(margin: Margin, start: Floats) -> Floats:
    """Step toward the foot of each tangent plane, as far as that leads to a nearer failure."""
    u = _on_limit(margin, start)
    for _ in range(_MOST_PLANES):
        around = margin(np.vstack([u, u + _STEP * np.eye(len(u))]))
        slope = (around[1:] - around[0]) / _STEP
        if not slope.any():
            break
        foot = slope * (slope @ u - around[0]) / (slope @ slope)
        tried = (u + _STRIDES[:, None] * (foot - u)) * _OVERSHOOT
        failing = tried[(margin(tried) < 0) & (np.abs(tried).max(axis=1) < _REACH)]
        nearer = min([u, *(_on_limit(margin, point) for point in failing)], key=np.linalg.norm)
        if np.linalg.norm(nearer) > np.linalg.norm(u) - _STEP:
            break
        u = nearer
    return u


def _on_limit(margin: Margin, failure: Floats) -> Floats:
    """The innermost failure on the way from the origin."""
    ray = np.linspace(0, 1, 200)[:, None] * failure
    return np.asarray(ray[np.argmax(margin(ray) < 0) or -1])


def _are_joined(margin: Margin, a: Floats, b: Floats) -> bool:
    """Between two true optima lies safe ground, or the midpoint would be nearer than either."""
    return bool(np.linalg.norm(a - b) < 0.5 or margin(1.005 * (a + b)[None] / 2)[0] < 0)
