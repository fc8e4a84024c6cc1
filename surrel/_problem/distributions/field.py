"""A random field on given points, by its Karhunen-Loève expansion.

The field's normal scores are ``mean + modes @ u``, for independent standard normal `u` with a term
for each mode, the largest first. The marginal distribution then turns each score into a value.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from surrel._common import ArgumentError, Floats, Ints, checks
from surrel._common.summary import labelled
from surrel._problem.distributions.karhunen_loeve import (
    EXACT,
    Covariance,
    is_surely_too_rough,
    modes_of,
    most_terms,
    pivoted_factor,
)
from surrel._problem.distributions.marginal import Marginal
from surrel._problem.distributions.measurements import Conditioned, Measurements

MOST_POINTS = 100_000
_LEFT_OUT = 1e-3  # of the variance at any point; at beta = 4, that lowers a probability by 1 %
_SAME_MODES = 1e-4  # of a score; rounding leaves the last modes of equal fields nearer than this
_TIE_BREAK = 1e-3  # unequal weights part equal eigenvalues, so that all machines agree on the modes

_CORRELATIONS: dict[str, Callable[[Floats], Floats]] = {
    "exponential": lambda r: np.exp(-r),
    "matern32": lambda r: (1 + math.sqrt(3) * r) * np.exp(-math.sqrt(3) * r),
    "matern52": lambda r: (1 + math.sqrt(5) * r + 5 * r**2 / 3) * np.exp(-math.sqrt(5) * r),
    "gaussian": lambda r: np.exp(-(r**2)),
}


@dataclass(frozen=True, eq=False, repr=False)
class Field:
    """A random field, from `surrel.field`.

    Attributes
    ----------
    points : ndarray
    terms : int
        The number of random variables that it takes.
    variance_left_out : float
        The share of the normal scores' variance that is dropped, at the point where it is largest.
    warnings : tuple of str
        On its measurements, or on the data of its distribution. Results repeat them.
    """

    points: Floats
    terms: int
    variance_left_out: float
    _expansion: "Expansion"

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._expansion.marginal.warnings

    def __repr__(self) -> str:
        rows = (labelled("warning", warning) for warning in self.warnings)
        return "\n".join([self._expansion.description, *rows])


@dataclass(frozen=True, eq=False)
class Expansion:
    marginal: Marginal
    mean: Floats
    modes: Floats
    """``(points, terms)``, and orthogonal under `weights`."""
    weights: Floats
    sizes: Floats
    """The modes' lengths."""
    description: str
    measurements: Measurements | None

    def can_join(self, other: "Expansion") -> bool:
        """Whether the two have the same modes, so that their terms can be correlated in pairs."""
        if any(one.measurements and one.measurements.std.any() for one in (self, other)):
            return False
        terms = min(len(self.sizes), len(other.sizes))
        own, theirs = self.modes[:, :terms], other.modes[:, :terms]
        return own.shape == theirs.shape and np.allclose(own, theirs, atol=_SAME_MODES)

    def scores(self, u: Floats) -> Floats:
        return self.mean + u @ self.modes.T

    def spread_out(self, most: int) -> Ints:
        """At most so many of the points, in no pattern that a mesh's numbering could match."""
        return np.sort(np.random.default_rng(0).permutation(len(self.mean))[:most])

    def to_physical(self, u: Floats) -> Floats:
        return self.marginal.to_physical(self.scores(u))

    def to_standard(self, values: Floats, continued: bool = False) -> Floats:
        """The terms that come nearest to these values."""
        to_score = self.marginal.continued_score if continued else self.marginal.to_score
        with np.errstate(invalid="ignore"):
            return ((to_score(values) - self.mean) * self.weights) @ self.modes / self.sizes**2


def expansion(of: Field) -> Expansion:
    return of._expansion


