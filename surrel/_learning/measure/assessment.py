"""What a surrogate says of the probability, and how wrong it may be.

The inner estimator samples the *plausible* failure set, where the score is negative within a few
standard deviations. Joint draws of the score over the doubtful ones among those points then give
the probability's distribution, to which the estimator's own sampling error is added.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from surrel._common import Floats, Margin
from surrel._common.sampling import resample
from surrel._learning.measure.leading import MANY_VARIABLES
from surrel.estimators._base import Estimate, Estimator, default_budget
from surrel.surrogates._base import Model, mean_of

NEGLIGIBLE = 1e-12  # below any requirement that a design is given
_PLAUSIBLE = 2.5  # standard deviations; a point further from the limit is all but surely safe
_GUIDING_COV, _REPORTING_COV = 0.25, 0.04  # of the plausible set, which only scales the doubt
_COV_SLACK = 1.25  # a reported coefficient of variation is itself about this uncertain
_CALLS_PER_INPUT = 200  # an estimator's search takes longer with each input
_FINE_COV, _FINE_EFFORT = 0.1, 2  # the usual calls never reach a finer one, so start with more
_ROUGH_EFFORT = 0.4  # of the usual calls are enough to guide a run
_GROWTH = (2, 20)  # of the calls between tries: enough to help, and not misled by a poor first try
_MOST_CALLS, _FULL_SPEED_INPUTS = 4_000_000, 10  # some seconds; fewer calls where each costs more
_AMPLE_CALLS, _COARSENING = 120_000, 2.0  # past so many, an error this much larger must do
_THINNING = 8  # points for each that is kept for the joint draws; more would add nothing
_GUIDING_POINTS, _REPORTING_POINTS = 250, 700  # their joint draws cost the cube
_SPARE_DRAWS = 100  # with their mirror images, leave five beyond each end of any interval
_NEAREST_SHARE, _LEAST_INTEREST = 0.05, 0.02  # keep some points by the limit, even if all are sure
_SHARED_ERROR = 0.3  # standard deviations by which even a sound model errs everywhere alike
_DEGREES_OF_FREEDOM = 10  # the variance is known about as well as from ten errors


@dataclass(frozen=True, eq=False)
class Assessment:
    probability: float
    interval: tuple[float, float]
    spread: float
    """The relative half-width that the surrogate's error alone would give."""
    sampling_cov: float
    misclassification: float
    noise_effect: float
    """The relative change in the probability if the estimated noise is counted as real."""
    points: Floats
    """Where the side of the limit is in doubt."""
    weights: Floats
    warnings: tuple[str, ...] = ()

    @property
    def half_width(self) -> float:
        low, high = self.interval
        smaller = min(self.probability, max(1 - self.probability, 0))
        return (high - low) / 2 / smaller if smaller else math.inf


