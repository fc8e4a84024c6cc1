"""Distributions made from one other: cut off at a bound, or the largest of many draws."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special, stats

from surrel._common import ArgumentError, Floats, checks
from surrel._problem.distributions.law import LOWER, SIDES, UPPER, Law
from surrel._problem.distributions.marginal import Marginal

_SLIVER = 1e-5  # of a tail: below it, a difference of tails has fewer digits than a midpoint rule
_LEAST_KEPT = 1e-250  # leaves room for the far tails of what is kept
_TINY = 1e-320


def truncated(law: Any, *, low: float | None = None, high: float | None = None) -> Any:
    """`law`, given that its value is at least `low` and at most `high`."""
    base = Marginal.of(law, "truncated: law")
    low = -math.inf if low is None or low == -math.inf else checks.number("low", low)
    high = math.inf if high is None or high == math.inf else checks.number("high", high, above=low)
    if low <= base.support[0] and high >= base.support[1]:
        return law
    if not base.is_discrete:
        return Truncated(base, low, high)
    values, chances = base.table()
    kept = (low <= values) & (values <= high)
    _check_kept(chances[kept].sum(), base, low, high)
    return tabulated(values[kept], chances[kept])


def maximum(law: Any, n: float) -> Any:
    """The distribution of the largest of `n` independent draws from `law`.

    ``maximum(annual, 50)`` is the distribution over 50 years, and ``maximum(lifetime, 1 / 50)``
    goes back. A characteristic value stays what it was.

    Examples
    --------
    >>> import surrel as sr
    >>> annual = sr.gumbel(fractile=(0.98, 1.2), cov=0.25)
    >>> round(float(sr.maximum(annual, 50).sf(1.2)), 3)
    0.636
    """
    base, n = Marginal.of(law, "maximum: law"), checks.number("maximum: n", n, above=0)
    if isinstance(law, Maximum):
        return maximum(law.base.law, law.n * n)
    if math.isclose(n, 1, rel_tol=1e-14):
        return law
    if base.is_discrete:
        values, chances = base.table()
        return tabulated(values, np.diff(np.cumsum(chances) ** n, prepend=0))
    if base.family not in ("gumbel_r", "invweibull"):
        return Maximum(base, n)
    # These two keep their family, which is exact even where the general form's tail underflows.
    if base.family == "gumbel_r":
        scale = base.std * math.sqrt(6) / math.pi
        largest = stats.gumbel_r(law.ppf(1 / math.e) + scale * math.log(n), scale)
    else:
        shape, start = law.args[0] if law.args else law.kwds["c"], base.support[0]
        largest = stats.invweibull(shape, start, (law.ppf(1 / math.e) - start) * n ** (1 / shape))
    largest.characteristic, largest.stated_fractile = base.characteristic, base.stated_fractile
    largest.description = Maximum(base, n).description
    return largest


def tabulated(values: Floats, chances: Floats) -> Any:
    """The discrete distribution of these values."""
    whole = values if np.any(values % 1) else values.astype(int)
    return stats.rv_discrete(values=(whole, chances / chances.sum()))()


class Derived(Law):
    """It keeps what is known of its `base` besides the probabilities."""

    def __init__(self, base: Marginal) -> None:
        self.base, self.characteristic, self.atoms = base, base.characteristic, base.atoms
        self.stated_fractile = base.stated_fractile
        self.bulk, self.warnings = base.bulk, base.warnings

    @abstractmethod
    def _from(self, law: Any) -> Any:
        """The same, made from another distribution."""

    @cached_property
    def alternatives(self) -> Mapping[str, Any]:
        return {name: self._from(law) for name, law in self.base.alternatives.items()}


class Truncated(Derived):
    def __init__(self, base: Marginal, low: float, high: float) -> None:
        super().__init__(base)
        self.atoms = base.atoms[(low <= base.atoms) & (base.atoms <= high)]
        self._ends = {LOWER: max(low, base.support[0]), UPPER: min(high, base.support[1])}
        self._bounds = low, high
        cuts = {LOWER: np.nextafter(low, -np.inf) if low in base.atoms else low, UPPER: high}
        self._outside = {side: float(base.tail(cuts[side], side)) for side in SIDES}
        self._inside = {side: float(base.tail(cuts[side], -side)) for side in SIDES}
        far = max(SIDES, key=self._outside.__getitem__)
        self._kept = self._inside[far] - self._outside[-far]
        _check_kept(self._kept, base, low, high)

    def tail(self, x: Floats, side: int) -> Floats:
        end, within = self._ends[side], x.clip(*self.support())
        if self._outside[side] < 0.5:
            mass = self.base.tail(within, side) - self._outside[side]
        else:
            mass = self._inside[side] - self.base.tail(within, -side)
        if (near := mass < self._sliver(side)).any():
            mass[near] = np.abs(within[near] - end) * self.base.law.pdf((within[near] + end) / 2)
        share = np.where(x >= self._ends[UPPER], side == LOWER, (mass / self._kept).clip(0, 1))
        return np.where(x < self._ends[LOWER], side == UPPER, share)

    def quantile(self, q: Floats, side: int) -> Floats:
        end, mass = self._ends[side], q * self._kept
        if self._outside[side] < 0.5:
            x = self.base.quantile(np.maximum(self._outside[side] + mass, _TINY), side)
        else:
            x = self.base.quantile(self._inside[side] - mass, -side)
        if (near := mass < self._sliver(side)).any():
            inward, density = -side * mass[near], self.base.law.pdf
            x[near] = end + inward / density(end + inward / density(end) / 2)
        return x.clip(*self.support())

    def log_density(self, x: Floats) -> Floats:
        inside = self.base.law.logpdf(x) - math.log(self._kept)
        return np.where((x < self._ends[LOWER]) | (x > self._ends[UPPER]), -np.inf, inside)

    def support(self) -> tuple[float, float]:
        return self._ends[LOWER], self._ends[UPPER]

    @property
    def description(self) -> str:
        cuts = zip(("below", "above"), self._bounds, strict=True)
        where = " and ".join(f"{word} {bound:g}" for word, bound in cuts if math.isfinite(bound))
        return f"{self.base}, cut off {where}"

    def _from(self, law: Any) -> Any:
        return truncated(law, low=self._bounds[0], high=self._bounds[1])

    def _sliver(self, side: int) -> float:
        """The base's probability, next to a bound, within which its density serves better."""
        cut = min(self._outside[side], self._inside[side])
        is_smooth = cut and self._ends[side] not in self.atoms
        return _SLIVER * cut if is_smooth and self.base.law.pdf(self._ends[side]) else -math.inf


