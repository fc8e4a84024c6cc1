"""More densities for importance sampling, in standard normal space."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from surrel._common import Floats
from surrel._common.sampling import chunks
from surrel.estimators._importance.engine import Density, standard_logpdf


@dataclass(frozen=True, eq=False)
class Gaussian:
    """A Gaussian with the given `scales` along some orthonormal `axes`, and 1 across them."""

    mean: Floats
    axes: Floats
    scales: Floats

    def rvs(self, size: int, random_state: np.random.Generator) -> Floats:
        noise = random_state.standard_normal((size, len(self.mean)))
        return self.mean + self._stretch(noise, self.scales)

    def logpdf(self, u: Floats, /) -> Floats:
        noise = self._stretch(u - self.mean, 1 / self.scales)
        return standard_logpdf(noise) - float(np.log(self.scales).sum())

    def _stretch(self, u: Floats, factors: Floats) -> Floats:
        return u + (u @ self.axes * (factors - 1)) @ self.axes.T


@dataclass(frozen=True, eq=False)
class Laplace:
    """A mixture of products of Laplace densities, with one scale ``b`` for each input."""

    centres: Floats
    shares: Floats
    scales: Floats

    def rvs(self, size: int, random_state: np.random.Generator) -> Floats:
        component = random_state.choice(len(self.shares), size, p=self.shares)
        noise = random_state.laplace(size=(size, len(self.scales)))
        return self.centres[component] + self.scales * noise

    def logpdf(self, u: Floats, /) -> Floats:
        parts = []
        for part in chunks(u / self.scales, len(self.shares)):
            distances = cdist(self.centres / self.scales, part, "cityblock")
            nearest = distances.min(axis=0)
            parts.append(np.log(self.shares @ np.exp(nearest - distances)) - nearest)
        return np.asarray(np.concatenate(parts) - np.log(2 * self.scales).sum())


@dataclass(frozen=True)
class Blend:
    """One density, with a `share` of the draws given to another."""

    main: Density
    other: Density
    share: float

    def rvs(self, size: int, random_state: np.random.Generator) -> Floats:
        count = int(random_state.binomial(size, self.share))
        parts = [self.main.rvs(size - count, random_state), self.other.rvs(count, random_state)]
        return np.concatenate(parts)

    def logpdf(self, u: Floats, /) -> Floats:
        main = self.main.logpdf(u) + math.log1p(-self.share)
        return np.asarray(np.logaddexp(main, self.other.logpdf(u) + math.log(self.share)))
