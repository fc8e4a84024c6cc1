"""Standardised regression coefficients, correlations and partial correlations."""

from typing import Unpack

import numpy as np
from scipy import stats

from surrel._common import Floats, checks
from surrel._problem import Problem
from surrel.sensitivity._answer import Sensitivity
from surrel.sensitivity._experiment import Experiment, Measure, Shared, around, spelt_out

_MEASURES = ("src", "correlation", "partial_correlation")
_TRUSTED_FIT = 0.7
_JACKKNIFE_GROUPS = 50


@spelt_out
def regression(problem: Problem, *, ranks: bool = False, **shared: Unpack[Shared]) -> Sensitivity:
    """Linear measures, from one random sample. The inputs may be dependent.

    ``"src"`` is the standardised regression coefficient: for independent inputs its square is the
    input's share of the variance. ``"correlation"`` is Pearson's, with the output, and
    ``"partial_correlation"`` is what remains of it once the other inputs are regressed out. The
    intervals are the jackknife's. ``details["r_squared"]`` is the share of the variance that the
    linear fit explains, adjusted for the number of inputs.

    Parameters
    ----------
    problem : Problem
    ranks : bool
        Whether to use the ranks of all values, which suits a model that is monotone but curved.
    budget : int, optional
        The number of points; by default 20 for each input, and at least 200.
    output, surrogate, rng, journal, executor
        As for `sobol`.
    """
    experiment = Experiment(problem, **shared)
    method = "Rank regression" if checks.flag("ranks", ranks) else "Linear regression"
    dim, fewest = problem.dim, problem.dim + problem.dim // 10 + 5
    size = experiment.budget(max(200, 20 * dim), fewest)
    y = experiment.run(experiment.start().standard_normal((size, dim)))
    table = np.column_stack([experiment.random_inputs, y])[experiment.complete(y[:, None], fewest)]
    if not len(table):
        return experiment.unknown(method, *_MEASURES)
    table = stats.rankdata(table, axis=0) if ranks else table
    (src, correlation, partial), half_widths = _jackknife(table)
    r_squared = float(1 - (1 - src @ correlation) * (len(table) - 1) / (len(table) - dim - 1))
    if r_squared < _TRUSTED_FIT:
        experiment.warn(
            f"The fit explains only {max(r_squared, 0):.0%} of the variance, so these measures can "
            "miss an important input. Use sobol or morris."
        )
    measures: list[Measure] = [
        around(src, half_widths[0], -np.inf),
        around(correlation, half_widths[1], -1, 1),
        around(partial, half_widths[2], -1, 1),
    ]
    named = dict(zip(_MEASURES, measures, strict=True))
    return experiment.answer(method, named, r_squared=r_squared)


def _jackknife(table: Floats) -> tuple[Floats, Floats]:
    """The measures, and their intervals' half-widths, which assume no law for the residuals."""
    group = np.arange(len(table)) % _JACKKNIFE_GROUPS
    without = np.array([_measures(table[group != k]) for k in np.unique(group)])
    freedom = len(without) - 1
    return _measures(table), stats.t.ppf(0.975, freedom) * np.sqrt(freedom * without.var(axis=0))


def _measures(table: Floats) -> Floats:
    """Of each column but the last, on the last. A column that does not vary scores zero."""
    scores = (table - table.mean(axis=0)) / np.where(
        np.ptp(table, axis=0), table.std(axis=0), np.inf
    )
    matrix = scores.T @ scores / len(table)
    precision, correlation = np.linalg.pinv(matrix[:-1, :-1], hermitian=True), matrix[:-1, -1]
    src = precision @ correlation
    # With no residual at all, an idle input's partial correlation would be 0 / 0.
    residual = np.maximum((1 - src @ correlation) * precision.diagonal(), 1e-14)
    return np.array([src, correlation, src / np.sqrt(src**2 + residual)])
