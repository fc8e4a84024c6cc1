"""A surrogate for several limits, made of one for each.

The least of several smooth margins has kinks, which take many runs to learn. The margins
themselves have none.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surrel._common import Floats, Ints
from surrel._problem.parts import Parts
from surrel.surrogates import Model

_FAR = 20.0  # standard deviations of the inputs: where a limit with no slope is taken to lie
_SLOPE_POINTS = 300  # give a slope within some per cent


@dataclass(frozen=True)
class System:
    """Its score follows the nearest limit, and its doubt the limit that is likeliest passed."""

    parts: tuple[Model, ...]
    limits: Parts
    dim: int

    @cached_property
    def noise(self) -> float:
        return float(np.max([getattr(part, "noise", 0.0) for part in self.parts] / self._slopes))

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        return self._decide(u)[1:]

    def covariance(self, u: Floats) -> Floats:
        deciding, _, sd = self._decide(u)
        covariance = np.zeros((len(u), len(u)))
        for k in np.unique(deciding):
            own = deciding == k
            block = self.parts[k].covariance(u[own])
            scale = sd[own] / np.sqrt(block.diagonal())
            covariance[np.ix_(own, own)] = block * scale * scale[:, None]
        return covariance

    def __str__(self) -> str:
        return "; ".join(map(str, self.parts))

    @cached_property
    def _slopes(self) -> Floats:
        """Divided by these, the scores are roughly distances in standard normal space."""
        u = np.random.default_rng(0).standard_normal((_SLOPE_POINTS, self.dim))
        means = np.array([part.predict(u)[0] for part in self.parts])
        return np.asarray(np.maximum(means.std(axis=1), np.abs(means).mean(axis=1) / _FAR))

    def _decide(self, u: Floats) -> tuple[Ints, Floats, Floats]:
        means, sds = np.transpose([part.predict(u) for part in self.parts], (1, 2, 0))
        means = np.where(means == 0, 1e-100, means)
        sureness = self.limits.join(means / sds)
        mean = self.limits.join(means / self._slopes)
        return np.argmax(means / sds == sureness[:, None], axis=1), mean, mean / sureness


def parts_of(model: Model) -> tuple[Model, ...]:
    return model.parts if isinstance(model, System) else (model,)
