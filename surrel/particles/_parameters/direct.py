"""i-PMCMC straight on the model."""

from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from surrel._common import ArgumentError, Floats
from surrel._problem import Statement, statement
from surrel._results import Status, Step
from surrel._running import Gate, Job, Outcome, open_workers
from surrel.particles._families import error_of_total
from surrel.particles._levels import to_margins
from surrel.particles._parameters.inference import infer
from surrel.particles._parameters.ipmcmc import IPMCMC, Descent
from surrel.particles._parameters.parameters import Parameters
from surrel.particles._parameters.posterior import Posterior

_CRASHED = -np.inf
_MOST_ROWS = 16_000  # in one call, so that the copies made on the way stay in the cache


def on_model(
    parameters: Parameters,
    method: IPMCMC,
    budget: int,
    rng: np.random.Generator,
    executor: int | Executor | Any,
) -> Posterior:
    problem, limits = parameters.problem, parameters.stated.limits
    assert problem.model is not None
    if budget < method.islands * method.size:
        raise ArgumentError(
            f"budget={budget:,} is less than the first {method.islands * method.size:,} runs of "
            "i-PMCMC. For a costly model, give surrogate=True."
        )
    if problem.retries:
        raise ArgumentError("retries is for active learning. Set it to 0, or give surrogate=True.")
    given = None if method.levels is None else to_margins(method.levels, limits)
    with closing(open_workers(problem.model, executor)) as workers:
        gate = Gate(
            _unfixed(parameters), workers, workers.count, budget, lambda _: None, sampling=True
        )
        margin = _Margin(parameters, gate)
        descent = Descent(method, margin, (len(parameters.names), problem.dim), budget, rng)
        descent.run(given)
        found = infer(descent, parameters, margin, rng)
    x, y = np.empty((0, len(problem.names))), limits.present(limits.crashed(0))
    history = (Step(gate.calls, found.probability, found.interval),)
    found = replace(found, n_calls=gate.calls, history=history, x=x, y=y)
    found = replace(found, warnings=found.warnings + gate.warnings)
    if not margin.crashes:
        return found
    warning = f"{margin.crashes:,} of the runs crashed, and count as failures."
    if problem.on_crash == "fail":
        return replace(found, warnings=(*found.warnings, warning))
    return _both_readings(found, descent, warning)


def _unfixed(parameters: Parameters) -> Statement:
    """The problem as the gate must see it, or it would pass the uncertain constants unchanged."""
    return statement(parameters.restated({}))


def _both_readings(found: Posterior, descent: Descent, warning: str) -> Posterior:
    """Stretch the interval down to the share of the failing points that did not crash."""
    assert found.interval is not None
    shares = descent.shares(descent.islands.margins > _CRASHED)
    if not found.probability or shares.min() == 1:
        return replace(found, warnings=(*found.warnings, warning))
    if_safe, low = found.probability * float(shares.mean()), 0.0
    if if_safe:
        low = error_of_total(shares, descent.islands.origins, len(shares)).interval(if_safe)[0]
    warning += (
        f" If those designs are safe, the probability is {if_safe:.3e}. The interval spans both, "
        "but the parameters' distribution is that given a failure or a crash."
    )
    return replace(
        found,
        interval=(min(low, found.interval[0]), found.interval[1]),
        status=Status.IMPRECISE if found.converged and shares.mean() < 0.9 else found.status,
        warnings=(*found.warnings, warning),
    )


class _Margin:
    """The model as a margin function, in which a crash is a failure. It keeps no runs."""

    def __init__(self, parameters: Parameters, gate: Gate) -> None:
        self._parameters, self._problem, self._gate = parameters, parameters.stated, gate
        self.crashes = 0

    def __call__(self, scores: Floats, u: Floats) -> Floats:
        x, margins = self._parameters.to_physical(scores, u), np.empty(len(u))
        size = min(-(-len(x) // self._gate.width), _MOST_ROWS) if self._problem.vectorized else 1
        jobs = (Job(start, x[start : start + size]) for start in range(0, len(x), size))

        def keep(outcome: Outcome) -> None:
            margins[outcome.job.key : outcome.job.key + size] = self._gate.problem.limits.margin(
                outcome.y, outcome.job.x
            )

        self._gate.drive(lambda count: list(islice(jobs, count)), keep)
        crashed = np.isnan(margins)
        self.crashes += int(np.count_nonzero(crashed))
        margins[crashed] = _CRASHED
        return margins
