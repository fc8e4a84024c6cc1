"""What an estimator is, and what it hands back."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from surrel._common import ArgumentError, Floats, Margin, checks
from surrel._problem import Problem

Z95 = 1.959963984540054


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate:
    """An estimator's answer for one margin function.

    Attributes
    ----------
    probability : float
    interval : (float, float) or None
        95 % interval. If no failure was found, zero and a one-sided 95 % upper bound. None from a
        method with no error control.
    cov : float
        Coefficient of variation of `probability`; infinite if no failure was found, and 0 from a
        method that does not sample.
    points, weights : ndarray
        Failing points in standard normal space, ``(m, d)``, whose weights sum to `probability`.
    warnings : tuple of str
        Reasons to doubt the answer. A result that has any is not called converged.
    details : dict
        What else the method found out, as its docstring lists.
    """

    probability: float
    interval: tuple[float, float] | None
    cov: float
    points: Floats
    weights: Floats
    warnings: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)


class Level(NamedTuple):
    """The margin below which a given probability lies, with its 95 % interval."""

    value: float
    interval: tuple[float, float]
    warnings: tuple[str, ...] = ()


@runtime_checkable
class Estimator(Protocol):
    """Anything that can estimate the probability of a negative margin.

    It may also have:

    - ``default_budget``; without one, that is 10,000;
    - ``check(dim)``, to refuse a problem before any run;
    - ``for_problem(problem)``, which gives the estimator to run, if that depends on the inputs'
      distributions or on the limits.
    """

    def run(self, margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> Estimate:
        """Estimate ``P(margin(U) < 0)`` for standard normal ``U``, with at most `budget` points."""


def default_budget(method: object) -> int:
    return int(getattr(method, "default_budget", 10_000))


def prepare(estimator: Estimator, problem: Problem) -> Estimator:
    """The estimator to run on `problem`, or its refusal, before any run is paid."""
    checks.suits(estimator, problem.dim)
    bind = getattr(estimator, "for_problem", None)
    return bind(problem) if bind else estimator


class UsesLaws:
    """An estimator that works on physical inputs, and so exists in full only for a problem."""

    def for_problem(self, problem: Problem) -> Estimator:
        raise NotImplementedError

    def run(self, margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> Estimate:
        """Estimate as if the physical inputs were the standard normal ones."""
        problem = Problem(None, [stats.norm()] * dim, fails_below=0, vectorized=True)
        return self.for_problem(problem).run(margin, dim, budget, rng)


def standard_vector(name: str, value: ArrayLike) -> tuple[float, ...]:
    """Check an option that is a vector of standard normal space, and make it hashable."""
    entries = np.asarray(value, dtype=object)
    if entries.ndim != 1 or not entries.size:
        raise ArgumentError(f"{name} must list a number for each random input, not {value!r}.")
    return tuple(checks.number(f"Each entry of {name}", entry) for entry in entries)


def check_length(name: str, vector: ArrayLike | None, dim: int) -> None:
    if vector is not None and np.size(vector) != dim:
        raise ArgumentError(
            f"{name} has {np.size(vector)} entries, but the problem has {dim} random inputs."
        )


def nothing_found(dim: int, upper_bound: float, *warnings: str) -> Estimate:
    return Estimate(
        probability=0.0,
        interval=(0.0, upper_bound),
        cov=math.inf,
        points=np.empty((0, dim)),
        weights=np.empty(0),
        warnings=warnings,
    )


def zero_failure_bound(trials: float) -> float:
    """The one-sided 95 % bound on a probability whose event did not occur in `trials`."""
    return -math.expm1(math.log(0.05) / trials) if trials else 1.0


def lognormal_interval(probability: float, cov: float, z: float = Z95) -> tuple[float, float]:
    """Rare-event estimates are positive and skewed, so the interval is symmetric in their log."""
    factor = math.exp(z * math.sqrt(math.log1p(cov**2)))
    return probability / factor, min(1.0, probability * factor)


@dataclass(frozen=True, kw_only=True)
class Multilevel:
    """The options of an estimator that nears the failure domain level by level."""

    samples_per_level: int | None = None
    level_probability: float = 0.15
    default_budget: ClassVar[int] = 10_000

    def __post_init__(self) -> None:
        if self.samples_per_level is not None:
            checks.count("samples_per_level", self.samples_per_level, least=10)
        checks.number("level_probability", self.level_probability, above=0, below=1)
