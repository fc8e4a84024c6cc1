"""The engine of adaptive importance sampling: a density follows the margin down, level by level.

Each level fits a density to the weighted points below it, and draws the next points from that.
Once the level is zero, the rest of the budget samples the last density and alone gives the
estimate, which is therefore unbiased.

Levels only follow the margin's slope. So a wide scatter of *scouts* looks for other regions, and
those that the density then shuns are followed to the likely part of their region.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy.special import logsumexp

from surrel._common import Bools, Floats, Margin
from surrel.estimators._base import (
    Estimate,
    Multilevel,
    nothing_found,
    zero_failure_bound,
)
from surrel.estimators._importance.densities import Blend
from surrel.estimators._importance.engine import (
    Density,
    Wide,
    half_space,
    importance_sample,
    standard_logpdf,
)
from surrel.estimators._importance.regions import SETTLING_MOVES, fit_mixture, settle
from surrel.estimators._monte_carlo.crude import CMC
from surrel.estimators._weights import scrutinise

Fit: TypeAlias = Callable[[Floats, Floats, np.random.Generator], Density]
"""From points, and weights that sum to 1, to a density like theirs."""

INSURANCE = 0.2  # the share of wide draws that a density made of many bumps needs for its gaps
_ADAPTING_SHARE = 0.75  # of the budget, at most
_SHUNNED = 100  # how many times its fair weight a point has, if the density shuns it
_MISSED = (
    "Some failures lie where the fitted density does not reach, so the estimate may be too low. "
    "Try IS or AST."
)


class _Pool:
    """The points so far that lie below the level, from all the densities tried.

    Each is weighted as a draw from the mixture of them all (Veach and Guibas, 1995), so that it
    is heavy only if no density has covered it.
    """

    def __init__(self, margin: Margin, dim: int, rng: np.random.Generator) -> None:
        self._margin, self._rng = margin, rng
        self._tried: list[tuple[Density, int]] = []
        self.u, self._margins, self._log_cover = np.empty((0, dim)), np.empty(0), np.empty(0)
        self.level, self.runs = math.inf, 0

    @property
    def log_mass(self) -> float:
        """The logarithm of the probability below the level."""
        return float(logsumexp(standard_logpdf(self.u) - self._log_cover))

    @property
    def weights(self) -> Floats:
        """They sum to 1."""
        logs = standard_logpdf(self.u) - self._log_cover
        weights = np.exp(logs - logs.max())
        return np.asarray(weights / weights.sum())

    def draw(self, density: Density, size: int, elite: int = 0) -> tuple[Floats, Floats]:
        """Run `size` more points, and lower the level to leave about `elite` of them below it."""
        u = density.rvs(size, self._rng)
        margins = self._margin(u)
        self.runs += size
        level = _level(margins, elite) if elite else math.inf
        stalled = elite and len(self.u) and self.weights @ (self._margins < level) > 0.5
        below = margins < min(level, self.level)
        self._add(u[below], margins[below], density, size)
        self._lower(level)
        if stalled:  # the family cannot follow the margin any closer, so fewer points must do
            self._lower(_level(self._margins, min(max(elite // 4, 2), len(self.u))))
        return u, margins

    def follow(self, u: Floats, margins: Floats, size: int) -> None:
        """Walk failing points inward with about `size` runs, then draw as many around them."""
        chains = max(size // SETTLING_MOVES, 1)
        starts = np.resize(np.arange(len(u)), max(chains, len(u)))
        settled, runs = settle(self._margin, [(u[starts], margins[starts])], chains, self._rng)
        self.runs += runs
        around, _ = fit_mixture(settled, np.ones(len(settled)), chains, self._rng, (1, 3, 12))
        self.draw(around, size)

    def _add(self, u: Floats, margins: Floats, density: Density, size: int) -> None:
        if len(self.u):
            cover = math.log(size) + density.logpdf(self.u)
            self._log_cover = np.logaddexp(self._log_cover, cover)
        self._tried.append((density, size))
        if len(u):
            covers = [math.log(count) + tried.logpdf(u) for tried, count in self._tried]
            self._log_cover = np.concatenate([self._log_cover, np.logaddexp.reduce(covers)])
            self.u = np.concatenate([self.u, u])
            self._margins = np.concatenate([self._margins, margins])

    def _lower(self, level: float) -> None:
        kept = self._margins < level
        if kept.any() or not len(kept):
            self.level = min(self.level, level)
            self.u, self._margins = self.u[kept], self._margins[kept]
            self._log_cover = self._log_cover[kept]


def adapt(
    margin: Margin,
    dim: int,
    budget: int,
    rng: np.random.Generator,
    fit: Fit,
    options: Multilevel,
    insurance: float = 0.0,
) -> Estimate:
    """Estimate with densities from `fit`, which leave the share `insurance` to a wide one."""
    size = int(options.samples_per_level or np.clip(budget / 14, 20, 3_000 + 200 * dim))
    if 3 * size > budget:
        warning = (
            f"The budget is under three levels of {size:,} runs, so this is crude Monte Carlo."
        )
        return replace(CMC().run(margin, dim, budget, rng), warnings=(warning,))
    elite = max(2, round(options.level_probability * size))
    return _Adaptation(margin, dim, budget, rng, fit, size, insurance).run(elite)


@dataclass
class _Adaptation:
    margin: Margin
    dim: int
    budget: int
    rng: np.random.Generator
    fit: Fit
    size: int
    insurance: float

    def __post_init__(self) -> None:
        self._pool = _Pool(self.margin, self.dim, self.rng)

    def run(self, elite: int) -> Estimate:
        pool, size = self._pool, self.size
        first = pool.draw(Wide(self.dim, 1.0), size, elite)[1]
        if np.mean(first < 0) > 0.5:  # nothing is gained on a likely event
            return CMC().run(self.margin, self.dim, self._left, self.rng)
        scouts, margins = pool.draw(Wide(self.dim), size)
        scouts, margins = scouts[margins < 0], margins[margins < 0]
        if not len(pool.u):  # a plateau gives nothing to adapt to
            return CMC().run(self.margin, self.dim, self._left, self.rng)

        density, followed = self._learn(scouts, margins, elite)
        found = importance_sample(
            self.margin, self.dim, self._insure(density), self._left, self.rng
        )
        if not found.probability:
            bound = 1.0 if np.any(first < 0) else zero_failure_bound(size)
            return nothing_found(self.dim, bound, *[_MISSED] * bool(pool.level == 0 or len(scouts)))
        found, error = scrutinise(found), found.cov * found.probability
        if self._unreached(density, scouts, followed, error) > error:
            return replace(found, warnings=(*found.warnings, _MISSED))
        return found

    def _learn(self, scouts: Floats, margins: Floats, elite: int) -> tuple[Density, bool]:
        """The last density, and whether failing `scouts` were followed up on the way to it."""
        pool, size, density = self._pool, self.size, self._refit()
        while pool.level > 0 and self._affords(size):
            pool.draw(self._insure(density), size, elite)
            density = self._refit()
        lost = _heavier(scouts, density, pool.log_mass + math.log(_SHUNNED))
        if followed := bool(lost.any()) and self._affords(2 * size + SETTLING_MOVES):
            pool.follow(scouts[lost], margins[lost], size)
            density = self._refit()
        if self._affords(size):  # the first fit to failures had few to go by
            pool.draw(self._insure(density), size)
            density = self._refit()
        return density, followed

    def _unreached(self, density: Density, scouts: Floats, followed: bool, error: float) -> float:
        """The probability, by the earlier failures, of places that the last sample cannot measure.

        There a single draw would shift the estimate by a third of its standard `error`.
        """
        pool, log_weight = self._pool, math.log(error * self._left / 3)
        hits = int(_heavier(scouts, density, log_weight).sum())
        by_scouts = half_space(hits, self.size, generous=not followed)
        if pool.level > 0:
            return by_scouts
        share = pool.weights[_heavier(pool.u, self._insure(density), log_weight)].sum()
        return max(by_scouts, float(share) * math.exp(pool.log_mass))

    @property
    def _left(self) -> int:
        return self.budget - self._pool.runs

    def _affords(self, runs: int) -> bool:
        return self._pool.runs + runs <= _ADAPTING_SHARE * self.budget

    def _refit(self) -> Density:
        return self.fit(self._pool.u, self._pool.weights, self.rng)

    def _insure(self, density: Density) -> Density:
        if not self.insurance:
            return density
        return Blend(density, Wide.reweighable(self.dim), self.insurance)


def _level(margins: Floats, count: int) -> float:
    """A level with about `count` margins strictly below it, and none of the highest plateau."""
    quantile = float(np.partition(margins, count - 1)[count - 1])
    return max(0.0, min(math.nextafter(quantile, math.inf), float(margins.max())))


def _heavier(u: Floats, density: Density, log_weight: float) -> Bools:
    """Which points would have more than this weight, as draws from `density`."""
    if not len(u):
        return np.zeros(0, dtype=bool)
    return np.asarray(standard_logpdf(u) - density.logpdf(u) > log_weight)
