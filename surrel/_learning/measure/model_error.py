"""The distribution of the surrogate's error, as the confirmation runs have measured it.

The Gaussian posterior says that the error at u is ``σ(u) Z(u)``, with Z standard normal. In truth σ
may be too large or too small, and at kinks and jumps the errors lean one way. A *confirmation run*
is drawn at random from the limit state, as that bears on the probability. So its standardised error
zᵢ is a sample of the true distribution F of Z, where it matters. The two that close a study are
the farthest from all runs among a few draws, and are counted as if they were random too.

F has a Dirichlet process as its prior (Ferguson, 1973), which is worth α runs and centred on
Student's distribution F₀. With weights λᵢ that fade as the surrogate changes, its posterior is

    F ~ DP(α F₀ + Σ λᵢ δ(zᵢ)).

A point with the index ``β = μ / σ`` then fails with the chance ``F(-β)``, and not ``Φ(-β)``. The
mean of F corrects the estimate, and its scatter sets the interval's width. That mean is known to
about ``1 / sqrt(α + Σ λᵢ)``, an error that all points share however many others cancel.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from surrel._common import Floats

_PRIOR_RUNS = 10  # α: before any test, the errors may lean by 0.3 of their standard deviation
_DEGREES_OF_FREEDOM = 8  # of F₀, since the posterior variance is itself an estimate
_ATOMS = stats.t.ppf((np.arange(40) + 0.5) / 40, _DEGREES_OF_FREEDOM)  # stand for F₀
_BLUR = 0.15  # of each atom, so that F is smooth; its variance grows by a fiftieth
_SUREST = 1e-9  # a chance, past which no draw reaches


@dataclass(frozen=True, eq=False)
class ModelError:
    errors: Floats = field(default_factory=lambda: np.empty(0))
    """The zᵢ."""
    weights: Floats = field(default_factory=lambda: np.empty(0))
    """The λᵢ."""

    @property
    def shared_variance(self) -> float:
        """Of the mean of F, as a share of the variance of F."""
        return 1 / (_PRIOR_RUNS + float(self.weights.sum()) + 1)

    def wrong_side(self, beta: Floats) -> Floats:
        """The chance, by the mean of F, that each point is on the other side than predicted."""
        failing = self._masses @ self._fails(beta) / self._masses.sum()
        return np.asarray(np.where(beta < 0, 1 - failing, failing).clip(0))

    def recalibrated(self, beta: Floats, count: int, rng: np.random.Generator) -> Floats:
        """``-Φ⁻¹(F(-β))`` at m points, for `count` draws of F: ``(count, m)``."""
        chances = rng.dirichlet(self._masses, count) @ self._fails(beta)
        return np.asarray(-ndtri(chances.clip(_SUREST, 1 - _SUREST)))

    @property
    def _masses(self) -> Floats:
        return np.concatenate([np.full(len(_ATOMS), _PRIOR_RUNS / len(_ATOMS)), self.weights])

    def _fails(self, beta: Floats) -> Floats:
        """For each atom, whether an error of its size makes each point fail."""
        atoms = np.concatenate([_ATOMS, self.errors])
        return np.asarray(ndtr((-beta - atoms[:, None]) / _BLUR))


def sd_of_mean(covariance: Floats, shares: Floats) -> float:
    """The standard deviation of a weighted mean of the error, before any run has measured it."""
    shared = ModelError().shared_variance * float(shares @ np.sqrt(covariance.diagonal())) ** 2
    return math.sqrt(_ATOMS.var() * (max(float(shares @ covariance @ shares), 0) + shared))
