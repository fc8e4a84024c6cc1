"""Island particle Markov chain Monte Carlo (Vergé, Morio and Del Moral, 2013), or SMC².

Each island has one value of the parameters, and runs splitting on the inputs. Its *mass* is then an
unbiased estimate of that value's probability of passing the level. Islands are selected by the
share of their points that passes each level, so they come to follow the parameters' distribution
given failure. To spread the copies out, a new value is tried by running a fresh island through all
the levels so far, and accepted by the ratio of the two masses. The distribution is exact for any
island size.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np

from surrel._common import ArgumentError, Bools, Floats, Ints, checks
from surrel.particles import _levels
from surrel.particles._engine import ancestors, survivors, take

_TARGET_ACCEPTANCE = 0.4
_WIDENING = 1.2  # a proposal with tails lighter than the target's would stick in them

IslandMargin: TypeAlias = Callable[[Floats, Floats], Floats]
"""From ``(m, p)`` scores of the parameters and ``(m * size, d)`` standard points to margins."""


@dataclass(frozen=True, kw_only=True)
class IPMCMC:
    """The settings of i-PMCMC, for `given_failure`.

    The listing of Vergé, Morio and Del Moral (2013) estimates an island's probability anew in each
    move. That changes the distribution which the moves should keep, so here an island keeps its
    estimate.

    Parameters
    ----------
    islands : int
        The number of values of the parameters: ``N1``.
    size : int
        The points on each island: ``N2``. More give better probabilities for the single values.
    moves, inner_moves : int
        The moves of the parameters, ``N_app``, and of the points, ``N_app2``, at each level.
    level_probability : float
        The share of all points that passes each level.
    levels : list of float, optional
        Your own levels of the output, in order toward the limit.
    """

    islands: int = 2_000
    size: int = 50
    moves: int = 3
    inner_moves: int = 2
    level_probability: float = 0.25
    levels: Sequence[float] | None = None
    default_budget: ClassVar[int] = 200_000_000

    def __post_init__(self) -> None:
        for name, least in ("islands", 10), ("size", 1), ("moves", 1), ("inner_moves", 1):
            object.__setattr__(self, name, checks.count(name, getattr(self, name), least=least))
        checks.number("level_probability", self.level_probability, above=0, below=1)
        object.__setattr__(self, "levels", _levels.checked_levels(self.levels))
        if self.levels is not None and self.level_probability != IPMCMC.level_probability:
            raise ArgumentError("Give levels or level_probability, which places them, not both.")


class Islands(NamedTuple):
    """Each array has a row for each island."""

    scores: Floats
    """The parameters, as independent standard normal variables."""
    u: Floats
    margins: Floats
    log_masses: Floats
    origins: Ints


class Descent:
    """One run. After `run`, `islands` follow their distribution given the last of `levels`."""

    def __init__(
        self,
        method: IPMCMC,
        margin: IslandMargin,
        dims: tuple[int, int],
        budget: float,
        rng: np.random.Generator,
    ) -> None:
        self._method, self._margin, self._dim, self._rng = method, margin, dims[1], rng
        self._left = budget
        self._sweep = method.islands * method.size
        self._strides: list[list[float]] = []  # of the inner moves at each level passed
        self._stride = 0.6
        self.levels: list[float] = []
        self.reached = 1.0
        """The probability of passing the last of `levels`."""
        self.died_at: float | None = None
        self.skipped_moves = 0
        self.islands = self._found(rng.standard_normal((method.islands, dims[0])))

    def run(self, given: list[float] | None) -> None:
        while self.reached > _levels.SMALLEST_PROBABILITY:
            level = given[len(self.levels)] if given else self._next_level()
            shares = np.mean(self.islands.margins < level, axis=1)
            if not shares.any():
                self.died_at = level
                return
            self.levels.append(level)
            self.reached *= float(shares.mean())
            self.islands = self._select(self.islands, shares)
            for _ in range(self._method.moves):
                # The sample is right without these moves, so they give way to the levels ahead.
                if self._left >= 2 * self._rerun_cost:
                    self._move_parameters()
                else:
                    self.skipped_moves += 1
            if level == 0 or self._left < self._method.inner_moves * self._sweep:
                return
            self._strides.append([])
            self.islands = self._spread(self.islands, len(self.levels) - 1)

    @property
    def arrived(self) -> bool:
        return self.levels[-1:] == [0]

    def shares(self, chosen: Bools) -> Floats:
        """The share of each island's points past the last level that is `chosen`."""
        passed = self.islands.margins < (self.levels[-1] if self.levels else np.inf)
        return np.asarray(np.sum(passed & chosen, axis=1) / passed.sum(axis=1))

    @property
    def _rerun_cost(self) -> int:
        """The most that fresh islands can cost."""
        return self._sweep * (1 + self._method.inner_moves * (len(self.levels) - 1))

    def probabilities(self, scores: Floats, margin: IslandMargin) -> Floats:
        """Fresh estimates, since the islands' own were selected for being high. NaN if too dear."""
        if self._left < self._rerun_cost:
            return np.full(len(scores), np.nan)
        self._margin, probabilities = margin, np.zeros(len(scores))
        survivors = self._rerun(scores, np.full(len(scores), -np.inf))
        probabilities[survivors.origins] = np.exp(survivors.log_masses)
        return probabilities

    def _next_level(self) -> float:
        margins = self.islands.margins.ravel()
        return max(_levels.next_level(margins, self._method.level_probability), 0.0)

    def _evaluate(self, scores: Floats, u: Floats) -> Floats:
        self._left -= len(u)
        return self._margin(scores, u)

    def _found(self, scores: Floats) -> Islands:
        count = len(scores)
        u = self._rng.standard_normal((count, self._method.size, self._dim))
        margins = self._evaluate(scores, u.reshape(-1, self._dim)).reshape(count, -1)
        return Islands(scores, u, margins, np.zeros(count), np.arange(count))

    def _select(self, islands: Islands, shares: Floats) -> Islands:
        """An island that has died out has no weight, and so no copies."""
        logs = log(shares)
        chosen = ancestors(logs[None], len(shares), self._rng)
        return take(islands._replace(log_masses=islands.log_masses + logs), chosen)

    def _spread(self, islands: Islands, stage: int) -> Islands:
        """Copy each island's points that passed a level, and move them within it.

        The first islands to come tune the strides. Fresh ones must use the same, or their masses
        would not be comparable.
        """
        level, strides, shape = self.levels[stage], self._strides[stage], islands.u.shape
        chosen = survivors(islands.margins < level, self._rng)
        u = islands.u.reshape(-1, self._dim).take(chosen, axis=0)
        margins = islands.margins.take(chosen)
        for move in range(self._method.inner_moves):
            if tuning := len(strides) == move:
                strides.append(self._stride)
            proposed = self._rng.standard_normal(u.shape)
            proposed *= strides[move]
            proposed += math.sqrt(1 - strides[move] ** 2) * u
            new = self._evaluate(islands.scores, proposed)
            inside = np.flatnonzero(new < level)
            u[inside], margins[inside] = proposed[inside], new[inside]
            if tuning:
                self._stride = min(
                    1.0, self._stride * math.exp(len(inside) / len(u) - _TARGET_ACCEPTANCE)
                )
        return islands._replace(u=u.reshape(shape), margins=margins.reshape(shape[:2]))

    def _rerun(self, scores: Floats, bars: Floats) -> Islands:
        """The fresh islands whose log mass ends above their bar; `origins` says which they are.

        A mass can only fall, so an island is given up as soon as it is below its bar.
        """
        fresh = self._found(scores)
        for stage, level in enumerate(self.levels):
            if stage and len(fresh.scores):
                fresh = self._spread(fresh, stage - 1)
            masses = fresh.log_masses + log(np.mean(fresh.margins < level, axis=1))
            fresh = take(fresh._replace(log_masses=masses), masses > bars[fresh.origins])
        return fresh

    def _move_parameters(self) -> None:
        """The Metropolis rule, with its uniform number drawn first, as a bar to clear."""
        old = self.islands
        proposed, log_ratio = _propose(old.scores, self._rng)
        bars = old.log_masses - log_ratio - self._rng.standard_exponential(len(proposed))
        new = self._rerun(proposed, bars)
        rows = new.origins
        old.scores[rows], old.log_masses[rows] = new.scores, new.log_masses
        old.u[rows], old.margins[rows] = new.u, new.margins


def _propose(scores: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """A Crank-Nicolson move about a Gaussian fitted to the islands, and its log prior ratio.

    With few parameters it is an independent draw. The fit leans toward the prior when there are
    too few distinct islands to trust.
    """
    dim, mean = scores.shape[1], scores.mean(axis=0)
    shrinkage = (dim + 1) / (dim + 1 + len(np.unique(scores[:, 0])))
    covariance = (1 - shrinkage) * np.atleast_2d(np.cov(scores.T)) + shrinkage * np.eye(dim)
    root = _WIDENING ** min(1, 2 / dim) * np.linalg.cholesky(covariance)
    stride = min(1.0, 2 / math.sqrt(dim))
    old = np.linalg.solve(root, (scores - mean).T).T
    new = math.sqrt(1 - stride**2) * old + stride * rng.standard_normal(old.shape)
    proposed = mean + new @ root.T
    return proposed, np.sum(scores**2 - proposed**2 + new**2 - old**2, axis=1) / 2


def log(shares: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(shares)
