"""The usual engineering distributions, from what engineers are given.

Each helper takes two of three things: the `mean`, the scatter as `std` or `cov`, and a `fractile`.
It returns a frozen SciPy distribution, or a distribution with the same methods if that is
truncated.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from scipy import optimize, special, stats

from surrel._common import ArgumentError, checks
from surrel._problem.distributions.derived import truncated

Number: TypeAlias = float | None
Fractile: TypeAlias = tuple[float, float] | None

_COVS = np.geomspace(1e-4, 20, 40)  # searched in order, as a high fractile can have two solutions


def normal(
    mean: Number = None,
    std: Number = None,
    *,
    cov: Number = None,
    fractile: Fractile = None,
    low: Number = None,
    high: Number = None,
) -> Any:
    """The normal distribution. Give two of its mean, its scatter and a fractile, as for all.

    Parameters
    ----------
    mean : float, optional
    std, cov : float, optional
        The scatter: the standard deviation, or that over the mean.
    fractile : (probability, value), optional
        A characteristic value, with the probability of lying below it.
    low, high : float, optional
        Bounds at which the distribution is cut off. The other arguments describe it before that.
    """
    return _Family("normal", stats.norm).law(mean, std, cov, fractile, low, high)


def lognormal(
    mean: Number = None,
    std: Number = None,
    *,
    cov: Number = None,
    fractile: Fractile = None,
    low: Number = None,
    high: Number = None,
) -> Any:
    """The lognormal distribution. `mean` and `std` are of its values, not of their logarithms."""
    return _Family("lognormal", _lognormal, positive=True).law(mean, std, cov, fractile, low, high)


def gumbel(
    mean: Number = None,
    std: Number = None,
    *,
    cov: Number = None,
    fractile: Fractile = None,
    low: Number = None,
    high: Number = None,
) -> Any:
    """The Gumbel distribution of maxima. The arguments are those of `normal`."""
    return _Family("gumbel", _gumbel).law(mean, std, cov, fractile, low, high)


def gumbel_min(
    mean: Number = None,
    std: Number = None,
    *,
    cov: Number = None,
    fractile: Fractile = None,
    low: Number = None,
    high: Number = None,
) -> Any:
    """The Gumbel distribution of minima. The arguments are those of `normal`."""
    return _Family("gumbel_min", _gumbel_min).law(mean, std, cov, fractile, low, high)


def weibull(
    mean: Number = None,
    std: Number = None,
    *,
    cov: Number = None,
    fractile: Fractile = None,
    low: Number = None,
    high: Number = None,
) -> Any:
    """The two-parameter Weibull distribution of minima. The arguments are those of `normal`."""
    return _Family("weibull", _weibull, positive=True).law(mean, std, cov, fractile, low, high)


def frechet(
    mean: Number = None,
    std: Number = None,
    *,
    cov: Number = None,
    fractile: Fractile = None,
    low: Number = None,
    high: Number = None,
) -> Any:
    """The two-parameter Fréchet distribution of maxima. The arguments are those of `normal`."""
    return _Family("frechet", _frechet, positive=True).law(mean, std, cov, fractile, low, high)


def gamma(
    mean: Number = None,
    std: Number = None,
    *,
    cov: Number = None,
    fractile: Fractile = None,
    low: Number = None,
    high: Number = None,
) -> Any:
    """The gamma distribution. The arguments are those of `normal`."""
    return _Family("gamma", _gamma, positive=True).law(mean, std, cov, fractile, low, high)


def uniform(
    *,
    mean: Number = None,
    std: Number = None,
    cov: Number = None,
    fractile: Fractile = None,
    low: Number = None,
    high: Number = None,
) -> Any:
    """The uniform distribution. Given only `low` and `high`, it lies between them.

    The arguments are keywords only, because ``uniform(2, 3)`` would read as two bounds.
    """
    if any(given is not None for given in (mean, std, cov, fractile)):
        return _Family("uniform", _uniform).law(mean, std, cov, fractile, low, high)
    if low is None or high is None:
        raise ArgumentError("uniform: give both low and high, or the mean and std or cov.")
    low = checks.number("low", low)
    return stats.uniform(low, checks.number("high", high, above=low) - low)


def _lognormal(mean: float, std: float) -> Any:
    log_variance = math.log1p((std / mean) ** 2)
    return stats.lognorm(math.sqrt(log_variance), scale=mean * math.exp(-log_variance / 2))


def _gumbel(mean: float, std: float) -> Any:
    scale = std * math.sqrt(6) / math.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def _gumbel_min(mean: float, std: float) -> Any:
    scale = std * math.sqrt(6) / math.pi
    return stats.gumbel_l(mean + np.euler_gamma * scale, scale)


def _weibull(mean: float, std: float) -> Any:
    power = _power(checks.number("weibull: cov", std / mean, above=1e-5, below=1e5), 1e-6, 50)
    return stats.weibull_min(1 / power, scale=mean / special.gamma(1 + power))


def _frechet(mean: float, std: float) -> Any:
    cov = checks.number("frechet: cov", std / mean, above=1e-5, below=1e3)
    power = _power(cov, -1e-6, -0.5 + 1e-9)
    return stats.invweibull(-1 / power, scale=mean / special.gamma(1 + power))


def _power(cov: float, *bracket: float) -> float:
    """The power of an exponential variable that has this `cov`."""

    def excess(power: float) -> float:
        ratio = special.gammaln(1 + 2 * power) - 2 * special.gammaln(1 + power)
        return float(ratio - math.log1p(cov**2))

    return float(optimize.brentq(excess, *bracket, xtol=1e-15))


def _gamma(mean: float, std: float) -> Any:
    return stats.gamma((mean / std) ** 2, scale=std**2 / mean)


def _uniform(mean: float, std: float) -> Any:
    half_width = math.sqrt(3) * std
    return stats.uniform(mean - half_width, 2 * half_width)


@dataclass(frozen=True)
class _Family:
    name: str
    by_moments: Callable[[float, float], Any]
    positive: bool = False
    """Whether its distributions start at 0 and change their shape. The others shift and stretch."""

    def law(
        self, mean: Number, std: Number, cov: Number, fractile: Fractile, low: Number, high: Number
    ) -> Any:
        mean = self._checked("mean", mean, 0 if self.positive else -math.inf)
        std, cov = self._checked("std", std, 0), self._checked("cov", cov, 0)
        if (std and cov) or not (std or cov or fractile is not None):
            raise ArgumentError(f"{self.name}: give exactly one of std and cov (std / mean).")
        if sum(given is not None for given in (mean, std or cov, fractile)) != 2:
            raise ArgumentError(
                f"{self.name}: give exactly two of mean, the scatter (std or cov) and fractile."
            )
        if fractile is not None:
            probability, value = self._checked_fractile(fractile)
            law = self._through(probability, value, mean, std, cov)
            law.characteristic, law.stated_fractile = value, probability
        elif mean == 0 and cov:
            raise ArgumentError(f"{self.name}: cov says nothing when the mean is 0. Give std.")
        else:
            assert mean is not None
            law = self.by_moments(mean, std or abs(mean) * (cov or 0))
        return law if low is None and high is None else truncated(law, low=low, high=high)

    def _checked(self, key: str, value: Number, above: float) -> Number:
        return None if value is None else checks.number(f"{self.name}: {key}", value, above=above)

    def _checked_fractile(self, fractile: Any) -> tuple[float, float]:
        if not isinstance(fractile, tuple | list) or len(fractile) != 2:
            raise ArgumentError(
                f"{self.name}: fractile must be a probability and the value that has it below, "
                f"such as [0.05, 355], not {fractile!r}."
            )
        name, least = f"{self.name}: the fractile's", 0 if self.positive else -math.inf
        probability = checks.number(
            f"{name} probability (0.05 for 5 %)", fractile[0], above=0, below=1
        )
        return probability, checks.number(f"{name} value", fractile[1], above=least)

    def _through(
        self, probability: float, value: float, mean: Number, std: Number, cov: Number
    ) -> Any:
        """The distribution that has this fractile, and the one other thing that is given."""

        def fractile(mean: float, std: float) -> float:
            return float(self.by_moments(mean, std).ppf(probability))

        def moments(cov: float) -> tuple[float, float]:
            return (std / cov, std) if std else (mean or 0, (mean or 0) * cov)

        if cov:
            sign = math.copysign(1, value)
            if value * (unit := fractile(sign, cov)) > 0:
                return self.by_moments(sign * value / unit, cov * value / unit)
        elif self.positive:
            if cov := _first_root(lambda cov: fractile(*moments(cov)) - value):
                return self.by_moments(*moments(cov))
        elif mean is None:
            assert std
            return self.by_moments(value - fractile(0, std), std)
        elif (value - mean) * (unit := fractile(0, 1)) > 0:
            return self.by_moments(mean, (value - mean) / unit)
        given = "mean" if mean is not None else "scatter"
        raise ArgumentError(
            f"{self.name}: no such distribution has that {given} and the probability "
            f"{probability:g} of lying below {value:g}. For a value that is exceeded 2 % of the "
            "time, give 0.98."
        )


def _first_root(function: Callable[[float], float]) -> float | None:
    for (a, at_a), (b, at_b) in pairwise((cov, function(cov)) for cov in _COVS.tolist()):
        if at_a * at_b <= 0:
            return float(optimize.brentq(function, a, b, xtol=1e-15))
    return None
