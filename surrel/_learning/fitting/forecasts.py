"""How each run compared with the forecast of the surrogate that had not yet seen it.

The surrogate forecasts a run's margin g as a band ``b(z)``, at z standard deviations from its mean.

* The *standardised error* is the z at which ``b(z) = g``. It is standard normal if the surrogate is
  right about its own accuracy (Dawid, 1984), and negative if the run was worse than forecast.
* The *miss* is ``max(b(-3) - g, g - b(3), 0)``, as a share of a typical margin. It is 0 for a run
  that came out as forecast, and about 1 for one that has met an unknown failure mode.

At a jump, on a plateau, at the edge of the crashes or with a classifier, a run tells only whether
it failed, and so on which side of ``-β`` its z lies. That z is drawn from the normal distribution
on that side (Brockwell, 2007). Its *weight* is not 1 but ``φ(β)² / (Φ(β) Φ(-β))``, the information
in a sign.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import log_ndtr

from surrel._common import Bools, Floats
from surrel._learning.event import Failure, LimitStates
from surrel._learning.evidence import Evidence

_FORECAST_SDS = 3.0  # a sound forecast is missed by more once in some hundreds of runs
_EARLY_SHARE = 4  # the first run in this many shows a typical margin; later ones hug the limit
_BAND = np.linspace(-6, 6, 25)  # a larger error is held at the end, where it has all its effect
_BESIDE, _STEP = np.array([-1, -0.05, 0.05, 1]), 0.5  # deviations; the share that makes a jump


class Forecasts(NamedTuple):
    """Each is ``(N,)``. A run that was never forecast has no miss and no weight."""

    misses: Floats
    errors: Floats
    weights: Floats

    @classmethod
    def none(cls, size: int) -> "Forecasts":
        return cls(*np.zeros((3, size)))

    @property
    def size(self) -> int:
        return len(self.misses)

    def only(self, counts: Bools) -> "Forecasts":
        """As if the other runs had not been forecast."""
        return Forecasts(*(field * counts for field in self))

    def followed_by(self, later: "Forecasts") -> "Forecasts":
        return Forecasts(*map(np.concatenate, zip(self, later, strict=True)))

    def since(self, known: int) -> "Forecasts":
        return Forecasts(*(field[known:] for field in self))


def forecasts(
    failure: Failure, evidence: Evidence, known: int, rng: np.random.Generator
) -> Forecasts:
    """Of the runs after those `known`, to which `failure` was fitted."""
    found, limits = Forecasts.none(len(evidence) - known), failure.limits
    u, completed = evidence.u[known:], ~evidence.crashed[known:]
    runs = evidence.completed.unrounded
    margins = np.full(len(u), -np.inf)
    margins[completed] = runs.margins[len(runs) - completed.sum() :]
    beta = failure.event.moments(u).beta
    found.errors[:], found.weights[:] = _from_signs(beta, margins < 0, rng)
    if not limits.leaves.response.gives_values.all():
        own = limits.event.moments(u).beta
        found.misses[:] = completed & ((own < 0) != (margins < 0)) & (abs(own) > _FORECAST_SDS / 2)
        return found
    first = np.abs(runs.margins[: max(runs.design_size, known // _EARLY_SHARE)])
    typical = np.median(first) or np.abs(runs.margins).max() or 1.0
    for k in np.flatnonzero(completed):
        band = limits.band(u[k], _BAND)
        low, high = np.interp([-_FORECAST_SDS, _FORECAST_SDS], _BAND, band)
        found.misses[k] = max(low - margins[k], margins[k] - high, 0) / typical
        is_on_plateau = margins[k] in (band[0], band[-1])
        if band[0] < band[-1] and not is_on_plateau and _is_smooth(limits, u[k], beta[k]):
            found.errors[k], found.weights[k] = np.interp(margins[k], band, _BAND), 1
    return found


def _from_signs(beta: Floats, failed: Bools, rng: np.random.Generator) -> tuple[Floats, Floats]:
    beta = beta.clip(_BAND[0], _BAND[-1])
    ends = np.where(failed, -np.inf, -beta), np.where(failed, -beta, np.inf)
    information = np.exp(-(beta**2) - log_ndtr(beta) - log_ndtr(-beta)) / (2 * np.pi)
    return stats.truncnorm.ppf(rng.random(len(beta)), *ends), information


def _is_smooth(limits: LimitStates, u: Floats, beta: float) -> bool:
    """Whether the limit is reached by a gradual change of the margin, or is out of reach."""
    if abs(beta) > _BAND[-1]:
        return True
    lower, low, high, higher = limits.band(u, _BESIDE - beta)
    return bool(lower < 0 < higher and high - low < _STEP * (higher - lower))
