"""²SMART: subset simulation with a support vector machine for each level."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from surrel._common import Floats, checks
from surrel._common.sampling import squared_distances
from surrel.criteria._kmeans import representatives
from surrel.designs._base import Fit, Plan
from surrel.estimators._splitting.engine import Walker
from surrel.surrogates import SVM, Data, Model

_POPULATION = 4_000
_STEPS = 10
_MOST_LEVELS = 15
_STAGES = ("localise", "localise", "stabilise", "stabilise", "converge", "converge")


@dataclass(frozen=True, kw_only=True)
class SMART:
    """²SMART (Deheeger and Lemaire, 2007; Bourinet et al., 2011).

    A population descends the margin as in `estimators.AST`, but each level's boundary is a
    classifier, so that only its training costs runs. A regressor sets the level. The classifier is
    then refined in three stages, at clusters of the points inside its margin, of those that changed
    sides, and of those nearest to it.

    The original multiplies the levels' shares. Here the loop goes on from the last level, with all
    the runs, since that gives an interval. Use it with an SVM classifier, and a budget that
    allows for every level.

    Parameters
    ----------
    runs_per_level : int, optional
        By default ``180 √d``.
    level_probability : float
        The share of the population that passes each level.
    """

    runs_per_level: int | None = None
    level_probability: float = 0.1

    def __post_init__(self) -> None:
        if self.runs_per_level is not None:
            checks.count("runs_per_level", self.runs_per_level, least=12)
        checks.number("level_probability", self.level_probability, above=0.01, below=1)

    def plan(self, dim: int, fit: Fit, rng: np.random.Generator) -> Plan:
        batch = int(self.runs_per_level or 180 * dim**0.5) // (len(_STAGES) + 3)
        population = rng.standard_normal((_POPULATION, dim))
        u, margins = np.empty((0, dim)), np.empty(0)
        for _ in range(_MOST_LEVELS):
            u = np.concatenate([u, population[representatives(population, 3 * batch)]])
            margins = np.append(margins, (yield u[len(margins) :]))
            level = self._level(u, margins, population, rng)
            if level is None:
                return
            u, margins, machine = yield from _refine(u, margins, level, population, batch, rng)
            inside = population[machine.predict(population)[0] < 0]
            if level == 0 or not len(inside):
                return
            population = _grow(inside, machine, rng)

    def _level(
        self, u: Floats, margins: Floats, population: Floats, rng: np.random.Generator
    ) -> float | None:
        """The next level, which has runs on both sides, or None if the runs show no slope."""
        completed = np.isfinite(margins)
        u, margins = u[completed], margins[completed]
        if len(np.unique(margins)) < 3:
            return None
        regressor = SVM(kind="regressor").fit(Data(u, margins), rng)
        score = np.quantile(regressor.predict(population)[0], self.level_probability)
        ordered = np.unique(margins)
        level = np.interp(score, np.sort(regressor.predict(u)[0]), np.sort(margins))
        return max(0.0, float(np.clip(level, ordered[1], ordered[-1])))


def _refine(
    u: Floats,
    margins: Floats,
    level: float,
    population: Floats,
    batch: int,
    rng: np.random.Generator,
) -> Generator[Floats, Floats, tuple[Floats, Floats, Model]]:
    def train() -> Model:
        return SVM(kind="classifier").fit(Data(u, np.nan_to_num(margins, neginf=-1) - level), rng)

    machine, before = train(), np.zeros(len(population))
    for stage in _STAGES:
        scores = machine.predict(population)[0]
        is_new = squared_distances(population, u).min(axis=1) > 1e-9
        nearest = np.argsort(np.where(is_new, np.abs(scores), np.inf))
        wanted = {"localise": np.abs(scores) < 1, "stabilise": scores * before < 0}.get(stage)
        chosen = nearest[:0] if wanted is None else np.flatnonzero(wanted & is_new)
        pool = population[chosen if len(chosen) > 4 * batch else nearest[: 4 * batch]]
        u = np.concatenate([u, pool[representatives(pool, batch)]])
        margins = np.append(margins, (yield u[len(margins) :]))
        machine, before = train(), scores
    return u, margins, machine


def _grow(inside: Floats, machine: Model, rng: np.random.Generator) -> Floats:
    walker = Walker(lambda u: machine.predict(u)[0], rng)
    u = inside[rng.integers(len(inside), size=_POPULATION)]
    scores = machine.predict(u)[0]
    for _ in range(_STEPS):
        u, scores = walker.move(u, scores, 0.0)
    return u
