"""A small importance sample of one design's worst points, which serves the designs nearby too.

A design meets the probability p if the latent response's quantile at p is positive. Unlike the
probability, that quantile is nearly linear in the design, and on a fixed sample it is smooth. With
the latent values gᵢ in rising order and their importance weights wᵢ, it is taken as ``Σ sᵢ gᵢ``.
The shares sᵢ are even over the points whose ``Φ⁻¹(w₁ + … + wᵢ)`` lies within 0.15 of ``Φ⁻¹(p)``.

That costs a few hundred predictions, and only guides: an answer always gets the full assessment.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, softmax

from surrel._common import Floats
from surrel._learning.event import Event, Place, covariance
from surrel._learning.measure import design_points, model_error
from surrel._learning.measure.protocol import Sample
from surrel._learning.policy.round import Round
from surrel.estimators._base import Z95
from surrel.estimators._importance.engine import Mixture, likelihood_ratio
from surrel.surrogates._conditioning import given_pending, run_variance

ROUGH_POINTS, FINE_POINTS = 256, 2_048  # give the index to about 0.03, and to 0.005
LEAST_RADIUS = 0.3  # centres at the median would not tell the modes apart
_REMOTE = 3.0  # deviations past the nearest mode; a farther one gets no fewer points than that
_WINDOW = 0.15  # in the reliability index, either way; a wider one is smoother, and biased at kinks
_SLOPE_STEP, _LEAST_SLOPE = 0.4, 1e-3  # in that index; of the runs' scatter, for a sure limit
_MOST_CANDIDATES = 120  # their covariance costs the square


class Infill(NamedTuple):
    sd: float
    """The standard deviation of what is to be learned."""
    offers: Floats
    """Spanning points, the best first."""


class Gauge:
    """One target's surrogate, over all designs."""

    def __init__(self, fitted: Round) -> None:
        runs = fitted.evidence
        self._limits = fitted.failure.limits.all_live()  # any component may matter at some design
        self._violated, self._crash = self._limits.event, fitted.failure.crash
        self._runs, self._crashed = runs.u, runs.u[runs.crashed]

    @cached_property
    def scatter(self) -> float:
        """Of the latent response, over the runs."""
        latent = self._violated.mean(self._runs)
        return float(np.mean(np.abs(latent - np.median(latent)))) or 1.0

    def latent(self, v: Floats, optimism: float = 0.0) -> Floats:
        """`optimism` is in standard deviations. There is none about crashes."""
        if optimism:
            mean, sd, *_ = self._violated.moments(v)
        latent = mean + optimism * sd if optimism else self._violated.mean(v)
        return np.minimum(latent, self._crash.mean(v)) if self._crash else latent

    def modes(self, v: Floats) -> Floats:
        """A row of the latent response for each way to fail."""
        system = self._violated
        is_series = system.components.is_series
        rows = system.scales[:, None] * system.leaves.means(v) if is_series else system.mean(v)
        return np.vstack([rows, self._crash.mean(v)] if self._crash else [rows])

    def infill(self, v: Floats, shares: Floats, unseen: Floats) -> Infill:
        """Another run where one has crashed would teach nothing."""
        return infill(self._violated, v, shares, np.vstack([unseen, self._crashed]))


@dataclass(frozen=True, eq=False)
class Tail:
    gauge: Gauge
    centres: Floats
    u: Floats
    weights: Floats

    @classmethod
    def at(
        cls, gauge: Gauge, place: Place, radii: tuple[float, float], known: Floats, size: int
    ) -> "Tail":
        """Around the design points, held between these `radii`. `known` ones are looked at too."""
        centres, distances = design_points.between_radii(
            lambda u: gauge.modes(place(u)), radii, known
        )
        shares = softmax(-(distances - distances.min()).clip(max=_REMOTE))
        counts = np.ceil(shares * size).astype(int)
        u = (
            np.repeat(centres, counts, axis=0)
            + design_points.normal_points(known.shape[1])[: counts.sum()]
        )
        density = Mixture(centres, counts / counts.sum())
        return cls(gauge, centres, u, likelihood_ratio(u, density) / len(u))

    @classmethod
    def of_failures(
        cls, gauge: Gauge, place: Place, dim: int, least: float
    ) -> tuple["Tail", float]:
        """Around the limit state, if its probability is over the `least`; and that probability."""
        tail = cls.at(gauge, place, (LEAST_RADIUS, -ndtri(least)), np.empty((0, dim)), ROUGH_POINTS)
        return tail, float(tail.weights @ (gauge.latent(place(tail.u)) < 0))

    def failures(self, place: Place) -> Sample:
        """Its failing points, as spanning points."""
        fails = self.gauge.latent(v := place(self.u)) < 0
        return v[fails], self.weights[fails]

    def window(self, latent: Floats, probability: float, shift: float = 0.0) -> Floats:
        """The share of each point in the quantile, which is a mean over those nearest to it."""
        order = np.argsort(latent)
        index = ndtri(np.cumsum(self.weights[order]).clip(1e-300, 1 - 1e-16))
        passed = ((index - ndtri(probability) - shift) / (2 * _WINDOW) + 0.5).clip(0, 1)
        passed[-1], shares = 1, np.empty(len(latent))
        shares[order] = np.diff(passed, prepend=0)
        return shares

    def slope(self, latent: Floats, probability: float) -> float:
        """Of the quantile, against the reliability index."""
        above, below = (self.window(latent, probability, k * _SLOPE_STEP) for k in (1, -1))
        slope = float((above - below) @ latent) / (2 * _SLOPE_STEP)
        return max(slope, _LEAST_SLOPE * self.gauge.scatter)

    def infill(self, place: Place, probability: float, unseen: Floats) -> tuple[float, Infill]:
        """How far the design is inside its limit, and the error of that, both in the index."""
        v = place(self.u)
        latent = self.gauge.latent(v)
        shares, slope = self.window(latent, probability), self.slope(latent, probability)
        kept = np.flatnonzero(shares)[:: 1 + np.count_nonzero(shares) // _MOST_CANDIDATES]
        sd, offers = self.gauge.infill(v[kept], shares[kept] / shares[kept].sum(), unseen)
        return float(shares @ latent) / slope, Infill(sd / slope, offers)


def infill(event: Event, v: Floats, shares: Floats, unseen: Floats) -> Infill:
    """For a weighted mean of the latent response at `v`: which point would remove most variance."""
    found, joint = covariance(event, np.vstack([v, unseen]))
    left, nuggets = (
        given_pending(joint, len(v), found.noise),
        run_variance(found.sd**2, found.noise),
    )
    gains = (left @ shares) ** 2 / (left.diagonal() + nuggets[: len(v)])
    return Infill(model_error.sd_of_mean(left, shares), v[np.argsort(-gains)])


def half_width(sd: float, probability: float) -> float:
    """Of the 95 % interval, relative to the rarer side, from the `sd` of the index."""
    density = math.exp(-(ndtri(probability) ** 2) / 2) / math.sqrt(2 * math.pi)
    return Z95 * sd * density / min(probability, 1 - probability)
