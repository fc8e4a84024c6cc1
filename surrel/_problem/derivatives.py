"""How the probability changes with each input's mean and standard deviation.

The failing points of one distribution serve for a slightly different one, if they are weighted by
the ratio of the two densities. Two such changes of each give the two derivatives. Neither may widen
the range, where there are no points, so a bounded distribution is shrunk toward each of its ends.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from surrel._common import Floats
from surrel._problem.distributions.marginal import Marginal
from surrel._problem.inputs import Inputs

_FINE, _COARSE = 1e-5, 1e-2  # a moved bound must sweep over enough points to be felt
_TIED = 1e5  # a precision at which the others fix an input: no point shows it moving alone


class _Change(NamedTuple):
    """The distribution of ``anchor + stretch · (X - anchor) + shift``, for X from `base`."""

    base: Marginal
    anchor: float = 0.0
    stretch: float = 1.0
    shift: float = 0.0

    @property
    def moments(self) -> Floats:
        mean = self.anchor + self.stretch * (self.base.law.mean() - self.anchor) + self.shift
        return np.array([mean, self.stretch * self.base.std])

    def scores_and_log_density(self, x: Floats) -> tuple[Floats, Floats]:
        before = self.anchor + (x - self.shift - self.anchor) / self.stretch
        return self.base.to_score(before), self.base.law.logpdf(before) - math.log(self.stretch)


def derivatives(inputs: Inputs, u: Floats, weights: Floats) -> dict[str, Floats]:
    """By mean and by sd, for each input that has a density and both moments. The copula is held.

    The random entries of an array all change alike. A field has none: its points cannot move alone.
    """
    density, scores = LogDensity(inputs), inputs.scores(u)
    entries = {name: range(inputs.dim)[variables] for name, variables in inputs.varying.items()}
    return {
        name: np.sum([density.slopes(scores, j) @ weights for j in own], axis=0)
        for name, own in entries.items()
        if all(map(density.can_move, own))
    }


class LogDensity:
    """The inputs' joint log density, as a function of each variable's mean and sd."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self._inverse_root = inputs, inputs.uncorrelated(np.eye(inputs.dim))
        self._precision = self._inverse_root @ self._inverse_root.T

    def can_move(self, j: int) -> bool:
        inputs, marginal = self.inputs, self.inputs.marginals[j]
        if j not in inputs.plain or marginal.has_steps or marginal.name in inputs.mapped:
            return False
        return math.isfinite(marginal.std) and bool(self._precision[j, j] <= _TIED)

    def direction(self, j: int) -> Floats:
        """In standard normal space, along which the score of variable j alone rises, by 1."""
        return np.asarray(self._inverse_root[j])

    def slopes(self, scores: Floats, j: int) -> Floats:
        """``(2, n)``: by the mean and the sd of variable j, at points with these `scores`."""
        inputs, precision = self.inputs, self._precision
        marginal, own = inputs.marginals[j], scores[:, j]
        x, same = marginal.to_physical(own), _Change(marginal)
        others = scores @ precision[j] - precision[j, j] * own

        def log_joint(change: _Change) -> Floats:
            score, log_density = change.scores_and_log_density(x)
            score = np.nan_to_num(score).clip(-38, 38)
            if marginal.name in inputs.ties.variables:
                moved = np.where(np.arange(inputs.dim) == j, score[:, None], scores)
                tied = inputs.ties.log_density(moved)
                return np.where(np.isinf(log_density), log_density, log_density + tied)
            return np.asarray(log_density - score * others - (precision[j, j] - 1) * score**2 / 2)

        changes = list(_changes(marginal))
        with np.errstate(all="ignore"):
            before = log_joint(same)
            ratios = [np.nan_to_num(np.expm1(log_joint(change) - before)) for change in changes]
        steps = [change.moments - same.moments for change in changes]
        return np.linalg.solve(steps, ratios).astype(float)


def _changes(marginal: Marginal) -> Iterator[_Change]:
    law, median, std = marginal.law, marginal.median, marginal.std
    low, high = map(float, law.support())
    if marginal.family in ("lognorm", "gamma", "weibull_min", "invweibull"):
        # These keep their lower bound and change their shape, as the helpers of that name do.
        shape = law.args[0] if law.args else law.kwds[law.dist.shapes]
        scale = (median - low) / law.dist.median(shape)
        yield _Change(Marginal(marginal.name, law.dist(shape * (1 + _FINE), low, scale)))
        yield _Change(marginal, low, 1 + _FINE)
    elif math.isfinite(low) and math.isfinite(high):
        yield from (_Change(marginal, end, 1 - _COARSE / 2) for end in (low, high))
    elif math.isfinite(low) or math.isfinite(high):
        end, inward = (low, 1) if math.isfinite(low) else (high, -1)
        yield _Change(marginal, end, 1 + _FINE)
        yield _Change(marginal, shift=inward * _COARSE * std)
    else:
        yield _Change(marginal, median, 1 + _FINE)
        yield _Change(marginal, shift=_FINE * std)
