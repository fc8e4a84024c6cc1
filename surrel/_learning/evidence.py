"""The runs, as the learner sees them."""

from collections.abc import Sequence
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
    """Why a run was made. Journals hold these words."""

    GIVEN = "given"
    GIVEN_PROBE = "given probe"
    """A probe of an earlier study. It still rules out what it did."""
    DESIGN = "design"
    LEARN = "learn"
    PROBE = "probe"
    TRACE = "trace"
    CHECK = "check"
    CONFIRM = "confirm"
    VALIDATION = "witness"


PROBES = (Purpose.PROBE, Purpose.GIVEN_PROBE)
GIVEN = (Purpose.GIVEN, Purpose.GIVEN_PROBE)
_FAR = (Purpose.DESIGN, *PROBES, Purpose.TRACE)


class Point(NamedTuple):
    u: Floats
    purpose: Purpose
    cheap: int | None = None
    """Which cheap model is to make the run, if not the problem's own."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """The N finished runs, in the order in which they finished. It only ever grows.

    `margins` are the system's, ``(N,)``, and `by_component` has a column for each of the
    `components`. A crashed run has NaN.
    """

    u: Floats
    margins: Floats
    by_component: Floats
    purposes: tuple[Purpose, ...]
    components: Components
    inputs: Inputs
    varying: Offsets | None = None
    """Of limits that vary, if the surrogate is to learn the outputs without them."""
    typical: Floats | None = None
    offsets: Floats | None = None
    """`by_component` is then the sum of these two."""
    cheap: tuple["Evidence", ...] = ()
    """The runs of each cheap model. Only what says so counts them."""
    levels: Ints = field(default_factory=lambda: np.empty(0, int))
    """With cheap models, which made each run, in order; one past the last for a fine run."""
    costs: Floats | None = None
    """Of each run's design, if an optimum's cost is one of the outputs."""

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
    def is_near(self) -> Bools:
        """Which runs were meant to lie near the limit state, as far as is known."""
        return np.array([purpose not in _FAR for purpose in self.purposes], bool)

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
        if self.varying is None or (typical := self.typical) is None:
            return self
        own, margins = self.subspace, self.components.system_margin(typical)
        rows = own.project(self.u), margins, typical, self.purposes
        return Evidence(*rows, self.components, own.inputs, offsets=self.offsets)

    @property
    def informative_from(self) -> int | None:
        """The first number of runs with enough outputs and something to tell runs apart by."""
        varies = np.cumsum((self.by_component != self.by_component[:1]).any(axis=1)) > 0
        enough = np.flatnonzero(varies & (np.cumsum(~self.crashed) >= FEWEST_RUNS))
        return int(enough[0]) + 1 if len(enough) else None

    @property
    def unrounded(self) -> "Evidence":
        """With each limit where a smooth output would reach it."""
        levels = thresholds(self.by_component) * (
            self.components.source < 0
        )  # else it averages out
        if not levels.any() or on_a_grid(self.inputs.to_physical(self.u)):
            return self
        return self.shifted(levels)

    def first(self, size: int) -> "Evidence":
        return self._only(slice(size), self.purposes[:size])

    def until(self, total: int) -> "Evidence":
        """The first runs, cheap ones among them."""
        if not self.cheap:
            return self.first(total)
        *counts, size = np.bincount(self.levels[:total], minlength=len(self.cheap) + 1).tolist()
        cheap = tuple(runs.first(count) for runs, count in zip(self.cheap, counts, strict=True))
        return replace(self.first(size), cheap=cheap, levels=self.levels[:total])

    def shifted(self, levels: Floats | float) -> "Evidence":
        """With the components' limits moved to these margins."""
        old = self.components
        components = replace(old, limit=old.limit - old.sign * levels)
        return self._with(components, self.by_component - levels)

    def of_components(self, rows: Ints, cut_sets: Sequence[Sequence[int]]) -> "Evidence":
        """As if only these components could fail."""
        components = replace(self.components[rows], cut_sets=cut_sets)
        typical, offsets = (None if t is None else t[:, rows] for t in (self.typical, self.offsets))
        varying = self.varying and self.varying[rows]
        own = self._with(components, self.by_component[:, rows])
        return replace(own, varying=varying, typical=typical, offsets=offsets)

    def _with(self, components: Components, by_component: Floats) -> "Evidence":
        margins = components.system_margin(by_component)
        return replace(self, margins=margins, by_component=by_component, components=components)

    def _only(self, kept: Bools | slice, purposes: tuple[Purpose, ...]) -> "Evidence":
        rows = self.u[kept], self.margins[kept], self.by_component[kept], purposes
        typical, offsets = (None if t is None else t[kept] for t in (self.typical, self.offsets))
        return Evidence(*rows, self.components, self.inputs, self.varying, typical, offsets)
