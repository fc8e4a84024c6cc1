"""Morris's elementary effects."""

import math
from typing import Any, Unpack

import numpy as np
from scipy import stats
from scipy.special import ndtri

from surrel._common import ArgumentError, Bools, Floats, Ints, checks
from surrel._problem import Problem
from surrel.sensitivity._answer import Sensitivity
from surrel.sensitivity._experiment import Experiment, Measure, Shared, around, spelt_out, unit_cube

_METHOD = "Elementary effects"
_FEWEST_PATHS = 4
_TAIL = 0.05  # an unbounded distribution has no quantile at 0 or 1


@spelt_out
def morris(problem: Problem, *, levels: int = 4, **shared: Unpack[Shared]) -> Sensitivity:
    """Screen many inputs in few runs, by steps along random paths (Morris, 1991).

    Each input ranges from its 5 % to its 95 % quantile. A step's effect is the change in the
    output, divided by the share of that range's probability which the step crosses.
    ``"mean_absolute"`` (μ*) says how much an input matters and ``"mean"`` (μ) in which direction.
    ``"std"`` (σ) is large if it acts together with others, or not in proportion to its probability.
    An array or a field steps as one, and has only μ*. SALib gives the paths and the effects.

    Parameters
    ----------
    problem : Problem
        Its inputs must be independent.
    levels : int
        The even number of values that each input takes, equally spaced in probability.

    Other Parameters
    ----------------
    budget : int, optional
        A hard cap on the points. A path has ``d + 1``, and by default there are 20 paths.
    output, surrogate, rng, journal, executor
        As for `sobol`.
    """
    from SALib.analyze.morris import analyze
    from SALib.sample.morris import sample

    experiment = Experiment(problem, **shared)
    experiment.require_independence("morris")
    if (levels := checks.count("levels", levels, least=4)) % 2:
        raise ArgumentError(f"levels must be even, so that all are equally likely, not {levels}.")
    cube, width = unit_cube(experiment.n_inputs), experiment.n_inputs + 1
    paths = experiment.budget(20 * width, _FEWEST_PATHS * width) // width
    generator = experiment.start()
    # Without their rounding errors, the points that paths share are run only once.
    grid = np.rint(sample(cube, paths, levels, seed=generator) * (levels - 1)) / (levels - 1)
    grid, is_array = grid.reshape(paths, width, -1), np.bincount(experiment.owners) > 1
    places = _for_variables(grid, experiment.owners, levels, generator).reshape(-1, problem.dim)
    y = experiment.run(ndtri(_TAIL + (1 - 2 * _TAIL) * places)).reshape(paths, width)
    whole = experiment.complete(y, _FEWEST_PATHS)
    if not len(whole):
        return experiment.unknown(_METHOD, "mean_absolute", "mean", "std")
    steps = grid[whole].reshape(-1, experiment.n_inputs)
    found = analyze(cube, steps, y[whole].ravel(), num_levels=levels, seed=generator)
    if is_array.any():
        experiment.warn("An array's entries step in random directions, so it has no mean or std.")
    return experiment.answer(_METHOD, _measures(found, len(whole), is_array), paths=len(whole))


def _for_variables(grid: Floats, owners: Ints, levels: int, rng: np.random.Generator) -> Floats:
    """When an array steps, each of its variables does, from its own level."""
    places, shared = grid[:, :, owners], np.bincount(owners)[owners] > 1
    if shared.any():
        starts = rng.integers(levels, size=(len(grid), 1, shared.sum()))
        stepped = places[:, :, shared] != places[:, :1, shared]
        places[:, :, shared] = (starts + stepped * (levels // 2)) % levels / (levels - 1)
    return places


def _measures(found: Any, paths: int, is_array: Bools) -> dict[str, Measure]:
    """With Student's intervals: SALib's bootstrap is too narrow for a few paths."""
    size, mean, std = (np.asarray(found[key]) for key in ("mu_star", "mu", "sigma"))
    std_of_size = np.sqrt(np.maximum(std**2 + (mean**2 - size**2) * paths / (paths - 1), 0))
    factor = stats.t.ppf(0.975, paths - 1) / math.sqrt(paths)
    mean, std = np.where(is_array, np.nan, [mean, std])
    return {
        "mean_absolute": around(size, factor * std_of_size, 0),
        "mean": around(mean, factor * std, -math.inf),
        "std": Measure(std),
    }
