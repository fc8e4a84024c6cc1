"""Finding the one run that contradicts all the others, as a mistyped or misread output does.

A surrogate bends to such a run, or calls it noise. So this asks a plain cubic spline, whose errors
with each run left out have a closed form (Rippa, 1999), and compares the worst with the rest.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.spatial.distance import cdist

from surrel._common import Floats
from surrel._common.threads import one_thread
from surrel._problem import Statement
from surrel._running import Record
from surrel._studies.repeats import spread

_SPARE_RUNS = 6  # beyond a trend's unknowns; with fewer, the others agree by chance
_STARTLING = 12.0  # standard errors; kinks and steep tails seldom reach it
_LEAST_MISS = 0.25  # of the outputs' spread; among smooth runs a harmless miss is startling too
_MOST_JUDGED = 600  # runs take a second, and among more a single one has little weight
_NUGGET = 1e-9  # lets runs coincide


class Miss(NamedTuple):
    row: int
    size: float
    errors: float
    """Its size in standard errors of a fit to the other runs."""


class Spline(NamedTuple):
    precision: Floats
    """The matrix that takes values to the weights of the spline through them."""
    freedom: int

    def worst(self, values: Floats) -> Miss:
        weights, own = self.precision @ values, np.maximum(np.diag(self.precision), _NUGGET)
        row = int(np.argmax(squares := weights**2 / own))
        rest = max(float(values @ weights - squares[row]), _NUGGET) / (self.freedom - 1)
        return Miss(row, abs(weights[row] / own[row]), float(np.sqrt(squares[row] / rest)))


def lone_run_warnings(problem: Statement, finished: Sequence[Record]) -> list[str]:
    """Of an array, the entry nearest to failing is judged."""
    runs = [run for run in finished if run.error is None]
    if not problem.inputs.dim + _SPARE_RUNS < len(runs) <= _MOST_JUDGED:
        return []
    y = problem.limits.recall([run.outputs for run in runs])
    components = problem.limits.components(y.shapes)
    margins = components.by_output(components.typical_margins(y.values))
    u, x = np.array([run.u for run in runs]), np.array([run.x for run in runs])
    u, x = problem.subspace.project(u) if problem.subspace else u, problem.seen(x)
    x = x[:, np.ptp(x, axis=0) > 0]
    with one_thread():
        splines = [*_splines(u), *_splines((x - x.mean(axis=0)) / x.std(axis=0))]
    return [
        f"Run {run.id} contradicts all the others: its {name} is {miss.size:.3g} away from what "
        f"they suggest. Look at it{f' in {run.folder}' if run.folder else ''}. If it is wrong, "
        "use `surrel correct` or `surrel withdraw` (Study.correct, Study.withdraw). If it is "
        "right, the model may jump there."
        for name, column in zip(problem.limits.outputs, margins.T, strict=True)
        if splines and (miss := _lone(splines, u, column)) and (run := runs[miss.row])
    ]


def _lone(splines: Sequence[Spline], u: Floats, margins: Floats) -> Miss | None:
    """On the outskirts a steep tail is startling too, so there every fit must be startled."""
    if not (unit := float(spread(margins))):  # a plateau's one exception is a finding, not a slip
        return None
    centred = (margins - np.median(margins)) / unit
    misses = [spline.worst(centred) for spline in splines]
    worst, radii = max(misses, key=lambda miss: miss.errors), np.linalg.norm(u, axis=1)
    if radii[worst.row] <= np.median(radii):
        misses = [worst]
    else:
        misses += [spline.worst(np.arcsinh(centred)) for spline in splines]
    is_lone = all(miss.row == worst.row and miss.errors > _STARTLING for miss in misses)
    return worst._replace(size=worst.size * unit) if is_lone and worst.size > _LEAST_MISS else None


def _splines(points: Floats) -> Iterator[Spline]:
    """With a plane for a trend and, if there are runs enough, a quadric."""
    size, dim = points.shape
    kernel = cdist(points, points) ** 3
    kernel += _NUGGET * (1 + kernel.mean()) * np.eye(size)
    trends = [np.column_stack([np.ones(size), points])]
    if (dim + 1) * (dim + 2) // 2 + _SPARE_RUNS <= size:
        i, j = np.triu_indices(dim)
        trends.append(np.column_stack([trends[0], points[:, i] * points[:, j]]))
    for trend in trends:
        bends = null_space(trend.T)
        if (freedom := bends.shape[1]) >= _SPARE_RUNS:
            yield Spline(bends @ np.linalg.solve(bends.T @ kernel @ bends, bends.T), freedom)
