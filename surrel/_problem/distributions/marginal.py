"""One random input, as a monotone map from a standard normal score."""

import reprlib
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special, stats

from surrel._common import ArgumentError, Floats
from surrel._problem.distributions.far_tail import TRUSTED_SCORE, FarTail, scipy_functions
from surrel._problem.distributions.law import LARGEST_SCORE, LOWER, SIDES, UPPER, Law

_FAMILIAR_NAMES = {
    "norm": "normal",
    "lognorm": "lognormal",
    "gumbel_r": "Gumbel",
    "gumbel_l": "Gumbel of minima",
    "weibull_min": "Weibull",
    "invweibull": "Fréchet",
}
LEAST_TAIL = 1e-15  # SciPy inverts most discrete distributions through 1 - tail
_TRUSTED_TAIL = special.ndtr(-TRUSTED_SCORE)
_MOST_STEPS = 10_000  # SciPy's tabulated distributions compare each point with every step
_SUMMED = "zipf", "betanbinom"  # heavy tails, whose probabilities SciPy adds up one by one
_LONGEST_SUM = 10_000_000  # beyond it, that takes minutes and gigabytes
_EDGE, _SLOPE = 8.5, 1.5  # no probability that matters lies past this score; sds a score beyond it


class Marginal:
    """Either kind of SciPy distribution behind one interface.

    Each half of the distribution is reached through its own tail function, since ``1 - 1e-19`` is
    1.
    """

    def __init__(self, name: str, law: Any) -> None:
        self.name, self.law = name, law
        if isinstance(law, stats.rv_continuous | stats.rv_discrete) and not _is_tabulated(law):
            raise ArgumentError(
                f"Input {name!r} is the family stats.{law.name}, not a distribution. "
                f"Call it with its parameters: stats.{law.name}(...)."
            )
        if not (functions := scipy_functions(law)):
            raise ArgumentError(
                f"Input {name!r} must be a number or a SciPy distribution of one variable, "
                f"such as sr.normal(mean=1, std=0.1), not {reprlib.repr(law)}. To make one from "
                "data, use sr.fit."
            )
        cdf, sf, ppf, isf = functions
        self._tails, self._quantiles = {LOWER: cdf, UPPER: sf}, {LOWER: ppf, UPPER: isf}
        with np.errstate(all="ignore"):
            median = ppf(0.5)
        if np.ndim(median):
            raise ArgumentError(f"Input {name!r} has array parameters. Give each input its own.")
        if not np.isfinite(median):
            raise ArgumentError(
                f"Input {name!r} has invalid parameters: its median is {median}. "
                "Check that its scale is positive; for a constant, give a number."
            )
        self.median = float(median)
        self.characteristic: float | None = getattr(law, "characteristic", None)
        self.stated_fractile: float | None = getattr(law, "stated_fractile", None)
        self.family = getattr(getattr(law, "dist", None), "name", None)
        self.is_normal = self.family == "norm" or isinstance(law, stats.Normal)
        self.is_discrete = is_discrete(law)
        self.is_derived = isinstance(law, Law)
        self.atoms: Floats = law.atoms if self.is_derived else Law.atoms
        self.bulk: float = law.bulk if self.is_derived else Law.bulk
        self.warnings: tuple[str, ...] = law.warnings if self.is_derived else ()
        self.has_steps = self.is_discrete or bool(len(self.atoms))
        """Whether some value has a probability of its own, and so a whole range of scores."""
        if self.is_normal:
            self.scale = self.std
        elif self.family == "lognorm":
            self._shift = float(law.support()[0])
            self.scale = float(law.args[0] if law.args else law.kwds["s"])

    @classmethod
    def of(cls, law: Any, argument: str) -> Self:
        """For a distribution that is no input yet."""
        try:
            return cls(argument, law)
        except ArgumentError as error:
            raise ArgumentError(
                f"{argument} must be a valid distribution of one variable, such as "
                f"sr.normal(1, 0.1), not {law!r}."
            ) from error

    @property
    def alternatives(self) -> Mapping[str, Any]:
        return self.law.alternatives if self.is_derived else {}

    @cached_property
    def support(self) -> tuple[float, float]:
        low, high = self.law.support()
        return float(low), float(high)

    @property
    def std(self) -> float:
        law = self.law
        return float(law.std() if hasattr(law, "std") else law.standard_deviation())

    def __str__(self) -> str:
        if description := getattr(self.law, "description", None):
            return str(description)
        with np.errstate(all="ignore"):
            mean, std = float(self.law.mean()), self.std
        family = self.family or type(self.law).__name__
        if family == "CustomDistribution":  # from stats.make_distribution
            family = str(self.law).partition("(")[0]
        return f"{_FAMILIAR_NAMES.get(family, family)} (mean {mean:.6g}, sd {std:.6g})"

    def tail(self, value: Floats | float, side: int) -> Floats:
        found = np.asarray(self._tails[side](value))
        if np.any(found < _TRUSTED_TAIL) and (far := self._far_tails[side]):
            value = np.asarray(value, dtype=float)
            return np.where(side * value > side * far.edge, far.tail(value), found)
        return found

    def quantile(self, tail: Floats | float, side: int) -> Floats:
        q = np.asarray(tail)
        if self.family in _SUMMED and side == UPPER and np.any((q > 0) & (q < self._summed_tail)):
            raise ArgumentError(
                f"Input {self.name!r}: the tail of this {self.family} distribution is too heavy "
                "for SciPy to invert. Use a continuous one, and round it inside the model."
            )
        if np.any((q > 0) & (q < _TRUSTED_TAIL)) and (far := self._far_tails[side]):
            near = self._quantiles[side](np.maximum(q, far.start))
            return np.where(q < far.start, far.quantile(q), near)
        return np.asarray(self._quantiles[side](tail))

    def table(self) -> tuple[Floats, Floats]:
        """A discrete distribution's values, and their probabilities."""
        if (listed := getattr(getattr(self.law, "dist", self.law), "xk", None)) is not None:
            chances = getattr(self.law, "dist", self.law).pk
            return listed + (self.support[0] - listed[0]), chances
        first, last = (float(self.quantile(LEAST_TAIL, side)) for side in (LOWER, UPPER))
        if not last - first < _MOST_STEPS:
            raise ArgumentError(f"{self} has over {_MOST_STEPS:,} values. Use a continuous one.")
        values = np.arange(first, last + 1)
        return values, self.law.pmf(values)

    def to_physical(self, score: Floats) -> Floats:
        if self.is_normal:
            return self.median + self.scale * score
        if self.family == "lognorm":
            return self._shift + (self.median - self._shift) * np.exp(self.scale * score)
        tail = special.ndtr(-np.minimum(np.abs(score), LARGEST_SCORE))
        if self.is_discrete:
            tail = np.maximum(tail, LEAST_TAIL)
        upper = score > 0
        value = np.empty_like(score)
        for side, half in (UPPER, upper), (LOWER, ~upper):
            value[half] = self.quantile(tail[half], side)
        return value

    def to_score(self, value: Floats) -> Floats:
        """Invert `to_physical`. A discrete value goes to the middle of its step."""
        if self.is_normal:
            return (value - self.median) / self.scale
        half_step = self.law.pmf(value) / 2 if self.has_steps else 0.0
        below, above = self.tail(value, LOWER) - half_step, self.tail(value, UPPER) + half_step
        return np.asarray(np.where(below < above, special.ndtri(below), -special.ndtri(above)))

    def continued(self, score: Floats) -> Floats:
        """`to_physical`, but carrying straight on past a hard bound of the distribution.

        That gives a place to the runs of a study whose distribution was wider. They are impossible
        now, and still show how the model behaves.
        """
        value = self.to_physical(score)
        for side, bound in self._hard_bounds.items():
            beyond = bound + _SLOPE * self.std * (score - side * _EDGE)
            value = np.where(side * score > _EDGE, beyond, value)
        return value

    def continued_score(self, value: Floats) -> Floats:
        """Invert `continued`."""
        score = self.to_score(value)
        for side, bound in self._hard_bounds.items():
            beyond = side * _EDGE + (value - bound) / (_SLOPE * self.std)
            score = np.where(side * (value - bound) >= 0, beyond, score)
        if self.is_derived:  # a mixture may have gaps, and no score leads to a value in one
            near = 1e-6 * np.ptp(self.to_physical(np.array([-3.0, 3.0])))
            found = self.continued(np.nan_to_num(score, posinf=_EDGE, neginf=-_EDGE))
            score = np.where(np.isclose(found, value, atol=near), score, np.nan)
        return score

    @cached_property
    def _summed_tail(self) -> float:
        """About the probability beyond the longest sum, for a tail that falls as a power."""
        return float(_LONGEST_SUM * self.law.pmf(self.support[0] + _LONGEST_SUM))

    @cached_property
    def _far_tails(self) -> dict[int, FarTail | None]:
        """For each side on which a continuous SciPy distribution gives out, what replaces it."""
        has_density = hasattr(self.law, "logpdf") and hasattr(self.law, "support")
        if self.is_derived or self.is_discrete or self.is_normal or not has_density:
            return dict.fromkeys(SIDES)
        return {s: FarTail.of(self.law, self._tails[s], self._quantiles[s], s) for s in SIDES}

    @cached_property
    def _hard_bounds(self) -> dict[int, float]:
        if self.has_steps or not hasattr(self.law, "support") or not np.isfinite(self.std):
            return {}
        ends = zip((-1, 1), self.support, strict=True)
        gaps = ((s, end, self.to_physical(np.array([s * _EDGE]))[0] - end) for s, end in ends)
        return {side: end for side, end, gap in gaps if abs(gap) < 1e-6 * self.std}


def is_discrete(law: object) -> bool:
    kinds = (kind.__name__ for kind in type(law).__mro__)  # SciPy does not export the newer class
    is_frozen = isinstance(getattr(law, "dist", law), stats.rv_discrete)
    return is_frozen or "DiscreteDistribution" in kinds


def _is_tabulated(law: object) -> bool:
    """Whether this is one of the two SciPy distributions that are complete without being frozen."""
    return isinstance(law, stats.rv_histogram) or hasattr(law, "xk")
