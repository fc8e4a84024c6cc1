"""A small importance sample of one design's worst points, which serves the designs nearby too.

A design meets a probability if the score's quantile at that probability is positive. Unlike the
probability, that quantile is nearly linear in the design, and on a fixed sample it is smooth. It
costs a few hundred predictions, and only guides: an answer always gets the full assessment.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import ndtri, softmax
from scipy.stats import qmc

from surrel._common import Floats
from surrel._common.sampling import squared_distances
from surrel._learning.crashes import WithCrashes, without_crashes
from surrel._learning.policy.round import Round
from surrel._learning.event.system import System
from surrel.estimators._base import Z95
from surrel.estimators._importance.engine import Mixture, likelihood_ratio
from surrel.surrogates._base import Model, mean_of

Place: TypeAlias = Callable[[Floats], Floats]

ROUGH_POINTS, FINE_POINTS = 256, 2_048  # give the index to about 0.03, and to 0.005
LEAST_RADIUS = 0.3  # centres at the median would not tell the modes apart
_SCATTER, _SCATTERED_STARTS = 64, 3  # points on the sphere; the worst, a third of a turn apart
_MOST_MODES, _ITERATIONS, _STEP = 24, 3, 1e-2  # a centre need only be near its design point
_SAME_PLACE = 0.8  # deviations between two centres, which then cover the same points
_REMOTE = 3.0  # deviations past the nearest mode; a farther one gets no fewer points than that
_WINDOW = 0.15  # in the reliability index, either way; a wider one is smoother, and biased at kinks
_SLOPE_STEP, _LEAST_SLOPE = 0.4, 1e-3  # in that index; of the runs' scatter, for a sure limit
_SHARED_ERROR = 0.4  # standard deviations by which errors are taken to lean one way
_MOST_CANDIDATES = 120  # their covariance costs the square
_LEFT_BY_A_RUN = 1e-3  # of the variance at a run, so that close ones can be solved for
_DAMPING = 1.2  # a step turns a little over half way, which settles a curved limit and a reversal


class Lesson(NamedTuple):
    doubt: float
    """The standard deviation of what is to be learned."""
    offers: Floats
    """Spanning points, the best first."""


class Gauge:
    """One target's surrogate, over all designs."""

    def __init__(self, fitted: Round) -> None:
        model, runs = without_crashes(fitted.model), fitted.evidence
        if isinstance(model, System):  # any part may matter at some design
            model = replace(model, seen=np.arange(len(model.parts)), aloof=np.empty(0, int))
        self.model, self._runs, self._crashed = model, runs.u, runs.u[runs.crashed]
        self._completes = fitted.model.completes if isinstance(fitted.model, WithCrashes) else None

    @cached_property
    def scatter(self) -> float:
        """Of the score, over the runs."""
        scores = mean_of(self.model)(self._runs)
        return float(np.mean(np.abs(scores - np.median(scores)))) or 1.0

    def scores(self, v: Floats, optimism: float = 0.0) -> Floats:
        """`optimism` is in standard deviations. There is none about crashes."""
        if optimism:
            mean, sd = self.model.predict(v)
        scores = mean + optimism * sd if optimism else mean_of(self.model)(v)
        return np.asarray(np.min([scores, *self._crash_scores(v)], axis=0))

    def modes(self, v: Floats) -> Floats:
        """A row of scores for each way to fail."""
        model = self.model
        if not (isinstance(model, System) and model.parts.is_series and len(model.parts) > 1):
            return np.array([mean_of(model)(v), *self._crash_scores(v)])
        rows = np.delete(model.scores(v)[0] / model.survey.slopes[:, None], model.merged, axis=0)
        return np.vstack([rows, *self._crash_scores(v)])

    def lesson(self, v: Floats, shares: Floats, unseen: Floats) -> Lesson:
        """Another run where one has crashed would teach nothing."""
        return lesson(self.model, v, shares, np.vstack([unseen, self._crashed]))

    def _crash_scores(self, v: Floats) -> list[Floats]:
        return [self._crash_weight * mean_of(self._completes)(v)] if self._completes else []

    @cached_property
    def _crash_weight(self) -> float:
        assert self._completes
        return self.scatter / float(np.abs(mean_of(self._completes)(self._runs)).mean() + 1e-300)


