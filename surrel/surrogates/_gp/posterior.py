"""Predictions of a Kriging model with given parameters."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import blas

from surrel._common import Floats
from surrel._common.sampling import chunks
from surrel.surrogates._gp.kernels import Stationary
from surrel.surrogates._gp.likelihood import (
    KERNEL,
    LEAST_LOG_NUGGET,
    LOG_NUGGET,
    Form,
    Terms,
    inverse_factor,
)

_GLOBAL_SHARE = 0.25  # of the variance stays, however well the runs nearby were predicted
_LEAST_TYPICAL = 0.4  # of that share stays, however well most runs were
_NOISE_ABOVE_FLOOR = 3  # e-folds; a smaller nugget only absorbs rounding
_MEDIAN_SQUARED_ERROR = 0.455  # of a standard normal error


class Posterior:
    """Ordinary Kriging, with its standard deviation corrected by the errors that it makes.

    A stationary model spreads its doubt evenly, but real errors gather at kinks and jumps. So the
    variance at a point is scaled by the squared leave-one-out errors of the runs near it, and
    everywhere by `inflation`.
    """

    def __init__(
        self,
        form: Form,
        parameters: Floats,
        view: Callable[[Floats], Floats],
        u: Floats,
        margins: Floats,
        unit: float,
        inflation: float = 1.0,
    ) -> None:
        self._form, self._view, self._unit, self.inflation = form, view, unit, inflation
        self._kernel_parameters, self._terms = parameters[KERNEL], Terms.of(parameters)
        self._warp = form.warp(parameters)
        x, n = view(u), len(u)
        self._cross = form.kernel.cross(self._kernel_parameters, x)
        self._features = self._terms.trend_features(x)
        self._scores = self._warp(margins / unit)

        prior = form.kernel.matrix(self._kernel_parameters, x)[0]
        prior += self._features @ self._features.T
        nugget = self._terms.nugget
        while (root := inverse_factor(prior + nugget * np.eye(n))) is None:
            nugget *= 10
        self._root = root
        ones, white = root.sum(axis=1), root @ self._scores
        self._precision = ones @ ones
        self._level = ones @ white / self._precision
        white -= self._level * ones
        self._variance = white @ white / (n - 1)
        self._weights = np.column_stack([white @ root, ones @ root])
        self._least_variance = nugget * 1e-3
        self._noise_variance = nugget * self._variance
        is_noisy = parameters[LOG_NUGGET] > LEAST_LOG_NUGGET + _NOISE_ABOVE_FLOOR
        self.noise = math.sqrt(self._noise_variance) if is_noisy else 0.0

        # Dubrule (1983): a left-out run's error is α_i / P_ii, and its variance σ² / P_ii.
        diagonal = np.einsum("ij,ij->j", root, root) - self._weights[:, 1] ** 2 / self._precision
        self._left_out = self._weights[:, 0] / diagonal
        self._errors = self._left_out * np.sqrt(diagonal / self._variance)
        typical = np.clip(np.median(self._errors**2) / _MEDIAN_SQUARED_ERROR, _LEAST_TYPICAL, 1)
        local = _GLOBAL_SHARE * typical + (1 - _GLOBAL_SHARE) * self._errors**2
        self._local = np.column_stack([local, np.ones(n)]).astype(np.float32)

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        means, sds = [np.empty(0)], [np.empty(0)]
        for part in chunks(u, len(self._scores)):
            x = self._view(part)
            features = self._terms.trend_features(x)
            mean, explained, unknown_level, scale = self._condition(x, features)
            variance = self._form.kernel.diagonal(self._kernel_parameters, x) + unknown_level**2
            variance += np.einsum("ij,ij->i", features, features)
            variance -= np.einsum("ij,ij->j", explained, explained)
            means.append(mean)
            sds.append(scale * np.sqrt(np.maximum(variance, self._least_variance)))
        return np.concatenate(means), np.concatenate(sds)

    def covariance(self, u: Floats) -> Floats:
        x = self._view(u)
        features = self._terms.trend_features(x)
        _, explained, unknown_level, scale = self._condition(x, features)
        added = np.column_stack([features, unknown_level])
        covariance = self._form.kernel.cross(self._kernel_parameters, x)(x)[0]
        covariance += added @ added.T
        covariance -= explained.T @ explained
        np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), self._least_variance))
        return np.asarray(covariance * scale * scale[:, None])

    def to_margin(self, score: Floats) -> Floats:
        return self._unit * self._warp.inverse(score)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        return self.to_margin(self._scores - self._left_out), self._errors

    def surprises(self, u: Floats, margins: Floats) -> Floats:
        """The errors at new runs, in standard deviations before inflation."""
        mean, sd = self.predict(u)
        spread = np.sqrt((sd / self.inflation) ** 2 + self._noise_variance)
        return np.asarray((self._warp(margins / self._unit) - mean) / spread)

    def __str__(self) -> str:
        kernel = self._form.kernel
        words = [f"{kernel.name if isinstance(kernel, Stationary) else 'GPyTorch'} kernel"]
        words.append(f"{self._form.view} space")
        if isinstance(kernel, Stationary) and kernel.rank:
            words.append(f"{kernel.rank} learned direction{'s' * (kernel.rank > 1)}")
        words += ["warped output"] * self._form.warped + ["noise"] * (self.noise > 0)
        return f"Kriging ({', '.join(words)})"

    def _condition(self, x: Floats, features: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The mean; the parts of the covariance that the runs remove and add; its scale."""
        cross, nearness = self._cross(x)
        nearness *= nearness
        nearness += 1e-24
        local, total = (np.reciprocal(nearness, out=nearness) @ self._local).T
        scale = self.inflation * math.sqrt(self._variance) * np.sqrt(local / total, dtype=float)
        cross = blas.dgemm(1.0, self._features.T, features.T, 1.0, cross.T, 1, 0, True)
        residual, interpolated_one = self._weights.T @ cross
        explained = blas.dtrmm(1.0, self._root, cross, lower=True, overwrite_b=True)
        unknown_level = (1 - interpolated_one) / math.sqrt(self._precision)
        return self._level + residual, explained, unknown_level, scale
