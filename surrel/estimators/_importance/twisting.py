"""Exponential twisting of a sum."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy import optimize
from scipy.special import logsumexp, softmax

from surrel._common import ArgumentError, Floats, Margin
from surrel._problem import Inputs, Problem, statement
from surrel.estimators._base import Estimate, Estimator, UsesLaws, nothing_found, zero_failure_bound
from surrel.estimators._importance.densities import Blend
from surrel.estimators._importance.engine import Wide, importance_sample
from surrel.estimators._monte_carlo.crude import CMC
from surrel.estimators._weights import scrutinise

_REACH, _CELL = 36.0, 0.01
_SCORES = np.arange(-_REACH + _CELL / 2, _REACH, _CELL)
_LOG_MASSES = -(_SCORES**2) / 2 - logsumexp(-(_SCORES**2) / 2)
_NOT_A_SUM = (
    "The output is not a weighted sum of the inputs, so the twist may point the wrong way and "
    "miss failure regions. Use CrossEntropy or AST."
)


@dataclass(frozen=True)
class ExponentialTwisting(UsesLaws):
    """Importance sampling for an output that is a weighted sum of independent inputs.

    The sum's density is multiplied by ``exp(θ y - λ(θ))``, where ``λ`` is its cumulant generating
    function, and ``θ`` puts its mean on the limit (Siegmund, 1976). That twists each input on its
    own, so any distribution will do, and any number of inputs. A pilot, a twentieth of the budget
    (10,000 runs unless given) and at least ``d + 10`` runs, finds the sum's coefficients, and the
    result warns if the output is no sum.

    ``details`` has ``"theta"``, per unit of the output, and the large-deviation ``"rate"``,
    ``θ T - λ(θ)``: the probability is at most ``exp(-rate)``. For ``n`` like terms it is ``n``
    times the ``I`` of Cramér's theorem.

    A heavy tail, such as the lognormal's, has no ``λ``. Each term is then twisted only up to the
    value at which it would fail the design alone, and there is no ``"rate"``.
    """

    default_budget: ClassVar[int] = 10_000
    _not_inner: ClassVar[str] = "It needs an output that is a sum, which a surrogate's band is not."

    def for_problem(self, problem: Problem) -> Estimator:
        """Refuse what cannot be one sum of independent terms against one limit."""
        stated = statement(problem)
        if not stated.inputs.is_independent:
            raise ArgumentError(
                "ExponentialTwisting needs independent inputs, but these depend on each other. "
                "Use CrossEntropy."
            )
        if not stated.limits.is_single:
            raise ArgumentError(
                "ExponentialTwisting needs a single limit, but the problem fails when "
                f"{stated.limits.description}. Use CrossEntropy."
            )
        return _Twisting(stated.inputs)


@dataclass(frozen=True)
class _Twisting:
    inputs: Inputs

    def run(self, margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> Estimate:
        size = max(dim + 10, min(budget // 20, 2_000))
        if size >= budget:
            return CMC().run(margin, dim, budget, rng)
        u = Wide(dim).rvs(size, rng)
        gap, slopes, is_sum = _fit_sum(self._deviations(u), margin(u))
        # The design fails when the terms, a row for each input, add up to more than the gap.
        terms = slopes[:, None] * self._deviations(np.tile(_SCORES[:, None], dim)).T.copy()
        density, details = _twist(terms, gap)
        budget -= size
        if density is None:
            found = CMC().run(margin, dim, budget, rng)
        elif is_sum:
            found = scrutinise(importance_sample(margin, dim, density, budget, rng))
        else:
            found = importance_sample(margin, dim, Blend(density, Wide(dim, 1.0), 0.5), budget, rng)
            if not found.probability:
                found = nothing_found(dim, zero_failure_bound(budget / 2))
        if is_sum:
            return replace(found, details=details)
        return replace(found, warnings=(_NOT_A_SUM, *found.warnings))

    def _deviations(self, u: Floats) -> Floats:
        """The random inputs in physical units, less their medians."""
        with np.errstate(all="ignore"):
            pairs = zip(self.inputs.marginals, u.T, strict=True)
            x = np.column_stack([law.to_physical(score) - law.median for law, score in pairs])
        return np.asarray(np.nan_to_num(x).clip(-1e60, 1e60))


class _Cells:
    """Independent scores, each with a density that is constant on every cell of the grid."""

    def __init__(self, log_masses: Floats) -> None:
        self._log_masses = log_masses - logsumexp(log_masses, axis=1, keepdims=True)
        self._below = np.cumsum(np.exp(self._log_masses), axis=1)[:, :-1]

    def rvs(self, size: int, random_state: np.random.Generator) -> Floats:
        cells = np.array([np.searchsorted(row, random_state.random(size)) for row in self._below])
        return np.asarray((cells.T + random_state.random(cells.T.shape)) * _CELL - _REACH)

    def logpdf(self, u: Floats, /) -> Floats:
        cells = ((u + _REACH) / _CELL).astype(np.intp).clip(0, len(_SCORES) - 1)
        terms = self._log_masses[np.arange(u.shape[1]), cells] - math.log(_CELL)
        return np.asarray(terms.sum(axis=1))


def _fit_sum(x: Floats, margins: Floats) -> tuple[float, Floats, bool]:
    """Fit ``margin = gap - x @ slopes``, and say whether it fits."""
    # Each run counts by its relative error, or a heavy tail's far values would drown the rest.
    distances = np.abs(margins - np.median(margins))
    scales = np.maximum(distances, np.median(distances) or distances.max() or 1.0)
    columns, targets = np.column_stack([np.ones(len(x)), -x]) / scales[:, None], margins / scales
    spans = np.abs(columns).max(axis=0).clip(1e-300)
    scaled = np.linalg.lstsq(columns / spans, targets)[0]
    scaled[1:][np.abs(scaled[1:]) < 1e-12 * np.abs(targets).max()] = 0  # rounding, not an effect
    misfit = np.abs(columns / spans @ scaled - targets).max()
    return float(scaled[0] / spans[0]), scaled[1:] / spans[1:], bool(misfit < 0.05)


def _twist(terms: Floats, gap: float) -> tuple[_Cells | None, dict[str, float]]:
    """The twisted density, or none if failure is likely or out of reach; and its details."""
    usual = float(np.abs(terms[:, np.abs(_SCORES) < 1]).max()) or float(np.abs(terms).max())
    # An exponential tail grows with the square of the score. A heavier one grows faster.
    end, halfway = terms.max(axis=1), terms[:, np.abs(_SCORES) < _REACH / 2].max(axis=1)
    heavy = (end > 4.3 * halfway) & (halfway > 0) | (end > 1e30 * usual)
    enough = max(gap, 0) + 3 * usual  # to fail, whatever the other terms do
    terms = np.where(heavy[:, None], np.minimum(terms, enough), terms)
    theta = _saddle_point(terms, gap, usual)
    if theta in (0, math.inf):
        return None, {"theta": theta, "rate": theta}
    tilted = _LOG_MASSES + theta * terms
    rate = float(theta * gap - logsumexp(tilted, axis=1).sum())
    return _Cells(tilted), {"theta": theta} if heavy.any() else {"theta": theta, "rate": rate}


def _saddle_point(terms: Floats, gap: float, unit: float) -> float:
    """The twist that brings the sum's mean up to `gap`: 0 if it is there, infinite if none can."""

    def excess(theta: float) -> float:
        return float(np.sum(softmax(_LOG_MASSES + theta * terms, axis=1) * terms)) - gap

    if terms.max(axis=1).sum() <= gap + 1e-9 * unit:
        return math.inf
    if excess(0.0) >= 0:
        return 0.0
    high = 0.25 / unit
    while excess(high) < 0:
        high *= 4
    return float(optimize.brentq(excess, 0, high, xtol=1e-300, rtol=1e-7, maxiter=500))
