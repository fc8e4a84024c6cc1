"""A second estimate of the probability, which owes nothing to the margin's slope from the origin.

A method that follows that slope can be led past a steep mode, or one behind a jump, to a region
that is far less likely. Nothing in its own runs shows this. So a wide scatter of *scouts* looks for
failures, each is traced to the likely part of its region, and importance sampling weighs the lot.
"""

import contextlib

import numpy as np
from scipy import optimize
from scipy.special import expit, ndtri

from surrel._common import Bools, Floats, Margin
from surrel._common.sampling import effective_size
from surrel.estimators._base import Estimate, lognormal_interval
from surrel.estimators._budgeted import Meter, Spent
from surrel.estimators._geometric.design_points import DesignPoint, Search
from surrel.estimators._importance.engine import Mixture, Wide, importance_sample
from surrel.estimators._importance.regions import SETTLING_MOVES, TEMPERING, fit_mixture, settle

_MOST_SHARE = 0.2  # of the budget
_RUNS, _RUNS_PER_INPUT = 900, 15  # enough to weigh a region to a fifth, and to take some gradients
_SCOUT_SHARE, _TRACE_SHARE, _ROUND_SHARE = 0.12, 0.45, 0.13  # of the runs that are left at each
_LEAST_SCOUTS = 50  # they meet 99 in 100 of the planes that are as likely as the answer
_SCOUT_REACH = 1.3  # in the scouts' sds, to a plane as likely as the answer: a tenth pass it
_WIDTHS = 1.5, 4.0  # of the scouts; wider ones would only crash the model
_STEP, _ITERATIONS = 0.05, 4  # a rough design point will do, and a long step rides over noise
_MISSES = 3  # descents that explain no scout, after which gradients are given up
_ROUNDS, _CLUSTERS, _WALKED_SHARE = 3, (1, 2, 4), 0.35  # a few hundred runs support no more
_RIDGE, _FARTHEST = 0.1, 9.0  # they keep a plane finite that parts the runs wholly, or not at all
_SURE = 2.5  # standard errors by which the second estimate must clear the first one's interval


class _Runs:
    """A margin that remembers which of its points failed."""

    def __init__(self, meter: Meter) -> None:
        self.meter = meter
        self._seen: list[tuple[Floats, Bools]] = []

    def __call__(self, u: Floats) -> Floats:
        margins = self.meter(u)
        self._seen.append((u, margins < 0))
        return margins

    def plane(self, known: list[DesignPoint]) -> Mixture:
        """A Gaussian on the plane that best parts failed from safe runs, by logistic regression."""
        u, failed = (np.concatenate(column) for column in zip(*self._seen, strict=True))
        rows = _before(known, u)
        signed = (np.c_[u, -np.ones(len(u))] * np.where(failed, 1, -1)[:, None])[rows]
        ridge = np.append(np.full(u.shape[1], _RIDGE), _RIDGE / 100)

        def loss(w: Floats) -> tuple[float, Floats]:
            lead = signed @ w
            value = np.logaddexp(0, -lead).sum() + ridge @ w**2 / 2
            return value, ridge * w - expit(-lead) @ signed

        w = optimize.minimize(loss, np.zeros(len(ridge)), jac=True, method="L-BFGS-B").x
        foot = w[:-1] * w[-1] / max(w[:-1] @ w[:-1], 1e-300)
        # Where no plane parts them it lies far out, and no run should go there.
        return Mixture(foot[None] / max(1, np.linalg.norm(foot) / _FARTHEST), np.ones(1))


def runs_for_second_look(dim: int, budget: int) -> int:
    return min(int(_MOST_SHARE * budget), _RUNS + _RUNS_PER_INPUT * dim)


def more_than(
    bound: float, margin: Margin, dim: int, budget: int, rng: np.random.Generator
) -> Estimate | None:
    """The second estimate, if it shows that the probability is above `bound`."""
    runs = _Runs(Meter(margin, budget))
    width = float(np.clip(-ndtri(bound) / _SCOUT_REACH, *_WIDTHS))
    scouts = Wide(dim, width).rvs(
        max(int(_SCOUT_SHARE * budget), min(budget // 4, _LEAST_SCOUTS)), rng
    )
    margins = runs(scouts)
    if not np.any(margins < 0):
        return None
    try:
        density = _cover(runs, scouts[margins < 0], margins[margins < 0], rng)
    except Spent:  # a few tens of runs may not cover even one move of each scout
        return None
    found = importance_sample(runs, dim, density, runs.meter.left, rng)
    if not found.probability:
        return None
    least = lognormal_interval(found.probability, found.cov, _SURE)[0]
    # One lucky weight proves nothing.
    if min(least, found.probability - found.weights.max()) <= bound:
        return None
    return found


def _cover(runs: _Runs, scouts: Floats, margins: Floats, rng: np.random.Generator) -> Mixture:
    """A density about the regions in which the `scouts` failed."""
    points = _trace(Meter(runs.meter, int(_TRACE_SHARE * runs.meter.left)), scouts, margins)
    if not points:
        return _without_gradients(runs, points, scouts, margins, rng)
    distances = np.array([point.distance for point in points])
    shares = np.exp(-TEMPERING * (distances**2 - distances.min() ** 2) / 2)
    traced = Mixture(np.array([point.foot for point in points]), shares / shares.sum())
    if not (lost := _before(points, scouts)).any():
        return traced
    return traced.blend(_without_gradients(runs, points, scouts[lost], margins[lost], rng), 0.7)


def _trace(meter: Meter, scouts: Floats, margins: Floats) -> list[DesignPoint]:
    """The design points to which the scouts descend, from the one that failed worst."""
    search, misses = Search(meter, scouts.shape[1], _STEP, _ITERATIONS), 0
    with contextlib.suppress(Spent):
        for k in np.argsort(margins):
            if misses < _MISSES and _before(search.points, scouts[[k]])[0]:
                search.trace(scouts[k], float(margins[k]))
                misses += int(_before(search.points, scouts[[k]])[0])
    return search.points


def _before(points: list[DesignPoint], u: Floats) -> Bools:
    """Which of `u` lie behind none of the design points' planes."""
    before = np.ones(len(u), dtype=bool)
    for point in points:
        before &= u @ point.direction < point.distance
    return before


def _without_gradients(
    runs: _Runs, known: list[DesignPoint], scouts: Floats, margins: Floats, rng: np.random.Generator
) -> Mixture:
    """As at a jump. Markov chains suit few inputs, and a plane between the runs suits many."""
    dim, size = scouts.shape[1], int(_ROUND_SHARE * runs.meter.left)
    settled, _ = settle(runs, [(scouts, margins)], max(size // SETTLING_MOVES, 1), rng)
    walked, _ = fit_mixture(settled, np.ones(len(settled)), len(settled) / 4, rng, _CLUSTERS)
    for _ in range(_ROUNDS):
        density = runs.plane(known).blend(walked, _WALKED_SHARE)
        trial = importance_sample(runs, dim, density, size, rng)
        if trial.probability:
            weights = trial.weights**TEMPERING
            walked, _ = fit_mixture(trial.points, weights, effective_size(weights), rng, _CLUSTERS)
    return runs.plane(known).blend(walked, _WALKED_SHARE)
