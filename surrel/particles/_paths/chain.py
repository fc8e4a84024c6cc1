"""The one way to a Markov problem. It counts steps, checks them, and records paths if asked."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from surrel._common import ArgumentError, Floats, Ints, checks
from surrel._problem import MarkovProblem
from surrel._problem.markov import limits_of
from surrel._results import Quantile
from surrel._results.result import Result, Status, Step, rarer_side_cov, sampled_status
from surrel.particles import _returned
from surrel.particles._engine import Swarm
from surrel.particles._families import error_of_total
from surrel.particles._returned import Array


class Paths(NamedTuple):
    """Where some paths stand."""

    states: Array
    margins: Floats
    steps: Ints
    origins: Ints
    """The founder from which each descends."""
    rows: Ints
    """Its row in the chain's record."""


class Failures(NamedTuple):
    """Failed paths, whose weights sum to the probability."""

    weights: Floats
    steps: Ints
    origins: Ints
    paths: Floats
    """``(m, n_steps + 1, ...)``, or ``(m, 0)`` if they are not kept."""


class Chain:
    def __init__(
        self, problem: MarkovProblem, budget: int, rng: np.random.Generator, keep_paths: bool
    ) -> None:
        self.problem, self.n_steps, self.limits = problem, problem.n_steps, limits_of(problem)
        self.budget, self.rng, self.keep_paths = budget, rng, keep_paths
        self.spent = 0
        """Steps, of single paths."""
        self._record = np.empty((0, 0))

    @property
    def n_calls(self) -> int:
        return -(-self.spent // self.n_steps)

    @property
    def left(self) -> int:
        """The whole paths that the budget still allows."""
        return self.budget - self.n_calls

    def start(self, size: int, drawn: object = None) -> Swarm[Paths]:
        """New paths from the initial distribution, or from states `drawn` elsewhere."""
        drawn = self.problem.initial(self.rng, size) if drawn is None else drawn
        states, rows = _returned.first_states(drawn, size), np.arange(size)
        if self.keep_paths:
            if states.dtype.kind not in "biuf":
                raise ArgumentError(f"keep_paths needs states of real numbers, not {states.dtype}.")
            self._record = np.empty((size, self.n_steps + 1, *states.shape[1:]))
        margins = self._observe(states, rows, 0)
        return Swarm.start(Paths(states, margins, np.zeros(size, np.intp), rows, rows))

    def step(self, states: Array, rows: Ints, k: int) -> tuple[Array, Floats]:
        """The states and margins at step ``k + 1``."""
        return self.arrive("step", self.problem.step(self.rng, states, k), states.shape, rows, k)

    def arrive(
        self, source: str, moved: object, shape: tuple[int, ...], rows: Ints, k: int
    ) -> tuple[Array, Floats]:
        """Count and check a step, whoever made it."""
        self.spent += len(rows)
        states = _returned.next_states(source, moved, shape, k)
        return states, self._observe(states, rows, k + 1)

    def branch(self, selected: Swarm[Paths]) -> Swarm[Paths]:
        """After a selection, give each copy a row of its own in the record."""
        if self.keep_paths:
            self._record = self._record[selected.states.rows]
        return Swarm(selected.states._replace(rows=np.arange(selected.size)), selected.log_weights)

    def failures(self, paths: Paths, log_weights: Floats) -> Failures:
        kept = np.empty((len(paths.rows), 0))
        if self.keep_paths:
            kept = self._record[paths.rows]
            kept[np.arange(self.n_steps + 1) > paths.steps[:, None]] = np.nan
        return Failures(np.exp(log_weights).ravel(), paths.steps, paths.origins, kept)

    def result(
        self, failures: Failures, founders: int, bound: float, *warnings: str, **details: Any
    ) -> Result:
        """The answer. If no path failed, `bound` is all that is known of the probability."""
        total = float(failures.weights.sum())
        probability, interval, cov, status = 0.0, (0.0, bound), math.inf, Status.NO_FAILURE
        if total:
            error = error_of_total(failures.weights, failures.origins, founders)
            probability, cov, warnings = min(total, 1.0), error.cov, warnings + error.warnings
            interval = error.interval(probability)
            status = sampled_status(rarer_side_cov(probability, cov), warnings)
        details |= {"failure_steps": failures.steps, "weights": failures.weights / (total or 1)}
        return Result(
            probability=probability,
            interval=interval,
            cov=cov,
            status=status,
            warnings=warnings,
            n_calls=self.n_calls,
            history=(Step(self.n_calls, probability, interval),),
            x=np.empty((0, 0)),
            y=np.empty(0),
            names=(),
            details=details | ({"paths": failures.paths} if self.keep_paths else {}),
        )

    def _observe(self, states: Array, rows: Ints, k: int) -> Floats:
        if self.keep_paths:
            self._record[rows, k] = states
        scores = _returned.numbers("score", self.problem.score(states), len(states), k)
        # Not `Limits.margin`, which would rescale a band: options are in the score's units.
        sides = [m.value - scores if m.sign > 0 else scores - m.value for m in self.limits.limits]
        return np.asarray(sides[0] if len(sides) == 1 else np.minimum(sides[0], sides[1]))


@dataclass(frozen=True, kw_only=True)
class ChainMethod:
    """A method for a `MarkovProblem`."""

    default_budget: ClassVar[int] = 10_000

    def _estimate(self, chain: Chain) -> Result:
        raise NotImplementedError

    def _quantile(self, chain: Chain, probability: float) -> Quantile:
        raise ArgumentError(
            f"{type(self).__name__} steers paths toward a known limit, so it gives no quantile. "
            "Use sr.particles.GAISA(), CMC() or PathMaxima()."
        )


@dataclass(frozen=True, kw_only=True)
class PathKeeper(ChainMethod):
    """A method that can hand back the paths that failed."""

    keep_paths: bool = False

    def __post_init__(self) -> None:
        checks.flag("keep_paths", self.keep_paths)
