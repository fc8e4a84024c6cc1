"""What a surrogate says of an event's probability, and how wrong it may be.

The latent response has the mean μ, the standard deviation σ and the noise τ. For one realisation e
of the surrogate's error (see `model_error`), the probability is

    P(e) = ∫ Φ(-(μ + e) / τ) φ(u) du,    which is ∫ 1[μ + e < 0] φ(u) du without noise.

1. The inner estimator gives the plug-in probability ``P₀ = ∫ 1[μ < 0] φ du``, and a weighted sample
   of the *plausible* set, ``μ < 2.5 sqrt(σ² + τ²)``. Outside that, no e changes anything.
2. The sample is thinned to m points uᵢ with weights wᵢ, favouring those whose side is uncertain.
3. Each joint draw of e at those points, ``(m,)``, gives

       P(e) = P₀ + Σ wᵢ (Φ(-(μᵢ + eᵢ) / τᵢ) - 1[μᵢ < 0]).

4. The mean is smoother than the truth, and so fails too seldom. The estimate is therefore the
   median of P(e) over draws of ``e = r σ Z``, where r is the *roughness* that the runs have shown.
5. The interval holds 95 % of the P(e), each times a lognormal draw of the sampling error of P₀.

The posterior distribution of a failure probability is that of Bect et al. (2012).
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from surrel._common import Floats, Ints
from surrel._common.sampling import resample
from surrel._learning.event import Event
from surrel._learning.measure import model_error
from surrel._learning.measure.samplers import estimate, upper_bound
from surrel.estimators._base import Estimate, Estimator

_PLAUSIBLE = 2.5  # standard deviations; a point further from the limit is all but surely safe
_GUIDING_COV, _REPORTING_COV = 0.25, 0.04  # of the plausible set, which only scales the error
_THINNING = 8  # points for each that is kept for the joint draws; more would add nothing
_GUIDING_POINTS, _REPORTING_POINTS = 250, 700  # their joint draws cost the cube
_SPARE_DRAWS = 100  # with their mirror images, leave five beyond each end of any interval
_NEAREST_SHARE, _LEAST_INTEREST = 0.05, 0.02  # keep some points by the limit, even if all are sure


@dataclass(frozen=True, eq=False)
class Assessment:
    probability: float
    interval: tuple[float, float]
    spread: float
    """The relative half-width that the surrogate's error alone would give."""
    sampling_cov: float
    misclassification: float
    points: Floats
    """The m points whose side of the limit is uncertain."""
    weights: Floats
    warnings: tuple[str, ...] = ()
    roughness_factor: float = 1.0
    noise_factor: float = 1.0
    """The probability is P₀ times these two."""

    @property
    def half_width(self) -> float:
        low, high = self.interval
        smaller = min(self.probability, max(1 - self.probability, 0))
        return (high - low) / 2 / smaller if smaller else math.inf


