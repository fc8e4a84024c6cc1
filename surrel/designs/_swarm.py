"""A first design that flocks to the limit state."""

from dataclasses import dataclass

import numpy as np

from surrel._common import checks
from surrel.designs._base import Fit, Plan

_INERTIA, _PULL = 0.73, 1.5  # the constriction values of Clerc and Kennedy (2002)
_SPREAD, _BOUND = 2.0, 7.0


@dataclass(frozen=True, kw_only=True)
class Swarm:
    """A particle swarm that minimises the distance from the limit (Hurtado and Alvarez, 2010).

    It needs no surrogate, and leaves runs on both sides of the limit state, as a classifier wants.
    Each particle follows its two neighbours rather than the best of all, which keeps several
    regions alive. Morio and Balesdent (2016, equation 8.23) raise the distance to a falling power;
    that is left out, since a swarm only compares values.

    Parameters
    ----------
    size, generations : int
        The design takes their product in runs.
    """

    size: int = 12
    generations: int = 4

    def __post_init__(self) -> None:
        checks.count("size", self.size, least=3)
        checks.count("generations", self.generations)

    def plan(self, dim: int, fit: Fit, rng: np.random.Generator) -> Plan:
        size = int(self.size)
        u = _SPREAD * rng.standard_normal((size, dim))
        velocity = rng.standard_normal(u.shape)
        best, least = u, np.full(size, np.inf)
        ring = (np.arange(size)[:, None] + [-1, 0, 1]) % size
        for _ in range(int(self.generations)):
            distance = np.abs((yield u))
            best, least = np.where((distance < least)[:, None], u, best), np.fmin(distance, least)
            leader = best[ring[np.arange(size), least[ring].argmin(axis=1)]]
            own, social = _PULL * rng.random((2, size, dim))
            velocity = _INERTIA * velocity + own * (best - u) + social * (leader - u)
            velocity[np.abs(u + velocity) > _BOUND] *= -0.5  # it bounces
            u = np.clip(u + velocity, -_BOUND, _BOUND)
