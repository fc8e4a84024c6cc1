"""From a run of i-PMCMC to the parameters' distribution given failure, with its warnings."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from surrel._common import Floats
from surrel._results.result import Status, rarer_side_cov, sampled_status
from surrel.estimators._base import zero_failure_bound
from surrel.particles._engine import ancestors
from surrel.particles._families import error_of_mean, error_of_total
from surrel.particles._levels import to_outputs
from surrel.particles._parameters.ipmcmc import Descent, IslandMargin, log
from surrel.particles._parameters.parameters import Parameters
from surrel.particles._parameters.posterior import Posterior, rank

_MANY_DEAD = 0.05


def infer(
    descent: Descent,
    parameters: Parameters,
    margin: IslandMargin,
    rng: np.random.Generator,
    shares: Floats | None = None,
) -> Posterior:
    """The answer, as yet without the runs.

    If the descent was to a wider set than `margin` fails on, `shares` says how much of each
    island's part of it does.
    """
    islands, problem = descent.islands, parameters.problem
    weights = np.ones(len(islands.scores)) if shares is None else shares
    blank = Posterior(n_calls=0, x=np.empty((0, 0)), y=np.empty(0), names=problem.names)
    if not descent.arrived or not weights.any():
        return _nothing_found(blank, descent, parameters)
    error = error_of_total(weights, islands.origins, len(weights))
    probability = descent.reached * float(weights.mean())
    scores = islands.scores[ancestors(log(weights)[None], len(weights), rng)]
    probabilities = descent.probabilities(scores, margin)
    values, intervals = parameters.values(scores), {}
    for name, column in parameters.values(islands.scores).items():
        mean, half = float(values[name].mean()), error_of_mean(column, weights, islands.origins)
        intervals[name] = mean - half, mean + half
    # A rough probability on single islands harms neither the sample nor the overall probability.
    warnings = error.warnings + tuple(_budget_warnings(descent, probabilities))
    return replace(
        blank,
        probability=probability,
        interval=error.interval(probability),
        cov=error.cov,
        status=sampled_status(rarer_side_cov(probability, error.cov), warnings),
        warnings=warnings + tuple(_extinction_warnings(probabilities)),
        details={"levels": to_outputs(descent.levels, parameters.stated.limits)},
        parameters=values,
        probabilities=probabilities,
        mean_interval=intervals,
        ranking=rank(parameters.names, scores),
        _priors=parameters.priors,
    )


def _budget_warnings(descent: Descent, probabilities: Floats) -> Iterator[str]:
    if descent.skipped_moves:
        yield (
            f"The budget left out {descent.skipped_moves} moves of the parameters, so their sample "
            "has many copies. Raise the budget, or take fewer or smaller islands."
        )
    if np.isnan(probabilities).any():
        yield "The budget left nothing for the single values' probabilities, which are NaN."


def _extinction_warnings(probabilities: Floats) -> Iterator[str]:
    if (dead := np.mean(probabilities == 0)) > _MANY_DEAD:
        yield (
            f"{dead:.0%} of the single values' probabilities are 0, since their islands died out. "
            "The parameters' sample is right all the same. Larger islands give better ones."
        )


def _nothing_found(blank: Posterior, descent: Descent, parameters: Parameters) -> Posterior:
    origins, limits = descent.islands.origins, parameters.stated.limits
    bound = error_of_total(np.ones(len(origins)), origins, len(origins)).interval(descent.reached)[
        1
    ]
    if descent.died_at is None:
        where = to_outputs(descent.levels, limits)[-1]
        warning = f"No failure had been found when the run stopped, at the level {where:.6g}."
    else:
        bound *= zero_failure_bound(len(np.unique(origins)))
        where = to_outputs([descent.died_at], limits)[0]
        warning = f"Every island died out: no point passed the level {where:.6g}."
    cure = " If failure is possible, try closer levels, larger islands or a larger budget."
    return replace(
        blank,
        probability=0.0,
        interval=(0.0, bound),
        cov=math.inf,
        status=Status.NO_FAILURE,
        warnings=(warning + cure,),
        details={"levels": to_outputs(descent.levels, limits)},
    )
