"""Line sampling."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.special import ndtr, ndtri

from surrel._common import ArgumentError, Floats
from surrel._common.sampling import unit_vectors
from surrel.estimators._base import Estimate, check_length, standard_vector
from surrel.estimators._budgeted import Meter
from surrel.estimators._geometric.design_points import Search
from surrel.estimators._geometric.engine import Scanner, Scanning
from surrel.estimators._geometric.lines import Lines, Scan, shifted_sobol

_SEARCH_SHARE, _PILOT_SHARE = 0.35, 0.04  # of the budget, at most
_SEARCH_STEP = 0.05  # a rough direction will do, and a long step rides over noise
_RUNS_PER_DIRECTION = 200
_WIDE_SHARE = 0.25


@dataclass(frozen=True, kw_only=True)
class LineSampling(Scanning):
    """Line sampling (Koutsourelakis et al., 2004): the mean probability along parallel lines.

    The lines point at a design point, and the probability along each is exact once its crossings
    of the limit state are known. On a nearly flat limit state all lines agree, so the method is
    very precise, even with hundreds of inputs. The default budget is 10,000 runs, search included.

    Every crossing counts, not only the first as in Morio and Balesdent (2016). Each design point
    has its own lines, which cover the part of the space that faces it. So a poor direction costs
    precision, but brings no bias. A rare region that no direction points at is seldom met, though,
    and the interval omits it until it is.

    The result's ``details`` hold the ``"directions"``, the number of ``"lines"`` and the final
    ``"step"``.

    Parameters
    ----------
    direction : array_like, optional
        A vector in standard normal space, or one a row. By default they come from the search of
        `FORM`; where that does not converge, trial lines improve them. Your own skip the search, so
        they must point at every region.
    step : float
        As for `DirectionalSampling`.
    """

    direction: ArrayLike | None = None
    step: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.direction is None:
            return
        given = np.asarray(self.direction, dtype=object)
        rows = tuple(standard_vector("direction", row) for row in np.atleast_2d(given))
        if not all(map(any, rows)):
            raise ArgumentError(
                "direction is all zeros. Give a vector that points at the failures."
            )
        object.__setattr__(self, "direction", rows)

    def check(self, dim: int) -> None:
        """Refuse a direction of the wrong length."""
        super().check(dim)
        if self.direction is not None:
            check_length("direction", np.asarray(self.direction)[0], dim)

    def _sample(self, meter: Meter, dim: int, rng: np.random.Generator) -> Estimate:
        if self.direction is None:
            groups, settled = _search(meter, dim, rng)
        else:
            rows = np.array(self.direction, dtype=float)
            groups, settled = _Groups.along(rows, np.ones(len(rows)), rng), True
        scanner = Scanner(meter, dim, stats.norm(), self.step, rng)
        trial = scanner.pilot(groups.lines, _PILOT_SHARE if settled else 2 * _PILOT_SHARE)
        for _ in range(0 if settled or not trial.probability else 3):
            turned = groups.turned_to(trial, scanner)
            retrial = scanner.pilot(turned.lines, 2 * _PILOT_SHARE)
            if retrial.worth > trial.worth:
                groups, trial = turned, retrial
        found = scanner.replicate(groups.lines)
        return replace(found, details={**found.details, "directions": groups.directions})


@dataclass(frozen=True, eq=False)
class _Groups:
    """Lines along several directions. A point belongs to the one along which it lies farthest."""

    directions: Floats
    shares: Floats
    rng: np.random.Generator

    @classmethod
    def along(cls, vectors: Floats, masses: Floats, rng: np.random.Generator) -> Self:
        directions = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
        distinct = ~np.any(np.tril(directions @ directions.T, -1) > 0.99, axis=1)
        # The masses are rough, so half of the lines are shared out evenly.
        shares = masses[distinct] / masses[distinct].sum() + 1 / distinct.sum()
        return cls(directions[distinct], shares / 2, rng)

    def turned_to(self, scan: Scan, scanner: Scanner) -> Self:
        """Point each group that met failures at their mean."""
        masses, family = scan.masses, scan.lines.family[scan.line]
        totals = np.bincount(family, masses, len(self.shares)).astype(float)
        vectors = self.directions.copy()
        for k in np.flatnonzero(totals):
            vectors[k] = scanner.failing_points(scan, masses * (family == k), 500).mean(axis=0)
        return self.along(vectors, totals, self.rng)

    def lines(self, count: int, size: int) -> Lines:
        dim = self.directions.shape[1]
        cube = shifted_sobol(count, size, dim, self.rng)
        # Some feet are spread widely, for a limit state that bends toward the origin far out.
        kinds = np.outer(self.shares, [1 - _WIDE_SHARE, _WIDE_SHARE]).cumsum()
        family, wide = np.divmod(np.searchsorted(kinds[:-1], cube[:, 0]), 2)
        scale = 1 + 1.5 / math.sqrt(max(dim - 1, 1))
        across = ndtri(cube[:, 1:]) * np.where(wide, scale, 1.0)[:, None]
        log_ratio = np.sum(across**2, axis=1) * (1 - scale**-2) / 2 - (dim - 1) * math.log(scale)
        density = self.shares[family] * (1 + _WIDE_SHARE * np.expm1(log_ratio))

        direction = self.directions[family]
        foot = _across(direction, across)
        own = family[:, None] == np.arange(len(self.shares))
        # A line starts where it has made up the lead that its foot gives every other direction.
        gaps = np.where(own, 1.0, 1 - direction @ self.directions.T)
        start = np.where(own, -np.inf, foot @ self.directions.T / gaps).max(axis=1)
        return Lines(direction, foot, start, 1 / density, family)


def _search(meter: Meter, dim: int, rng: np.random.Generator) -> tuple[_Groups, bool]:
    """Groups that point at the design points, and whether those can be relied on."""
    most = max(1, meter.left // _RUNS_PER_DIRECTION)
    search = Search(Meter(meter, int(_SEARCH_SHARE * meter.left)), dim, _SEARCH_STEP, 20)
    search.run(most, rng.standard_normal((min(meter.left // 50, 200), dim)))
    if not search.points:
        return _Groups.along(unit_vectors(1, dim, rng), np.ones(1), rng), False
    directions = np.array([point.direction for point in search.points])
    masses = ndtr([-point.distance for point in search.points])
    return _Groups.along(directions, masses, rng), all(p.converged for p in search.points)


def _across(directions: Floats, coordinates: Floats) -> Floats:
    """The point with these ``d - 1`` coordinates in the plane across each direction.

    A reflection that takes the first axis to the direction takes the others to that plane.
    """
    mirror = directions.copy()
    mirror[:, 0] += np.copysign(1.0, mirror[:, 0])
    depth = np.sum(mirror[:, 1:] * coordinates, axis=1, keepdims=True) / np.abs(mirror[:, :1])
    return np.asarray(np.pad(coordinates, [(0, 0), (1, 0)]) - depth * mirror)
