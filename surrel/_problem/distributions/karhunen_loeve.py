"""The modes of a covariance matrix that is too large to form.

A pivoted Cholesky factor ``L``, ``(points, rank)``, has ``L Lᵀ ≈ C`` (Harbrecht et al., 2012). The
eigenvectors ``V`` of ``Lᵀ W L`` turn it into the modes ``L V``, orthogonal under the weights ``W``.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import lapack

from surrel._common import Floats

Covariance = Callable[[Any, Any], Floats]
"""A block of the matrix, from an index of its rows and one of its columns."""

EXACT = 1e-10  # a share of the variance that is rounding

_MOST_NUMBERS = 50_000_000  # in the modes: 400 MB
_MOST_RANK = 3_000  # the expansion costs its square for each point
_TRIAL_SIZES = 0.125, 1.5  # times the rank; the small trial spares smooth fields the large one
_TRIAL_SHARE = 0.75  # of the large trial's points, this is an eighth more than the rank


def most_terms(size: int) -> int:
    return min(size, _MOST_RANK, _MOST_NUMBERS // size)


def is_surely_too_rough(covariance: Covariance, size: int, tolerance: float) -> bool:
    """Whether some of the points alone need over `most_terms`, to leave out at most `tolerance`.

    That takes a second or two, and finding it out on all the points can take a minute.
    """
    if (most := most_terms(size)) == size:
        return False
    shuffled = np.random.default_rng(0).permutation(size)
    for times in _TRIAL_SIZES:
        some = shuffled[: int(times * most)]
        rank = lapack.dpstrf(covariance(some, some).T, tol=tolerance, overwrite_a=True)[2]
        if rank <= (most if len(some) == size else _TRIAL_SHARE * times * most):
            return False
    return True


def pivoted_factor(covariance: Covariance, variance: Floats) -> Floats:
    left, size = variance.copy(), len(variance)
    rows = np.empty((most_terms(size), size))
    for rank in range(len(rows)):
        pivot = int(left.argmax())
        if left[pivot] < EXACT:
            return rows[:rank].T
        column = covariance(slice(None), [pivot])[:, 0]
        rows[rank] = (column - rows[:rank, pivot] @ rows[:rank]) / math.sqrt(left[pivot])
        left -= rows[rank] ** 2
    return rows.T


def modes_of(factor: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The modes, the largest first, and their lengths."""
    squares, rotation = np.linalg.eigh(factor.T @ (weights[:, None] * factor))
    real = np.flatnonzero(squares > EXACT * squares[-1])[::-1]
    modes = factor @ rotation[:, real]
    # Any fixed vector that follows no pattern settles the signs.
    return modes * np.where((weights - 1) @ modes < 0, -1, 1), np.sqrt(squares[real])
