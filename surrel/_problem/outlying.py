"""Runs that lie far outside the inputs' distributions, as after one was made much narrower.

Such a run is all but impossible now, and still shows how the model behaves. Its normal score is
extrapolated linearly from the distribution's edge, and a surrogate's coordinates shrink to hold it.
"""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from surrel._common import ArgumentError, Bools, Floats
from surrel._problem.distributions.marginal import Marginal
from surrel._problem.inputs import Inputs

View = Callable[[Floats], Floats]

_EDGE, _CELL = 12.0, 0.005  # the end of the views' tables of scores, and their last step
_SPARED = 0.2  # of the runs; if no more lie outside, they teach too little to rescale for
_FARTHEST = 1e9  # a score beyond it leaves the other inputs too few digits, if they are correlated
_MISFIT = 0.1  # of a run's largest score: three times what a field leaves out by default
_USUAL_REACH = 6.0  # of a study's own runs, in a view's coordinates


def placed(inputs: Inputs, x: Floats) -> tuple[Floats, Bools]:
    """The standard points of physical ones, and which of them a surrogate should learn from."""
    scores = inputs.to_scores(x, continued=True)
    usable = np.all(np.abs(scores) < _EDGE, axis=1)
    if np.sum(~usable) > _SPARED * len(x):
        reach = np.full(inputs.dim, _FARTHEST)
        for j, column in inputs.plain.items():
            marginal = inputs.marginals[j]
            if marginal.has_steps or marginal.name in inputs.mapped:
                reach[j] = _EDGE
            else:
                scores[:, j] = _straight_on(marginal, x[:, column], scores[:, j])
        usable = np.all(np.abs(scores) < reach, axis=1)
    for group, field in inputs.fields:
        given = field.marginal.continued_score(x[:, group.columns])
        with np.errstate(invalid="ignore"):
            misfit = np.abs(field.scores(scores[:, group.variables]) - given).max(axis=1)
            alien = misfit > _MISFIT * np.abs(given).max(axis=1).clip(1)
        if alien.sum() > _SPARED * len(x):
            raise ArgumentError(
                f"The runs had values of {group.name!r} that the new field cannot take, since it "
                "is smoother, has fewer terms or passes through new measurements. Study it afresh."
            )
        usable &= ~alien
    u = inputs.whiten(scores)
    if inputs.ties.variables:  # a copula may make a run so unlikely that no standard point gives it
        usable &= np.isclose(inputs.scores(u), scores, atol=1e-6).all(axis=1)
    return u, np.asarray(usable)


def is_outlying(u: Floats) -> Bools:
    return np.asarray(np.any(np.abs(u) > _EDGE, axis=1))


def holding(views: Mapping[str, View], u: Floats) -> Mapping[str, View]:
    """These views, shrunk if some of the runs `u` lie outside the distributions."""
    if not is_outlying(u).any():
        return views
    shrunk = {}
    for name, view in views.items():
        reach = np.abs(view(u)).max(axis=0)
        # A power of two seldom changes as runs are added, so one fit can start from the last.
        factors = 2 ** np.ceil(np.log2(np.maximum(reach / _USUAL_REACH, 1)))
        shrunk[name] = partial(_divided, view, np.where(reach > _EDGE, factors, 1))
    return shrunk


def _divided(view: View, factors: Floats, u: Floats) -> Floats:
    return view(u) / factors


def _straight_on(marginal: Marginal, values: Floats, scores: Floats) -> Floats:
    for side in -1, 1:
        with np.errstate(all="ignore"):
            inner, edge = marginal.continued(side * np.array([_EDGE - _CELL, _EDGE]))
            past = (values - edge) / (edge - inner) * _CELL
        scores = np.where(side * (values - edge) > 0, side * (_EDGE + past), scores)
    return scores
