"""The engine of adaptive importance sampling: a density follows the margin down, level by level.

Each level fits a density to the weighted points below it, and draws the next points from that.
Once the level is zero, the rest of the budget samples the last density and alone gives the
estimate, which is therefore unbiased.

Levels only follow the margin's slope. So a wide scatter of *scouts* looks for other regions, and
those that the density then shuns are followed to the likely part of their region.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from scipy.special import logsumexp

from surrel._types import Bools, Floats, Margin
from surrel.estimators._base import (
    Estimate,
    Multilevel,
    nothing_found,
    zero_failure_bound,
)
from surrel.estimators._cmc import CMC
from surrel.estimators._densities import Blend
from surrel.estimators._importance import (
    Density,
    Wide,
    half_space,
    importance_sample,
    standard_logpdf,
)
from surrel.estimators._regions import SETTLING_MOVES, fit_mixture, settle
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


class Pool:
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
    pool = Pool(margin, dim, rng)
    first = pool.draw(Wide(dim, 1.0), size, elite)[1]
    if np.mean(first < 0) > 0.5:  # nothing is gained on a likely event
        return CMC().run(margin, dim, budget - size, rng)
    scouts, margins = pool.draw(Wide(dim), size)
    scouts, margins = scouts[margins < 0], margins[margins < 0]
    if not len(pool.u):  # a plateau gives nothing to adapt to
        return CMC().run(margin, dim, budget - pool.runs, rng)

    def insured(density: Density) -> Density:
        return Blend(density, Wide.reweighable(dim), insurance) if insurance else density

    def affords(runs: int) -> bool:
        return pool.runs + runs <= _ADAPTING_SHARE * budget

    density = fit(pool.u, pool.weights, rng)
    while pool.level > 0 and affords(size):
        pool.draw(insured(density), size, elite)
        density = fit(pool.u, pool.weights, rng)
    lost = _shunned(scouts, density, pool.log_mass)
    if followed := bool(lost.any()) and affords(2 * size + SETTLING_MOVES):
        pool.follow(scouts[lost], margins[lost], size)
        density = fit(pool.u, pool.weights, rng)
    if affords(size):  # the first fit to failures had few to go by
        pool.draw(insured(density), size)
        density = fit(pool.u, pool.weights, rng)

    found = scrutinise(importance_sample(margin, dim, insured(density), budget - pool.runs, rng))
    if not found.probability:
        bound = 1.0 if np.any(first < 0) else zero_failure_bound(size)
        return nothing_found(dim, bound, *[_MISSED] * bool(pool.level == 0 or len(scouts)))
    # A point is out of reach if its one weight would exceed a good part of the standard error.
    reach = math.log(found.probability * found.cov * (budget - pool.runs) / 3 / _SHUNNED)
    missed = half_space(int(_shunned(scouts, density, reach).sum()), size, generous=not followed)
    if pool.level == 0:
        unreached = _shunned(pool.u, insured(density), reach)
        missed = max(missed, math.exp(pool.log_mass) * pool.weights[unreached].sum())
    if missed > found.cov * found.probability:
        return replace(found, warnings=(*found.warnings, _MISSED))
    return found


def _level(margins: Floats, count: int) -> float:
    """A level with about `count` margins strictly below it, and none of the highest plateau."""
    quantile = float(np.partition(margins, count - 1)[count - 1])
    return max(0.0, min(math.nextafter(quantile, math.inf), float(margins.max())))


def _shunned(u: Floats, density: Density, log_fair_weight: float) -> Bools:
    if not len(u):
        return np.zeros(0, dtype=bool)
    return np.asarray(standard_logpdf(u) - density.logpdf(u) > log_fair_weight + math.log(_SHUNNED))
