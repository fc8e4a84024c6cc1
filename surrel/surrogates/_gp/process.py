"""A Gaussian process given where the runs lie. All of it is the same, whatever their outputs."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import blas

from surrel._common import Floats
from surrel.surrogates._gp.kernels import Stationary
from surrel.surrogates._gp.likelihood import (
    LEAST_LOG_NUGGET,
    LOG_NUGGET,
    Form,
    Parameters,
    Terms,
    inverse_factor,
)

_NOISE_ABOVE_FLOOR = 3  # e-folds; a smaller nugget only absorbs rounding


class Process:
    """Ordinary Kriging at unit variance.

    Scores are *whitened* into independent terms, and a point is *explained* by a weight for each
    term. Their product is the predicted score, less its level.
    """

    def __init__(
        self, form: Form, parameters: Parameters, view: Callable[[Floats], Floats], u: Floats
    ) -> None:
        self.form, self._view = form, view
        self._parameters, self._terms = parameters.kernel, Terms.of(form, parameters)
        x = view(u)
        self._cross = form.kernel.cross(self._parameters, x)
        self._features = self._terms.trend_features(x)
        prior = form.kernel.matrix(self._parameters, x)[0]
        prior += self._features @ self._features.T
        self.nugget = self._terms.nugget
        while (root := inverse_factor(prior + self.nugget * np.eye(len(u)))) is None:
            self.nugget *= 10
        self.is_noisy = bool(parameters.terms[LOG_NUGGET] > LEAST_LOG_NUGGET + _NOISE_ABOVE_FLOOR)
        self._root, self._ones = root, root.sum(axis=1)
        self._precision = self._ones @ self._ones
        self._leveller = self._ones @ root / self._precision
        self._diagonal = np.sum((root - np.outer(self._ones, self._leveller)) ** 2, axis=0)
        self.log_volume = math.log(self._precision) / 2 - float(np.log(root.diagonal()).sum())
        """The part of the negative log likelihood that holds no scores."""

    def level(self, scores: Floats) -> Floats:
        """The runs lie along the last axis, here and in `whiten` and `left_out`."""
        return np.asarray(scores @ self._leveller)

    def whiten(self, scores: Floats) -> Floats:
        centred = scores - self.level(scores)[..., None]
        return np.reshape(centred.reshape(-1, len(self._root)) @ self._root.T, scores.shape)

    def left_out(self, white: Floats) -> tuple[Floats, Floats]:
        """Each run's error if predicted from the others, and its deviation (Dubrule, 1983)."""
        return self.weights(white) / self._diagonal, self._diagonal**-0.5

    def weights(self, white: Floats) -> Floats:
        """For `cross`, which is cheaper than `explain` if no doubt is wanted."""
        return white @ self._root

    def cross(self, u: Floats) -> Floats:
        """The ``(runs, points)`` covariance."""
        x = self._view(u)
        return self._with_trend(self._cross(x), self._terms.trend_features(x))

    def explain(self, u: Floats) -> tuple[Floats, Floats]:
        """The ``(runs, points)`` weights, and the standard deviation at each point."""
        x = self._view(u)
        explained, added = self._condition(x)
        variance = self.form.kernel.diagonal(self._parameters, x)
        variance += np.einsum("ij,ij->i", added, added)
        variance -= np.einsum("ij,ij->j", explained, explained)
        return explained, np.sqrt(np.maximum(variance, self._least_variance))

    def covariance(self, u: Floats) -> Floats:
        x = self._view(u)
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
        words.append(f"{self.form.view} space")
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
        explained = blas.dtrmm(1.0, self._root, cross, lower=True, overwrite_b=True)
        unknown_level = (1 - self._ones @ explained) / math.sqrt(self._precision)
        return explained, np.column_stack([features, unknown_level])

    def _with_trend(self, correlation: Floats, features: Floats) -> Floats:
        """In place, and transposed."""
        product = blas.dgemm(1.0, self._features.T, features.T, 1.0, correlation.T, 1, 0, True)
        return np.asarray(product)
