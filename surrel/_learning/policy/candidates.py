"""The points among which a round's next run is chosen, given the `runs` made or under way."""

import numpy as np

from surrel._common import Floats
from surrel._learning.event import covariance
from surrel._learning.policy.round import Round
from surrel.criteria import Candidates
from surrel.surrogates._conditioning import given_pending

_DEEPEST = (0.005, 0.02)  # shares of the probability: a far side with less behind it is harmless
_DEEP_POINTS = 200  # a check needs a fair place, not the best one


def uncertain(current: Round, runs: Floats) -> Candidates:
    """The points whose side of the limit is uncertain."""
    return _at(current, current.rough.points, current.rough.weights, runs)


def outskirts(current: Round, runs: Floats, rng: np.random.Generator) -> Candidates:
    """Failing points that reach further along the limit state.

    A kink or jump out there is cheap for the surrogate to overlook, and may hold much of the true
    probability.
    """
    found = current.measure.outskirts(current.guide.mean, rng)
    return _at(current, *found, runs) if found else uncertain(current, runs)


def depths(current: Round, runs: Floats) -> Candidates | None:
    """Failing points with only a little of the probability beyond them.

    A narrow band has a far side, which runs on its near side do not show.
    """
    if not (found := current.failures).probability:
        return None
    order = np.argsort(current.guide.mean(found.points))
    beyond = np.cumsum(found.weights[order]) / found.probability
    first, last = np.searchsorted(beyond, _DEEPEST)
    deep = order[first : last + 1][:: 1 + (last - first) // _DEEP_POINTS]
    return _at(current, found.points[deep], found.weights[deep], runs)


def _at(current: Round, points: Floats, weights: Floats, runs: Floats) -> Candidates:
    """Runs that the round has not seen will remove some variance, whatever their outputs."""
    unseen = runs[len(current.evidence) :]
    found, joint = covariance(current.guide, np.concatenate([points, unseen]))
    return Candidates(
        u=points,
        weights=weights,
        mean=found.mean[: len(points)],
        covariance=given_pending(joint, len(points), found.noise),
        runs=runs,
        noise=found.noise[: len(points)],
    )
