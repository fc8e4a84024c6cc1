"""Analysis of variance on a full factorial design."""

from itertools import combinations
from typing import Unpack

import numpy as np
from scipy.special import ndtri

from surrel._common import ArgumentError, Floats, checks
from surrel._problem import Problem
from surrel.sensitivity._answer import Sensitivity
from surrel.sensitivity._experiment import Experiment, Measure, Shared, spelt_out

_METHOD = "Analysis of variance"
_MOST_LEVELS = 32


@spelt_out
def anova(problem: Problem, *, levels: int | None = None, **shared: Unpack[Shared]) -> Sensitivity:
    """Sobol's decomposition on a grid: every level of each input with every level of the others.

    The measures are ``"total_order"``, ``"first_order"`` and ``"second_order"``, as shares of the
    sum of squares. They are exact for the grid, so they have no intervals, and they near the Sobol
    indices as the levels grow. One crash unbalances the grid and leaves no answer.

    Parameters
    ----------
    problem : Problem
        Its inputs must be independent, and few: the grid has ``levels ** d`` points, where
        ``d`` counts each entry of an array and each term of a field.
    levels : int, optional
        Each input's range is cut into this many equally likely parts, whose medians are its levels.
        By default, as many as the budget allows, up to 32.

    Other Parameters
    ----------------
    budget : int, optional
        A hard cap on the points; by default 10,000.
    output, surrogate, rng, journal, executor
        As for `sobol`. The design is the same for every `rng`.
    """
    experiment = Experiment(problem, **shared)
    experiment.require_independence("anova")
    dim = problem.dim
    levels = _levels(levels, dim, experiment.budget(10_000, 1))
    experiment.start()
    grid = np.indices([levels] * dim).reshape(dim, -1).T
    y = experiment.run(ndtri((grid + 0.5) / levels))
    if not len(experiment.complete(y[None], 1)):
        return experiment.unknown(_METHOD, "total_order", "first_order")
    if levels == 2:
        experiment.warn("Two levels see no curvature: an input that acts as its square scores 0.")
    by_input = y.reshape(levels ** np.bincount(experiment.owners))
    return experiment.answer(_METHOD, _shares(by_input), levels=levels)


def _levels(levels: int | None, dim: int, budget: int) -> int:
    if levels is None:
        levels = max((n for n in range(2, _MOST_LEVELS + 1) if n**dim <= budget), default=2)
    levels = checks.count("levels", levels, least=2)
    if levels**dim > budget:
        raise ArgumentError(
            f"{levels} levels of {dim} inputs take {levels**dim:,} runs, but budget is "
            f"{budget:,}. Raise it, or use morris or sobol, which suit many inputs."
        )
    return levels


def _shares(y: Floats) -> dict[str, Measure]:
    inputs = range(y.ndim)

    def explained(*by: int) -> float:
        return float(y.mean(axis=tuple(j for j in inputs if j not in by)).var() / y.var())

    total = np.array([y.var(axis=j).mean() / y.var() for j in inputs])
    first, second = np.array([explained(j) for j in inputs]), np.zeros((y.ndim, y.ndim))
    for i, j in combinations(inputs, 2):
        second[i, j] = explained(i, j) - first[i] - first[j]
    shares = {"total_order": total, "first_order": first, "second_order": second}
    return {name: Measure(share.round(12).clip(0) + 0.0) for name, share in shares.items()}
