"""Learning a quantile: the same loop, about a limit that follows the estimate.

The surrogate is fitted to the margins as they are. Each round shifts its score, so that it
vanishes at the quantile.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from surrel._errors import ArgumentError
from surrel._learning.crashes import WithCrashes, without_crashes
from surrel._learning.design import design_size
from surrel._learning.evidence import Evidence
from surrel._learning.fits import Stream, generator
from surrel._learning.loop import Learner
from surrel._learning.round import Round
from surrel._types import Floats
from surrel.estimators._base import Level, default_budget
from surrel.estimators._levels import find_level
from surrel.surrogates._base import Diagnosable, Model

_CRASH_SCORE = -1e3  # a level among crashes comes back only near this, not equal to it


@dataclass(frozen=True)
class Shifted:
    model: Model
    offset: float

    @property
    def noise(self) -> float:
        return getattr(self.model, "noise", 0.0)

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        mean, sd = self.model.predict(u)
        return mean - self.offset, sd

    def covariance(self, u: Floats) -> Floats:
        return self.model.covariance(u)


def shifted(model: Model, offset: float) -> Model:
    """`model` with its output's limit moved to the score `offset`. Crashes stay where they are."""
    if isinstance(model, WithCrashes):
        return replace(model, output=Shifted(model.output, offset))
    return Shifted(model, offset)


def scale_of(model: Model) -> Diagnosable:
    output = without_crashes(model)
    if not isinstance(output, Diagnosable):
        raise ArgumentError(
            f"Moving the limit needs a surrogate of one output's value, and this is {output}. "
            "Use Kriging, on a model that returns more than pass or fail."
        )
    return output


def score_of(model: Model, margin: float) -> float:
    """Invert `to_margin`. Scores may be of any size, so the search is on their logarithm."""
    to_margin, sign = scale_of(model).to_margin, math.copysign(1, margin)

    def excess(log_score: float) -> float:
        return float(abs(to_margin(np.array([sign * math.exp(log_score)]))[0]) - abs(margin))

    if excess(-200) >= 0:
        return 0.0
    return sign * math.exp(optimize.brentq(excess, -200, 200) if excess(200) > 0 else 200)


class QuantileLearner(Learner):
    """Set `probability` before use."""

    probability: float

    def level(self, evidence: Evidence, low: float, high: float) -> Level:
        """The quantile of the margin, given the interval of its probability as two factors."""
        evidence, origin = self._centred(evidence)
        model = self._fits.fit(evidence).model

        def margin_at(ratio: float, beyond: float) -> float:
            if not 0 < ratio * self.probability < 1:
                return beyond
            score = self._score(model, ratio * self.probability, len(evidence), effort=25)
            if isinstance(model, WithCrashes) and score < _CRASH_SCORE / 2:
                return -math.inf
            return origin + float(scale_of(model).to_margin(np.array([score]))[0])

        # Where the probability may be higher than predicted, the level may be lower.
        value = margin_at(1, math.nan)
        lowest, highest = margin_at(1 / high, -math.inf), margin_at(1 / (low or math.nan), math.inf)
        return Level(value, (min(lowest, value), max(highest, value)))

    def _round(self, evidence: Evidence) -> Round:
        counts = np.unique(evidence.completed.margins, return_counts=True)[1]
        if len(counts) == 2 and counts.min() > 1:
            raise ArgumentError("A quantile needs a model that returns more than pass or fail.")
        current = super()._round(self._centred(evidence)[0])
        score = self._score(current.model, self.probability, len(evidence), effort=1)
        level = scale_of(current.model).to_margin(np.array([score]))
        return replace(
            current,
            evidence=current.evidence.shifted(level[0]),
            model=shifted(current.model, score),
        )

    def _centred(self, evidence: Evidence) -> tuple[Evidence, float]:
        """The problem's own limit may be anywhere, so margins are measured from an early run."""
        early = max(design_size(self.inputs.dim), evidence.informative_from or 0)
        origin = float(np.nanmin(evidence.margins[:early]))
        return evidence.shifted(origin), origin

    def _score(self, model: Model, probability: float, step: int, effort: int) -> float:
        scale_of(model)
        inner, dim = self.inner, self.inputs.dim
        budget = min(effort * (default_budget(inner) + 200 * dim), 2_000_000)

        def mean(u: Floats) -> Floats:
            scores = without_crashes(model).predict(u)[0]
            if isinstance(model, WithCrashes):
                return np.where(model.completes.predict(u)[0] < 0, _CRASH_SCORE, scores)
            return scores

        rng = generator(self.seed, Stream.LEVEL, step)
        return float(np.nan_to_num(find_level(inner, mean, dim, probability, budget, rng).value))
