"""The engine of moving particles: each is redrawn beyond its own margin, again and again.

A particle's moves to reach a level are Poisson, with mean ``-log P(margin < level)``, and particles
need nothing of each other but a starting point for the Markov chain that makes the draw (Walter,
2015). So the hindmost fifth move at once, in one batch of runs for each step of their chains.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import stats

from surrel._common import Bools, Floats, Ints
from surrel._common.sampling import effective_size
from surrel.estimators._base import (
    Estimate,
    Level,
    lognormal_interval,
    nothing_found,
    zero_failure_bound,
)
from surrel.estimators._budgeted import Meter
from surrel.estimators._monte_carlo.engine import binomial_interval
from surrel.estimators._splitting.engine import Walker
from surrel.estimators._splitting.survival import Survival

_MOST_MOVES = 50  # a particle, which reaches about 1e-22
_BATCH_SHARE = 0.2
_AHEAD_SHARE = 0.25  # of the particles' number must be beyond a level, to start chains from
_HURRY_SHARE = 0.08  # the last part of the budget, in which chains take a single step
_LEAST_FAMILIES = 5


@dataclass(frozen=True, eq=False)
class States:
    id: Ints
    u: Floats
    margins: Floats
    born: Floats
    """The level below which each was drawn."""
    particle: Ints

    def __getitem__(self, rows: Ints | Bools) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    def __add__(self, other: Self) -> Self:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*(np.concatenate(pair) for pair in pairs))

    def __len__(self) -> int:
        return len(self.id)


class Walk:
    """Particles that start at `u`, with these `margins`, and move by chains of `steps` runs."""

    def __init__(
        self, meter: Meter, u: Floats, margins: Floats, steps: int, rng: np.random.Generator
    ) -> None:
        self._meter, self._steps, self._rng = meter, steps, rng
        self._walker, self._hurry = Walker(meter, rng), _HURRY_SHARE * meter.left
        self.size, self.moves = len(u), np.zeros(len(u), np.intp)
        ids = np.arange(self.size)
        self._particles = States(ids, u, margins, np.full(self.size, np.inf), ids)
        self._spares = self._particles[ids[:0]]  # other states, which chains may still start from
        self._history, self._count = [(margins, self._particles.born, ids)], self.size

    @property
    def front(self) -> float:
        """The level that the hindmost particle has reached."""
        return float(self._particles.margins.max())

    @property
    def failing(self) -> States:
        states = self._particles + self._spares
        return states[states.margins < 0]

    def survival(self) -> Survival:
        return Survival(*(np.concatenate(column) for column in zip(*self._history, strict=True)))

    def advance(self, goal: float, done: Callable[[], bool] = lambda: False) -> Self:
        """Move the particles until all are below `goal`, or `done`, or the budget is spent."""
        while self.front >= goal and self.moves.mean() < _MOST_MOVES:
            self._cross_plateau(goal)
            if not self._meter.left or done():
                break
            self._move(self._hindmost(goal))
        return self

    def estimate(self) -> Estimate:
        """Of the probability of a negative margin."""
        survival, failing = self.survival(), self.failing
        if not len(failing):
            return nothing_found(failing.u.shape[1], self._bound(survival))
        probability = survival.probability(0.0)
        cov = as_cov(survival.variance(0.0))
        families = count_families(survival.recent_families()[failing.id])
        interval = interval_of(probability, cov, families)
        if self._count == self.size:  # plain Monte Carlo, which has an exact interval
            interval = binomial_interval(len(failing), self.size)
        return Estimate(
            probability=probability,
            interval=interval,
            cov=cov,
            points=failing.u,
            weights=np.full(len(failing), probability / len(failing)),
            warnings=_few_families(families),
            details={"particles": self.size, "moves": int(self.moves.sum())},
        )

    def level(self, probability: float) -> Level:
        """The margin below which `probability` lies."""
        survival = self.survival()
        lowest = float(survival.margins.min())
        value = max(survival.level(probability), lowest)
        cov = as_cov(survival.variance(math.nextafter(value, math.inf)))
        families = count_families(survival.recent_families()[self._particles.id])
        factor = probability / interval_of(probability, cov, families)[0]
        low, high = survival.level(probability / factor), survival.level(probability * factor)
        warnings = _few_families(families)
        if not math.isfinite(high - low) or cov > 0.5:
            warnings += ("The runs are too few to bound this quantile well. Raise the budget.",)
        return Level(value, (low, max(high, value)), warnings)

    def _bound(self, survival: Survival) -> float:
        above = math.nextafter(self.front, math.inf)
        cov = as_cov(survival.variance(above))
        reached = lognormal_interval(survival.probability(above), cov)[1]
        # Trials on a plateau are single steps of a chain, and so not all independent.
        trials = max(self.size, survival.facing(self.front) / 5)
        return reached * zero_failure_bound(trials)

    def _hindmost(self, goal: float) -> Ints:
        """The particles to move next, in order. None runs on to a plateau that lies ahead."""
        margins = self._particles.margins
        order = np.argsort(-margins, kind="stable")
        cut = max(margins[order[int(_BATCH_SHARE * self.size)]], goal)
        leaders = margins[order[-math.ceil(_AHEAD_SHARE * self.size)]]
        chosen = ((margins >= cut) & (margins > leaders)) | (margins == self.front)
        return np.asarray(order[chosen[order]])

    def _move(self, rows: Ints) -> None:
        steps = 1 if self._meter.left < self._hurry else min(self._steps, self._meter.left)
        rows = rows[: self._meter.left // steps]
        old = self._particles[rows]
        starts = self._starts(old.margins)
        new = self._draw(starts, old.margins, steps, old.particle)
        self._record(new, starts.id)
        self._particles = self._particles[np.delete(np.arange(self.size), rows)] + new
        spares = self._spares + old
        self._spares = spares[spares.margins <= self.front]
        self.moves[old.particle] += 1

    def _starts(self, levels: Floats) -> States:
        """For each level, any state that crossed it: such states are a sample beyond it."""
        pool = self._particles + self._spares
        chosen, todo = np.empty(len(levels), np.intp), np.arange(len(levels))
        while len(todo):
            chosen[todo] = picks = self._rng.integers(len(pool), size=len(todo))
            todo = todo[(pool.margins[picks] >= levels[todo]) | (pool.born[picks] < levels[todo])]
        return pool[chosen]

    def _cross_plateau(self, goal: float) -> None:
        """If most particles tie at the front, wander on that plateau until enough draws leave it.

        The draw that completes the number is dropped, which keeps the share unbiased (Haldane,
        1945). A pass-or-fail model has nothing but one plateau, which so takes the whole budget.
        """
        front, pool = self.front, self._particles + self._spares
        beyond = pool.margins[(pool.margins < front) & (pool.born >= front)]
        if len(beyond) >= _AHEAD_SHARE * self.size:
            return
        level, missing = math.nextafter(front, math.inf), self.size // 3 + 1 - len(beyond)
        chains = pool[(pool.margins < level) & (pool.born >= level)]
        only = not self.moves.any() and np.all(beyond < goal)
        for sweep in itertools.count(1):
            if not self._meter.left or (missing < 0 and not only):
                return
            if sweep % 10 == 0:  # a wide plateau is crossed in ever larger batches
                chains += chains
            starts = chains[np.arange(min(len(chains), self._meter.left))]
            chains = self._draw(starts, np.full(len(starts), level), 1, starts.particle)
            off = chains.margins < front
            only &= np.all(chains.margins[off] < goal)
            kept = only | (np.cumsum(off) <= max(missing, 0))
            self._record(chains[kept], starts.id[kept])
            self._spares += chains[kept & off]
            missing -= int(off.sum())

    def _draw(self, starts: States, levels: Floats, steps: int, particle: Ints) -> States:
        u, margins = starts.u, starts.margins
        for _ in range(steps):
            u, margins = self._walker.move(u, margins, levels)
        return States(self._count + np.arange(len(u)), u, margins, levels, particle)

    def _record(self, states: States, parents: Ints) -> None:
        self._history.append((states.margins, states.born, parents))
        self._count += len(states)


def set_out(meter: Meter, dim: int, size: int, steps: int, rng: np.random.Generator) -> Walk:
    """A walk from independent draws."""
    u = rng.standard_normal((min(size, meter.left), dim))
    return Walk(meter, u, meter(u), steps, rng)


def as_cov(log_variance: float) -> float:
    return math.sqrt(math.expm1(min(log_variance, 50)))


def count_families(family: Ints) -> float:
    """The number of equal families that would be worth as much."""
    return effective_size(np.bincount(family).astype(float))


def interval_of(probability: float, cov: float, families: float) -> tuple[float, float]:
    """The error was judged from the scatter between so many families, hence Student's t."""
    return lognormal_interval(probability, cov, stats.t.ppf(0.975, max(families - 1, 2)))


def _few_families(families: float) -> tuple[str, ...]:
    warning = (
        f"The last particles come from only about {families:.0f} families, so the interval is "
        "itself uncertain. Raise the budget."
    )
    return (warning,) if families < _LEAST_FAMILIES else ()