def assess(
    event: Event,
    inner: Estimator,
    dim: int,
    rng: np.random.Generator,
    cov: float | None,
    roughness: float = 0.0,
) -> Assessment:
    """Assess roughly, to guide the next run, or with a sampling error of `cov`, to report."""
    size = _GUIDING_POINTS if cov is None else _REPORTING_POINTS
    sample = _plausible_sample(event, inner, dim, rng, cov, _THINNING * size)
    if not len(sample.points):
        nothing = sample.points, sample.weights
        return Assessment(0.0, (0.0, upper_bound(sample)), math.inf, math.inf, 0.0, *nothing)

    found, plug_in = event.moments(sample.points), sample.probability
    misclassified = float(sample.weights @ ndtr(-np.abs(found.beta)))
    index, weights = _most_uncertain(np.abs(found.beta), sample.weights, size, rng)
    points, (mean, sd, noise, source) = sample.points[index], found.taken(index)

    def drawn(errors: Floats, noise: Floats) -> Floats:
        latent = mean + sd * errors
        failing = ndtr(-latent / (noise + 1e-100)) if noise.any() else latent < 0
        return np.asarray(plug_in + (failing @ weights - weights @ (mean < 0)))

    errors = _draw_errors(event.correlation(points, source), rng)
    wide, scale = model_error.widened(errors, rng)
    draws = np.maximum(drawn(wide, scale * noise), 0)
    rough = roughness * errors[:_SPARE_DRAWS]
    quiet, probability = (
        max(float(np.median(drawn(rough, level))), plug_in / 2) if plug_in else 0.0
        for level in (0 * noise, noise)
    )
    low, high = _span(draws, probability)
    if not probability:
        interval = low, min(max(high, misclassified), 1.0)
        return Assessment(
            0.0, interval, math.inf, sample.cov, math.inf, points, weights, sample.warnings
        )
    ends = _span(draws * rng.lognormal(0, min(sample.cov, 2), len(draws)), probability)
    return Assessment(
        probability=min(probability, 1.0),
        interval=(min(ends[0], 1.0), min(ends[1], 1.0)),
        spread=(high - low) / 2 / probability,
        sampling_cov=sample.cov,
        misclassification=misclassified / probability,
        points=points,
        weights=weights,
        warnings=sample.warnings,
        roughness_factor=quiet / plug_in,
        noise_factor=probability / quiet,
    )


def _plausible_sample(
    event: Event, inner: Estimator, dim: int, rng: np.random.Generator, cov: float | None, most: int
) -> Estimate:
    """Step 1: P₀ with its error, and about so many weighted points of the plausible set."""

    def pessimistic(u: Floats) -> Floats:
        found = event.moments(u)
        return found.mean - _PLAUSIBLE * found.total_sd

    plausible = estimate(inner, pessimistic, dim, rng, _REPORTING_COV if cov else _GUIDING_COV)
    u, weights = _thin(plausible, most, rng)
    fails = event.mean(u) < 0
    # The plausible set may dwarf the predicted one, which therefore gets its own sample.
    if cov and len(u) and (predicted := estimate(inner, event.mean, dim, rng, cov)).probability:
        failing, failing_weights = _thin(predicted, most, rng)
        weights = np.concatenate([weights[~fails], failing_weights])
        return replace(predicted, points=np.concatenate([u[~fails], failing]), weights=weights)
    return replace(plausible, probability=float(weights[fails].sum()), points=u, weights=weights)


def _most_uncertain(
    beta: Floats, weights: Floats, size: int, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Step 2: the indices of the points that are kept, and their new weights."""
    is_nearest = beta <= np.quantile(beta, _NEAREST_SHARE)
    interest = np.maximum(np.sqrt(ndtr(-beta)), _LEAST_INTEREST * is_nearest)
    index, shares = resample(weights * interest, size, rng)
    return index, shares * (weights @ interest) / interest[index]


def _thin(found: Estimate, most: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    if len(found.points) <= most:
        return found.points, found.weights
    index, shares = resample(found.weights, most, rng)
    return found.points[index], shares * found.probability


def _draw_errors(correlation: Floats, rng: np.random.Generator) -> Floats:
    """Rows of joint errors Z, in standard deviations."""
    normals = rng.standard_normal((len(correlation) + _SPARE_DRAWS, len(correlation)))
    errors = normals @ _root(correlation).T
    return np.concatenate([errors, -errors])


def _root(correlation: Floats) -> Floats:
    """A square root of a matrix that rounding may have left slightly indefinite."""
    for jitter in 1e-6, 1e-3:
        try:
            return np.asarray(np.linalg.cholesky(correlation + jitter * np.eye(len(correlation))))
        except np.linalg.LinAlgError:
            continue
    values, vectors = np.linalg.eigh(correlation.clip(-1, 1))
    return np.asarray(vectors * np.sqrt(values.clip(0)))


def _span(draws: Floats, probability: float) -> tuple[float, float]:
    """The interval that holds 95 % of the draws, and the estimate itself."""
    low, high = np.quantile(draws, [0.025, 0.975])
    return min(float(low), probability), max(float(high), probability)
