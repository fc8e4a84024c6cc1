"""The search for design points: the points of the limit state that are locally nearest the origin.

One descent starts at the origin. Probes then look for failures that the tangent planes found so
far do not explain, and a new descent starts from each.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from itertools import chain
from typing import TypeAlias

import numpy as np
from scipy import linalg
from scipy.special import ndtr, ndtri

from surrel._common import Floats
from surrel._common.sampling import unit_vectors
from surrel.estimators._budgeted import Meter, Spent

_FARTHEST = 37.0  # the normal tail underflows beyond it
_LONGEST_STEP = 5.0
_SAME_POINT = 0.3  # a descent this near a known design point is bound for it
_PROBE_REACH = 2.5  # beyond the nearest design point
_PAST_THE_FOOT = 1.05  # of a plane's distance: just inside the region behind it
_BLIND_RADII = 4.0, 8.0  # of the probes, when there is no design point to go by
_FRUITLESS = 3  # descents that may find nothing new
_NEGLIGIBLE = math.log(1e4)  # a region this much less likely than the first is of no interest

Lead: TypeAlias = tuple[Floats, float]
"""A probe from which to descend, and its margin."""


class Outcome(Enum):
    CONVERGED = auto()
    CUT_SHORT = auto()
    """By the budget, or by the limit on iterations."""
    STALLED = auto()
    """At a kink, on a plateau or in noise."""


@dataclass(frozen=True, eq=False)
class DesignPoint:
    """A point, and the tangent plane beyond which ``direction @ u > distance``."""

    u: Floats
    margin: float
    gradient: Floats
    outcome: Outcome = Outcome.CUT_SHORT

    @property
    def slope(self) -> float:
        return float(linalg.norm(self.gradient))

    @property
    def direction(self) -> Floats:
        return -self.gradient / self.slope

    @property
    def distance(self) -> float:
        return float(self.direction @ self.u + self.margin / self.slope)

    @property
    def foot(self) -> Floats:
        """The plane's nearest point to the origin: `u`, once the search has converged."""
        return self.distance * self.direction

    @property
    def converged(self) -> bool:
        return self.outcome is Outcome.CONVERGED

    def explains(self, crossing: Floats, probe: Floats, margin: float) -> bool:
        """Whether the plane lies about where a probe's ray crosses, or foretells its failure."""
        foretold = self.margin + self.gradient @ (probe - self.u)
        return bool(
            self.direction @ crossing >= 0.85 * self.distance or 1.2 * foretold < margin < 0
        )


