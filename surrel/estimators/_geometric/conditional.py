"""Conditional Monte Carlo."""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from surrel._common import ArgumentError, Floats, Margin, checks
from surrel._common.sampling import chunk_sizes, resample
from surrel._problem import Inputs, Problem, statement
from surrel._problem.distributions.marginal import Marginal
from surrel.estimators._base import Estimate, Estimator, UsesLaws, nothing_found, zero_failure_bound
from surrel.estimators._geometric.line_sampling import LineSampling
from surrel.estimators._importance.densities import Blend
from surrel.estimators._importance.engine import Wide, half_space, likelihood_ratio
from surrel.estimators._monte_carlo.crude import CMC
from surrel.estimators._weights import few_weights, scrutinise

_LEAST_BUDGET = 200
_KEPT_NUMBERS = 2_000_000
_WIDE_SHARE = 0.1
_WELL_SEEN = 100  # failures in a plain sample of the budget's size
_TOLERANCE = 1e-3  # of the input's effect on the margin over one standard deviation


@dataclass(frozen=True, kw_only=True)
class ConditionalMC(UsesLaws):
    """Conditional Monte Carlo: sample all inputs but one, and integrate that one exactly.

    If the output is linear in that input with a fixed slope, as ``strength - stress(loads)`` is,
    one run gives the value at which it would fail, and its distribution gives the chance of that
    (Smarslok et al., 2010). A pilot finds out whether it is so, and the last runs check it.
    Otherwise each sample costs several runs, which find every crossing along the input, as in
    `LineSampling`.

    It gains most where that one input does most to cause failure. Some samples are spread widely,
    and weighted, in case others do, and the result warns if they do so out of reach. The default
    budget is 10,000 runs.

    ``details`` names the input that was ``"integrated"``, and says if the output was ``"linear"``
    in it.

    Parameters
    ----------
    integrate : str, optional
        The input's name: ``Z`` in Morio and Balesdent (2016). By default, the one that the pilot
        finds to move the output most.
    """

    integrate: str | None = None
    default_budget: ClassVar[int] = 10_000
    _not_inner: ClassVar[str] = (
        "It looks along one input, and active learning must see failure in every direction."
    )

    def __post_init__(self) -> None:
        if not isinstance(self.integrate, str | None):
            raise ArgumentError(f"integrate must be the name of an input, not {self.integrate!r}.")

    def for_problem(self, problem: Problem) -> Estimator:
        """Refuse a name that is not a random input's."""
        inputs = statement(problem).inputs
        if self.integrate is None:
            return _Conditional(inputs, None)
        checks.choice("integrate", self.integrate, inputs.random)
        return _Conditional(inputs, inputs.random.index(self.integrate))


class _Axis:
    """Lines of standard normal space along which only one input changes.

    A line is known by its foot, the point on it nearest to the origin. Whatever the correlation,
    the distance ``t`` from there is standard normal, and independent of the other inputs.
    """

    def __init__(self, inputs: Inputs, column: int) -> None:
        self._inputs, self._column, self.law = inputs, column, inputs.marginals[column]
        if self.law.name in inputs.ties.variables:  # a copula moves others too, and not linearly
            self.law = Marginal(self.law.name, stats.norm())
        step = inputs.uncorrelated(np.eye(1, inputs.dim, column))[0]
        self._stride = 1 / float(np.linalg.norm(step))  # of the input's score, per unit of t
        self.direction = step * self._stride

    def at(self, u: Floats, t: Floats) -> Floats:
        return np.asarray(u + np.outer(t - u @ self.direction, self.direction))

    def values(self, u: Floats) -> Floats:
        """The input in physical units."""
        return self.law.to_physical(self._inputs.correlated(u)[:, self._column])

    def distances(self, u: Floats, values: Floats) -> Floats:
        """The ``t`` at which the input has the `values`, on the lines through `u`."""
        with np.errstate(all="ignore"):
            change = self.law.to_score(values) - self._inputs.correlated(u)[:, self._column]
        return np.asarray(u @ self.direction + change / self._stride)


