"""The statement of a problem of failure over time."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from surrel._common import ArgumentError, checks
from surrel._problem.failure.limits import Limits


@dataclass(frozen=True, eq=False)
class MarkovProblem:
    """A system that moves at random, and fails if its score ever exceeds a limit.

    The three functions work on many paths at once. States are an array with a row for each path,
    of any further shape. They must hold all that the future depends on, since paths are copied.

    Parameters
    ----------
    initial : callable
        ``initial(rng, n)`` draws `n` states at step 0.
    step : callable
        ``step(rng, states, k)`` moves states from step ``k`` to ``k + 1``, for ``k`` from 0 to
        ``n_steps - 1``. It must take its random numbers from ``rng``, a NumPy generator.
    score : callable
        ``score(states)`` gives a finite number for each state.
    n_steps : int
        How many steps a path takes.
    fails_above, fails_below : float
        A path fails if its score is strictly past the limit at any step, 0 and `n_steps` included.
        Give one, or both for a band.

    Examples
    --------
    >>> import numpy as np
    >>> import surrel as sr
    >>> walk = sr.MarkovProblem(
    ...     initial=lambda rng, n: np.zeros(n),
    ...     step=lambda rng, x, k: x + rng.standard_normal(len(x)),
    ...     score=lambda x: x,
    ...     n_steps=100,
    ...     fails_above=50,
    ... )
    >>> round(sr.estimate(walk, rng=0).beta)
    5
    """

    initial: Callable[..., Any]
    step: Callable[..., Any]
    score: Callable[..., Any]
    n_steps: int
    _: KW_ONLY
    fails_above: float | None = None
    fails_below: float | None = None

    def __post_init__(self) -> None:
        check_function("initial", self.initial, "rng", "n")
        check_function("step", self.step, "rng", "states", "k")
        check_function("score", self.score, "states")
        object.__setattr__(self, "n_steps", checks.count("n_steps", self.n_steps))
        for name in "fails_above", "fails_below":
            if getattr(self, name) is not None:
                checks.number(name, getattr(self, name))
        limits_of(self)  # which refuses a band that is empty


def limits_of(problem: MarkovProblem) -> Limits:
    return Limits(problem.fails_above, problem.fails_below, "series")


def check_function(name: str, function: object, *arguments: str) -> None:
    """Refuse what cannot be called with these arguments, by position."""
    wanted = f"{name} must be a function {name}({', '.join(arguments)})"
    if not callable(function):
        raise ArgumentError(f"{wanted}, not {function!r}.")
    if unfit := checks.misfit(function, *arguments):
        raise ArgumentError(f"{wanted}, but it takes {unfit[0]}.")
