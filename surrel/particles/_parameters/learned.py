"""i-PMCMC on a surrogate that active learning has fitted.

The islands descend to where the surrogate thinks failure plausible. Within that set lie its best
guess and the part that it is sure of, so one sample gives all three readings, and their spread is
the surrogate's doubt about the probability and about the parameters.
"""

import math
from collections.abc import Callable
from dataclasses import fields, replace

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


def on_surrogate(
    parameters: Parameters,
    method: IPMCMC,
    learned: Result,
    belief: Callable[[Floats], tuple[Floats, Floats]],
    rng: np.random.Generator,
) -> Posterior:
    """`belief` gives the mean and sd of the surrogate's score at physical points."""
    if learned.surrogate is None or not learned.probability > 0:
        return Posterior(**{field.name: getattr(learned, field.name) for field in fields(learned)})

    def band(scores: Floats, u: Floats) -> tuple[Floats, Floats]:
        mean, sd = belief(parameters.to_physical(scores, u))
        return mean, Z95 * sd

    dims = len(parameters.names), parameters.problem.dim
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
        details={},  # the levels are of the surrogate's own score
        **{name: getattr(learned, name) for name in _FROM_LEARNING},
    )


def _widen(
    found: Posterior, learned: Result, values: dict[str, Floats], likely: Floats, sure: Floats
) -> Posterior:
    """Add the surrogate's doubt to the sampling error."""
    assert found.interval is not None
    assert learned.interval is not None
    # The band takes all errors to lean one way. Active learning's interval knows of crashes too.
    least = min(sure.mean() / likely.mean(), learned.interval[0] / learned.probability)
    most = max(1 / likely.mean(), learned.interval[1] / learned.probability)
    sampling = math.log(found.probability / found.interval[0])
    low = found.probability * math.exp(-math.hypot(sampling, math.log(least))) if least else 0.0
    high = min(1.0, found.probability * math.exp(math.hypot(sampling, math.log(most))))
    intervals, doubtful = {}, []
    for name, column in values.items():
        best = _moments(column, likely)
        others = [_moments(column, w) for w in (np.ones(len(column)), sure) if w.any()]
        shifts = np.max(np.abs(np.array(others) - best), axis=0)
        half = math.hypot(np.ptp(found.mean_interval[name]) / 2, shifts[0])
        intervals[name] = found.mean[name] - half, found.mean[name] + half
        if shifts.max() > _TOLERATED_SHIFT * best[1] or not sure.any():
            doubtful.append(name)
    warning = (
        f"The surrogate's own doubt could change the law of {', '.join(doubtful)} given failure "
        "noticeably. Raise the budget, or lower active learning's tolerance."
    )
    return replace(
        found,
        interval=(low, high),
        mean_interval=intervals,
        status=Status.IMPRECISE if doubtful and found.converged else found.status,
        warnings=found.warnings + (warning,) * bool(doubtful),
    )


def _moments(values: Floats, weights: Floats) -> tuple[float, float]:
    mean = float(np.average(values, weights=weights))
    return mean, math.sqrt(np.average((values - mean) ** 2, weights=weights))
