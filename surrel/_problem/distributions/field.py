"""A random field on given points, by its Karhunen-Loève expansion.

The field's normal scores are ``mean + modes @ u``, for independent standard normal `u` with a term
for each mode, the largest first. The marginal law then turns each score into a value.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from scipy.spatial.distance import cdist

from surrel._common import ArgumentError, Floats, Ints, checks
from surrel._problem.distributions.marginal import Marginal

MOST_POINTS = 100_000
_MOST_NUMBERS = 50_000_000  # in the modes: 400 MB
_MOST_RANK = 3_000  # the expansion costs its square for each point
_LEFT_OUT = 1e-3  # of the variance at any point; at beta = 4, that lowers a probability by 1 %
_EXACT = 1e-10  # a share of the variance that is rounding
_MEASURING_ERROR = 1e-10  # of the variance, so that close measurements can be solved for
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
    """

    points: Floats
    terms: int
    variance_left_out: float
    _expansion: "Expansion"

    def __repr__(self) -> str:
        return self._expansion.description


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
    is_measured: bool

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
    measured: tuple[ArrayLike, ArrayLike] | None = None,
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
    measured : (points, values), optional
        Exact measurements, anywhere, through which every field passes.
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
    if terms is not None and checks.count("field: terms", terms) > len(places):
        raise ArgumentError(f"field: terms is {terms}, but there are only {len(places)} points.")

    def correlate(a: Floats, b: Floats) -> Floats:
        return _CORRELATIONS[correlation](cdist(a / lengths, b / lengths))

    mean, known = _conditioned(marginal, places, measured, correlate)
    variance = 1 - np.sum(known**2, axis=1)
    if variance.max() < _LEFT_OUT**2:
        raise ArgumentError("field: every point is measured. Give the values as a constant array.")

    def column(k: int) -> Floats:
        return np.asarray(correlate(places, places[[k]])[:, 0] - known @ known[k])

    weights = 1 + _TIE_BREAK * np.random.default_rng(0).random(len(places))
    modes, sizes = _modes(_factor(column, variance), weights)
    missing = (variance[:, None] - np.cumsum(modes**2, axis=1)).max(axis=0).clip(0)
    if terms is None and missing[-1] > _LEFT_OUT:
        raise ArgumentError(
            f"field: {len(sizes):,} terms still leave out {missing[-1]:.1%} of the variance. Give "
            "fewer points or a smoother correlation, or accept a loss by giving terms."
        )
    kept = min(int(terms or np.argmax(missing <= _LEFT_OUT) + 1), len(sizes))
    left_out = round(float(missing[kept - 1]), 9)
    description = (
        f"field of {marginal} at {len(places):,} points, {correlation} correlation of length "
        f"{' by '.join(f'{value:g}' for value in lengths)}, "
        + f"{known.shape[1]} measured, " * bool(known.size)
        + f"{kept:,} terms, up to {left_out:.2%} of the variance left out"
    )
    modes, sizes = modes[:, :kept].copy(), sizes[:kept]
    expanded = Expansion(marginal, mean, modes, weights, sizes, description, measured is not None)
    return Field(np.array(points, dtype=float), kept, left_out, expanded)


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


def _conditioned(
    marginal: Marginal, places: Floats, measured: Any, correlate: Callable[..., Floats]
) -> tuple[Floats, Floats]:
    """The scores' mean, and the factor of the covariance that the measurements remove."""
    if measured is None:
        return np.zeros(len(places)), np.empty((len(places), 0))
    if not isinstance(measured, tuple | list) or len(measured) != 2:
        raise ArgumentError("field: measured must be a pair, (points, values).")
    where, values = _places("measured points", measured[0]), _places("measured values", measured[1])
    if where.shape[1] != places.shape[1] or values.shape != (len(where), 1):
        raise ArgumentError(
            f"field: measured must have points in {places.shape[1]} dimensions, and one value for "
            f"each, not shapes {where.shape} and {values.shape}."
        )
    scores = marginal.to_score(values[:, 0])
    if not np.isfinite(scores).all():
        impossible = values[~np.isfinite(scores)][0, 0]
        raise ArgumentError(f"field: the measured value {impossible:g} is outside the law's range.")
    root = np.linalg.cholesky(correlate(where, where) + _MEASURING_ERROR * np.eye(len(where)))
    white = linalg.solve_triangular(root, scores, lower=True)
    if np.abs(white).max() > 10:
        raise ArgumentError(
            f"field: measured value {values[np.abs(white).argmax(), 0]:g} is all but impossible "
            "beside the others, under this law and correlation. Average repeated measurements, "
            "or take a shorter length or a rougher correlation."
        )
    known = linalg.solve_triangular(root, correlate(where, places), lower=True).T
    return known @ white, known


def _factor(column: Callable[[int], Floats], variance: Floats) -> Floats:
    """Pivoted Cholesky, which never forms the whole matrix (Harbrecht et al., 2012)."""
    left, size = variance.copy(), len(variance)
    rows = np.empty((min(size, _MOST_RANK, _MOST_NUMBERS // size), size))
    for rank in range(len(rows)):
        pivot = int(left.argmax())
        if left[pivot] < _EXACT:
            return rows[:rank].T
        rows[rank] = (column(pivot) - rows[:rank, pivot] @ rows[:rank]) / math.sqrt(left[pivot])
        left -= rows[rank] ** 2
    return rows.T


def _modes(factor: Floats, weights: Floats) -> tuple[Floats, Floats]:
    squares, rotation = np.linalg.eigh(factor.T @ (weights[:, None] * factor))
    real = np.flatnonzero(squares > _EXACT * squares[-1])[::-1]
    modes = factor @ rotation[:, real]
    # Any fixed vector that follows no pattern settles the signs.
    return modes * np.where((weights - 1) @ modes < 0, -1, 1), np.sqrt(squares[real])
