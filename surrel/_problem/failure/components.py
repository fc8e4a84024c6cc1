"""The ways in which a system can fail: a *component* for each limit and entry of its output."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from surrel._common import Floats, Ints
from surrel._problem.failure.outputs import Shapes, width
from surrel._problem.failure.varying import Formula

_NO_VALUE = 1e6  # typical limits, by which one that has no finite value is passed


class Limit(NamedTuple):
    output: str
    value: Any
    """A number, or an array with one for each entry. It is the typical one, if the limit varies."""
    sign: int
    """+1 if the output fails above the value, -1 if below."""
    formula: Formula | None = None

    @property
    def varies(self) -> bool:
        return self.formula is not None and self.formula.varies

    def output_at(self, margins: ArrayLike) -> Floats:
        return np.asarray(self.value - self.sign * np.asarray(margins, dtype=np.float64))


@dataclass(frozen=True, eq=False)
class Components:
    """Each array has an element for each component. Those of one output stand together."""

    output: Ints
    column: Ints
    """In the table of outputs."""
    limit: Floats
    sign: Floats
    unit: Floats
    """Outputs and entries come in different units, so each is measured against its limit."""
    cut_sets: Sequence[Sequence[int]]
    formulas: tuple[Formula, ...]
    """Of the limits that vary."""
    source: Ints
    """Which of the formulas' values, laid side by side, is the limit; -1 if that is fixed."""

    @classmethod
    def of(
        cls, limits: Sequence[Sequence[Limit]], shapes: Shapes, cut_sets: Sequence[Sequence[int]]
    ) -> "Components":
        """From each output's limits and shape."""
        rows, start, formulas, sources = [], 0, [], 0
        is_sole = len(limits) == len(limits[0]) == 1 and not np.ndim(limits[0][0].value)
        for output, (own, shape) in enumerate(zip(limits, shapes, strict=True)):
            column = start + np.arange(width(shape))
            size = np.max(np.broadcast_arrays(*(np.abs(limit.value) for limit in own)), axis=0)
            unit = 1.0 if is_sole else np.where(size, size, 1.0)
            for m in own:
                source = np.array(-1)
                if m.formula and m.varies:
                    formulas.append(m.formula)
                    source = sources + np.arange(np.size(m.value))
                    sources += len(source)
                rows.append(np.broadcast_arrays(output, column, m.value, m.sign, unit, source))
            start += width(shape)
        output_of, column, limit, sign, unit, source = map(np.concatenate, zip(*rows, strict=True))
        numbers = limit.astype(float), sign.astype(float), unit
        return cls(output_of, column, *numbers, cut_sets, tuple(formulas), source)

    def __len__(self) -> int:
        return len(self.output)

    def __getitem__(self, kept: Ints) -> "Components":
        """Some of the components, in rising order, with at least one of each output."""
        numbers = self.limit[kept], self.sign[kept], self.unit[kept]
        varying = self.formulas, self.source[kept]
        return Components(self.output[kept], self.column[kept], *numbers, self.cut_sets, *varying)

    def in_series(self) -> "Components":
        return replace(self, cut_sets=[[output] for output in np.unique(self.output).tolist()])

    @property
    def is_series(self) -> bool:
        return all(len(cut) == 1 for cut in self.cut_sets)

    def margins(self, values: Floats, x: Floats) -> Floats:
        """Each component's, in its output's units, in runs at the physical points `x`."""
        margins = self.typical_margins(values)
        return margins + self.offsets(x) if self.formulas else margins

    def offsets(self, x: Floats) -> Floats:
        """By how much the limits at these physical points are more lenient than the typical."""
        values = np.hstack([formula.at(x) for formula in self.formulas])
        offsets = self.sign * (values[:, self.source] - self.limit)
        if not (finite := np.isfinite(offsets)).all():
            offsets = np.where(finite, offsets, -_NO_VALUE * (np.abs(self.limit) + 1))
        return np.asarray(offsets * (self.source >= 0))

    def typical_margins(self, values: Floats) -> Floats:
        margins = self.limit - (values if len(self) == values.shape[1] else values[:, self.column])
        margins *= self.sign
        return margins

    def by_output(self, margins: Floats) -> Floats:
        """From a column for each component to one for each output."""
        starts = np.flatnonzero(np.diff(self.output, prepend=-1))
        return np.minimum.reduceat(margins, starts, axis=1)

    def join(self, margins: Floats) -> Floats:
        """From a column for each component to the system's margin."""
        if self.is_series:
            return np.asarray(margins.min(axis=1))
        outputs = self.by_output(margins)
        return np.asarray(np.min([outputs[:, cut].max(axis=1) for cut in self.cut_sets], axis=0))

    def system_margin(self, margins: Floats) -> Floats:
        """From a column for each component, in its output's units. A sole one keeps those."""
        return margins[:, 0] if len(self) == 1 else self.join(margins / self.unit)

    def deciding(self, margins: Floats) -> Ints:
        """In each row, the component whose margin is the system's."""
        if self.is_series:
            return np.asarray(margins.argmin(axis=1))
        return np.asarray(np.argmax(margins == self.join(margins)[:, None], axis=1))


ONE_MARGIN = Components.of([[Limit("margin", 0.0, -1)]], ((),), [[0]])
"""The components of a system of which only the margin is known."""