def assess(
    model: Model,
    inner: Estimator,
    dim: int,
    rng: np.random.Generator,
    cov: float | None,
    roughness: float = 0.0,
) -> Assessment:
    """Assess roughly, to guide the next run, or with a sampling error of `cov`, to report.

    The mean is smoother than the truth, and so fails too seldom. So the probability is the median
    over draws with this share of the model's standard deviation, their `roughness`.
    """
    noise = getattr(model, "noise", 0.0)

    def pessimistic(u: Floats) -> Floats:
        mean, sd = model.predict(u)
        return np.asarray(mean - _PLAUSIBLE * np.hypot(sd, noise))

    plausible = _estimate(
        inner, pessimistic, dim, rng, _GUIDING_COV if cov is None else _REPORTING_COV
    )
    size = _GUIDING_POINTS if cov is None else _REPORTING_POINTS
    u, weights = _thin(plausible, _THINNING * size, rng)
    if not len(u):
        return Assessment(0.0, (0.0, _bound(plausible)), math.inf, math.inf, 0.0, 0.0, u, weights)
    mean, sd = model.predict(u)
    probability, sampling_cov = float(weights[mean < 0].sum()), plausible.cov
    warnings = plausible.warnings
    if cov is not None:
        # The plausible set may dwarf the predicted one, which therefore gets its own sample.
        predicted = _estimate(inner, mean_of(model), dim, rng, cov)
        if predicted.probability:
            probability, sampling_cov = predicted.probability, predicted.cov
            warnings = predicted.warnings
            failing, failing_weights = _thin(predicted, _THINNING * size, rng)
            u = np.concatenate([u[mean >= 0], failing])
            weights = np.concatenate([weights[mean >= 0], failing_weights])
            mean, sd = model.predict(u)

    t = np.abs(mean) / np.hypot(sd, noise)
    wrong = ndtr(-t)
    misclassified = float(weights @ wrong)
    interest = np.maximum(np.sqrt(wrong), _LEAST_INTEREST * (t <= np.quantile(t, _NEAREST_SHARE)))
    index, shares = resample(weights * interest, size, rng)
    points, weights = u[index], shares * (weights @ interest) / interest[index]

    mean, (errors, sd) = mean[index], _draw_errors(model, points, rng)
    # The model's variance is itself an estimate, which gives Student's tails. And at kinks and
    # jumps its errors lean one way, rather than cancel as it expects, so one is common to all.
    each = (len(errors), 1)
    scale = np.sqrt(_DEGREES_OF_FREEDOM / rng.chisquare(_DEGREES_OF_FREEDOM, each))
    widened = scale * sd * (errors + _SHARED_ERROR * rng.standard_normal(each))
    draws = np.maximum(probability + _changes(widened, scale * noise, mean, weights), 0)
    noise_effect = 0.0
    if probability:
        own = roughness * sd * errors[:_SPARE_DRAWS]
        smooth, noisy = (
            max(probability + np.median(_changes(own, level, mean, weights)), probability / 2)
            for level in (0.0, noise)
        )
        probability, noise_effect = float(noisy), noisy / smooth - 1
    low, high = _span(draws, probability)
    spread = (high - low) / 2 / probability if probability else math.inf
    if probability:
        low, high = _span(draws * rng.lognormal(0, min(sampling_cov, 2), len(draws)), probability)
    else:
        high = max(high, misclassified)
    return Assessment(
        probability=min(probability, 1.0),
        interval=(min(low, 1.0), min(high, 1.0)),
        spread=spread,
        sampling_cov=sampling_cov,
        misclassification=misclassified / probability if probability else math.inf,
        noise_effect=float(noise_effect),
        points=points,
        weights=weights,
        warnings=warnings,
    )


def usual_calls(inner: Estimator, dim: int) -> int:
    return min(default_budget(inner), _MOST_CALLS) + _CALLS_PER_INPUT * min(dim, MANY_VARIABLES)


def _estimate(
    inner: Estimator, margin: Margin, dim: int, rng: np.random.Generator, cov: float
) -> Estimate:
    """Raise the estimator's budget until its coefficient of variation is about `cov`."""
    budget = int(usual_calls(inner, dim) * (_FINE_EFFORT if cov < _FINE_COV else _ROUGH_EFFORT))
    most = _MOST_CALLS // max(1, dim // _FULL_SPEED_INPUTS)
    while True:
        estimate = inner.run(margin, dim, budget, rng)
        empty = estimate.probability == 0 and _bound(estimate) < NEGLIGIBLE
        needed = budget * (estimate.cov / cov) ** 2
        needed = max(min(needed, _AMPLE_CALLS), needed / _COARSENING**2)
        if needed <= _COV_SLACK**2 * budget or empty or budget >= most:
            return estimate
        budget = min(most, int(np.clip(needed, *np.multiply(budget, _GROWTH))))


def _bound(estimate: Estimate) -> float:
    return estimate.interval[1] if estimate.interval else 1.0


def _thin(estimate: Estimate, most: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    if len(estimate.points) <= most:
        return estimate.points, estimate.weights
    index, shares = resample(estimate.weights, most, rng)
    return estimate.points[index], shares * estimate.probability


def _draw_errors(model: Model, u: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Rows of joint errors in standard deviations, and those deviations."""
    covariance = model.covariance(u)
    sd = np.sqrt(covariance.diagonal())
    normals = rng.standard_normal((len(u) + _SPARE_DRAWS, len(u)))
    errors = normals @ _root(covariance / sd / sd[:, None]).T
    return np.concatenate([errors, -errors]), sd


def _changes(errors: Floats, noise: Floats | float, mean: Floats, weights: Floats) -> Floats:
    """The probability with each row of `errors` and with `noise`, less the predicted one."""
    scores = mean + errors
    failing = ndtr(-scores / noise) if np.any(noise) else scores < 0
    return np.asarray(failing @ weights - weights @ (mean < 0))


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
