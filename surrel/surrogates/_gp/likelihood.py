"""The form of a Kriging model, and its restricted likelihood.

The scores ``z = warp(margins)`` have an unknown constant mean and the covariance

    σ² (R + λ₁ x xᵀ / d + λ₂ x² x²ᵀ / d + η (1 + λ₁ + λ₂) I),

where R is the kernel's correlation, the λ weigh a linear and a quadratic trend, and η is the
nugget. With the mean integrated out and σ² at its best, the negative log likelihood is

    (n - 1)/2 · log(zᵀ P z) + ½ log|K| + ½ log(1ᵀ K⁻¹ 1) - (n - 1)/n · Σ log warp'(margin),

where K is the bracket and ``P = K⁻¹ - K⁻¹ 1 1ᵀ K⁻¹ / 1ᵀ K⁻¹ 1``. The last term, the warp's
Jacobian, makes different warps comparable (Gurka et al., 2006).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from surrel._common import Floats
from surrel.surrogates._gp.kernels import Kernel
from surrel.surrogates._gp.warp import Warp

# Where each parameter sits, after those of the kernel.
LOG_LINEAR, LOG_QUADRATIC, LOG_NUGGET, WARP_CENTRE, LOG_WARP_WIDTH = range(-5, 0)
KERNEL = slice(None, -5)

LEAST_LOG_NUGGET = math.log(1e-11)
NO_TREND = -30.0

_NOISE_PRICE = 0.1  # log prior, per e-fold of nugget: most simulators are repeatable


@dataclass(frozen=True)
class Form:
    """The discrete choices that make a Kriging model."""

    kernel: Kernel
    view: str
    warped: bool

    def warp(self, parameters: Floats) -> Warp:
        if not self.warped:
            return Warp(0.0, 1e12)
        return Warp(parameters[WARP_CENTRE], math.exp(parameters[LOG_WARP_WIDTH]))


class Terms(NamedTuple):
    """The weights of the covariance's terms beside the kernel."""

    linear: float
    quadratic: float
    nugget: float

    @classmethod
    def of(cls, parameters: Floats) -> "Terms":
        linear, quadratic, nugget = np.exp(parameters[LOG_LINEAR:WARP_CENTRE])
        return cls(linear, quadratic, nugget * (1 + linear + quadratic))

    def trend_features(self, x: Floats) -> Floats:
        dim = x.shape[1]
        linear, quadratic = math.sqrt(self.linear / dim), math.sqrt(self.quadratic / dim)
        return np.concatenate([linear * x, quadratic * (x * x - 1)], axis=1)


def inverse_factor(covariance: Floats) -> Floats | None:
    """The inverse of the lower Cholesky factor, or None if rounding has made it indefinite."""
    factor, info = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)
    return None if info else np.asarray(lapack.dtrtri(factor, lower=True, overwrite_c=True)[0])


class Loss(NamedTuple):
    value: float
    gradient: Floats
    by_entry: Floats
    """The derivatives by the entries of K."""


def loss(form: Form, parameters: Floats, x: Floats, margins: Floats) -> Loss | None:
    """The negative log posterior of the parameters, or None where it cannot be computed.

    Several unwarped rows of `margins`, each with a σ² of its own, give the mean of their losses.
    """
    n, dim = x.shape
    terms, warp = Terms.of(parameters), form.warp(parameters)
    correlation, pullback = form.kernel.matrix(parameters[KERNEL], x)
    features = terms.trend_features(x)
    covariance = features @ features.T
    covariance += correlation
    covariance.flat[:: n + 1] += terms.nugget
    root = inverse_factor(covariance)
    if root is None:
        return None

    ones, white = root.sum(axis=1), np.atleast_2d(warp(margins)) @ root.T
    precision = ones @ ones
    white -= np.outer(white @ ones / precision, ones)
    misfit = np.einsum("ij,ij->i", white, white)
    if not 0 < misfit.min() <= misfit.max() < math.inf:
        return None
    value = (n - 1) * (np.log(misfit).sum() / 2 - warp.log_slope(margins).sum() / n) / len(white)
    value += math.log(precision) / 2 - np.log(root.diagonal()).sum()

    # The derivative by K is ½ (P - (n - 1) α αᵀ / zᵀPz), with α = P z.
    alpha = white @ root
    shares = np.sqrt((n - 1) / len(white) / misfit)[:, None]
    low_rank = np.vstack([ones @ root / math.sqrt(precision), alpha * shares])
    by_entry = root.T @ root
    by_entry -= low_rank.T @ low_rank
    by_entry *= 0.5

    penalty, by_penalty = form.kernel.penalty(parameters[KERNEL], dim)
    gradient = np.zeros_like(parameters)
    gradient[KERNEL] = pullback(by_entry) + by_penalty
    by_feature = np.einsum("ij,ij->j", features, by_entry @ features)
    by_nugget = terms.nugget * by_entry.trace()
    share = by_nugget / (1 + terms.linear + terms.quadratic)
    gradient[LOG_LINEAR] = by_feature[:dim].sum() + share * terms.linear
    gradient[LOG_QUADRATIC] = by_feature[dim:].sum() + share * terms.quadratic
    gradient[LOG_NUGGET] = by_nugget + _NOISE_PRICE
    if form.warped:
        gradient[WARP_CENTRE:] = warp.gradient(margins, alpha[0] * (n - 1) / misfit, -(n - 1) / n)
    penalty += _NOISE_PRICE * (parameters[LOG_NUGGET] - LEAST_LOG_NUGGET)
    return Loss(value + penalty, gradient, by_entry)
