"""Copulas of two variables, as maps between normal scores.

`given` takes the score `z` to the score of its distribution given the other's score `w`: the
h-function of Aas et al. (2009). Copula libraries work on probabilities, and pyvinecopulib holds
those between 1e-10 and 1 - 1e-10, nearer than runs go. So these work on logarithms, and keep both
tails' digits.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import integrate, optimize
from scipy.special import exprel, log_ndtr, ndtr, ndtri, ndtri_exp, stdtr, stdtrit

from surrel._common import Floats
from surrel._problem.distributions.law import LARGEST_SCORE

_MOST_STEPS = 50  # of Newton's method, which takes about six


@dataclass(frozen=True)
class Family(ABC):
    """Exchangeable, with a positive dependence that grows with `theta`."""

    theta: float

    @staticmethod
    @abstractmethod
    def theta_for(tau: float) -> float: ...

    @abstractmethod
    def given(self, z: Floats, w: Floats) -> Floats: ...

    @abstractmethod
    def inverse(self, u: Floats, w: Floats) -> Floats:
        """The `z` that `given` takes to `u`."""


@dataclass(frozen=True)
class Gaussian(Family):
    @staticmethod
    def theta_for(tau: float) -> float:
        return math.sin(math.pi * tau / 2)

    def given(self, z: Floats, w: Floats) -> Floats:
        return (z - self.theta * w) / math.sqrt(1 - self.theta**2)

    def inverse(self, u: Floats, w: Floats) -> Floats:
        return self.theta * w + u * math.sqrt(1 - self.theta**2)


@dataclass(frozen=True)
class Student(Gaussian):
    df: float

    def given(self, z: Floats, w: Floats) -> Floats:
        other = _to_student(w, self.df)
        own = (_to_student(z, self.df) - self.theta * other) / self._scale(other)
        return _from_student(own, self.df + 1)

    def inverse(self, u: Floats, w: Floats) -> Floats:
        other = _to_student(w, self.df)
        own = self.theta * other + _to_student(u, self.df + 1) * self._scale(other)
        return _from_student(own, self.df)

    def _scale(self, other: Floats) -> Floats:
        return np.hypot(math.sqrt(self.df), other) * math.sqrt((1 - self.theta**2) / (self.df + 1))


@dataclass(frozen=True)
class Clayton(Family):
    """``h = (1 + v^θ (u^-θ - 1))^(-1 - 1/θ)``"""

    @staticmethod
    def theta_for(tau: float) -> float:
        return 2 * tau / (1 - tau)

    def given(self, z: Floats, w: Floats) -> Floats:
        excess = _log_expm1(-self.theta * log_ndtr(z)) + self.theta * log_ndtr(w)
        return np.asarray(ndtri_exp(-(1 + 1 / self.theta) * _softplus(excess)))

    def inverse(self, u: Floats, w: Floats) -> Floats:
        excess = _log_expm1(-log_ndtr(u) / (1 + 1 / self.theta))
        return np.asarray(ndtri_exp(-_softplus(excess - self.theta * log_ndtr(w)) / self.theta))


@dataclass(frozen=True)
class Gumbel(Family):
    """With ``a = -log u``, ``b = -log v`` and ``r = log(1 + (a / b)^θ) / θ``,

    ``-log h = b (exp(r) - 1) + (θ - 1) r``.
    """

    @staticmethod
    def theta_for(tau: float) -> float:
        return 1 / (1 - tau)

    def given(self, z: Floats, w: Floats) -> Floats:
        a, b = -log_ndtr(z), -log_ndtr(w)
        r = _softplus(self.theta * (np.log(a) - np.log(b))) / self.theta
        return np.asarray(ndtri_exp(-b * np.expm1(r) - (self.theta - 1) * r))

    def inverse(self, u: Floats, w: Floats) -> Floats:
        wanted, b, slope = -log_ndtr(u), -log_ndtr(w), self.theta - 1
        # The function is convex, so from above the root Newton's method never overshoots.
        r = np.minimum(wanted / (b + slope), np.log1p(wanted / b))
        for _ in range(_MOST_STEPS):
            step = (b * np.expm1(r) + slope * r - wanted) / (b * np.exp(r) + slope)
            r -= step
            if not np.any(step > 1e-10 * r):
                break
        return np.asarray(ndtri_exp(-b * np.exp(_log_expm1(self.theta * r) / self.theta)))


@dataclass(frozen=True)
class Frank(Family):
    """``h / (1 - h) = exp(-θ v) (exp(θ u) - 1) / (1 - exp(-θ (1 - u)))``"""

    @staticmethod
    def theta_for(tau: float) -> float:
        def excess(theta: float) -> float:
            debye = integrate.quad(lambda t: 1 / exprel(t), 0, min(theta, 50))[0] / theta
            return float(1 - 4 * (1 - debye) / theta - tau)

        if tau < 1e-3:  # the series, where the integral cancels
            return 9 * tau
        return float(optimize.brentq(excess, 8 * tau, 9 / (1 - tau), xtol=1e-13))

    def given(self, z: Floats, w: Floats) -> Floats:
        theta = self.theta
        odds = _log_expm1(theta * ndtr(z)) - np.log(-np.expm1(-theta * ndtr(-z))) - theta * ndtr(w)
        return np.asarray(np.copysign(ndtri_exp(-_softplus(np.abs(odds))), odds))

    def inverse(self, u: Floats, w: Floats) -> Floats:
        def below(odds: Floats, v: Floats) -> Floats:
            shifted, rest = odds + self.theta * v, math.log(-math.expm1(-self.theta))
            return _softplus(shifted + rest - _softplus(shifted - self.theta)) / self.theta

        odds = log_ndtr(u) - log_ndtr(-u)
        lower, upper = below(odds, ndtr(w)), below(-odds, ndtr(-w))  # it is the same upside down
        return np.asarray(np.copysign(ndtri(np.minimum(lower, upper)), lower - upper))


FAMILIES: dict[str, type[Family]] = {
    "clayton": Clayton,
    "gumbel": Gumbel,
    "frank": Frank,
    "student": Student,
    "gaussian": Gaussian,
}


@dataclass(frozen=True)
class Pair:
    """A family, with either variable perhaps turned upside down by its sign."""

    family: Family
    signs: tuple[int, int] = (1, 1)

    @property
    def swapped(self) -> "Pair":
        return Pair(self.family, (self.signs[1], self.signs[0]))

    def given(self, z: Floats, w: Floats) -> Floats:
        return self.signs[0] * _held(self.family.given(*self._turned(z, w)))

    def inverse(self, u: Floats, w: Floats) -> Floats:
        return self.signs[0] * _held(self.family.inverse(*self._turned(u, w)))

    def _turned(self, own: Floats, other: Floats) -> tuple[Floats, Floats]:
        return self.signs[0] * _held(own), self.signs[1] * _held(other)


def _held(scores: Floats) -> Floats:
    return np.clip(scores, -LARGEST_SCORE, LARGEST_SCORE)


def _softplus(x: Floats) -> Floats:
    return np.logaddexp(0, x)


def _log_expm1(x: Floats) -> Floats:
    """The inverse of `_softplus`."""
    return x + np.log(-np.expm1(-x))


def _to_student(z: Floats, df: float) -> Floats:
    return np.asarray(np.copysign(stdtrit(df, ndtr(-np.abs(z))), z))


def _from_student(t: Floats, df: float) -> Floats:
    return np.asarray(np.copysign(ndtri(stdtr(df, -np.abs(t))), t))
