"""Ordinary Kriging at unit variance, given where the N runs lie. None of it needs their outputs.

With K as in `likelihood`, and L and W as in `_conditioning`, let ``w = L⁻¹ 1``. The unknown
constant mean, or *level*, has the generalised least-squares estimate ``m = wᵀ L⁻¹ z / wᵀ w``, and

    mean        m + Wᵀ L⁻¹ (z - m 1),
    covariance  K* - Wᵀ W + (1 - Wᵀ w)(1 - Wᵀ w)ᵀ / wᵀ w

(Sacks et al., 1989). The ``(..., N)`` vectors ``L⁻¹ (z - m 1)`` are called *white*.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import blas

from surrel._common import Floats, Ints
from surrel.surrogates._conditioning import Conditioning, explained_variance
from surrel.surrogates._gp.kernels import Stationary
from surrel.surrogates._gp.likelihood import (
    LEAST_LOG_NUGGET,
    LOG_NUGGET,
    Form,
    Parameters,
    Terms,
)

_NOISE_ABOVE_FLOOR = 3  # e-folds; a smaller nugget only absorbs rounding


class Process:
    def __init__(
        self,
        form: Form,
        parameters: Parameters,
        transform: Callable[[Floats], Floats],
        u: Floats,
        variances: Floats | float = 0.0,
    ) -> None:
        """The values at `u` are known to within these `variances`, besides the nugget."""
        self.form, self._transform = form, transform
        self._parameters, self._terms = parameters.kernel, Terms.of(form, parameters)
        x = transform(u)
        self._cross = form.kernel.cross(self._parameters, x)
        self._features = self._terms.trend_features(x)
        prior = form.kernel.matrix(self._parameters, x)[0]
        prior += self._features @ self._features.T
        prior.flat[:: len(x) + 1] += variances
        self._runs = Conditioning(prior, self._terms.nugget)
        self.nugget, root = float(self._runs.nugget), self._runs.root
        self.is_noisy = bool(parameters.terms[LOG_NUGGET] > LEAST_LOG_NUGGET + _NOISE_ABOVE_FLOOR)
        self._root, self._ones = root, root.sum(axis=1)
        self._precision = self._ones @ self._ones
        self._gls_weights = self._ones @ root / self._precision
        self._diagonal = np.sum((root - np.outer(self._ones, self._gls_weights)) ** 2, axis=0)
        self.log_volume = math.log(self._precision) / 2 - float(np.log(root.diagonal()).sum())
        """The part of the negative log likelihood that does not depend on the outputs."""

    def level(self, latent: Floats) -> Floats:
        """The runs lie along the last axis, here and in `whiten` and `left_out`."""
        return np.asarray(latent @ self._gls_weights)

    def whiten(self, latent: Floats) -> Floats:
        centred = latent - self.level(latent)[..., None]
        return np.reshape(centred.reshape(-1, len(self._root)) @ self._root.T, latent.shape)

    def left_out(self, white: Floats) -> tuple[Floats, Floats]:
        """Each run's error if predicted from the others, and its deviation (Dubrule, 1983)."""
        return self.weights(white) / self._diagonal, self._diagonal**-0.5

    def weights(self, white: Floats) -> Floats:
        """For `cross`, which is cheaper than `explain` if no variance is wanted."""
        return white @ self._root

    def cross(self, u: Floats) -> Floats:
        """The ``(runs, points)`` covariance."""
        x = self._transform(u)
        return self._with_trend(self._cross(x), self._terms.trend_features(x))

    def explain(self, u: Floats) -> tuple[Floats, Floats]:
        """W, which is ``(runs, points)``, and the standard deviation at each point."""
        x = self._transform(u)
        explained, added = self._condition(x)
        variance = self.form.kernel.diagonal(self._parameters, x)
        variance += np.einsum("ij,ij->i", added, added)
        variance -= explained_variance(explained)
        return explained, np.sqrt(np.maximum(variance, self._least_variance))

    def covariance(self, u: Floats) -> Floats:
        x = self._transform(u)
        explained, added = self._condition(x)
        covariance = self.form.kernel.cross(self._parameters, x)(x)
        covariance += added @ added.T
        covariance -= explained.T @ explained
        np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), self._least_variance))
        return covariance

    @property
    def words(self) -> list[str]:
        kernel = self.form.kernel
        words = [f"{kernel.name if isinstance(kernel, Stationary) else 'GPyTorch'} kernel"]
        words.append(f"{self.form.space} space")
        if isinstance(kernel, Stationary) and kernel.rank:
            words.append(f"{kernel.rank} learned direction{'s' * (kernel.rank > 1)}")
        return words + [*self.form.warp.words] + ["noise"] * self.is_noisy

    @property
    def _least_variance(self) -> float:
        return self.nugget * 1e-3

    def _condition(self, x: Floats) -> tuple[Floats, Floats]:
        """The factors of the covariance that the runs remove, and of that which is added."""
        features = self._terms.trend_features(x)
        cross = self._with_trend(self._cross(x), features)
        explained = self._runs.explain(cross)
        unknown_level = (1 - self._ones @ explained) / math.sqrt(self._precision)
        return explained, np.column_stack([features, unknown_level])

    def _with_trend(self, correlation: Floats, features: Floats) -> Floats:
        """In place, and transposed."""
        if not len(features):  # BLAS takes no empty matrix
            return correlation.T
        product = blas.dgemm(1.0, self._features.T, features.T, 1.0, correlation.T, 1, 0, True)
        return np.asarray(product)


def likeness(white: Floats, rows: Ints) -> Floats:
    """The cosines between these `rows` of residuals. Those that were alike will err alike."""
    directions = white[rows] / (np.linalg.norm(white[rows], axis=1, keepdims=True) + 1e-300)
    return np.where(rows == rows[:, None], 1.0, directions @ directions.T)
