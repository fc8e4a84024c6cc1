"""The base of the distributions that SciPy lacks: its methods, from a tail and its inverse."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from surrel._common import Floats

LOWER, UPPER = SIDES = -1, 1
LARGEST_SCORE = 37.0  # the normal tail underflows beyond it

_PANELS, _NODES = 296, 8  # of the moments' quadrature: a quarter of a score each, to ten digits
_DIED_OUT = 1e-6  # of a moment; if the outermost panel holds more, it is infinite


class Law(ABC):
    """A distribution of one variable, with the methods of a frozen SciPy distribution.

    Each half is reached from its own *side*, so that both far tails keep their digits.
    """

    characteristic: float | None = None
    stated_fractile: float | None = None
    """The probability below that value as it was given, before any maximum or truncation."""
    atoms: Floats = np.empty(0)
    """The values that have a probability of their own, in order."""
    bulk: float = LARGEST_SCORE
    """The score at which values are held when moments are taken."""
    warnings: tuple[str, ...] = ()

    @abstractmethod
    def tail(self, x: Floats, side: int) -> Floats:
        """``P(X ≤ x)`` on the lower side, and ``P(X > x)`` on the upper."""

    @abstractmethod
    def quantile(self, q: Floats, side: int) -> Floats:
        """Invert `tail`, for ``0 < q ≤ 1/2``."""

    @abstractmethod
    def log_density(self, x: Floats) -> Floats:
        """Apart from the atoms."""

    @abstractmethod
    def support(self) -> tuple[float, float]: ...

    @property
    @abstractmethod
    def description(self) -> str: ...

    @property
    def alternatives(self) -> Mapping[str, Any]:
        """If it rests on data: what it would be under each family that fits them."""
        return {}

    def __repr__(self) -> str:
        return self.description

    def cdf(self, x: ArrayLike) -> Any:
        return _entrywise(lambda flat: self.tail(flat, LOWER), x)

    def sf(self, x: ArrayLike) -> Any:
        return _entrywise(lambda flat: self.tail(flat, UPPER), x)

    def logcdf(self, x: ArrayLike) -> Any:
        return _entrywise(lambda flat: np.log(self.tail(flat, LOWER)), x)

    def logsf(self, x: ArrayLike) -> Any:
        return _entrywise(lambda flat: np.log(self.tail(flat, UPPER)), x)

    def ppf(self, q: ArrayLike) -> Any:
        return _entrywise(lambda flat: self._inverse(flat, LOWER), q)

    def isf(self, q: ArrayLike) -> Any:
        return _entrywise(lambda flat: self._inverse(flat, UPPER), q)

    def logpdf(self, x: ArrayLike) -> Any:
        return _entrywise(self.log_density, x)

    def pdf(self, x: ArrayLike) -> Any:
        return np.exp(self.logpdf(x))

    def pmf(self, x: ArrayLike) -> Any:
        """The probability of exactly `x`."""
        steps = self.cdf(self.atoms) - self.cdf(np.nextafter(self.atoms, -np.inf))
        from_above = self.sf(np.nextafter(self.atoms, -np.inf)) - self.sf(self.atoms)
        masses = np.where(self.cdf(self.atoms) < 0.5, steps, from_above)
        return np.equal.outer(x, self.atoms) @ masses

    def rvs(self, size: Any = None, random_state: Any = None) -> Any:
        is_legacy = isinstance(random_state, np.random.RandomState)
        rng = random_state if is_legacy else np.random.default_rng(random_state)
        return _entrywise(self._at_scores, rng.standard_normal(size))

    def median(self) -> float:
        return float(self.ppf(0.5))

    def interval(self, confidence: float) -> tuple[float, float]:
        return self.ppf((1 - confidence) / 2), self.isf((1 - confidence) / 2)

    def mean(self) -> float:
        return self._moments[0]

    def var(self) -> float:
        return self._moments[1]

    def std(self) -> float:
        return math.sqrt(self.var())

    def _inverse(self, q: Floats, side: int) -> Floats:
        x = np.full(len(q), np.nan)
        for way, own in (side, q), (-side, np.where(q > 0.5, 1 - q, np.nan)):
            x[own == 0] = self.support()[way == UPPER]
            if (inside := (own > 0) & (own <= 0.5)).any():
                x[inside] = self.quantile(own[inside], way)
        return x

    def _at_scores(self, scores: Floats) -> Floats:
        q, upper, x = special.ndtr(-np.abs(scores)), scores > 0, np.empty(len(scores))
        x[upper], x[~upper] = self.isf(q[upper]), self.ppf(q[~upper])
        return x

    @cached_property
    def _moments(self) -> tuple[float, float]:
        """By Gauss's rule over the normal scores, on panels that end where the atoms do."""
        corners = special.ndtri(self.cdf([self.atoms, np.nextafter(self.atoms, -np.inf)]))
        even = np.linspace(-LARGEST_SCORE, LARGEST_SCORE, _PANELS + 1)
        edges = np.union1d(even, corners[np.abs(corners) < LARGEST_SCORE])
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        halves = np.diff(edges)[:, None] / 2
        scores = (edges[:-1, None] + halves * (1 + nodes)).ravel()
        roots = np.sqrt((halves * weights).ravel() * np.exp(-(scores**2) / 2))
        roots /= np.linalg.norm(roots)

        def total(terms: Floats) -> float:
            ends = terms[:_NODES].sum() + terms[-_NODES:].sum()
            is_finite = abs(ends) <= _DIED_OUT * np.abs(terms).sum()
            return float(terms.sum()) if is_finite else math.copysign(math.inf, ends)

        with np.errstate(all="ignore"):
            x = self._at_scores(scores.clip(-self.bulk, self.bulk))
            mean = total(x * roots**2)
            return mean, total(((x - mean) * roots) ** 2) if math.isfinite(mean) else math.inf


def _entrywise(function: Callable[[Floats], Floats], given: ArrayLike) -> Any:
    values = np.asarray(given, dtype=float)
    with np.errstate(all="ignore"):
        return function(values.ravel()).reshape(values.shape)[()]
