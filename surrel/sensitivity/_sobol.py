"""Sobol indices."""

from typing import Unpack

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from surrel._common import Floats, Ints, checks
from surrel._problem import Problem
from surrel.sensitivity._answer import Sensitivity
from surrel.sensitivity._experiment import Experiment, Shared, around, spelt_out, unit_cube

_METHOD = "Sobol indices"
_FEWEST_GROUPS, _TRUSTED_GROUPS = 8, 64
_HALF_CELL = 2.0**-31  # Sobol points lie on a grid that includes 0, whose score is infinite


@spelt_out
def sobol(problem: Problem, *, second_order: bool = False, **shared: Unpack[Shared]) -> Sensitivity:
    """The share of the output's variance that is due to each input (Sobol, 2001).

    The measures are ``"total_order"``, the share in which an input has any part, and
    ``"first_order"``, the share that it explains alone. An array or a field is one input. SALib
    gives the estimators (Saltelli et al., 2010). The bootstrap takes the quasi-random points for
    random, so the intervals are wider than they need be.

    Parameters
    ----------
    problem : Problem
        Its inputs must be independent, though the entries of one array need not be.
    second_order : bool
        Whether to add ``"second_order"``, the share of each pair's interaction.

    Other Parameters
    ----------------
    output : str, optional
        Which of several outputs with limits to study. Of an array it is the worst entry, or one
        that is named as in ``"stress[3]"``.
    surrogate : FittedSurrogate, optional
        The Kriging surrogate of a result for this problem, to be used in place of the model.
    budget : int, optional
        A hard cap on the points. They come in groups of ``d + 2``, or ``2d + 2`` for the second
        order, and the number of groups is a power of two: by default 1,024.
    rng, journal, executor
        As for `surrel.estimate`.

    Examples
    --------
    >>> import surrel as sr
    >>> from surrel.sensitivity import sobol
    >>> inputs = {"strength": sr.normal(10, 0.8), "load": sr.normal(6, 0.6)}
    >>> problem = sr.Problem(lambda strength, load: strength - load, inputs, fails_below=0)
    >>> round(sobol(problem, rng=0)["total_order"]["load"].value, 2)
    0.36
    """
    # SciPy's indices cannot leave out a crashed group, and its bootstrap takes no generator.
    from SALib.analyze.sobol import analyze

    experiment = Experiment(problem, **shared)
    experiment.require_independence("sobol")
    pairs, cube = checks.flag("second_order", second_order), unit_cube(experiment.n_inputs)
    width = (1 + pairs) * experiment.n_inputs + 2
    groups = experiment.budget(1024 * width, _FEWEST_GROUPS * width) // width
    generator = experiment.start()
    design = _design(experiment.owners, 2 ** (groups.bit_length() - 1), pairs, generator)
    y = experiment.run(ndtri(design + _HALF_CELL)).reshape(-1, width)
    y = y[experiment.complete(y, _FEWEST_GROUPS)]
    keys = {"total_order": "ST", "first_order": "S1"} | ({"second_order": "S2"} if pairs else {})
    if not len(y):
        return experiment.unknown(_METHOD, "total_order", "first_order")
    if len(y) < _TRUSTED_GROUPS:
        experiment.warn(
            f"{len(y)} groups of runs are too few to trust the intervals. Give a budget of "
            f"{_TRUSTED_GROUPS * width:,} or more, or screen the inputs with morris."
        )
    seed = int(generator.integers(1, 2**32))  # given 0, SALib would use the global state
    found = analyze(cube, y.ravel(), calc_second_order=pairs, seed=seed)
    measures = {name: around(found[key], found[f"{key}_conf"], 0, 1) for name, key in keys.items()}
    return experiment.answer(_METHOD, measures, variance=float(y[:, [0, -1]].var()))


def _design(owners: Ints, groups: int, pairs: bool, rng: np.random.Generator) -> Floats:
    """Two points, and between them each with one input taken from the other, in SALib's order.

    SALib's own design would split an array into its entries when that is the only input.
    """
    a, b = np.split(qmc.Sobol(2 * len(owners), seed=rng).random(groups)[:, None], 2, axis=2)
    taken = np.unique(owners)[:, None] == owners
    mixed = [np.where(taken, b, a), np.where(taken, a, b)][: 1 + pairs]
    return np.concatenate([a, *mixed, b], axis=1).reshape(-1, len(owners))
