"""The first-order reliability method."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from surrel._common import ArgumentError, Floats, Margin, checks
from surrel._problem import Inputs, Problem, statement
from surrel.estimators._base import Estimate, nothing_found
from surrel.estimators._budgeted import Meter
from surrel.estimators._geometric.design_points import DesignPoint, Outcome, Search
from surrel.estimators._problem_aware import SeesProblem

_UNION_POINTS = 4096
_SCATTERED_PAIRS = 20  # they meet 99 in 100 of the planes that are as near as the first


class Correction(NamedTuple):
    """The factor by which each design point's probability changes, and what goes with that."""

    factors: Floats
    details: dict[str, Any]
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class FORM(SeesProblem):
    """The first-order reliability method (Hasofer and Lind, 1974).

    It finds the design points, where the limit state comes nearest the origin of standard normal
    space, and puts a tangent plane in the limit state's place at each. The estimate is the
    probability of the union of the half-spaces behind them. It takes some multiples of ``d`` runs
    and needs a smooth model of continuous inputs.
    **It has no error control**: `interval` is None, and "converged" says
    only that the search did. It uses no random numbers.

    The result's ``details`` hold a list with one entry for each design point, nearest first:

    - ``"betas"``: its distance from the origin, negative if the origin fails;
    - ``"design_points"``: its inputs by name, in physical units;
    - ``"standard_points"``: the same in standard normal space;
    - ``"importance_factors"``: each input's share of the margin's variance there, by name;
    - ``"shares"``: its share of the probability.

    Parameters
    ----------
    max_design_points : int, optional
        By default, all that up to ``4d + 40`` probes reveal. 1 gives the classical method, with no
        probes.
    max_iterations : int
        For each design point.
    step : float
        Of the finite differences, in standard deviations. Raise it if the output is noisy or has
        few digits.
    """

    max_design_points: int | None = None
    max_iterations: int = 100
    step: float = 1e-3
    default_budget: ClassVar[int] = 10_000
    _not_inner: ClassVar[str] = (
        "It gives design points, not the sample of the failure set that active learning needs."
    )

    def __post_init__(self) -> None:
        if self.max_design_points is not None:
            checks.count("max_design_points", self.max_design_points)
        checks.count("max_iterations", self.max_iterations)
        checks.number("step", self.step, above=1e-12, below=1)

    def for_problem(self, problem: Problem) -> Self:
        """Refuse a discrete input, whose effect no gradient shows."""
        if names := [m.name for m in statement(problem).inputs.marginals if m.has_steps]:
            raise ArgumentError(
                f"{type(self).__name__} follows gradients, so it cannot see the effect of a "
                f"discrete input: {', '.join(map(repr, names))}. Use IS or active learning, or "
                "make the input a constant, and weigh the results for its values by their chances."
            )
        return super().for_problem(problem)

    def run(self, margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> Estimate:
        search = Search(Meter(margin, budget), dim, self.step, int(self.max_iterations))
        search.run(self.max_design_points and int(self.max_design_points), _scatter(dim))
        if not search.points:
            return _without_design_point(search)
        warnings = tuple(_warnings(search))
        correction = self._correct(search)
        masses = union_shares(search.points) * correction.factors
        beyond = min(float(masses.sum()), 1.0)
        probability, shares = beyond if search.sign > 0 else 1 - beyond, masses / masses.sum()
        u = np.array([point.foot for point in search.points])
        details = {
            "betas": [search.sign * point.distance for point in search.points],
            "standard_points": u,
            "shares": shares.tolist(),
        }
        if self._problem is not None:
            details |= _by_name(self._problem.inputs, u, search.points)
        return Estimate(
            probability=probability,
            interval=None,
            cov=0.0,
            points=np.array([point.u for point in search.points]),
            weights=probability * shares,
            warnings=warnings + correction.warnings,
            details=details | correction.details,
        )

    def _correct(self, search: Search) -> Correction:
        return Correction(np.ones(len(search.points)), {})


def _scatter(dim: int) -> Floats | None:
    """Fixed probes in opposite pairs, for a mode that no axis points at. In a plane, one does."""
    half = np.random.default_rng(0).standard_normal((_SCATTERED_PAIRS, dim))
    return np.vstack([half, -half]) if dim > 2 else None


def union_shares(points: Sequence[DesignPoint]) -> Floats:
    """The probability of each half-space, with overlaps split evenly among those that share them.

    Each is sampled on its own, so the accuracy does not fall with the probability (Owen, Maximov
    and Chertkov, 2019). SciPy's integral of the normal distribution bounds only its absolute error.
    """
    distances = np.array([point.distance for point in points])
    own: Floats = ndtr(-distances)
    if len(points) == 1:
        return own
    # Only the span of the planes' normals matters.
    normals = np.linalg.qr(np.array([point.direction for point in points]).T).R.T
    cube = stats.qmc.Sobol(normals.shape[1] + 1, rng=0).random(_UNION_POINTS).clip(1e-12)
    scatter = ndtri(cube[:, 1:]) @ normals.T
    for k, correlations in enumerate(normals @ normals.T):
        depth = -ndtri(cube[:, 0] * own[k])
        inside = scatter + np.outer(depth - scatter[:, k], correlations) > distances
        own[k] *= np.mean(1 / inside.sum(axis=1).clip(1))
    return own


def _by_name(inputs: Inputs, u: Floats, points: Sequence[DesignPoint]) -> dict[str, Any]:
    # Slopes along the inputs' own scores do not depend on the order of correlated inputs.
    slopes = (
        np.array([point.direction for point in points]) @ inputs.uncorrelated(np.eye(inputs.dim)).T
    )
    root = inputs.correlated(np.eye(inputs.dim)).T
    # The variance that each input would give the margin alone, with its entries' own correlation.
    own = [slopes[:, group.variables] @ root[group.variables] for group in inputs.groups]
    variances = np.column_stack([np.sum(part**2, axis=1) for part in own])
    factors = variances / variances.sum(axis=1, keepdims=True)
    names = [group.name for group in inputs.groups]
    return {
        "design_points": [inputs.by_input(x) for x in inputs.to_physical(u)],
        "importance_factors": [dict(zip(names, row, strict=True)) for row in factors.tolist()],
    }


def _warnings(search: Search) -> Iterator[str]:
    outcomes = {point.outcome for point in search.points}
    if search.spent:
        yield "The budget ran out before the search for design points ended. Raise it."
    elif Outcome.CUT_SHORT in outcomes:
        yield "The search for a design point did not converge in max_iterations. Raise that."
    if Outcome.STALLED in outcomes:
        yield (
            "The search for a design point stalled, so the limit state may have a kink, a jump or "
            "noise there, and the estimate be far off. Raise step if it is noise, or try IS."
        )
    elif search.cliffs > 1:
        yield (
            "Some probes failed where the output has no slope, as behind a jump, and the estimate "
            "leaves that region out. Try IS."
        )
    if search.shallow:
        yield (
            "The region behind a design point ends soon after it, but the estimate counts the "
            "whole half-space. Try LineSampling, which counts every crossing."
        )


def _without_design_point(search: Search) -> Estimate:
    warning = "No design point was found: the margin has no slope that leads to the limit state."
    if search.spent:
        warning = "The budget ran out before any design point was found. Raise it."
    if search.sign < 0:
        origin = np.zeros((1, search.dim))
        return Estimate(
            probability=1.0,
            interval=None,
            cov=0.0,
            points=origin,
            weights=np.ones(1),
            warnings=(warning,),
        )
    if not search.clear_radius:
        return nothing_found(search.dim, 1.0, warning)
    # The nearest half-space that holds no probe faces a diagonal.
    bound = float(ndtr(-search.clear_radius / math.sqrt(search.dim)))
    assumed = "The upper bound assumes that any failure region extends outward, as a half-space."
    return nothing_found(search.dim, bound, warning, assumed)
