"""One input at a time."""

from typing import Unpack

import numpy as np
from scipy.special import ndtri

from surrel._common import Floats, checks
from surrel._problem import Inputs, Problem
from surrel.sensitivity._answer import Sensitivity
from surrel.sensitivity._experiment import Experiment, Measure, Shared, spelt_out


@spelt_out
def one_at_a_time(
    problem: Problem, *, probability: float = 0.05, **shared: Unpack[Shared]
) -> Sensitivity:
    """Move each input down and up from its median, and leave the others at theirs.

    ``"low"`` and ``"high"`` are the changes in the output, in its own units, and ``"swing"`` is the
    range that they span with ``details["baseline"]``, the output at the medians. It takes only
    ``2d + 1`` runs, and sees no interaction. All the entries of an array or a field move together.

    Parameters
    ----------
    problem : Problem
        Its inputs must be independent.
    probability : float
        Each input goes to the quantiles that leave this much in either tail of its distribution.

    Other Parameters
    ----------------
    output, surrogate, budget, rng, journal, executor
        As for `sobol`. The design is the same for every `rng`.
    """
    experiment = Experiment(problem, **shared)
    experiment.require_independence("one_at_a_time")
    down = ndtri(checks.number("probability", probability, above=0, below=0.5))
    dim = experiment.n_inputs
    experiment.budget(2 * dim + 1, 2 * dim + 1)
    experiment.start()
    steps = _steps(experiment.inputs)
    y = experiment.run(np.vstack([np.zeros(problem.dim), down * steps, -down * steps]))
    changes = (y[1:] - y[0]).reshape(2, dim)
    if crashes := int(np.isnan(y).sum()):
        experiment.warn(
            f"The model crashed at {crashes} points. The changes that need them are NaN."
        )
    swing = np.ptp([*changes, np.zeros(dim)], axis=0)
    measures = {"swing": Measure(swing), "low": Measure(changes[0]), "high": Measure(changes[1])}
    return experiment.answer("One-at-a-time changes", measures, baseline=float(y[0]))


def _steps(inputs: Inputs) -> Floats:
    """For each input, the standard point at which all its scores are a standard deviation up."""
    scores = np.zeros((len(inputs.varying), inputs.dim))
    for row, group in zip(scores, (group for group in inputs.groups if group.laws), strict=True):
        row[group.variables] = 1
        if field := group.field:
            raised = field.marginal.to_physical(field.mean + np.linalg.norm(field.modes, axis=1))
            row[group.variables] = field.to_standard(raised)
    return inputs.whiten(scores)
