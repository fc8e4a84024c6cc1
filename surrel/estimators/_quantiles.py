"""Quantiles: the level of the margin below which a given probability lies.

An estimator answers the opposite question. But its failing points and their margins give the
probability of every deeper level too, so it only has to be aimed a little short of the quantile.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from surrel._common import Floats, Margin
from surrel._common.sampling import chunk_sizes, effective_size
from surrel.estimators._base import Estimator, Level, lognormal_interval
from surrel.estimators._monte_carlo.crude import CMC
from surrel.estimators._splitting.engine import Walker

CRASHED = -math.inf
"""The margin of a crashed run, and the level if crashes alone are likelier than asked for."""

_FLOOR = -1e300  # stands in for it where estimators do arithmetic
_PILOT_SHARE = 0.2  # of the points pass each of the pilot's levels
_CHAIN_LENGTH = 5  # points of a Markov chain that are worth one
_TOO_FEW = "The runs are too few to bound this quantile on both sides. Raise the budget."


def find_level(
    estimator: Estimator,
    margin: Margin,
    dim: int,
    probability: float,
    budget: int,
    rng: np.random.Generator,
    recall: Margin | None = None,
) -> Level:
    """`recall` gives the margins of points already run. By default they are computed again."""

    def floored(function: Margin) -> Margin:
        return lambda u: np.maximum(function(u), _FLOOR)

    known = floored(recall or margin)
    found = _search(estimator, floored(margin), dim, probability, budget, rng, known)
    value, low, high = (CRASHED if m < _FLOOR / 2 else m for m in (found.value, *found.interval))
    return Level(value, (low, high), found.warnings)


def _search(
    estimator: Estimator,
    margin: Margin,
    dim: int,
    probability: float,
    budget: int,
    rng: np.random.Generator,
    recall: Margin,
) -> Level:
    if own := getattr(estimator, "quantile", None):
        return Level(*own(margin, dim, probability, budget, rng))
    if isinstance(estimator, CMC) or budget < 200 or probability > 0.1:
        return _order_statistic(margin, dim, probability, budget, rng)

    def tail(level: float, size: int) -> _Tail:
        found = estimator.run(lambda u: margin(u) - level, dim, size, rng)
        margins = recall(found.points) if len(found.points) else np.empty(0)
        order = np.argsort(margins)
        return _Tail(level, margins[order], found.weights[order], found.cov, found.warnings)

    aim = _pilot(margin, dim, 8 * probability, min(budget // 8, 20_000), rng)
    first = tail(aim, budget // 4)
    slack = 1.2 * math.exp(3 * min(first.cov_at(probability), 0.7))
    if first.probability > slack * probability:
        aim = first.level_at(slack * probability)
    elif first.probability:  # the pilot went too deep, and the tail is about exponential
        depth = aim - first.level_at(first.probability / math.e)
        aim += depth * math.log(slack * probability / first.probability)
    return tail(aim, budget - budget // 8 - budget // 4).quantile(probability)


@dataclass(frozen=True, eq=False)
class _Tail:
    """A weighted sample of the margins below `level`, in rising order."""

    level: float
    margins: Floats
    weights: Floats
    cov: float
    warnings: tuple[str, ...]

    @property
    def probability(self) -> float:
        return float(self.weights.sum())

    def level_at(self, probability: float) -> float:
        """The least level with at least `probability` strictly below it."""
        index = np.searchsorted(np.cumsum(self.weights), probability)
        return float(np.nextafter(self.margins[index], np.inf)) if index < len(self) else math.inf

    def cov_at(self, probability: float) -> float:
        """The fewer points below a deeper level are less sure.

        Independent ones are so in proportion. Most of a splitting run's error comes from earlier
        levels, to which only that of one more level is added.
        """
        if not len(self):
            return math.inf
        below = self.weights[: np.searchsorted(np.cumsum(self.weights), probability) + 1]
        worth = effective_size(below)
        in_proportion = self.cov**2 * effective_size(self.weights) / worth
        return math.sqrt(min(in_proportion, self.cov**2 + _CHAIN_LENGTH / worth))

    def quantile(self, probability: float) -> Level:
        if not len(self):
            return Level(math.nan, (-math.inf, math.inf), (_TOO_FEW,))
        least, most = lognormal_interval(probability, self.cov_at(probability))
        low = min(self.level_at(least), float(self.margins[-1]))
        interval = low if least > self.weights[0] else -math.inf, self.level_at(most)
        too_few = (_TOO_FEW,) * (not np.isfinite(interval).all())
        return Level(min(self.level_at(probability), self.level), interval, self.warnings + too_few)

    def __len__(self) -> int:
        return len(self.margins)


def _pilot(
    margin: Margin, dim: int, probability: float, budget: int, rng: np.random.Generator
) -> float:
    """Roughly the level of `probability`, by splitting."""
    levels = max(1, math.ceil(math.log(probability) / math.log(_PILOT_SHARE)))
    size, share = budget // levels, min(probability, 0.9) ** (1 / levels)
    walker, u = Walker(margin, rng), rng.standard_normal((max(size, 1), dim))
    margins = margin(u)
    for left in range(levels)[::-1]:
        level = float(np.nextafter(np.quantile(margins, share, method="higher"), np.inf))
        if left:
            states = [(u[margins < level], margins[margins < level])]
            for _ in range(size // len(states[0][0])):
                states.append(walker.move(*states[-1], level))
            u, margins = (np.concatenate(column) for column in zip(*states, strict=True))
    return level


def _order_statistic(
    margin: Margin, dim: int, probability: float, budget: int, rng: np.random.Generator
) -> Level:
    """The count below the true quantile is binomial, which makes the interval exact."""
    first, last = stats.binom.ppf([0.025, 0.975], budget, probability).astype(int)
    lowest = np.empty(0)
    for size in chunk_sizes(budget, dim):
        lowest = np.append(lowest, margin(rng.standard_normal((size, dim))))
        if len(lowest) > 2 * last + 2:
            lowest = np.partition(lowest, last + 1)[: last + 2]
    ranked = np.concatenate([[-np.inf], np.sort(lowest), [np.inf]])
    interval = float(ranked[first]), float(ranked[last + 1])
    too_few = (_TOO_FEW,) * (not np.isfinite(interval).all())
    return Level(float(ranked[math.ceil(probability * budget)]), interval, too_few)
