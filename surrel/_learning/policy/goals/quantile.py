"""The limit that is exceeded with a given probability: the loop's limit follows the estimate.

The surrogate is fitted to the margins as they are. Each round finds the level q with
``P(margin < q) = probability`` on it, noise included, and moves the limit there. An interval
``[a, b]`` for that probability, as factors, is the interval between the levels at
``probability / b`` and ``probability / a``.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from surrel._common import ArgumentError, Floats
from surrel._learning.evidence import Evidence
from surrel._learning.policy.goals.probability import Goal
from surrel._learning.policy.round import Round
from surrel._learning.streams import Stream, generator
from surrel.estimators._base import Level
from surrel.estimators._quantiles import CRASHED

_REPORT_EFFORT = 25  # times the calls of a step, for a fifth of its sampling error
_EARLY_RUNS = 5  # come before any fit, even one that a cheap model helps
_DEEPEST = 1e3  # ranges of the margins, past every output; a limit among the crashes is put there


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

    def level(
        self, fitted: Round, evidence: Evidence, low: float, high: float, correction: float
    ) -> Level:
        """The quantile of the margin, given the interval of its probability as two factors.

        It is sought on the surrogate's mean, whose probability is smaller by the `correction`.
        """
        fitted = self._excused(fitted)

        def margin_at(ratio: float, beyond: float) -> float:
            if not 0 < (probability := ratio * self.probability / correction) < 1:
                return beyond
            level = _level(fitted, probability, _REPORT_EFFORT)
            return level if level == CRASHED else _origin(evidence) + level

        # Where the probability may be higher than predicted, the level may be lower.
        value = margin_at(1, math.nan)
        lowest, highest = margin_at(1 / high, -math.inf), margin_at(1 / (low or math.nan), math.inf)
        return Level(value, (min(lowest, value), max(highest, value)))

    def _at_quantile(self, fitted: Round) -> Round:
        margins = fitted.evidence.completed.margins
        deepest = margins.min() - _DEEPEST * (np.ptp(margins) or 1.0)
        level = max(_level(fitted, self.probability, 1), float(deepest))
        evidence = fitted.evidence.shifted(level)
        return replace(fitted, evidence=evidence, failure=fitted.failure.moved(level))

    def _excused(self, fitted: Round) -> Round:
        """Without the crashes, if they lie beyond the quantile of the output alone."""
        if fitted.failure.crash is None:
            return fitted
        moved = self._at_quantile(plain := fitted.without_crashes())
        failure = replace(fitted.failure, limits=moved.failure.limits)
        return plain if replace(moved, failure=failure).crashes_are_moot else fitted


def _origin(evidence: Evidence) -> float:
    """The problem's own limit may be anywhere, so margins are measured from an early run."""
    early = max(_EARLY_RUNS, evidence.informative_from or 0)
    return float(np.nanmin(evidence.margins[:early]))


def _level(fitted: Round, probability: float, effort: int) -> float:
    limits, crash, dim = fitted.failure.limits, fitted.failure.crash, fitted.measure.dim
    limits.require_values("A quantile")
    is_noisy = limits.event.is_noisy

    def margin(points: Floats) -> Floats:
        margins = limits.realised_margin(points) if is_noisy else limits.margin(points)
        return np.where(crash.mean(points[:, :dim]) < 0, CRASHED, margins) if crash else margins

    measure = fitted.measure.with_noise() if is_noisy else fitted.measure
    rng = generator(fitted.seed, Stream.LEVEL, len(fitted.evidence))
    level = measure.quantile(margin, probability, rng, effort)
    return 0.0 if math.isnan(level) else level
