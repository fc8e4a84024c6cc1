"""i-PMCMC on a surrogate that active learning has fitted.

The islands descend to where the surrogate thinks failure plausible. Within that set lie its best
guess and the part that it is sure of, so one sample gives all three readings, and their spread is
the surrogate's uncertainty about the probability and about the parameters.
"""

import math
from collections.abc import Callable
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from surrel._common import Floats
from surrel._common.threads import one_thread
from surrel._results import Result, Status
from surrel.estimators._base import Z95
from surrel.particles._parameters.inference import infer
from surrel.particles._parameters.ipmcmc import IPMCMC, Descent
from surrel.particles._parameters.parameters import Parameters
from surrel.particles._parameters.posterior import Posterior

_TOLERATED_SHIFT = 0.1  # standard deviations of a parameter given failure
_FROM_LEARNING = "n_calls", "history", "x", "y", "crashes", "surrogate", "misclassification"


class Belief(NamedTuple):
    at: Callable[[Floats], tuple[Floats, Floats, Floats]]
    """The mean, the standard deviation and the noise of the latent response at physical points."""
    is_noisy: bool
    """If so, each point of an island has one more variable, the last, for the noise of its run."""


def on_surrogate(
    parameters: Parameters,
    method: IPMCMC,
    learned: Result,
    belief: Belief | None,
    rng: np.random.Generator,
) -> Posterior:
    if belief is None or not learned.probability > 0:
        return Posterior(**{field.name: getattr(learned, field.name) for field in fields(learned)})
    dim = parameters.problem.dim

    def band(scores: Floats, u: Floats) -> tuple[Floats, Floats]:
        mean, sd, noise = belief.at(parameters.to_physical(scores, u[:, :dim]))
        return mean + noise * u[:, -1] if belief.is_noisy else mean, Z95 * sd

    dims = len(parameters.names), dim + belief.is_noisy
    with one_thread():
        descent = Descent(method, lambda s, u: np.subtract(*band(s, u)), dims, math.inf, rng)
        descent.run(None)
        islands = descent.islands
        mean, reach = band(islands.scores, islands.u.reshape(-1, dims[1]))
        likely, sure = (
            descent.shares(np.reshape(m < 0, islands.margins.shape)) for m in (mean, mean + reach)
        )
        found = infer(descent, parameters, lambda s, u: band(s, u)[0], rng, likely)
    if found.probability:
        found = _widen(found, learned, parameters.values(islands.scores), likely, sure)
    else:  # the islands missed what active learning saw, so their bound is no bound
        warning = "i-PMCMC found no failure on the surrogate. Take more islands, or larger ones."
        found = replace(found, interval=(0.0, 1.0), warnings=(warning,))
    return replace(
        found,
        status=found.status if learned.converged else learned.status,
        warnings=learned.warnings + found.warnings,
        details=learned.details,  # not the levels, which are of the latent response
        **{name: getattr(learned, name) for name in _FROM_LEARNING},
    )


def _widen(
    found: Posterior, learned: Result, values: dict[str, Floats], likely: Floats, sure: Floats
) -> Posterior:
    """Add the surrogate's error to the sampling error."""
    assert found.interval is not None
    assert learned.interval is not None
    # The band takes all errors to lean one way. Active learning's interval knows of crashes too.
    least = min(sure.mean() / likely.mean(), learned.interval[0] / learned.probability)
    most = max(1 / likely.mean(), learned.interval[1] / learned.probability)
    sampling = math.log(found.probability / found.interval[0])
    low = found.probability * math.exp(-math.hypot(sampling, math.log(least))) if least else 0.0
    high = min(1.0, found.probability * math.exp(math.hypot(sampling, math.log(most))))
    intervals, uncertain = {}, []
    for name, column in values.items():
        best = _moments(column, likely)
        others = [_moments(column, w) for w in (np.ones(len(column)), sure) if w.any()]
        shifts = np.max(np.abs(np.array(others) - best), axis=0)
        half = math.hypot(np.ptp(found.mean_interval[name]) / 2, shifts[0])
        intervals[name] = found.mean[name] - half, found.mean[name] + half
        if shifts.max() > _TOLERATED_SHIFT * best[1] or not sure.any():
            uncertain.append(name)
    warning = (
        f"The surrogate's own error could change the distribution of {', '.join(uncertain)} given "
        "failure noticeably. Raise the budget, or lower active learning's tolerance."
    )
    return replace(
        found,
        interval=(low, high),
        mean_interval=intervals,
        status=Status.IMPRECISE if uncertain and found.converged else found.status,
        warnings=found.warnings + (warning,) * bool(uncertain),
    )


def _moments(values: Floats, weights: Floats) -> tuple[float, float]:
    mean = float(np.average(values, weights=weights))
    return mean, math.sqrt(np.average((values - mean) ** 2, weights=weights))
