"""Conditioning a Gaussian process on its values at N points (Rasmussen and Williams, 2006, 2.2).

With the prior covariance ``K + η I = L Lᵀ`` of those values, and their ``(N, n)`` covariance k with
n other points, let ``W = L⁻¹ k``. Given the values z, the other points have

    mean        Wᵀ L⁻¹ z,
    covariance  K* - Wᵀ W,

where K* is their prior covariance. So the covariance does not depend on z, and is known for runs
that are still under way.
"""

import numpy as np
from scipy.linalg import blas, lapack

from surrel._common import Floats

_RESCUES = 30  # tenfold increases of the nugget, after which only a matrix that is not finite fails
_LEFT_BY_A_RUN = 1e-3  # of the variance at a run under way, so that close ones can be solved for
_LEAST_VARIANCE = 1e-6  # of what it was, so that rounding leaves none negative


class Conditioning:
    """`root` is L⁻¹. The `nugget` η is raised if rounding leaves the matrix indefinite."""

    def __init__(self, prior: Floats, nugget: Floats | float) -> None:
        for _ in range(_RESCUES):
            if (root := inverse_factor(prior + nugget * np.eye(len(prior)))) is not None:
                break
            nugget = 10 * nugget
        else:
            raise np.linalg.LinAlgError("The covariance of the runs is not finite.")
        self.nugget, self.root = nugget, root

    def explain(self, cross: Floats) -> Floats:
        """W, from k, which it may overwrite."""
        return np.asarray(blas.dtrmm(1.0, self.root, cross, lower=True, overwrite_b=True))


def explained_variance(explained: Floats) -> Floats:
    """The diagonal of ``Wᵀ W``."""
    return np.asarray(np.einsum("ij,ij->j", explained, explained))


def inverse_factor(covariance: Floats) -> Floats | None:
    """L⁻¹, or None if rounding has made the matrix indefinite. It overwrites the matrix."""
    factor, info = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)
    return None if info else np.asarray(lapack.dtrtri(factor, lower=True, overwrite_c=True)[0])


def run_variance(variance: Floats, noise: Floats | float) -> Floats:
    """The nugget of a run at a point that has this `variance`."""
    return np.asarray(_LEFT_BY_A_RUN * variance + np.square(noise))


def given_pending(joint: Floats, size: int, noise: Floats | float = 0.0) -> Floats:
    """The covariance of the first `size` points, once runs have been made at the others."""
    covariance, variance = joint[:size, :size].copy(), joint.diagonal()
    if len(joint) > size:
        runs = Conditioning(joint[size:, size:], run_variance(variance, noise)[size:] + 1e-300)
        explained = runs.explain(joint[size:, :size].copy())
        covariance -= explained.T @ explained
    least = _LEAST_VARIANCE * variance[:size]
    np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), least))
    return covariance