@dataclass(frozen=True)
class _Conditional:
    inputs: Inputs
    column: int | None

    def run(self, margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> Estimate:
        if budget < _LEAST_BUDGET:
            return CMC().run(margin, dim, budget, rng)
        size = min(max(budget // 25, 20), 2_000)
        u = Wide(dim).rvs(size, rng)
        margins = margin(u)
        column = _strongest(self.inputs.scores(u), margins) if self.column is None else self.column
        axis = _Axis(self.inputs, column)
        feet = axis.at(u, np.zeros(size))
        at_feet = margin(feet)
        slope = _slope(axis, axis.values(u) - axis.values(feet), margins - at_feet)
        if slope:
            found = _extrapolate(margin, axis, slope, budget - 2 * size, rng)
        else:
            found = LineSampling(direction=axis.direction).run(margin, dim, budget - 2 * size, rng)
        found = replace(found, details={"integrated": axis.law.name, "linear": bool(slope)})

        unaided = half_space(int(np.sum(at_feet < 0)), size)
        if found.cov * found.probability < unaided < _WELL_SEEN / budget:
            warning = (
                f"Inputs other than {axis.law.name!r} can cause failure alone, too rarely for "
                "this sample to measure, so the estimate may be too low. Try IS."
            )
            return replace(found, warnings=(*found.warnings, warning))
        return found


def _strongest(scores: Floats, margins: Floats) -> int:
    """The input that best predicts the margin's rank, by its value or by its size."""
    features = np.stack([scores, np.abs(scores)])
    features = (features - features.mean(axis=1, keepdims=True)) / features.std(1, keepdims=True)
    return int(np.argmax(np.sum((stats.rankdata(margins) @ features) ** 2, axis=0)))


def _slope(axis: _Axis, steps: Floats, changes: Floats) -> float:
    """The margin's change per unit of the input, or 0 if that is not the same everywhere."""
    if axis.law.has_steps or not steps.all():
        return 0.0
    slope = float(np.median(changes / steps))
    return slope if slope and _fits(axis, slope, steps, changes) else 0.0


def _fits(axis: _Axis, slope: float, steps: Floats, changes: Floats) -> bool:
    """Whether the margin's `changes` are those that the slope gives for the input's `steps`."""
    unit = float(np.ptp(axis.law.to_physical(np.array([-0.5, 0.5]))))
    return bool(np.allclose(changes / slope, steps, rtol=1e-9, atol=_TOLERANCE * unit))


class _Lines(NamedTuple):
    """One run on each line, and what it implies."""

    u: Floats
    margins: Floats
    chances: Floats
    """Of failure, given the other inputs."""
    ratios: Floats
    """The importance weights."""


def _extrapolate(
    margin: Margin, axis: _Axis, slope: float, budget: int, rng: np.random.Generator
) -> Estimate:
    """One run on each line, and a few more to check that lines fail where they should."""
    dim, checks = len(axis.direction), min(budget // 20, 5_000)
    density = Blend(Wide(dim, 1.0), Wide.reweighable(dim), _WIDE_SHARE)
    kept, numbers, columns = [], 0, []
    for size in chunk_sizes(budget - checks, dim):
        u = density.rvs(size, rng)
        margins = margin(u)
        critical = axis.distances(u, axis.values(u) - margins / slope)
        batch = _Lines(u, margins, ndtr(np.sign(slope) * critical), likelihood_ratio(u, density))
        columns.append((batch.chances, batch.ratios))
        if numbers < _KEPT_NUMBERS and batch.chances.any():
            kept.append(batch)
            numbers += u.size
    chances, ratios = np.concatenate(columns, axis=1)
    # Weights that sum to one leave no error if all lines are alike.
    ratios /= ratios.sum()
    terms = chances * ratios
    if not terms.any():
        return nothing_found(dim, zero_failure_bound((1 - _WIDE_SHARE) * len(terms)))
    probability = min(float(terms.sum()), 1.0)
    lines = _Lines(*map(np.concatenate, zip(*kept, strict=True)))
    points, shares, warnings = _check(margin, axis, slope, lines, checks, rng)
    found = Estimate(
        probability=probability,
        interval=None,
        cov=float(np.linalg.norm(terms / probability - ratios)),
        points=points,
        weights=shares * probability,
        warnings=warnings or few_weights(terms, len(terms)),
    )
    return scrutinise(found, terms)


def _check(
    margin: Margin, axis: _Axis, slope: float, lines: _Lines, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats, tuple[str, ...]]:
    """Run points that should fail. Gives them, their shares of the probability, and any warning."""
    index, shares = resample(lines.chances * lines.ratios, count, rng)
    tails = (lines.chances[index] * rng.random(len(index))).clip(1e-300, 1 - 1e-16)
    points = axis.at(lines.u[index], np.sign(slope) * ndtri(tails))
    steps = axis.values(points) - axis.values(lines.u[index])
    warning = (
        f"The output seemed linear in {axis.law.name!r}, but is not so at the failures, so the "
        "estimate may be far off. Use LineSampling or IS."
    )
    holds = _fits(axis, slope, steps, margin(points) - lines.margins[index])
    return points, shares, () if holds else (warning,)
