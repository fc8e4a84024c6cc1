"""Lines through standard normal space, and what was found along them."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self, TypeAlias

import numpy as np
from scipy import stats

from surrel._common import Floats, Ints
from surrel._common.sampling import effective_size
from surrel.estimators._budgeted import Spent


@dataclass(frozen=True, eq=False)
class Lines:
    """The points ``foot + t * direction`` for ``t`` above `start`, one line a row."""

    direction: Floats
    foot: Floats
    start: Floats
    weight: Floats
    """The density that the lines should follow, over the one from which they were drawn."""
    family: Ints
    """Lines of one family cover one part of the space."""

    @classmethod
    def rays(cls, direction: Floats, weight: Floats | float = 1.0) -> Self:
        zeros = np.zeros(len(direction))
        return cls(direction, zeros[:, None], zeros, zeros + weight, zeros.astype(np.intp))

    def at(self, line: Ints, t: Floats) -> Floats:
        return np.asarray(self.foot[line] + t[:, None] * self.direction[line])


Draw: TypeAlias = Callable[[int, int], Lines]
"""Gives ``count`` independent sets of ``size`` lines, one after another, for ``(count, size)``."""


@dataclass(frozen=True, eq=False)
class Scan:
    """Lines, and the stretches into which the limit state cuts them."""

    lines: Lines
    line: Ints
    low: Floats
    high: Floats
    mass: Floats
    failing_mass: Floats
    chance: Floats
    """That a grid point falls in the stretch: below 1 if it is thinner than the step."""
    hit: Floats
    """Whether one did."""

    @property
    def size(self) -> int:
        return len(self.lines.weight)

    @property
    def probabilities(self) -> Floats:
        """The probability of failure along each line."""
        return np.bincount(self.line, self.failing_mass, self.size).astype(float)

    @property
    def masses(self) -> Floats:
        """What each stretch adds to the estimate."""
        return self.lines.weight[self.line] * self.failing_mass / self.size

    @property
    def probability(self) -> float:
        return float(self.masses.sum())

    @property
    def worth(self) -> float:
        """The share of equally weighted lines that would be as precise."""
        terms = self.lines.weight * self.probabilities
        return effective_size(terms) / self.size if terms.any() else 0.0

    @property
    def overlooked(self) -> float:
        """The mass of the thin stretches that were probably stepped over.

        If the search of dips finds them all, the grid hits its fair share of those found. If it
        hits far more, it alone is finding them, and each stands for others (Horvitz and Thompson).
        """
        if np.sum(self.hit - self.chance) <= 2.5 * math.sqrt(self.chance @ (1 - self.chance)):
            return 0.0
        mass = self.mass * self.lines.weight[self.line]
        return max(float(mass @ (self.hit / self.chance - 1)) / self.size, 0.0)


def join(batches: Iterable[Scan]) -> Scan:
    """One scan of all the batches' lines. With no batch, the budget was too small."""
    if not (scans := list(batches)):
        raise Spent

    def columns(parts: Sequence[Any], skip: int = 0) -> list[Any]:
        names = [field.name for field in fields(parts[0])[skip:]]
        return [np.concatenate([getattr(part, name) for part in parts]) for name in names]

    offsets = np.cumsum([0] + [scan.size for scan in scans[:-1]])
    shifted = [replace(s, line=s.line + offset) for s, offset in zip(scans, offsets, strict=True)]
    return Scan(Lines(*columns([scan.lines for scan in scans])), *columns(shifted, skip=1))


def shifted_sobol(count: int, size: int, dim: int, rng: np.random.Generator) -> Floats:
    """`count` copies of `size` Sobol points, each shifted at random round the unit cube.

    A shift (Cranley and Patterson, 1976) keeps the first coordinate evenly spaced, which a
    scramble does not. Round a circle, even spacing is almost exact.
    """
    points = stats.qmc.Sobol(dim, scramble=False).random_base2((size - 1).bit_length())[:size]
    shifted = (points + rng.random((count, 1, dim))) % 1
    return np.asarray(shifted.reshape(-1, dim).clip(1e-12, 1 - 1e-12))
