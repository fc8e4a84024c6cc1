"""The runs, as the learner sees them."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from itertools import compress
from typing import NamedTuple

import numpy as np

from surrel._common import Bools, Floats, Ints
from surrel._learning.initial_design import design_size
from surrel._learning.rounding import on_a_grid, thresholds
from surrel._problem.failure.components import Components
from surrel._problem.failure.offsets import Offsets
from surrel._problem.inputs import Inputs
from surrel._problem.subspace import Subspace

FEWEST_RUNS = 3  # to fit a level and a slope, and see an error


class Purpose(StrEnum):
    """Why a run was made."""

    GIVEN = "given"
    GIVEN_PROBE = "given probe"
    """A probe of an earlier study. It still rules out what it did."""
    DESIGN = "design"
    LEARN = "learn"
    PROBE = "probe"
    TRACE = "trace"
    CHECK = "check"
    CONFIRM = "confirm"
    WITNESS = "witness"


PROBES = (Purpose.PROBE, Purpose.GIVEN_PROBE)
GIVEN = (Purpose.GIVEN, Purpose.GIVEN_PROBE)


class Point(NamedTuple):
    u: Floats
    purpose: Purpose
    cheap: int | None = None
    """Which cheap model is to make the run, if not the problem's own."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """The finished runs, in the order in which they finished. It only ever grows.

    `margins` are the system's, and `parts` has a column for each part of the `system`. A crashed
    run has NaN.
    """

    u: Floats
    margins: Floats
    parts: Floats
    purposes: tuple[Purpose, ...]
    system: Components
    inputs: Inputs
    varying: Offsets | None = None
    """Of limits that vary, if the surrogate is to learn the outputs without them."""
    typical: Floats | None = None
    offsets: Floats | None = None
    """The `parts` are then the sum of these two."""
    cheap: tuple["Evidence", ...] = ()
    """The runs of each cheap model. Only what says so counts them."""
    levels: Ints = field(default_factory=lambda: np.empty(0, int))
    """With cheap models, which made each run, in order; one past the last for a fine run."""

    def __len__(self) -> int:
        return len(self.margins)

    @property
    def total(self) -> int:
        """With the cheap runs."""
        return len(self) + sum(map(len, self.cheap))

    @property
    def crashed(self) -> Bools:
        return np.isnan(self.margins)

    @property
    def completed(self) -> "Evidence":
        """Without the crashed runs."""
        return self._only(~self.crashed, tuple(compress(self.purposes, ~self.crashed)))

    @property
    def design_size(self) -> int:
        return design_size(self.subspace.inputs.effective_dim)

    @property
    def subspace(self) -> Subspace:
        """In which runs differ, as the surrogate sees them."""
        return self.varying.subspace if self.varying else Subspace(self.inputs)

    @property
    def of_model(self) -> "Evidence":
        """In the model's own inputs, and against the typical limits."""
        if self.varying is None or (parts := self.typical) is None:
            return self
        system, own = self.system, self.subspace
        margins = parts[:, 0] if len(system) == 1 else system.join(parts / system.unit)
        rows = own.project(self.u), margins, parts, self.purposes
        return Evidence(*rows, system, own.inputs, offsets=self.offsets)

    @property
    def informative_from(self) -> int | None:
        """The first number of runs with enough outputs and something to tell runs apart by."""
        varies = np.cumsum((self.parts != self.parts[:1]).any(axis=1)) > 0
        enough = np.flatnonzero(varies & (np.cumsum(~self.crashed) >= FEWEST_RUNS))
        return int(enough[0]) + 1 if len(enough) else None

    @property
    def unrounded(self) -> "Evidence":
        """With each limit where a smooth output would pass it."""
        levels = thresholds(self.parts) * (self.system.source < 0)  # else it averages out
        if not levels.any() or on_a_grid(self.inputs.to_physical(self.u)):
            return self
        system = replace(self.system, limit=self.system.limit - self.system.sign * levels)
        parts = self.parts - levels
        margins = parts[:, 0] if len(system) == 1 else system.join(parts / system.unit)
        return replace(self, margins=margins, parts=parts, system=system)

    def first(self, size: int) -> "Evidence":
        return self._only(slice(size), self.purposes[:size])

    def until(self, total: int) -> "Evidence":
        """The first runs, cheap ones among them."""
        if not self.cheap:
            return self.first(total)
        *counts, size = np.bincount(self.levels[:total], minlength=len(self.cheap) + 1).tolist()
        cheap = tuple(runs.first(count) for runs, count in zip(self.cheap, counts, strict=True))
        return replace(self.first(size), cheap=cheap, levels=self.levels[:total])

    def shifted(self, level: float) -> "Evidence":
        """With the sole limit moved to the margin `level`."""
        system = replace(self.system, limit=self.system.limit - self.system.sign * level)
        return replace(self, margins=self.margins - level, parts=self.parts - level, system=system)

    def _only(self, kept: Bools | slice, purposes: tuple[Purpose, ...]) -> "Evidence":
        rows = self.u[kept], self.margins[kept], self.parts[kept]
        typical, offsets = (None if t is None else t[kept] for t in (self.typical, self.offsets))
        return Evidence(*rows, purposes, self.system, self.inputs, self.varying, typical, offsets)
