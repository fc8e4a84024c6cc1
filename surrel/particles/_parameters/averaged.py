"""The inputs' distribution averaged over the priors, under which a surrogate learns.

Each marginal is a quadrature of the input's distribution over its parameters. Inputs that share a
parameter become dependent, and a Gaussian copula stands in for that. It only guides the runs: the
answer is computed with the exact distributions. Nothing here is random, so a journal knows the
problem again.
"""

from typing import Any

import numpy as np
from scipy import interpolate, special, stats

from surrel._common import ArgumentError, Floats
from surrel._problem import Problem
from surrel._problem.dependence.correlation import matrix_of
from surrel.particles._parameters.parameters import Family, Law, Parameters

_NODES = 1_024
_WIDENING = 1.5  # of the nodes, since failure comes from the priors' tails
_SCORES = np.linspace(-9, 9, 91)
_MOST_VALUES = 10_000


def averaged_problem(parameters: Parameters) -> Problem:
    laws: dict[str, Any] = {}
    for name, law in parameters.laws.items():
        if name in parameters.groups and parameters.groups[name].field:
            raise ArgumentError(
                f"With a surrogate, the field {name!r} cannot be in laws. Let the model "
                "scale or shift the field by a constant input, and give that constant the prior."
            )
        laws |= dict.fromkeys(parameters.governed[name], _average(law, parameters))
    return parameters.restated(laws, _rank_correlation(parameters))


class Averaged:
    """A continuous distribution, from a table of values and their standard normal scores."""

    def __init__(self, values: Floats, scores: Floats) -> None:
        # A smooth curve, since a surrogate would take the table's corners for the model's.
        self._scores = np.linspace(scores[0], scores[-1], 8_000)
        self._values = interpolate.PchipInterpolator(scores, values)(self._scores)
        self._chances = stats.norm.pdf(self._scores) / stats.norm.pdf(self._scores).sum()

    def cdf(self, x: Floats) -> Any:
        return special.ndtr(np.interp(x, self._values, self._scores))

    def sf(self, x: Floats) -> Any:
        return special.ndtr(-np.interp(x, self._values, self._scores))

    def ppf(self, q: Floats) -> Any:
        return np.interp(special.ndtri(q), self._scores, self._values)

    def isf(self, q: Floats) -> Any:
        return np.interp(-special.ndtri(q), self._scores, self._values)

    def mean(self) -> float:
        return float(self._chances @ self._values)

    def std(self) -> float:
        return float(np.sqrt(self._chances @ (self._values - self.mean()) ** 2))


def _average(law: Law, parameters: Parameters) -> Any:
    nodes = _WIDENING * _normal_points(_NODES, len(law.parameters))
    weights = np.exp(-(1 - _WIDENING**-2) * np.sum(nodes**2, axis=1) / 2)
    weights /= weights.sum()
    priors = parameters.priors
    family = law.at({n: priors[n].to_physical(nodes[:, j]) for j, n in enumerate(law.parameters)})
    values = family.to_physical(np.tile(_SCORES, (_NODES, 1)))
    if law.is_discrete:
        return _discrete(law.name, family, weights, values)
    grid = np.unique(np.quantile(values, [0, 0.01, 0.1, 0.5, 0.9, 0.99, 1], axis=0))
    grid = np.union1d(grid, np.sort(values[:, len(_SCORES) // 2])[::8])
    with np.errstate(all="ignore"):
        below, above = weights @ family.cdf(grid), weights @ family.sf(grid)
        scores = np.where(below < above, special.ndtri(below), -special.ndtri(above))
    inside = np.abs(scores) < 12
    # Values that nearly coincide would give the curve wild slopes.
    apart = np.unique(np.round(scores[inside] / 0.02), return_index=True)[1]
    return Averaged(grid[inside][apart], scores[inside][apart])


def _discrete(name: str, family: Family, weights: Floats, values: Floats) -> Any:
    low, high = values.min(), values.max()
    if high - low > _MOST_VALUES or np.any(values % 1):
        raise ArgumentError(
            f"With a surrogate, laws[{name!r}] must be continuous, or take at most "
            f"{_MOST_VALUES:,} whole values."
        )
    grid = np.arange(low, high + 1)
    chances = weights @ np.maximum(family.sf(grid - 1) - family.sf(grid), 0)
    return stats.rv_discrete(values=(grid.astype(int), chances / chances.sum()))


def _rank_correlation(parameters: Parameters) -> Floats | None:
    """Spearman's matrix for the pairs that are correlated or share a parameter, if any are."""
    inputs, count = parameters.stated.inputs, len(parameters.names)
    sources = {name: {name} for name in parameters.constants}
    for name, law in parameters.laws.items():
        sources |= {entry: set(law.parameters) for entry in parameters.governed[name]}
    pairs = [(a, b) for a, b, _ in inputs.correlations]
    pairs += [(a, b) for a in sources for b in sources if a < b and sources[a] & sources[b]]
    pairs = [pair for pair in pairs if inputs.ties.variables.keys().isdisjoint(pair)]
    if not pairs:
        return None
    points = _normal_points(4 * _NODES, count + inputs.dim)
    x = parameters.to_physical(points[:, :count], points[:, count:])
    columns = dict(zip(inputs.names, x.T, strict=True))
    # The values of two fields have the rank correlation of their first terms.
    scores = inputs.scores(points[:, count:])
    columns |= {group.name: scores[:, group.variables.start] for group, _ in inputs.fields}
    # Rounded, so that the last digits of another machine do not change the problem.
    ranks = [(a, b, round(stats.spearmanr(columns[a], columns[b]).statistic, 3)) for a, b in pairs]
    return matrix_of(ranks, inputs.groups)


def _normal_points(count: int, dim: int) -> Floats:
    cells = stats.qmc.Sobol(dim, scramble=False).random(count)
    return np.asarray(special.ndtri(cells + 0.5 / count))
