"""The form of a Kriging model, and its restricted likelihood.

The latent responses ``z = warp(margins)`` have an unknown constant mean and the covariance

    σ² (R + λ₁ x xᵀ / d + λ₂ x² x²ᵀ / d + η (1 + λ₁ + λ₂) I),

where R is the kernel's correlation, the λ weigh a linear and a quadratic trend, and η is the
nugget. With the mean integrated out and σ² at its best, the negative log likelihood is

    (n - 1)/2 · log(zᵀ P z) + ½ log|K| + ½ log(1ᵀ K⁻¹ 1) - (n - 1)/n · Σ log warp'(margin),

where K is the bracket and ``P = K⁻¹ - K⁻¹ 1 1ᵀ K⁻¹ / 1ᵀ K⁻¹ 1``. The last term, the warp's
Jacobian, makes different warps comparable (Gurka et al., 2006).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from surrel._common import Floats
from surrel.surrogates._conditioning import inverse_factor
from surrel.surrogates._gp.kernels import Kernel
from surrel.surrogates._transforms.warps import Unwarped, Warp

LOG_LINEAR, LOG_QUADRATIC, LOG_NUGGET = range(3)  # their places in `Parameters.terms`

LEAST_LOG_NUGGET = math.log(1e-11)
NO_TREND = -30.0

_LEVEL_SPREAD = 3.0  # slopes: modes lie about so many standard deviations from the median
_NOISE_PRICE = 0.1  # log prior, per e-fold of nugget: most simulators are repeatable


@dataclass(frozen=True)
class Form:
    """The discrete choices that make a Kriging model."""

    kernel: Kernel
    space: str
    warp: Warp = field(default_factory=Unwarped)
    modes: int = 1
    """If several, each has a trend of its own, and the last input is 1 - 2 k in mode k."""


class Parameters(NamedTuple):
    kernel: Floats
    terms: Floats
    warp: Floats = np.empty(0)

    def like(self, flat: Floats) -> "Parameters":
        """`flat`, split as these are."""
        end = len(self.kernel) + len(self.terms)
        return Parameters(flat[: len(self.kernel)], flat[len(self.kernel) : end], flat[end:])


class Terms(NamedTuple):
    """The weights of the covariance's terms beside the kernel."""

    linear: float
    quadratic: float
    nugget: float
    modes: int

    @classmethod
    def of(cls, form: Form, parameters: Parameters) -> "Terms":
        linear, quadratic, nugget = np.exp(parameters.terms).tolist()
        return cls(linear, quadratic, nugget * (1 + linear + quadratic), form.modes)

    def trend_features(self, x: Floats) -> Floats:
        dim = x.shape[1]
        linear, quadratic = math.sqrt(self.linear / dim), math.sqrt(self.quadratic / dim)
        if self.modes == 1:
            return np.concatenate([linear * x, quadratic * (x * x - 1)], axis=1)
        own = x[:, -1:] == 1 - 2 * np.arange(self.modes)
        blocks = np.stack([linear * x, quadratic * (x * x - 1)], axis=1)
        blocks[:, :, -1] = [linear * _LEVEL_SPREAD, 0]
        return np.reshape(blocks[:, :, None] * own[:, None, :, None], (len(x), -1))

    def derive(self, features: Floats, by_entry: Floats, alpha: Floats) -> tuple[Floats, Floats]:
        """As a kernel's `Derive`, for the logarithms of the three weights."""
        n, total = len(alpha), 1 + self.linear + self.quadratic
        shares = np.array([self.linear / total, self.quadratic / total, 1.0]) * self.nugget
        gradient, moves = shares * by_entry.trace(), shares[:, None] * alpha
        gradient[:2] += (features * (by_entry @ features)).reshape(n, 2, -1).sum(axis=(0, 2))
        moves[:2] += (features * (alpha @ features)).reshape(n, 2, -1).sum(axis=2).T
        return gradient, moves


class Slopes(NamedTuple):
    gradient: Floats
    curvature: Floats
    """The average information (Gilmour et al., 1995), which is never negative."""
    by_entry: Floats
    """The derivatives by the entries of K."""


class Loss(NamedTuple):
    value: float
    slopes: Callable[[], Slopes]


def loss(form: Form, parameters: Parameters, x: Floats, margins: Floats) -> Loss | None:
    """The negative log posterior of the parameters, or None where it cannot be computed.

    Several unwarped rows of `margins`, each with a σ² of its own, give the mean of their losses.
    """
    (n, dim), kernel, warp, terms = x.shape, form.kernel, form.warp, Terms.of(form, parameters)
    correlation, derive = kernel.matrix(parameters.kernel, x)
    features = terms.trend_features(x)
    covariance = features @ features.T
    covariance += correlation
    covariance.flat[:: n + 1] += terms.nugget
    if (root := inverse_factor(covariance)) is None:
        return None

    ones = root.sum(axis=1)
    precision = ones @ ones
    gls_weights = ones @ root / precision
    log_volume = math.log(precision) / 2 - np.log(root.diagonal()).sum()
    root -= ones[:, None] * gls_weights  # now P = rootᵀ root
    white = warp.to_latent(parameters.warp, margins).reshape(-1, n) @ root.T
    misfit = (white * white).sum(axis=1)
    if not 0 < misfit.min() <= misfit.max() < math.inf:
        return None
    stretch = warp.log_slope(parameters.warp, margins).sum() / n
    value = (n - 1) * (np.log(misfit).sum() / 2 - stretch) / len(white) + log_volume
    penalty, by_penalty = kernel.penalty(parameters.kernel, dim)
    prior_precision = warp.prior_precision()
    penalty += float(parameters.warp @ prior_precision @ parameters.warp) / 2
    penalty += _NOISE_PRICE * (parameters.terms[LOG_NUGGET] - LEAST_LOG_NUGGET)

    def slopes() -> Slopes:
        # The derivative by K is ½ (P - α αᵀ), with α = P z / σ.
        sds = np.sqrt(misfit / (n - 1))
        alphas = white @ root / sds[:, None]
        by_entry = root.T @ root
        by_entry -= alphas.T @ (alphas / len(white))
        by_entry *= 0.5
        alpha, sd = alphas[0], sds[0]
        by_kernel, kernel_moves = derive(by_entry, alpha)
        by_terms, term_moves = terms.derive(features, by_entry, alpha)
        by_terms[LOG_NUGGET] += _NOISE_PRICE
        rises, stretches = warp.derivatives(parameters.warp, margins)
        mean_stretch = stretches.sum(axis=1) / n
        by_warp = rises @ alpha / sd - (n - 1) * mean_stretch + prior_precision @ parameters.warp

        moves = np.concatenate([kernel_moves, term_moves, -math.sqrt(2) / sd * rises]) @ root.T
        moves -= (moves @ white[0] / misfit[0])[:, None] * white[0]  # σ² absorbs this much
        curvature = moves @ moves.T / 2
        own, last = len(by_kernel), len(by_kernel) + len(by_terms)
        curvature[:own, :own] += kernel.prior_precision(parameters.kernel, dim)
        stretches = stretches - mean_stretch[:, None]
        curvature[last:, last:] += stretches @ stretches.T + prior_precision
        gradient = np.concatenate([by_kernel + by_penalty, by_terms, by_warp])
        return Slopes(gradient, curvature, by_entry)

    return Loss(value + penalty, slopes)