@dataclass(eq=False)
class Search:
    """Finds design points, nearest first, with the runs that `meter` allows.

    If the origin fails, the search is for the safe regions: `margin` and the planes are then those
    of the margin's negative, and `sign` is -1.
    """

    meter: Meter
    dim: int
    step: float = 1e-3
    max_iterations: int = 100
    points: list[DesignPoint] = field(default_factory=list)
    sign: float = 1.0
    spent: bool = False
    """Whether the budget ended the search."""
    shallow: bool = False
    """Whether the region behind a design point is much less than a half-space."""
    clear_radius: float = 0.0
    """How far along every axis the probes met no limit state."""
    cliffs: int = 0
    """How many probes failed where the margin has no slope."""
    _origin: float = math.nan
    _crossed: bool = False
    _latest: DesignPoint | None = None

    def margin(self, u: Floats) -> Floats:
        margins = self.sign * self.meter(u)
        self._crossed |= bool(np.any(margins <= 0))
        return margins

    def run(self, most: int | None, scatter: Floats | None = None) -> None:
        """Fill `points` with at most `most` design points.

        `scatter` holds standard normal points, from which further probes are made.
        """
        try:
            origin = float(self.meter(np.zeros((1, self.dim)))[0])
            self.sign, self._origin = -1.0 if origin < 0 else 1.0, abs(origin)
            self._keep(self._descend(np.zeros(self.dim), self._origin))
            self._probe(most or math.inf, scatter)
        except Spent:
            self.spent = True
            self._keep(self._latest)
        self.points = self._best()[:most]
        try:
            self.points = [p for k, p in enumerate(self.points) if not (k and self._is_saddle(k))]
            self.shallow = self._ends_soon()
        except Spent:
            self.spent = True

    def trace(self, probe: Floats, margin: float) -> None:
        """Add to `points` the plane to which one failing probe leads, if its slope is of use."""
        if (first := self._linearise(*self._approach(probe, margin))) is None:
            return
        # Among many inputs a probe is far from its plane's foot, so try that at once.
        u = _PAST_THE_FOOT * first.foot
        if 0 < first.distance < _FARTHEST and (found := float(self.margin(u[None])[0])) < 0:
            self.points.append(first)  # it stands if the budget ends the descent
            point = self._descend(u, found)
            if point is not None and point.converged:
                self.points[-1] = point if point.distance > 0 else first
        elif (point := self._descend(first.u, first.margin)) is not None and point.converged:
            self._keep(point)

    def _descend(self, u: Floats, margin: float) -> DesignPoint | None:
        """Minimise ``|u|²`` on the limit state, by sequential quadratic programming.

        The first step is that of Hasofer, Lind, Rackwitz and Fiessler. Later ones learn the
        curvature, without which they zigzag or diverge on a curved limit state.
        """
        hessian, tolerance = np.eye(self.dim), max(self.step, 1e-3)
        point = self._latest = self._linearise(u, margin)
        for iteration in range(self.max_iterations + 1):
            if point is None:
                return None
            if linalg.norm(point.u - point.foot) < tolerance:
                return replace(point, outcome=Outcome.CONVERGED)
            if iteration == self.max_iterations:
                break
            move, multiplier = _quadratic_step(point, hessian)
            if (reached := self._line_search(point, move, multiplier)) is None:
                return replace(point, outcome=Outcome.STALLED)
            if any(
                p.converged and linalg.norm(p.u - reached[0]) < _SAME_POINT for p in self.points
            ):
                return None
            if (new := self._linearise(*reached)) is None:
                return replace(point, outcome=Outcome.STALLED)
            moved = new.u - point.u
            turned = multiplier * (new.gradient - point.gradient) / point.slope
            hessian = _damped_bfgs(hessian, moved, moved + turned)
            point = self._latest = new
        return point

    def _linearise(self, u: Floats, margin: float) -> DesignPoint | None:
        gradient = (self.margin(u + self.step * np.eye(self.dim)) - margin) / self.step
        return DesignPoint(u, margin, gradient) if gradient.any() else None

    def _line_search(
        self, point: DesignPoint, move: Floats, multiplier: float
    ) -> tuple[Floats, float] | None:
        """Shorten `move` until it lowers a penalty function (Zhang and Der Kiureghian, 1995)."""
        penalty = 2 * max(abs(multiplier), float(linalg.norm(point.u)), 1e-3) / point.slope
        length = float(linalg.norm(move))
        # A gradient is only as fine as its step, so it cannot be asked to justify a tiny move.
        trusted = length < 10 * self.step
        move = move * min(1.0, _LONGEST_STEP / length)
        for _ in range(8):
            u = point.u + move
            if linalg.norm(u) > _FARTHEST:
                return None
            margin = float(self.margin(u[None])[0])
            gain = (point.u @ point.u - u @ u) / 2 + penalty * (abs(point.margin) - abs(margin))
            if trusted or gain > 0:
                return u, margin
            move = move / 2
        return None

    def _probe(self, most: float, scatter: Floats | None) -> None:
        """Descend again from each probe that the planes found so far do not explain."""
        leads = chain(self._along_axes(), self._behind(), self._scattered(scatter))
        fruitless = 0
        while fruitless < _FRUITLESS and sum(p.converged for p in self.points) < most:
            if (lead := next(leads, None)) is None:
                return
            u, margin = self._approach(*lead)
            if margin < 0 and any(p.direction @ u > p.distance for p in self.points):
                continue
            point = self._follow(u, margin)
            self._keep(point)
            fruitless += point is None or not point.converged

    def _along_axes(self) -> Iterator[Lead]:
        nearest = min(self.points, key=lambda point: point.distance, default=None)
        directions = _probe_directions(self.dim, nearest)
        for radius in [nearest.distance + _PROBE_REACH] if nearest else _BLIND_RADII:
            probes = radius * directions
            margins = self.margin(probes)
            if np.any(margins < 0):
                break
            self.clear_radius = radius
        yield from self._unexplained(probes, margins, reach=2)

    def _behind(self) -> Iterator[Lead]:
        """Probes on the side away from all known planes, where another mode's slope shows."""
        known = 0
        while known < len(points := [p for p in self.points if p.converged]):
            known, away = len(points), -np.sum([p.direction for p in points], axis=0)
            if linalg.norm(away) < 0.5:
                return
            probe = away * (points[0].distance + _PROBE_REACH) / linalg.norm(away)
            margin = float(self.margin(probe[None])[0])
            rise = min(p.gradient @ probe for p in points)
            if margin - self._origin < rise / 3:
                yield probe, margin

    def _scattered(self, scatter: Floats | None) -> Iterator[Lead]:
        if scatter is not None:
            # So wide that a half-space as near as the first holds about a tenth of the probes.
            probes = scatter * min((p.distance / 1.3 for p in self.points), default=2.5)
            yield from self._unexplained(probes, self.margin(probes), reach=1)

    def _unexplained(self, probes: Floats, margins: Floats, reach: float) -> Iterator[Lead]:
        """Probes whose rays seem to cross the limit state short of the planes, nearest first."""
        # The chord from the origin tells where a falling margin will reach zero.
        fall = np.maximum(self._origin - margins, 1e-300)
        share = np.minimum(self._origin, 2 * reach * fall) / fall
        crossings = share[:, None] * probes
        for k in np.argsort(linalg.norm(crossings, axis=1), kind="stable"):
            explained = any(p.explains(crossings[k], probes[k], margins[k]) for p in self.points)
            if margins[k] < self._origin and share[k] < reach and not explained:
                yield probes[k], float(margins[k])

    def _approach(self, probe: Floats, margin: float) -> Lead:
        """Bring a failing probe in to the limit state, where slopes are surest, by bisection."""
        safe = np.zeros(self.dim)
        for _ in range(7 if margin < 0 else 0):
            middle = (safe + probe) / 2
            if (found := float(self.margin(middle[None])[0])) < 0:
                probe, margin = middle, found
            else:
                safe = middle
        return probe, margin

    def _follow(self, u: Floats, margin: float) -> DesignPoint | None:
        point = self._descend(u, margin)
        if margin < 0 and self._latest is None:  # no slope, so the ray is all there is to go by
            self.cliffs += 1
            return DesignPoint(u, 0.0, -u, Outcome.STALLED)
        return point

    def _keep(self, point: DesignPoint | None) -> None:
        self._latest = None
        if point is None or (point.outcome is Outcome.STALLED and not self._crossed):
            return
        if -1e-9 < point.distance < _FARTHEST:  # else it is on the far side of a region
            self.points.append(point)

    def _best(self) -> list[DesignPoint]:
        """The points that matter. Of unconverged ones, only those that add something."""
        ordered = sorted(self.points, key=lambda p: p.distance + 0.01 * (not p.converged))
        best: list[DesignPoint] = []
        for point in ordered:
            remote = (point.distance**2 - ordered[0].distance ** 2) / 2 > _NEGLIGIBLE
            if not remote and not _covered(point, best):
                best.append(point)
        return best

    def _ends_soon(self) -> bool:
        """Whether the margin is back above zero with a tenth of a half-space still to come."""
        deep = [-ndtri(ndtr(-p.distance) / 10) * p.direction for p in self.points if p.converged]
        return bool(np.any(self.margin(np.reshape(deep, (-1, self.dim))) > 0))

    def _is_saddle(self, k: int) -> bool:
        """Whether the limit state comes nearer still on the way to a nearer design point."""
        point = self.points[k]
        towards = max((p.direction for p in self.points[:k]), key=lambda a: a @ point.direction)
        turned = point.direction + 0.2 * towards
        if towards @ point.direction < -0.9:
            return False
        return bool(self.margin(point.distance * turned[None] / linalg.norm(turned))[0] < 0)