def field(
    law: Any,
    points: ArrayLike,
    *,
    length: float | Sequence[float],
    correlation: str = "exponential",
    measured: tuple[ArrayLike, ArrayLike] | tuple[ArrayLike, ArrayLike, ArrayLike] | None = None,
    terms: int | None = None,
) -> Field:
    """An input that varies at random from point to point. The model gets its values at `points`.

    Parameters
    ----------
    law : SciPy distribution
        Of the value at any one point, before any measurement. It must be continuous.
    points : array_like
        ``(k,)`` or ``(k, dimensions)``, in one to three dimensions.
    length : float, or one for each axis
        With ``r = distance / length``, the normal scores of two values have the correlation
        ``exp(-r)``, or as `correlation` says.
    correlation : "exponential", "gaussian", "matern32" or "matern52"
        ``"gaussian"`` is ``exp(-r²)``. Matérn's 3/2 is ``(1 + √3 r) exp(-√3 r)``, and 5/2 is
        ``(1 + √5 r + 5 r² / 3) exp(-√5 r)``.
    measured : (points, values) or (points, values, std), optional
        Measurements, anywhere. `std` is the standard deviation of their independent errors, in the
        values' unit: one number, or one for each. Without it, every field takes them exactly.
    terms : int, optional
        How many terms of the Karhunen-Loève expansion to keep. Dropping terms lowers a worst case,
        so by default no point loses more than 0.1 % of the variance.

    Examples
    --------
    >>> import numpy as np
    >>> import surrel as sr
    >>> sr.field(sr.lognormal(40, cov=0.2), np.linspace(0, 5, 50), length=1.0).terms
    50
    """
    marginal = Marginal("field", law)
    if marginal.has_steps:
        raise ArgumentError("field: law must be continuous. Round or clip values inside the model.")
    checks.choice("field: correlation", correlation, _CORRELATIONS)
    places = _places("points", points)
    lengths = _lengths(length, places.shape[1])
    if terms is not None and (terms := checks.count("field: terms", terms)) > len(places):
        raise ArgumentError(f"field: terms is {terms}, but there are only {len(places)} points.")

    def correlate(a: Floats, b: Floats) -> Floats:
        return _CORRELATIONS[correlation](cdist(a / lengths, b / lengths))

    readings = None if measured is None else _measurements(marginal, measured, places.shape[1])
    given = Conditioned(np.zeros(len(places)), np.empty((len(places), 0)), np.empty(0))
    if readings:
        given = readings.condition(places, correlate)
        marginal.warnings += tuple(readings.warnings(given, places, correlate))
    if given.variance.max() < _LEFT_OUT**2:
        raise ArgumentError("field: every point is measured. Give the values as a constant array.")

    def covariance(rows: Any, columns: Any) -> Floats:
        block = correlate(places[rows], places[columns])
        return block - given.known[rows] @ given.known[columns].T if readings else block

    weights = 1 + _TIE_BREAK * np.random.default_rng(0).random(len(places))
    modes, sizes, left_out = _truncated(covariance, given.variance, weights, terms)
    description = (
        f"field of {marginal} at {len(places):,} points, {correlation} correlation of length "
        f"{' by '.join(f'{value:g}' for value in lengths)}, "
        + (f"{readings.description}, " if readings else "")
        + f"{len(sizes):,} terms, up to {left_out:.2%} of the variance left out"
    )
    expanded = Expansion(marginal, given.mean, modes, weights, sizes, description, readings)
    return Field(np.array(points, dtype=float), len(sizes), left_out, expanded)


def _places(name: str, points: ArrayLike) -> Floats:
    try:
        places = np.array(points, dtype=float)
    except (TypeError, ValueError):
        places = np.empty(0)
    places = places[:, None] if places.ndim == 1 else places
    if places.ndim != 2 or not places.size or places.shape[1] > 3 or not np.isfinite(places).all():
        raise ArgumentError(
            f"field: {name} must be finite numbers of shape (k,) or (k, dimensions), in one to "
            f"three dimensions, not of shape {places.shape}."
        )
    if len(places) > MOST_POINTS:
        raise ArgumentError(f"field: {name} has {len(places):,} rows; the most is {MOST_POINTS:,}.")
    return places


def _lengths(length: Any, axes: int) -> Floats:
    given = list(length) if np.ndim(length) == 1 else [length]
    if len(given) not in (1, axes):
        raise ArgumentError(f"field: give one length, or one for each of the {axes} axes.")
    return np.array([checks.number("field: length", value, above=0) for value in given])


def _measurements(marginal: Marginal, measured: Any, axes: int) -> Measurements:
    if not isinstance(measured, tuple | list) or len(measured) not in (2, 3):
        raise ArgumentError(
            "field: measured must be a pair, (points, values), or (points, values, std)."
        )
    where, values = _places("measured points", measured[0]), _places("measured values", measured[1])
    if where.shape[1] != axes or values.shape != (len(where), 1):
        raise ArgumentError(
            f"field: measured must have points in {axes} dimensions, and one value for "
            f"each, not shapes {where.shape} and {values.shape}."
        )
    return Measurements.of(marginal, where, values[:, 0], measured[2] if measured[2:] else 0.0)


def _truncated(
    covariance: Covariance, variance: Floats, weights: Floats, terms: int | None
) -> tuple[Floats, Floats, float]:
    """The modes that are kept, their lengths, and the variance that they leave out."""
    size, most = len(variance), most_terms(len(variance))
    # More terms than can be found may be asked for, if the field has no more than that.
    tolerance = _LEFT_OUT if terms is None else EXACT if terms > most else math.inf
    if tolerance < math.inf and is_surely_too_rough(covariance, size, tolerance):
        raise _too_many_terms(size, terms)
    factor = pivoted_factor(covariance, variance)
    if factor.shape[1] == most and np.max(variance - np.sum(factor**2, axis=1)) > tolerance:
        raise _too_many_terms(size, terms)
    modes, sizes = modes_of(factor, weights)
    missing = (variance[:, None] - np.cumsum(modes**2, axis=1)).max(axis=0).clip(0)
    kept = min(terms or int(np.sum(missing > _LEFT_OUT)) + 1, len(sizes))
    return modes[:, :kept].copy(), sizes[:kept], round(float(missing[kept - 1]), 9)


def _too_many_terms(size: int, terms: int | None) -> ArgumentError:
    limit = f"at {size:,} points a field can have at most {most_terms(size):,} terms"
    if terms:
        return ArgumentError(f"field: terms is {terms:,}, but {limit}. Give fewer of either.")
    return ArgumentError(
        f"field: {limit}, which still leave out over {_LEFT_OUT:.1%} of the variance. Give fewer "
        "points or a smoother correlation, or accept a loss by giving terms."
    )
