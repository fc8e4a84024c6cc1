"""The Nataf model: the Gaussian copula that gives the inputs their correlations.

Expand each standardised input in orthonormal Hermite polynomials of its normal score, with
coefficients ``a_k`` and ``b_k``. By Mehler's formula, scores with correlation ``r`` give inputs
with correlation ``Σ a_k b_k r^k``, so each pair needs one root of a polynomial. Spearman's
correlation is Pearson's between the ranks, so the same serves for it, with ties too.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import optimize, special

from surrel._common import ArgumentError, Floats
from surrel._problem.distributions.marginal import Marginal

_TERMS = 200  # smooth distributions need ten; the steps of a discrete distribution need the rest
_LEAST_EIGENVALUE = 1e-8  # adds noise of 1e-4 sds, and lets a point be mapped back to 12 digits
_MOST_MENDING = 0.01  # of a correlation: the last digit with which one is usually given


def of_scores(
    pairs: Sequence[tuple[str, str, float]], laws: Mapping[str, Marginal], by_rank: bool
) -> list[float]:
    """For each pair of names and its correlation, the correlation of their scores."""
    names = dict.fromkeys(name for pair in pairs for name in pair[:2])
    series = {name: _hermite_series(name, laws[name], by_rank) for name in names}
    return [_solve(series[a] * series[b], value, f"{a!r} and {b!r}") for a, b, value in pairs]


def cholesky(copula: Floats) -> Floats:
    try:
        return np.linalg.cholesky(copula).astype(float)
    except np.linalg.LinAlgError:
        return np.linalg.cholesky(_made_definite(copula)).astype(float)


def _made_definite(copula: Floats) -> Floats:
    """Raise the least eigenvalues, unless that changes an entry by more than rounding would.

    A smooth field at close stations is singular but for rounding. Printing its matrix to a few
    digits, or going over to the scores of skewed distributions, then leaves it slightly indefinite.
    """
    values, axes = np.linalg.eigh(copula)
    raised = axes * np.maximum(values, _LEAST_EIGENVALUE) @ axes.T
    scales = np.sqrt(raised.diagonal())
    mended: Floats = raised / np.outer(scales, scales)
    if np.abs(mended - copula).max() > _MOST_MENDING:
        raise ArgumentError(
            "correlation is not positive definite in the Nataf model: these correlations cannot "
            "all hold at once. Give them with more digits, weaken them, or compute a fully "
            "dependent input inside the model."
        ) from None
    return mended


def _solve(terms: Floats, pearson: float, names: str) -> float:
    least, greatest = polyval(-1.0, terms), polyval(1.0, terms)
    if not least + 1e-9 < pearson < greatest - 1e-9:
        word, bound = ("least", least) if pearson < 0 else ("greatest", greatest)
        raise ArgumentError(
            f"correlation {pearson:g} between {names} is impossible for their distributions: "
            f"the {word} possible value is {bound:.3f}. Stay strictly inside it."
        )
    return float(optimize.brentq(lambda r: polyval(r, terms) - pearson, -1, 1))


def _hermite_series(name: str, marginal: Marginal, by_rank: bool) -> Floats:
    if not by_rank and not math.isfinite(marginal.std):
        raise ArgumentError(
            f"Input {name!r} has no finite variance, and so no Pearson correlation. "
            "Use rank_correlation, or choose a distribution with lighter tails."
        )
    score = np.linspace(-8, 8, 32_000 if marginal.has_steps else 1_600)
    weight = np.exp(-(score**2) / 2)
    weight /= weight.sum()
    value = marginal.to_physical(score if by_rank else score.clip(-marginal.bulk, marginal.bulk))
    if by_rank:
        value = special.ndtr(marginal.to_score(value))
    value -= weight @ value
    weighted = weight * value / math.sqrt(weight @ value**2)
    series = np.zeros(_TERMS)
    before, hermite = np.ones_like(score), score
    for k in range(1, _TERMS):
        series[k] = weighted @ hermite
        before, hermite = hermite, (score * hermite - math.sqrt(k) * before) / math.sqrt(k + 1)
    return series
