"""The ways in which a system can fail: one *part* for each limit and each entry of its output."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from surrel._common import Floats, Ints
from surrel._problem.outputs import Shapes, width


class Limit(NamedTuple):
    output: str
    value: Any
    """A number, or an array with one for each entry."""
    sign: int
    """+1 if the output fails above the value, -1 if below."""

    def output_at(self, margins: ArrayLike) -> Floats:
        return np.asarray(self.value - self.sign * np.asarray(margins, dtype=np.float64))


@dataclass(frozen=True, eq=False)
class Parts:
    """Each array has an element for each part. Those of one output stand together."""

    output: Ints
    column: Ints
    """In the table of outputs."""
    limit: Floats
    sign: Floats
    unit: Floats
    """Outputs and entries come in different units, so each is measured against its limit."""
    cut_sets: Sequence[Sequence[int]]

    @classmethod
    def of(
        cls, limits: Sequence[Sequence[Limit]], shapes: Shapes, cut_sets: Sequence[Sequence[int]]
    ) -> "Parts":
        """From each output's limits and shape."""
        rows, start = [], 0
        is_sole = len(limits) == len(limits[0]) == 1 and not np.ndim(limits[0][0].value)
        for output, (own, shape) in enumerate(zip(limits, shapes, strict=True)):
            column = start + np.arange(width(shape))
            size = np.max(np.broadcast_arrays(*(np.abs(limit.value) for limit in own)), axis=0)
            unit = 1.0 if is_sole else np.where(size, size, 1.0)
            rows += [np.broadcast_arrays(output, column, m.value, m.sign, unit) for m in own]
            start += width(shape)
        output_of, column, limit, sign, unit = map(np.concatenate, zip(*rows, strict=True))
        return cls(output_of, column, limit.astype(float), sign.astype(float), unit, cut_sets)

    def __len__(self) -> int:
        return len(self.output)

    def __getitem__(self, kept: Ints) -> "Parts":
        """Some of the parts, in rising order, with at least one of each output."""
        numbers = self.limit[kept], self.sign[kept], self.unit[kept]
        return Parts(self.output[kept], self.column[kept], *numbers, self.cut_sets)

    @property
    def is_series(self) -> bool:
        return all(len(cut) == 1 for cut in self.cut_sets)

    def margins(self, values: Floats) -> Floats:
        """Each part's, in its output's units."""
        margins = self.limit - (values if len(self) == values.shape[1] else values[:, self.column])
        margins *= self.sign
        return margins

    def by_output(self, margins: Floats) -> Floats:
        """From a column for each part to one for each output."""
        starts = np.flatnonzero(np.diff(self.output, prepend=-1))
        return np.minimum.reduceat(margins, starts, axis=1)

    def join(self, margins: Floats) -> Floats:
        """From a column for each part to the system's margin."""
        if self.is_series:
            return np.asarray(margins.min(axis=1))
        outputs = self.by_output(margins)
        return np.asarray(np.min([outputs[:, cut].max(axis=1) for cut in self.cut_sets], axis=0))

    def deciding(self, margins: Floats) -> Ints:
        """In each row, the part whose margin is the system's."""
        if self.is_series:
            return np.asarray(margins.argmin(axis=1))
        return np.asarray(np.argmax(margins == self.join(margins)[:, None], axis=1))