@dataclass(frozen=True, eq=False)
class Tail:
    gauge: Gauge
    centres: Floats
    u: Floats
    weights: Floats

    @classmethod
    def at(
        cls, gauge: Gauge, place: Place, radii: tuple[float, float], known: Floats, size: int
    ) -> "Tail":
        """Around the design points, held between these `radii`. `known` ones are looked at too."""
        centres, distances = _design_points(lambda u: gauge.modes(place(u)), radii, known)
        shares = softmax(-(distances - distances.min()).clip(max=_REMOTE))
        counts = np.ceil(shares * size).astype(int)
        u = np.repeat(centres, counts, axis=0) + normal_points(known.shape[1])[: counts.sum()]
        density = Mixture(centres, counts / counts.sum())
        return cls(gauge, centres, u, likelihood_ratio(u, density) / len(u))

    @classmethod
    def of_failures(
        cls, gauge: Gauge, place: Place, dim: int, least: float
    ) -> tuple["Tail", float]:
        """Around the limit state, if its probability is over the `least`; and that probability."""
        tail = cls.at(gauge, place, (LEAST_RADIUS, -ndtri(least)), np.empty((0, dim)), ROUGH_POINTS)
        return tail, float(tail.weights @ (gauge.scores(place(tail.u)) < 0))

    def window(self, scores: Floats, probability: float, shift: float = 0.0) -> Floats:
        """The share of each point in the quantile, which is a mean over those nearest to it."""
        order = np.argsort(scores)
        index = ndtri(np.cumsum(self.weights[order]).clip(1e-300, 1 - 1e-16))
        passed = ((index - ndtri(probability) - shift) / (2 * _WINDOW) + 0.5).clip(0, 1)
        passed[-1], shares = 1, np.empty(len(scores))
        shares[order] = np.diff(passed, prepend=0)
        return shares

    def slope(self, scores: Floats, probability: float) -> float:
        """Of the quantile, against the reliability index."""
        above, below = (self.window(scores, probability, k * _SLOPE_STEP) for k in (1, -1))
        slope = float((above - below) @ scores) / (2 * _SLOPE_STEP)
        return max(slope, _LEAST_SLOPE * self.gauge.scatter)

    def lesson(self, place: Place, probability: float, unseen: Floats) -> tuple[float, Lesson]:
        """How far the design is inside its limit, and the doubt of that, both in the index."""
        v = place(self.u)
        scores = self.gauge.scores(v)
        shares, slope = self.window(scores, probability), self.slope(scores, probability)
        kept = np.flatnonzero(shares)[:: 1 + np.count_nonzero(shares) // _MOST_CANDIDATES]
        doubt, offers = self.gauge.lesson(v[kept], shares[kept] / shares[kept].sum(), unseen)
        return float(shares @ scores) / slope, Lesson(doubt / slope, offers)


def lesson(model: Model, v: Floats, shares: Floats, unseen: Floats) -> Lesson:
    """For a weighted mean of the scores at `v`: which of them would remove most of its variance."""
    size, noise = len(v), getattr(model, "noise", 0.0)
    joint = model.covariance(np.vstack([v, unseen]))
    nugget = _LEFT_BY_A_RUN * joint.diagonal() + noise**2
    cross = joint[size:, :size]
    gain = np.linalg.lstsq(joint[size:, size:] + np.diag(nugget[size:]), cross)[0]
    covariance = joint[:size, :size] - cross.T @ gain
    variances, with_mean = covariance.diagonal().clip(0), covariance @ shares
    doubt = np.sqrt(max(shares @ with_mean, 0) + (_SHARED_ERROR * shares @ variances**0.5) ** 2)
    return Lesson(float(doubt), v[np.argsort(-(with_mean**2) / (variances + nugget[:size]))])


def half_width(doubt: float, probability: float) -> float:
    """Of the 95 % interval, relative to the rarer side, from the `doubt` of the index."""
    density = math.exp(-(ndtri(probability) ** 2) / 2) / math.sqrt(2 * math.pi)
    return Z95 * doubt * density / min(probability, 1 - probability)


@cache
def normal_points(dim: int) -> Floats:
    """The same for all designs and steps, so that their errors cancel."""
    return np.asarray(ndtri(qmc.Sobol(dim, rng=0).random(2**13).clip(1e-9, 1 - 1e-9)))


def directions(dim: int) -> Floats:
    return _unit(normal_points(dim)[: 2 if dim == 1 else _SCATTER])


def _design_points(
    modes: Callable[[Floats], Floats], radii: tuple[float, float], known: Floats
) -> tuple[Floats, Floats]:
    """Damped steps of the advanced mean value method, from each mode's plane and from a scatter.

    Returns the distinct points, and the distance at which each one's plane fails.
    """
    dim = known.shape[1]
    steps, around = _STEP * np.eye(dim + 1, dim, -1), directions(dim)
    scores = modes(np.vstack([steps, np.mean(radii) * around, known]))
    distances, aims = _planes(scores[:, : dim + 1], np.zeros((len(scores), dim)))
    rows = np.argsort(distances)[:_MOST_MODES]
    on_scatter, on_known = np.split(scores[:, dim + 1 :], [len(around)], axis=1)
    worst = _distinct(around, on_scatter.min(axis=0), 1.0)[:_SCATTERED_STARTS]
    u = distances[rows, None].clip(*radii) * aims[rows]
    u = np.vstack([u, np.mean(radii) * around[worst], known])
    rows = np.concatenate([rows, on_scatter.argmin(axis=0)[worst], on_known.argmin(axis=0)])
    for _ in range(_ITERATIONS):
        scores = modes((u[:, None] + steps).reshape(-1, dim)).reshape(-1, len(u), dim + 1)
        distances, aims = _planes(scores[rows, np.arange(len(u))], u)
        u = distances[:, None].clip(*radii) * _unit(_unit(u) + _DAMPING * aims)
    kept = _distinct(u, distances, _SAME_PLACE)[:_MOST_MODES]
    return u[kept], distances[kept]


def _planes(scores: Floats, u: Floats) -> tuple[Floats, Floats]:
    """From the scores at `u` and a step along each axis: how far and which way each plane fails."""
    gradients = (scores[:, 1:] - scores[:, :1]) / _STEP
    slopes = np.linalg.norm(gradients, axis=1) + 1e-100
    return (scores[:, 0] - np.sum(gradients * u, axis=1)) / slopes, -gradients / slopes[:, None]


def _distinct(points: Floats, ranks: Floats, gap: float) -> list[int]:
    """The points that lie apart from all those kept before them, the least of `ranks` first."""
    is_close, kept = squared_distances(points, points) < gap**2, list[int]()
    for k in np.argsort(ranks):
        if not is_close[k, kept].any():
            kept.append(int(k))
    return kept


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-100))
