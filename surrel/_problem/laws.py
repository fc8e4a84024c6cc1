"""The usual engineering laws, from the mean and scatter that engineers are given.

Each helper takes the mean and either the standard deviation `std` or the coefficient of
variation `cov`, and returns a frozen SciPy distribution.
"""

import math
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from surrel._common import ArgumentError, checks


def normal(mean: float, std: float | None = None, *, cov: float | None = None) -> Any:
    """The normal law with this mean and `std` or `cov`."""
    return stats.norm(*_moments("normal", mean, std, cov))


def lognormal(mean: float, std: float | None = None, *, cov: float | None = None) -> Any:
    """The lognormal law whose values (not their logarithms) have this mean and `std` or `cov`."""
    mean, std = _moments("lognormal", mean, std, cov, positive=True)
    log_variance = math.log1p((std / mean) ** 2)
    return stats.lognorm(math.sqrt(log_variance), scale=mean * math.exp(-log_variance / 2))


def gumbel(mean: float, std: float | None = None, *, cov: float | None = None) -> Any:
    """The Gumbel law of maxima with this mean and `std` or `cov`."""
    mean, std = _moments("gumbel", mean, std, cov)
    scale = std * math.sqrt(6) / math.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def weibull(mean: float, std: float | None = None, *, cov: float | None = None) -> Any:
    """The two-parameter Weibull law of minima with this mean and `std` or `cov`."""
    mean, std = _moments("weibull", mean, std, cov, positive=True)
    checks.number("weibull: cov", std / mean, above=1e-5, below=1e5)

    def excess(inverse_shape: float) -> float:
        ratio = special.gammaln(1 + 2 * inverse_shape) - 2 * special.gammaln(1 + inverse_shape)
        return float(ratio - math.log1p((std / mean) ** 2))

    inverse_shape = optimize.brentq(excess, 1e-6, 50, xtol=1e-15)
    return stats.weibull_min(1 / inverse_shape, scale=mean / special.gamma(1 + inverse_shape))


def gamma(mean: float, std: float | None = None, *, cov: float | None = None) -> Any:
    """The gamma law with this mean and `std` or `cov`."""
    mean, std = _moments("gamma", mean, std, cov, positive=True)
    return stats.gamma((mean / std) ** 2, scale=std**2 / mean)


def uniform(*, mean: float, std: float | None = None, cov: float | None = None) -> Any:
    """The uniform law with this mean and `std` or `cov`.

    The arguments are keywords only, because ``uniform(2, 3)`` would read as two bounds.
    For bounds, use ``scipy.stats.Uniform(a=2, b=3)``.
    """
    mean, std = _moments("uniform", mean, std, cov)
    half_width = math.sqrt(3) * std
    return stats.uniform(mean - half_width, 2 * half_width)


def _moments(
    law: str, mean: float, std: float | None, cov: float | None, *, positive: bool = False
) -> tuple[float, float]:
    mean = checks.number(f"{law}: mean", mean, above=0 if positive else -math.inf)
    if (std is None) == (cov is None):
        raise ArgumentError(f"{law}: give exactly one of std and cov (std / mean).")
    if std is not None:
        return mean, checks.number(f"{law}: std", std, above=0)
    if mean == 0:
        raise ArgumentError(f"{law}: cov says nothing when the mean is 0. Give std.")
    return mean, abs(mean) * checks.number(f"{law}: cov", cov, above=0)