def _probe_directions(dim: int, nearest: DesignPoint | None) -> Floats:
    """Both ways along the axes, and along lines that the axes may miss."""
    if nearest is None:  # a product of inputs is flat along every axis
        others = unit_vectors(dim + 4, dim, np.random.default_rng(0))
    elif dim <= 10:
        others = np.vstack([nearest.direction, linalg.null_space(nearest.direction[None]).T])
    else:
        others = nearest.direction[None]
    directions = np.vstack([np.eye(dim), -np.eye(dim), others, -others])
    if nearest is not None:
        directions = directions[directions @ nearest.direction < 0.9]
    return np.unique(directions.round(6) + 0.0, axis=0)


def _covered(point: DesignPoint, nearer: Sequence[DesignPoint]) -> bool:
    slack = 0.999 if point.converged else 0.85
    return any(p.direction @ point.foot >= slack * p.distance for p in nearer)


def _quadratic_step(point: DesignPoint, hessian: Floats) -> tuple[Floats, float]:
    """The move to the tangent plane that minimises the Lagrangian, and its multiplier."""
    normal = -point.direction
    inward, across = np.linalg.solve(hessian, np.column_stack([point.u, normal])).T
    multiplier = float((point.margin / point.slope - normal @ inward) / (normal @ across))
    return -inward - multiplier * across, multiplier


def _damped_bfgs(hessian: Floats, moved: Floats, change: Floats) -> Floats:
    """Update the Hessian, damped so that it stays positive definite (Powell, 1978)."""
    expected = hessian @ moved
    curvature = moved @ expected
    if moved @ change < 0.2 * curvature:
        share = 0.8 * curvature / (curvature - moved @ change)
        change = share * change + (1 - share) * expected
    updated = hessian + np.outer(change, change) / (moved @ change)
    updated -= np.outer(expected, expected) / curvature
    # A kink looks like endless curvature.
    return np.asarray(updated) if np.abs(updated).max() < 1e6 else np.eye(len(moved))
