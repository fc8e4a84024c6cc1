"""The engine of adaptive splitting: a population descends the margin, level by level.

Each level keeps the points with the lowest margins, and Markov chains started from those grow the
population back. The probability is the product of the shares kept.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri, stdtrit

from surrel._common import Bools, Floats, Ints, Margin
from surrel.estimators._base import (
    Estimate,
    lognormal_interval,
    nothing_found,
    zero_failure_bound,
)
from surrel.estimators._monte_carlo.engine import binomial_interval

_SMALLEST_PROBABILITY = 1e-20
_TARGET_ACCEPTANCE = 0.4
_MEMORY = 3  # levels after which a chain has forgotten its ancestor
_GOLDEN = (math.sqrt(5) - 1) / 2


class Walker:
    """Moves points within ``margin < level``, and keeps them standard normal there.

    The Crank-Nicolson proposal ``sqrt(1 - step²) u + step z`` is reversible for the normal
    distribution in any dimension, so a move is accepted whenever it stays inside. The step adapts
    to the share accepted (Papaioannou et al., 2015).
    """

    def __init__(self, margin: Margin, rng: np.random.Generator) -> None:
        self._margin, self._rng = margin, rng
        self._step = 0.6

    def move(
        self, u: Floats, margins: Floats, level: float | Floats, clan: Ints | None = None
    ) -> tuple[Floats, Floats]:
        """Move each point once. Those of one `clan` coordinate their moves; clans do not."""
        noise = self._rng.standard_normal(u.shape)
        if clan is not None:
            self._even_out(noise, u, margins, clan)
        noise *= self._step
        noise += math.sqrt(1 - self._step**2) * u
        u, margins, inside = self._accept(u, margins, noise, level)
        gain = len(u) / (len(u) + 10)  # few chains give a noisy rate
        accepted = np.count_nonzero(inside) / len(u)
        self._step = min(1.0, self._step * math.exp(gain * (accepted - _TARGET_ACCEPTANCE)))
        return u, margins

    def redraw(self, u: Floats, margins: Floats, level: float) -> tuple[Floats, Floats]:
        """Draw a third of the inputs afresh: a long move, which those that matter little allow."""
        chosen = self._rng.random(u.shape) < 1 / 3
        proposed = np.where(chosen, self._rng.standard_normal(u.shape), u)
        return self._accept(u, margins, proposed, level)[:2]

    def _even_out(self, noise: Floats, u: Floats, margins: Floats, clan: Ints) -> None:
        """Give points of like margin an even spread of steps toward and away from the origin.

        This is array-RQMC (L'Ecuyer, Lécot and Tuffin, 2008): the points are sorted, and take the
        radial part of their noise from a lattice. The lattice is shifted at random, so each
        point's noise alone is still standard normal.
        """
        order = np.argsort(margins)
        order = order[np.argsort(clan[order].astype(np.uint8), kind="stable")]
        lattice = self._rng.random(clan.max() + 1)[clan]
        lattice[order] += _GOLDEN * np.arange(len(u))
        radial = ndtri(np.maximum(lattice - np.floor(lattice), 1e-16))
        radius = np.sqrt(np.einsum("ij,ij->i", u, u))
        noise += u * ((radial - np.einsum("ij,ij->i", noise, u) / radius) / radius)[:, None]

    def _accept(
        self, u: Floats, margins: Floats, proposed: Floats, level: float | Floats
    ) -> tuple[Floats, Floats, Bools]:
        new = self._margin(proposed)
        inside = new < level
        return np.where(inside[:, None], proposed, u), np.where(inside, new, margins), inside


@dataclass(frozen=True, eq=False)
class Population:
    """Points that follow the standard normal distribution within ``margin < level``."""

    u: Floats
    margins: Floats
    level: float
    seed: Ints
    """For each point, the index in the previous population at which its chain started."""
    clan: Ints | None = None
    """For each point, the group to which its ancestor in the first population was dealt."""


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
        probability = reached * float(kept[-1].mean())
        seeds = (p.seed[mask] for p, mask in zip(self.populations, kept, strict=True))
        chains = min(int(np.count_nonzero(np.bincount(seed))) for seed in seeds)
        if last.clan is None or len(kept) == 1:
            cov, freedom = self._cov(kept), chains
        else:
            cov, freedom = self._clan_cov(last.clan[kept[-1]])
        interval = lognormal_interval(probability, cov, stdtrit(max(freedom, 2), 0.975))
        if len(kept) == 1:  # plain Monte Carlo, which has an exact interval
            interval = binomial_interval(int(kept[0].sum()), len(kept[0]))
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

    def _clan_cov(self, failing: Ints) -> tuple[float, int]:
        """The relative error and its degrees of freedom, from the clan of each failing point.

        Clans share nothing but the levels, so each gives an estimate of its own.
        """
        clans = len(np.bincount(np.asarray(self.populations[0].clan)))
        counts = np.bincount(failing, minlength=clans)
        variance = max(counts.var(ddof=1) * clans, len(failing) / clans)  # should they all agree
        return math.sqrt(variance) / len(failing), int(np.count_nonzero(counts)) - 1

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
    *,
    clans: int = 0,
) -> Descent:
    """Split with `size` points a level until the failure domain or the budget is reached.

    With `clans`, the points are dealt into that many groups, within which moves are coordinated.
    """
    walker = Walker(margin, rng)
    calls = min(size, budget)
    u = rng.standard_normal((calls, dim))
    seed = np.arange(calls)
    populations = [Population(u, margin(u), math.inf, seed, seed % clans if clans else None)]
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
    clan = _pick(parent.clan, seeds)
    for left in range(extra, 0, -len(seeds)):
        u, margins = states[-1]
        states.append(walker.move(u[:left], margins[:left], level, _pick(clan, slice(left))))
    u, margins = (np.concatenate(column) for column in zip(*states, strict=True))
    seed = np.resize(seeds, len(u))
    return Population(u, margins, level, seed, _pick(parent.clan, seed))


def _pick(clan: Ints | None, rows: Ints | slice) -> Ints | None:
    return None if clan is None else clan[rows]


def _enlarge(
    population: Population, extra: int, walker: Walker, margin: Margin, rng: np.random.Generator
) -> Population:
    last, clan = slice(-extra, None), population.clan
    if population.level == math.inf:
        u = rng.standard_normal((extra, population.u.shape[1]))
        margins, seed = margin(u), len(population.u) + np.arange(extra)
    else:
        u, margins = walker.move(population.u[last], population.margins[last], population.level)
        seed = population.seed[last]
    return replace(
        population,
        u=np.concatenate([population.u, u]),
        margins=np.concatenate([population.margins, margins]),
        seed=np.concatenate([population.seed, seed]),
        clan=None if clan is None else np.concatenate([clan, clan[last]]),
    )
