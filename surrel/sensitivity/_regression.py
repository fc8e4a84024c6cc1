"""Standardised regression coefficients, correlations and partial correlations."""

from dataclasses import dataclass
from typing import Self, Unpack

import numpy as np
from scipy import stats

from surrel._common import Floats, checks
from surrel._problem import Problem
from surrel.sensitivity._answer import Sensitivity
from surrel.sensitivity._experiment import Experiment, Measure, Shared, around, spelt_out

_MEASURES = ("src", "correlation", "partial_correlation")
_TRUSTED_FIT = 0.7
_JACKKNIFE_GROUPS = 50
_ROUNDING = 1e-14  # with no residual at all, an idle input's partial correlation would be 0 / 0


@spelt_out
def regression(problem: Problem, *, ranks: bool = False, **shared: Unpack[Shared]) -> Sensitivity:
    """Linear measures, from one random sample. The inputs may be dependent.

    ``"src"`` is the standardised regression coefficient: for independent inputs its square is the
    input's share of the variance. ``"correlation"`` is Pearson's, with the output, and
    ``"partial_correlation"`` is what remains of it once the other inputs are regressed out. The
    intervals are the jackknife's. ``details["r_squared"]`` is the share of the variance that the
    linear fit explains, adjusted for the number of inputs.

    An array or a field has one value of each, without a sign: the standard deviation of its part of
    the fit over the output's, and its multiple and its partial multiple correlation. They are
    corrected for what so many variables would explain by chance.

    Parameters
    ----------
    problem : Problem
    ranks : bool
        Whether to use the ranks of all values, which suits a model that is monotone but curved.

    Other Parameters
    ----------------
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
    table = np.column_stack([experiment.variables, y])[experiment.complete(y[:, None], fewest)]
    if not len(table):
        return experiment.unknown(method, *_MEASURES)
    table = stats.rankdata(table, axis=0) if ranks else table
    variables = list(experiment.inputs.varying.values())
    (src, correlation, partial), half_widths = _jackknife(table, variables)
    r_squared = 1 - _Fit.of(table).unexplained * (len(table) - 1) / (len(table) - dim - 1)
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


def _jackknife(table: Floats, inputs: list[slice]) -> tuple[Floats, Floats]:
    """The measures, and half-widths that assume no distribution for the residuals."""

    def measures(rows: Floats) -> Floats:
        return np.transpose(list(map(_Fit.of(rows).measures, inputs)))

    group = np.arange(len(table)) % _JACKKNIFE_GROUPS
    without = np.array([measures(table[group != k]) for k in np.unique(group)])
    freedom = len(without) - 1
    return measures(table), stats.t.ppf(0.975, freedom) * np.sqrt(freedom * without.var(axis=0))


@dataclass(frozen=True, eq=False)
class _Fit:
    """Of a table's last column on the others, standardised. One that does not vary scores zero."""

    size: int
    matrix: Floats
    precision: Floats
    correlation: Floats
    src: Floats

    @classmethod
    def of(cls, table: Floats) -> Self:
        stds = np.where(np.ptp(table, axis=0), table.std(axis=0), np.inf)
        scores = (table - table.mean(axis=0)) / stds
        matrix = scores.T @ scores / len(table)
        precision, correlation = np.linalg.pinv(matrix[:-1, :-1], hermitian=True), matrix[:-1, -1]
        return cls(len(table), matrix[:-1, :-1], precision, correlation, precision @ correlation)

    @property
    def unexplained(self) -> float:
        return float(1 - self.src @ self.correlation)

    def measures(self, own: slice) -> Floats:
        """Of the input that has the columns `own`."""
        src, correlation, precision = self.src[own], self.correlation[own], self.precision[own, own]
        if len(src) == 1:
            partial = src / np.sqrt(src**2 + np.maximum(self.unexplained * precision[0], _ROUNDING))
            return np.concatenate([src, correlation, partial])
        matrix, count = self.matrix[own, own], len(src)
        by_chance = self.unexplained / max(self.size - len(self.src) - 1, 1)  # for each variable
        part = src @ matrix @ src - by_chance * np.sum(matrix * precision)
        alone = correlation @ np.linalg.pinv(matrix, hermitian=True) @ correlation
        alone -= (1 - alone) * count / (self.size - count - 1)
        added = float(src @ np.linalg.pinv(precision, hermitian=True) @ src)
        added = max(added - by_chance * count, 0.0)
        partial = added / (added + max(self.unexplained, _ROUNDING))
        return np.asarray(np.sqrt(np.array([part, alone, partial]).clip(0)))
