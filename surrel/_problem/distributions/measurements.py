"""What measurements tell of a random field, by simple Kriging of its normal scores.

The measured scores ``z``, ``(m,)``, have the correlations ``K`` and independent errors of standard
deviation ``s``. With ``L Lᵀ = K + diag(s²)``, and the correlations ``k``, ``(m, points)``, to the
field's points, ``A = (L⁻¹ k)ᵀ`` gives the field the mean ``A L⁻¹ z`` and takes ``A Aᵀ`` from its
covariance.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import linalg, special

from surrel._common import ArgumentError, Floats
from surrel._common.codes import missing_codes
from surrel._problem.distributions.marginal import Marginal

Correlate = Callable[[Floats, Floats], Floats]

_MOST_NUMBERS = 100_000_000  # in K or k: 800 MB
_JITTER = 1e-10  # of the variance, so that close measurements can be solved for
_STEP = 0.01  # of a score, over which the slope of the value is taken
_IMPOSSIBLE = 10  # standard deviations from what the other measurements predict
_STRAY = 1e-3  # the chance that true measurements have one so far from the others
_SLIGHT_ERROR = 0.05  # of the field's standard deviation; few instruments do better
_TAIL, _NOTICEABLE = 3.0, 0.5  # scores: a fractile at which designs fail, and a telling shift of it
_GIVE_STD = (
    "Give the measurements their standard deviation, as measured=(points, values, std) or as std "
    "in a study file, or take a shorter length or a rougher correlation."
)


class Conditioned(NamedTuple):
    mean: Floats
    known: Floats
    """A, above."""
    residuals: Floats
    """Each measurement's distance from what those before it predict, in standard deviations."""

    @property
    def variance(self) -> Floats:
        return np.asarray(1 - np.sum(self.known**2, axis=1))


@dataclass(frozen=True, eq=False)
class Measurements:
    points: Floats
    values: Floats
    std: Floats
    scores: Floats
    errors: Floats
    """The `std`, in scores. For a lognormal field, an error is thus a factor."""

    @classmethod
    def of(cls, marginal: Marginal, points: Floats, values: Floats, std: Any) -> Self:
        scores = marginal.to_score(values)
        if not np.isfinite(scores).all():
            raise ArgumentError(
                f"field: the measured value {values[~np.isfinite(scores)][0]:g} is outside the "
                f"distribution's range. {' '.join(_codes(values))}".rstrip()
            )
        std = _checked_std(std, len(values))
        rise = marginal.to_physical(scores + _STEP) - marginal.to_physical(scores - _STEP)
        errors = np.divide(2 * _STEP * std, rise, out=np.zeros(len(std)), where=std > 0)
        return cls(points, values, std, scores, errors)

    @property
    def description(self) -> str:
        ends = " to ".join(f"{end:g}" for end in sorted({self.std.min(), self.std.max()}))
        return f"{len(self.values)} measured" + f" with an sd of {ends}" * bool(self.std.any())

    def condition(self, places: Floats, correlate: Correlate) -> Conditioned:
        count = len(self.values)
        if count * max(count, len(places)) > _MOST_NUMBERS:
            raise ArgumentError(
                f"field: {count:,} measurements are too many for {len(places):,} points. Their "
                f"square, and their product with the points, may be {_MOST_NUMBERS:,} at most. "
                "Average neighbouring measurements, or keep those near the field's points."
            )
        matrix = correlate(self.points, self.points)
        matrix[np.diag_indices(count)] += _JITTER + self.errors**2
        root = np.linalg.cholesky(matrix)
        residuals = linalg.solve_triangular(root, self.scores, lower=True)
        if np.abs(residuals).max() > _IMPOSSIBLE:
            raise ArgumentError(f"field: {self._misfit(residuals, 'all but impossible')}")
        known = linalg.solve_triangular(root, correlate(self.points, places), lower=True).T
        return Conditioned(known @ residuals, known, residuals)

    def warnings(self, found: Conditioned, places: Floats, correlate: Correlate) -> Iterator[str]:
        """Close and exact measurements fix a smooth field's slope, which carries far."""
        if codes := _codes(self.values):
            yield from codes
        elif 2 * len(self.values) * special.ndtr(-np.abs(found.residuals).max()) < _STRAY:
            yield "The " + self._misfit(found.residuals, "very unlikely")
        elif not self.errors.all():
            errors = np.where(self.errors > 0, self.errors, _SLIGHT_ERROR)
            loose = replace(self, errors=errors).condition(places, correlate)
            widening = np.sqrt(loose.variance) - np.sqrt(found.variance.clip(0))
            if (shift := np.max(np.abs(loose.mean - found.mean) + _TAIL * widening)) > _NOTICEABLE:
                yield (
                    "The field depends on its measurements being exact: an error of a twentieth "
                    f"of its standard deviation would move its extremes by up to {shift:.1f} "
                    f"standard deviations. {_GIVE_STD}"
                )

    def _misfit(self, residuals: Floats, how: str) -> str:
        k = int(np.abs(residuals).argmax())
        place = ", ".join(f"{coordinate:g}" for coordinate in self.points[k])
        advice = "Check the value and its standard deviation." if self.errors[k] else _GIVE_STD
        return (
            f"measured value {self.values[k]:g} at ({place}) is {how} beside the others, under "
            "this distribution and correlation, so the field may swing wildly around it. "
            + (" ".join(_codes(self.values)) or advice)
        )


def _codes(values: Floats) -> list[str]:
    return list(missing_codes(values, lambda k: f"Measurement {k + 1}"))


def _checked_std(given: Any, count: int) -> Floats:
    try:
        std = np.asarray(given)
    except ValueError:  # a ragged list
        std = np.empty(0)
    if std.dtype.kind not in "iuf" or std.shape not in ((), (count,)):
        raise ArgumentError(
            f"field: the std of the measurements must be one number, or one for each of the "
            f"{count:,}, in the values' own unit."
        )
    if not np.all(np.isfinite(std) & (std >= 0)):
        raise ArgumentError("field: the std of a measurement must be finite, and 0 or more.")
    return np.broadcast_to(std, count).astype(float)
