"""What a surrogate says of an event's probability, and how wrong it may be.

The latent response has the mean μ, the standard deviation σ and the noise τ. With
``s² = σ² + τ²``, a point has the reliability index ``β = μ / s``.

1. The inner estimator gives the plug-in probability ``P₀ = ∫ 1[μ < 0] φ du``, and a weighted sample
   of the *plausible* set, ``β < 2.5``. Outside that, a point is taken to be safe.
2. The sample is thinned to m points uᵢ with weights wᵢ, favouring those whose side is uncertain.
3. Each draw takes the errors Z at those points, ``(m,)``, from the Gaussian posterior, and their
   distribution F from what the runs have measured (see `model_error`). With ``β' = -Φ⁻¹(F(-β))``,

       gᵢ = μᵢ + σᵢ (Zᵢ + β'ᵢ - βᵢ),    P = P₀ + Σ wᵢ (Φ(-gᵢ / τᵢ) - 1[μᵢ < 0]).

   Without noise, ``gᵢ = σᵢ (Zᵢ + β'ᵢ)``, so point i fails with the chance ``F(-βᵢ)``.
4. The estimate is the median of the draws of P. It differs from P₀ where the errors lean one way,
   and because the mean is smoother than the truth, and so fails too seldom. The two
   differ by a factor of 2 at most.
5. The interval holds 95 % of the draws, each times a lognormal draw of the sampling error of P₀.
   It also holds P₀ itself.

The posterior distribution of a failure probability is that of Bect et al. (2012).
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, softmax

from surrel._common import Floats, Ints
from surrel._common.sampling import resample
from surrel._learning.event import Event
from surrel._learning.measure.model_error import ModelError
from surrel._learning.measure.samplers import estimate, upper_bound
from surrel.estimators._base import Estimate, Estimator
from surrel.surrogates._response import Moments

_PLAUSIBLE = 2.5  # standard deviations; a point further from the limit is all but surely safe
_GUIDING_COV, _REPORTING_COV = 0.25, 0.04  # of the plausible set, which only scales the error
_THINNING = 8  # points for each that is kept for the joint draws; more would add nothing
_GUIDING_POINTS, _REPORTING_POINTS = 250, 700  # their joint draws cost the cube
_SPARE_DRAWS = 100  # with their mirror images, leave five beyond each end of any interval
_MOST_CORRECTION = 2.0  # a larger one rests on a tail of F that few runs have measured
_NOISE_RUNS = 10  # τ is known as well as from so many, since the noise may not be Gaussian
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
    sensitivities: Floats
    """Their shares in the change of the probability, if the surrogate errs by the same Z at all."""
    coherence: float = 1.0
    """The mean correlation between their errors, by those shares."""
    warnings: tuple[str, ...] = ()
    correction: float = 1.0
    noise_factor: float = 1.0
    """The probability is P₀ times these two."""

    def in_random_order(self, rng: np.random.Generator) -> Floats:
        """The `points`, drawn by their `sensitivities` without replacement."""
        waits = rng.standard_exponential(len(self.points)) / (self.sensitivities + 1e-300)
        return self.points[np.argsort(waits)]

    @property
    def half_width(self) -> float:
        low, high = self.interval
        smaller = min(self.probability, max(1 - self.probability, 0))
        return (high - low) / 2 / smaller if smaller else math.inf


def assess(
    event: Event,
    error: ModelError,
    inner: Estimator,
    dim: int,
    rng: np.random.Generator,
    cov: float | None,
) -> Assessment:
    """Assess roughly, to guide the next run, or with a sampling error of `cov`, to report."""
    size = _GUIDING_POINTS if cov is None else _REPORTING_POINTS
    sample = _plausible_sample(event, inner, dim, rng, cov, _THINNING * size)
    if not len(sample.points):
        nothing = sample.points, sample.weights, sample.weights
        return Assessment(0.0, (0.0, upper_bound(sample)), math.inf, math.inf, 0.0, *nothing)

    found, plug_in = event.moments(sample.points), sample.probability
    misclassified = float(sample.weights @ ndtr(-np.abs(found.beta)))
    index, weights = _most_uncertain(found.beta, error, sample.weights, size, rng)
    points, found = sample.points[index], found.taken(index)
    correlation = event.correlation(points, found.source)
    quiet, noisy = (plug_in + each for each in _changes(found, weights, correlation, error, rng))
    draws = np.maximum(noisy, 0)
    corrected, noise_factor, probability = _estimate(plug_in, quiet, noisy)
    shares = softmax(np.log(weights + 1e-300) - found.beta**2 / 2)
    common = points, weights, shares, float(shares @ correlation @ shares), sample.warnings
    held = probability, plug_in * noise_factor
    low, high = _span(draws, held)
    if not probability:
        interval = low, min(max(high, misclassified), 1.0)
        return Assessment(0.0, interval, math.inf, sample.cov, math.inf, *common)
    ends = _span(draws * rng.lognormal(0, min(sample.cov, 2), len(draws)), held)
    return Assessment(
        min(probability, 1.0),
        (min(ends[0], 1.0), min(ends[1], 1.0)),
        (high - low) / 2 / probability,
        sample.cov,
        misclassified / probability,
        *common,
        correction=corrected / plug_in,
        noise_factor=noise_factor,
    )


def _estimate(plug_in: float, quiet: Floats, noisy: Floats) -> tuple[float, float, float]:
    """Step 4: the probability without the noise, the factor of the noise, and their product."""
    if not plug_in:
        return 0.0, 1.0, 0.0
    least, most = plug_in / _MOST_CORRECTION, plug_in * _MOST_CORRECTION
    without, with_noise = (max(float(np.median(each)), least) for each in (quiet, noisy))
    return min(without, most), with_noise / without, min(most / without, 1) * with_noise


def _changes(
    found: Moments,
    weights: Floats,
    correlation: Floats,
    error: ModelError,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Step 3: the draws of ``P - P₀``, without the noise and with it."""
    errors = _draw_errors(correlation, rng)
    errors += error.recalibrated(found.beta, len(errors), rng) - found.beta
    latent, predicted = found.mean + found.sd * errors, weights @ (found.mean < 0)
    quiet = (latent < 0) @ weights - predicted
    if not found.noise.any():
        return quiet, quiet
    scale = np.sqrt(_NOISE_RUNS / rng.chisquare(_NOISE_RUNS, (len(errors), 1)))
    return quiet, ndtr(-latent / (scale * found.noise + 1e-100)) @ weights - predicted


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
    beta: Floats, error: ModelError, weights: Floats, size: int, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Step 2: the indices of the points that are kept, and their new weights."""
    is_nearest = np.abs(beta) <= np.quantile(np.abs(beta), _NEAREST_SHARE)
    interest = np.maximum(np.sqrt(error.wrong_side(beta)), _LEAST_INTEREST * is_nearest)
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


def _span(draws: Floats, held: tuple[float, ...]) -> tuple[float, float]:
    """The interval that holds 95 % of the draws, and these values too."""
    low, high = np.quantile(draws, [0.025, 0.975])
    return min(float(low), *held), max(float(high), *held)
