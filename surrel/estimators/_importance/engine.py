"""The engine of importance sampling: draw from another density, and weight back."""

import math
from dataclasses import dataclass
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np
from scipy.special import ndtr, ndtri

from surrel._common import Floats, Margin
from surrel._common.sampling import chunk_sizes, chunks, effective_size
from surrel.estimators._base import Estimate, lognormal_interval, nothing_found
from surrel.estimators._weights import few_weights


@runtime_checkable
class Density(Protocol):
    """The part of SciPy's frozen distributions that importance sampling needs."""

    def rvs(self, size: int, random_state: np.random.Generator) -> Any: ...

    def logpdf(self, x: Floats, /) -> Any: ...


@dataclass(frozen=True, eq=False)
class Mixture:
    """A mixture of Gaussians of unit covariance.

    Narrower ones would fit a failure region more closely, but their tails would be lighter than
    the standard normal's, and rare huge weights would spoil the interval.
    """

    centres: Floats
    shares: Floats

    @classmethod
    def standard(cls, dim: int) -> Self:
        return cls(np.zeros((1, dim)), np.ones(1))

    def blend(self, other: "Mixture", share: float) -> "Mixture":
        """Give `share` of the draws to `other`."""
        return Mixture(
            np.concatenate([self.centres, other.centres]),
            np.concatenate([(1 - share) * self.shares, share * other.shares]),
        )

    def rvs(self, size: int, random_state: np.random.Generator) -> Floats:
        component = random_state.choice(len(self.shares), size, p=self.shares)
        return self.centres[component] + random_state.standard_normal((size, self.centres.shape[1]))

    def logpdf(self, u: Floats, /) -> Floats:
        parts = [self._terms(part)[2] for part in chunks(u, len(self.shares))]
        return np.concatenate(parts) + standard_logpdf(u)

    def responsibilities(self, u: Floats) -> tuple[Floats, Floats]:
        """Each component's share of each point, ``(k, n)``, and ``log(mixture / standard)``."""
        terms, total, log_ratio = self._terms(u)
        return terms / total, log_ratio

    def _terms(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        terms = self.centres @ u.T
        terms += (np.log(self.shares) - np.sum(self.centres**2, axis=1) / 2)[:, None]
        largest = terms.max(axis=0)
        terms -= largest
        total = np.exp(terms, out=terms).sum(axis=0)
        return terms, total, largest + np.log(total)


@dataclass(frozen=True)
class Wide:
    """A centred Gaussian so wide that it hits rare failure regions without being led there."""

    dim: int
    scale: float = 2.5

    @classmethod
    def reweighable(cls, dim: int) -> Self:
        """The widest whose weights are still of use in `dim` dimensions."""
        return cls(dim, min(cls.scale, math.sqrt(1 + 30 / dim)))

    def rvs(self, size: int, random_state: np.random.Generator) -> Floats:
        return self.scale * random_state.standard_normal((size, self.dim))

    def logpdf(self, u: Floats, /) -> Floats:
        return standard_logpdf(u / self.scale) - self.dim * math.log(self.scale)


def half_space(hits: int, draws: int, generous: bool = True) -> float:
    """The probability of a half-space that `Wide` would hit so often, or if `generous` might.

    It stands for that of the regions hit, since their weights are worthless in many dimensions.
    """
    share = min((hits + generous * 2 * math.sqrt(hits)) / draws, 1.0)
    return float(ndtr(Wide.scale * ndtri(share)))


def standard_logpdf(u: Floats) -> Floats:
    return np.asarray(-(np.einsum("ij,ij->i", u, u) + u.shape[1] * math.log(2 * math.pi)) / 2)


def likelihood_ratio(u: Floats, density: Density) -> Floats:
    if not len(u):
        return np.empty(0)
    return np.asarray(np.exp(standard_logpdf(u) - np.reshape(density.logpdf(u), len(u))))


def importance_sample(
    margin: Margin, dim: int, density: Density, size: int, rng: np.random.Generator
) -> Estimate:
    failing = [np.empty((0, dim))]
    for chunk in chunk_sizes(size, dim):
        u = np.reshape(density.rvs(size=chunk, random_state=rng), (chunk, dim))
        failing.append(u[margin(u) < 0])
    points = np.concatenate(failing)
    weights = likelihood_ratio(points, density) / max(size, 1)
    total = float(weights.sum())
    if total == 0:
        return nothing_found(
            dim, 1.0, "No importance sample failed, which bounds nothing. Try AST."
        )
    effective = effective_size(weights)
    probability, cov = min(total, 1.0), math.sqrt(max(1 / effective - 1 / size, 1 / size**2))
    return Estimate(
        probability=probability,
        interval=lognormal_interval(probability, cov),
        cov=cov,
        points=points,
        weights=weights * (probability / total),
        warnings=few_weights(weights, size),
    )
