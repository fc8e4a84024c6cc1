"""A first design that walks into the failure region."""

from dataclasses import dataclass

import numpy as np

from surrel._common import Floats, checks
from surrel.designs._base import Fit, Plan
from surrel.estimators._splitting.engine import Walker
from surrel.surrogates import Model

_MOST_MOVES = 45  # of one particle: log(1 / p) for a probability of 1e-20
_CHAINS, _STEPS = 8, 25


@dataclass(frozen=True, kw_only=True)
class MovingParticles:
    """Particles that move to ever lower margins, until each fails (Walter, 2015).

    Each move draws the inputs given a lower margin than the particle has. The draw is
    made on the surrogate, and costs one run to confirm. The moves to failure are Poisson with mean
    ``log(1 / p)``, so the design takes about ``d + 1 + failures · log(1 / p)`` runs.

    Parameters
    ----------
    failures : int
        How many failing runs to reach.
    """

    failures: int = 3

    def __post_init__(self) -> None:
        checks.count("failures", self.failures)

    def plan(self, dim: int, fit: Fit, rng: np.random.Generator) -> Plan:
        u = rng.standard_normal((max(dim + 1, 3, int(self.failures)), dim))
        margins = yield u
        for particle in range(int(self.failures)):
            for _ in range(_MOST_MOVES):
                if margins[particle] < 0:
                    break
                u = np.concatenate([u, _move(fit(u, margins), u[particle], rng)])
                margins = np.append(margins, (yield u[-1:]))
                if margins[-1] < margins[particle]:
                    particle = len(u) - 1
            else:
                return  # there is no slope to follow, or no failure at its end


def _move(model: Model, start: Floats, rng: np.random.Generator) -> Floats:
    """Several chains only tune the step; one gives the draw."""
    walker = Walker(lambda u: model.predict(u)[0], rng)
    u = np.tile(start, (_CHAINS, 1))
    scores = model.predict(u)[0]
    level = float(scores[0])
    for _ in range(_STEPS):
        u, scores = walker.move(u, scores, level)
    moved = u[scores < level]
    return moved[:1] if len(moved) else start + rng.standard_normal((1, len(start)))
