"""One parameter of a curve or a design, and the distribution that stands in for its whole range."""

import inspect
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any, Self

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from surrel._common import ArgumentError, Floats, checks
from surrel._problem.distributions.law import Law

_ROUNDING = 1e-9  # of a range: what the way to a standard point and back may lose


@dataclass(frozen=True)
class Range:
    """Values are placed in it by their *share* of the way from `low` to `high`."""

    low: float
    high: float
    is_log: bool

    def share(self, values: Any) -> Floats:
        low, high, values = map(self._straightened, (self.low, self.high, values))
        return np.asarray((values - low) / (high - low))

    def value(self, shares: Any) -> Any:
        if self.is_log:
            return self.low * (self.high / self.low) ** shares
        return self.low + (self.high - self.low) * shares

    def slope(self, values: Floats) -> Any:
        """Of the share."""
        return 1 / (values * np.log(self.high / self.low) if self.is_log else self.high - self.low)

    def _straightened(self, values: Any) -> Any:
        return np.log(np.maximum(values, 1e-300)) if self.is_log else values


@dataclass(frozen=True, eq=False)
class Parameter:
    """A positive one is on a log scale, where products and powers are planes."""

    name: str
    range: Range
    listed: tuple[float, ...] = ()
    """The only values that it takes, rising, unless it takes any."""

    @classmethod
    def between(cls, name: str, low: Any, high: Any) -> Self:
        low = checks.number(f"The lower bound of {name!r}", low)
        high = checks.number(f"The upper bound of {name!r}", high, above=low)
        return cls(name, Range(low, high, low > 0))

    @classmethod
    def among(cls, name: str, given: Any) -> Self:
        values = given.tolist() if isinstance(given, np.ndarray) else given
        if not isinstance(values, Sequence) or isinstance(values, str):
            raise ArgumentError(f"The values of {name!r} must be a list, not {given!r}.")
        numbers = {checks.number(f"Each value of {name!r}", value) for value in values}
        if len(numbers) < 2:
            raise ArgumentError(f"Give {name!r} at least two different values, or fix it.")
        kind = int if all(isinstance(value, Integral) for value in values) else float
        listed = tuple(map(kind, sorted(numbers)))
        return cls(name, Range(listed[0], listed[-1], listed[0] > 0), listed)

    @property
    def is_whole(self) -> bool:
        return bool(self.listed) and isinstance(self.listed[0], int)

    @cached_property
    def marks(self) -> Floats:
        """The shares of the listed values."""
        return self.range.share(np.array(self.listed, float))

    def value(self, share: float) -> float:
        """The nearest that it takes."""
        if self.listed:
            return self.listed[int(np.abs(self.marks - share).argmin())]
        if _ROUNDING < share < 1 - _ROUNDING:
            return float(self.range.value(share))
        return self.range.low if share < 0.5 else self.range.high


@dataclass(frozen=True)
class Span(Law):
    """The normal or lognormal distribution that puts the ends of a range `reach` deviations out.

    It is only the surrogate's coordinate. The `exact` values, and with `is_whole` all whole ones,
    come back as they were, since a model may look them up in a table.
    """

    range: Range
    reach: float
    exact: tuple[float, ...] = ()
    is_whole: bool = False

    def score(self, values: Any) -> Floats:
        return self.reach * (2 * self.range.share(values) - 1)

    def value(self, scores: Any) -> Floats:
        values = self.range.value((scores / self.reach + 1) / 2)
        for exact in *self.exact, *[np.round(values)] * self.is_whole:
            is_meant = np.abs(self.score(exact) - scores) < _ROUNDING * self.reach
            values = np.where(is_meant, exact, values)
        return np.asarray(values)

    def tail(self, x: Floats, side: int) -> Floats:
        return np.asarray(ndtr(-side * self.score(x)))

    def quantile(self, q: Floats, side: int) -> Floats:
        return self.value(-side * ndtri(q))

    def log_density(self, x: Floats) -> Floats:
        slopes = 2 * self.reach * self.range.slope(x)
        return np.asarray(stats.norm.logpdf(self.score(x)) + np.log(slopes))

    def support(self) -> tuple[float, float]:
        return 0.0 if self.range.is_log else -np.inf, np.inf

    @property
    def description(self) -> str:
        return f"varied from {self.range.low:.6g} to {self.range.high:.6g}"


def arguments_of(what: str, function: Callable[..., Any], names: Collection[str]) -> list[str]:
    """Those of the parameters' `names` that `function` takes. It must need no others."""
    if not callable(function) or hasattr(function, "cdf"):
        raise ArgumentError(f"{what} must be a function of {list(names)}, not {function!r}.")
    try:
        taken = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # compiled functions may not say
        return list(names)
    named = [a for a in taken if a.kind not in (a.VAR_KEYWORD, a.VAR_POSITIONAL)]
    for argument in named:
        if argument.default is argument.empty:
            checks.choice(f"An argument of {what}", argument.name, names)
    if any(argument.kind == argument.VAR_KEYWORD for argument in taken):
        return list(names)
    return [argument.name for argument in named if argument.name in names]
