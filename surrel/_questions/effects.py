"""What 1 % of each input's mean and standard deviation does to the probability.

With the chance π(u) that a run fails, and the slope sⱼ(u) of the log density by a parameter of
variable j, the score-function estimate (Rubinstein, 1986) of an input's effect is

    ∂ log P = E[Σⱼ sⱼ(u) | failure],    over the input's variables.

If an array fails by any one entry, all the others add only scatter to that sum. On a surrogate they
can be left out. Let u' be u with variable j drawn afresh, given the others. Then sⱼ(u') has the
mean 0, and u and u' are exchangeable, so

    ∂ log P = E[Σⱼ (1 - π(u')) (sⱼ(u) - sⱼ(u')) | failure],

in which an entry counts only where the failure depends on it. An array takes whichever of the two
estimates has the smaller standard error.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from surrel._common import Floats
from surrel._common.sampling import resample
from surrel._problem import Inputs
from surrel._problem.derivatives import LogDensity
from surrel._problem.distributions.marginal import Marginal
from surrel.estimators._base import Z95

_STEP = 0.01
_AS_GOOD_AS_ZERO = 1e-9  # a mean, in standard deviations
_NUDGE = 1e-3  # of a score; a second difference needs a step well above the quantiles' rounding
_FEWEST_ENTRIES = 4  # with fewer, the idle ones add little scatter
_REDRAWN_POINTS = (100, 2_000)  # enough for a standard error; more would not show


class Effect(NamedTuple):
    """The relative change in the probability if the `mean`, or the `std`, is 1 % larger."""

    mean: float | None
    std: float | None


class EffectInterval(NamedTuple):
    """The 95 % intervals of an `Effect`."""

    mean: tuple[float, float] | None
    std: tuple[float, float] | None


class Slopes(NamedTuple):
    """Of log P. Each is ``(4,)``: by mean, by sd, and by the logarithms of those two."""

    value: Floats
    error: Floats

    @classmethod
    def of(cls, terms: Floats, shares: Floats) -> "Slopes":
        value = terms @ shares
        return cls(value, np.linalg.norm((terms - value[:, None]) * shares, axis=1))

    def effect(self, probability: float) -> Effect:
        return Effect(*(_relative(probability, slope) for slope in self.value[2:]))

    def interval(self, probability: float, inflation: float, floor: float) -> EffectInterval:
        """The standard errors times `inflation`, and a factor of ``1 + floor`` either way."""

        def ends(slope: float, error: float) -> tuple[float, float] | None:
            if _relative(probability, slope) is None:
                return None
            shifts = slope * np.array([-floor / (1 + floor), floor])
            slopes = slope + np.copysign(np.hypot(Z95 * inflation * error, shifts), shifts)
            low, high = sorted(_relative(probability, end) or 0.0 for end in slopes)
            return low, high

        return EffectInterval(*map(ends, self.value[2:], self.error[2:]))


@dataclass(frozen=True, eq=False)
class Failures:
    """Failing points `u`, with their normal `scores`. Their `shares` sum to 1."""

    density: LogDensity
    u: Floats
    scores: Floats
    shares: Floats

    def slopes(self, variables: range) -> Slopes:
        terms = sum(
            (self._terms(j, self.u, self.scores) for j in variables), np.zeros((4, len(self.u)))
        )
        return Slopes.of(terms, self.shares)

    def refined_slopes(
        self,
        variables: range,
        chance: Callable[[Floats], Floats],
        calls: int,
        rng: np.random.Generator,
    ) -> Slopes:
        """With about so many `calls` of the `chance` that a run fails."""
        plain, inputs = self.slopes(variables), self.density.inputs
        is_tied = any(inputs.random[j] in inputs.ties.variables for j in variables)
        if len(variables) < _FEWEST_ENTRIES or is_tied or not plain.value.any():
            return plain
        size = int(np.clip(calls // len(variables), *_REDRAWN_POINTS))
        index, shares = resample(self.shares, size, rng)
        u, terms = self.u[index], np.zeros((4, len(index)))
        for j in variables:
            unit = self.density.direction(j) / np.linalg.norm(self.density.direction(j))
            redrawn = u + np.outer(rng.standard_normal(len(u)) - u @ unit, unit)
            both = self._terms(j, pair := np.vstack([u, redrawn]), inputs.scores(pair))
            terms += (1 - chance(redrawn)) * np.subtract(*np.split(both, 2, axis=1))
        paired = Slopes.of(terms, shares)
        is_better = (paired.error > 0) & (paired.error < plain.error)
        return Slopes(*np.where(is_better, paired, plain))

    def _terms(self, j: int, u: Floats, scores: Floats) -> Floats:
        """``(4, n)``: sⱼ at each point, for the parameters of `Slopes`."""
        inputs, terms = self.density.inputs, np.zeros((4, len(u)))
        marginal = inputs.marginals[j]
        if self.density.can_move(j):
            mean = float(marginal.law.mean())
            mean *= abs(mean) > _AS_GOOD_AS_ZERO * marginal.std
            terms[:2] = self.density.slopes(scores, j)
            terms[2:] = terms[:2] * [[mean], [marginal.std]]
        elif j in inputs.plain and _goes_by_quantiles(inputs, marginal):
            terms[2] = _by_scale(marginal, scores[:, j], u @ self.density.direction(j))
        return terms


def _relative(probability: float, slope: float) -> float | None:
    """Beta follows an input far more nearly in a straight line than the probability does."""
    if not slope or not np.isfinite(slope) or probability >= 1:
        return None
    score = stats.norm.ppf(probability)
    step = _STEP * slope * probability / stats.norm.pdf(score)
    return float(stats.norm.cdf(score + step) / probability - 1)


def _goes_by_quantiles(inputs: Inputs, marginal: Marginal) -> bool:
    """Its bounds and steps must be at zero, or they would move to where no point is."""
    if marginal.is_discrete or marginal.name in (*inputs.mapped, *inputs.ties.variables):
        return False
    if not marginal.has_steps and np.isfinite(marginal.std):  # its correlations all but fix it
        return False
    return all(edge == 0 or np.isinf(edge) for edge in (*marginal.support, *marginal.atoms))


def _by_scale(marginal: Marginal, own: Floats, pull: Floats) -> Floats:
    """The slope as all values grow alike, from how fast each score moves (Stein's identity).

    `pull` is the rate at which the log density falls as the scores alone rise. Only quantiles are
    needed, so it serves a distribution with no variance, and a load that is often zero.
    """

    def speed(scores: Floats) -> Floats:
        below, at, above = (marginal.to_physical(scores + k * _NUDGE) for k in (-1, 0, 1))
        return np.divide(2 * _NUDGE * at, above - below, np.zeros_like(at), where=above > below)

    with np.errstate(all="ignore"):
        bend = (speed(own + 10 * _NUDGE) - speed(own - 10 * _NUDGE)) / (20 * _NUDGE)
        return np.asarray(np.nan_to_num(speed(own) * pull - bend, posinf=0, neginf=0))
