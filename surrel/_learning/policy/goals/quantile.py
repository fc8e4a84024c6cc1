"""The limit that is passed with a given probability: the loop's limit follows the estimate.

The surrogate is fitted to the margins as they are. Each round shifts its score, so that it
vanishes at the quantile.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from surrel._common import ArgumentError, Floats
from surrel._learning.measure.assessment import usual_calls
from surrel._learning.crashes import WithCrashes
from surrel._learning.evidence import Evidence
from surrel._learning.fitting.chain import Stream, generator
from surrel._learning.policy.goals.probability import Goal
from surrel._learning.policy.round import Round
from surrel._learning.shifted import scale_of, shifted
from surrel.estimators._base import Level
from surrel.estimators._quantiles import CRASHED, find_level

_REPORT_EFFORT = 25  # times the calls of a step, for a fifth of its sampling error
_MOST_CALLS = 2_000_000  # some seconds
_EARLY_RUNS = 5  # come before any fit, even one that a cheap model helps
_DEEPEST_SCORE = -1e3  # past every output; a limit among the crashes is put here


@dataclass(frozen=True)
class QuantileGoal(Goal):
    probability: float

    @property
    def description(self) -> str:
        return f", with the limit at probability {self.probability!r}"

    def measured(self, evidence: Evidence) -> Evidence:
        counts = np.unique(evidence.completed.margins, return_counts=True)[1]
        if len(counts) == 2 and counts.min() > 1:
            raise ArgumentError("A quantile needs a model that returns more than pass or fail.")
        return evidence.shifted(_origin(evidence))

    def focus(self, fitted: Round) -> Round:
        return self._at_quantile(self._excused(fitted)).facing_rare_side()

    def level(self, fitted: Round, evidence: Evidence, low: float, high: float) -> Level:
        """The quantile of the margin, given the interval of its probability as two factors."""

        fitted = self._excused(fitted)

        def margin_at(ratio: float, beyond: float) -> float:
            if not 0 < ratio * self.probability < 1:
                return beyond
            score = _score(fitted, ratio * self.probability, _REPORT_EFFORT)
            if score == CRASHED:
                return CRASHED
            return _origin(evidence) + _margin(fitted, float(np.nan_to_num(score)))

        # Where the probability may be higher than predicted, the level may be lower.
        value = margin_at(1, math.nan)
        lowest, highest = margin_at(1 / high, -math.inf), margin_at(1 / (low or math.nan), math.inf)
        return Level(value, (min(lowest, value), max(highest, value)))

    def _at_quantile(self, fitted: Round) -> Round:
        score = float(np.nan_to_num(_score(fitted, self.probability, 1), neginf=_DEEPEST_SCORE))
        evidence = fitted.evidence.shifted(_margin(fitted, score))
        return replace(fitted, evidence=evidence, model=shifted(fitted.model, score))

    def _excused(self, fitted: Round) -> Round:
        """Without the crashes, if they lie beyond the quantile of the output alone."""
        if not isinstance(fitted.model, WithCrashes):
            return fitted
        plain = replace(fitted, model=fitted.model.output)
        moved = self._at_quantile(plain)
        moved = replace(moved, model=replace(fitted.model, output=moved.model))
        return fitted if moved.excused() is moved else plain


def _origin(evidence: Evidence) -> float:
    """The problem's own limit may be anywhere, so margins are measured from an early run."""
    early = max(_EARLY_RUNS, evidence.informative_from or 0)
    return float(np.nanmin(evidence.margins[:early]))


def _margin(fitted: Round, score: float) -> float:
    return float(scale_of(fitted.model).to_margin(np.array([score]))[0])


def _score(fitted: Round, probability: float, effort: int) -> float:
    model, (size, dim) = fitted.model, fitted.evidence.u.shape
    scale = scale_of(model)

    def mean(u: Floats) -> Floats:
        scores = scale.mean(u)
        if isinstance(model, WithCrashes):
            return np.where(model.completes.predict(u)[0] < 0, CRASHED, scores)
        return scores

    budget = min(effort * usual_calls(fitted.inner, dim), _MOST_CALLS)
    rng = generator(fitted.seed, Stream.LEVEL, size)
    return find_level(fitted.inner, mean, dim, probability, budget, rng).value
