"""The engine of adaptive splitting: a population descends the margin, level by level.

Each level keeps the points with the lowest margins, and Markov chains started from those grow the
population back. The probability is the product of the shares kept.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from surrel._types import Bools, Floats, Ints, Margin
from surrel.estimators._base import (
    Estimate,
    lognormal_interval,
    nothing_found,
    zero_failure_bound,
)

_SMALLEST_PROBABILITY = 1e-20
_TARGET_ACCEPTANCE = 0.4
_MEMORY = 3  # levels after which a chain has forgotten its ancestor


class Walker:
    """Moves points within ``margin < level``, leaving the standard normal law there unchanged.

    The Crank-Nicolson proposal ``sqrt(1 - step²) u + step z`` is reversible for the normal law in
    any dimension, so a move is accepted whenever it stays inside. The step adapts to the share
    accepted (Papaioannou et al., 2015).
    """

    def __init__(self, margin: Margin, rng: np.random.Generator) -> None:
        self._margin, self._rng = margin, rng
        self._step = 0.6

    def move(self, u: Floats, margins: Floats, level: float) -> tuple[Floats, Floats]:
        noise = self._rng.standard_normal(u.shape)
        proposed = math.sqrt(1 - self._step**2) * u + self._step * noise
        u, margins, inside = self._accept(u, margins, proposed, level)
        gain = len(u) / (len(u) + 10)  # few chains give a noisy rate
        self._step = min(1.0, self._step * math.exp(gain * (inside.mean() - _TARGET_ACCEPTANCE)))
        return u, margins

    def redraw(self, u: Floats, margins: Floats, level: float) -> tuple[Floats, Floats]:
        """Draw a third of the inputs afresh: a long move, which those that matter little allow."""
        chosen = self._rng.random(u.shape) < 1 / 3
        proposed = np.where(chosen, self._rng.standard_normal(u.shape), u)
        return self._accept(u, margins, proposed, level)[:2]

    def _accept(
        self, u: Floats, margins: Floats, proposed: Floats, level: float
    ) -> tuple[Floats, Floats, Bools]:
        new = self._margin(proposed)
        inside = new < level
        return np.where(inside[:, None], proposed, u), np.where(inside, new, margins), inside


@dataclass(frozen=True, eq=False)
class Population:
    """Points that follow the standard normal law within ``margin < level``."""

    u: Floats
    margins: Floats
    level: float
    seed: Ints
    """For each point, the index in the previous population at which its chain started."""


@dataclass(frozen=True, eq=False)
class Descent:
    """The populations of one splitting run, and the points that they cost."""

    populations: list[Population]
    calls: int

    @property
    def kept(self) -> list[Bools]:
        levels = [population.level for population in self.populations[1:]] + [0.0]
        return [p.margins < level for p, level in zip(self.populations, levels, strict=True)]

    def estimate(self) -> Estimate:
        last, kept = self.populations[-1], self.kept
        reached = math.prod(float(mask.mean()) for mask in kept[:-1])
        if not kept[-1].any():
            reached_high = lognormal_interval(reached, self._cov(kept[:-1]))[1]
            bound = reached_high * zero_failure_bound(len(np.unique(last.seed)))
            return nothing_found(last.u.shape[1], bound)
        probability, cov = reached * float(kept[-1].mean()), self._cov(kept)
        chains = min(len(np.unique(p.seed[m])) for p, m in zip(self.populations, kept, strict=True))
        interval = lognormal_interval(probability, cov, stats.t.ppf(0.975, max(chains, 2)))
        if len(kept) == 1:  # plain Monte Carlo, which has an exact interval
            low, high = stats.binomtest(int(kept[0].sum()), len(kept[0])).proportion_ci()
            interval = float(low), float(high)
        warning = (
            f"One level rests on only {chains} independent chains, so the interval is itself "
            "uncertain. Raise the budget."
        )
        return Estimate(
            probability=probability,
            interval=interval,
            cov=cov,
            points=last.u[kept[-1]],
            weights=np.full(kept[-1].sum(), reached / len(last.u)),
            warnings=(warning,) if chains < 10 and len(kept) > 1 else (),
        )

    def _cov(self, kept: list[Bools]) -> float:
        """The relative error, with the correlation along chains and between levels.

        To first order it is a sum of one term per point. Terms are correlated when their points
        share an ancestor, so they are summed by family before squaring (Chan and Lai, 2013).
        Families go back only `_MEMORY` levels, or too few would be left (Olsson and Douc, 2019).
        """
        terms = [(mask / mask.mean() - 1) / len(mask) for mask in kept]
        variance = 0.0
        for k, own in enumerate(terms):
            earlier = np.zeros_like(own)
            for j in range(k, max(k - _MEMORY, 0), -1):
                seed, size = self.populations[j].seed, len(terms[j - 1])
                own = np.bincount(seed, own, size).astype(float)
                earlier = np.bincount(seed, earlier, size) + terms[j - 1]
            independent = terms[k] @ terms[k]
            variance += max(own @ (own + 2 * earlier), independent)
        return math.sqrt(math.expm1(min(variance, 50)))


def descend(
    margin: Margin,
    dim: int,
    size: int,
    level_probability: float,
    budget: int,
    rng: np.random.Generator,
) -> Descent:
    """Split with `size` points a level until the failure domain or the budget is reached."""
    walker = Walker(margin, rng)
    calls = min(size, budget)
    u = rng.standard_normal((calls, dim))
    populations = [Population(u, margin(u), math.inf, np.arange(calls))]
    reached = 1.0
    while reached > _SMALLEST_PROBABILITY and calls < budget:
        current = populations[-1]
        level = _next_level(current.margins, level_probability)
        if level <= 0:
            break
        kept = np.flatnonzero(current.margins < level)
        if len(kept) == len(current.u):
            # A plateau gives no slope to follow: only more points can find its edge.
            extra = min(len(current.u), budget - calls)
            populations[-1] = _enlarge(current, extra, walker, margin, rng)
        else:
            extra = min(max(size - len(kept), len(kept)), budget - calls)
            if extra < min(len(kept), size // 2):
                break
            populations.append(_grow(current, rng.permutation(kept), level, extra, walker))
            reached *= len(kept) / len(current.u)
        calls += extra
    return Descent(populations, calls)


def _next_level(margins: Floats, level_probability: float) -> float:
    """A level with about the wanted share strictly below it, whatever the ties."""
    ordered = np.sort(margins)
    wanted = max(1, round(level_probability * len(margins)))
    if ordered[wanted - 1] < 0:
        return 0.0
    above = ordered[ordered > ordered[wanted - 1]]
    if len(above):
        return float(above[0])
    # The quantile lies on the highest plateau. Leave that only with enough points to go on from.
    return float(ordered[-1]) if np.sum(ordered < ordered[-1]) >= min(wanted, 20) else math.inf


def _grow(parent: Population, seeds: Ints, level: float, extra: int, walker: Walker) -> Population:
    states = [(parent.u[seeds], parent.margins[seeds])]
    for left in range(extra, 0, -len(seeds)):
        u, margins = states[-1]
        states.append(walker.move(u[:left], margins[:left], level))
    u, margins = (np.concatenate(column) for column in zip(*states, strict=True))
    return Population(u, margins, level, np.resize(seeds, len(u)))


def _enlarge(
    population: Population, extra: int, walker: Walker, margin: Margin, rng: np.random.Generator
) -> Population:
    if population.level == math.inf:
        u = rng.standard_normal((extra, population.u.shape[1]))
        margins, seed = margin(u), len(population.u) + np.arange(extra)
    else:
        last = slice(-extra, None)
        u, margins = walker.move(population.u[last], population.margins[last], population.level)
        seed = population.seed[last]
    return replace(
        population,
        u=np.concatenate([population.u, u]),
        margins=np.concatenate([population.margins, margins]),
        seed=np.concatenate([population.seed, seed]),
    )