class Maximum(Derived):
    def __init__(self, base: Marginal, n: float) -> None:
        super().__init__(base)
        self.n = n

    def tail(self, x: Floats, side: int) -> Floats:
        log_below = self.n * self._log_below(x)
        return np.exp(log_below) if side == LOWER else -np.expm1(log_below)

    def quantile(self, q: Floats, side: int) -> Floats:
        log_below = np.log(q) if side == LOWER else np.log1p(-q)
        return self.base.to_physical(special.ndtri_exp(log_below / self.n))

    def log_density(self, x: Floats) -> Floats:
        others = (self.n - 1) * self._log_below(x)
        return np.where(
            np.isinf(others), -np.inf, math.log(self.n) + others + self.base.law.logpdf(x)
        )

    def support(self) -> tuple[float, float]:
        return self.base.support

    @property
    def description(self) -> str:
        if self.n < 1:
            return f"one of {1 / self.n:g} draws whose largest is {self.base}"
        return f"largest of {self.n:g} draws of {self.base}"

    def _from(self, law: Any) -> Any:
        return maximum(law, self.n)

    def _log_below(self, x: Floats) -> Floats:
        above = self.base.tail(x, UPPER)
        return np.where(above < 0.5, np.log1p(-above), self.base.law.logcdf(x))


def _check_kept(probability: float, base: Marginal, low: float, high: float) -> None:
    if not probability > _LEAST_KEPT:
        raise ArgumentError(
            f"{base} has no probability between {low:g} and {high:g}. Are the bounds in its units?"
        )
