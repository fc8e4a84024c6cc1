"""What some runs gave, as one table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np

from surrel._common import Bools, Floats, ModelError

Shapes: TypeAlias = tuple[tuple[int, ...], ...]
"""Of each output in one run: ``()`` for a number, ``(m,)`` for an array."""

MOST_ENTRIES = 200_000  # with a budget's runs, a few copies of more would not fit in memory


@dataclass(frozen=True, eq=False)
class Outputs:
    """A row for each run, and a column for each entry of each output. A crash is a row of NaN.

    While every run has crashed, the outputs' `shapes` are only a guess.
    """

    values: Floats
    shapes: Shapes

    @classmethod
    def of(cls, columns: Sequence[Floats]) -> Self:
        """From an ``(n,)`` or ``(n, m)`` array for each output."""
        values = columns[0] if len(columns) == 1 else np.column_stack(columns)
        values = values[:, None] if values.ndim == 1 else values
        if not (finite := np.isfinite(values)).all():
            values = np.where(finite.all(axis=1, keepdims=True), values, np.nan)
        return cls(values, tuple(column.shape[1:] for column in columns))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        model = next((part for part in parts if not part.crashed.all()), parts[0])
        blocks = [
            part.values
            if part.shapes == model.shapes
            else np.full((len(part), model.values.shape[1]), np.nan)
            for part in parts
        ]
        return cls(np.concatenate(blocks), model.shapes)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(self.values[rows], self.shapes)

    @property
    def crashed(self) -> Bools:
        return np.isnan(self.values[:, 0])

    @property
    def columns(self) -> list[Floats]:
        """Invert `of`."""
        ends = np.cumsum([width(shape) for shape in self.shapes])
        blocks = np.split(self.values, ends[:-1], axis=1)
        return [b if shape else b[:, 0] for b, shape in zip(blocks, self.shapes, strict=True)]

    def checked_shapes(self, known: Shapes | None, names: Sequence[str]) -> Shapes | None:
        """The shapes, now that these runs are seen too. They may not change."""
        if self.shapes == known or self.crashed.all():
            return known
        for name, old, new in zip(names, known or self.shapes, self.shapes, strict=True):
            if old != new:
                raise ModelError(
                    f"The length of {name!r} changed from {width(old)} to {width(new)}. Each entry "
                    "must mean the same in every run: if the mesh or the time step adapts, "
                    "interpolate onto fixed points, or return the worst value alone."
                )
        return self.shapes


def width(shape: tuple[int, ...]) -> int:
    return shape[0] if shape else 1


def numbers(source: str, returned: Any, n: int | None) -> Floats:
    """One output of one run, or of `n`, as an ``(n,)`` or ``(n, m)`` array."""
    try:
        values = np.asarray(returned)
    except (TypeError, ValueError, RuntimeError):
        values = np.asarray(None)
    if values.dtype.kind not in "biuf":
        shown = f"{returned!r}"[:200]
        raise ModelError(f"{source} gave {shown}. It must give a real number for each run.")
    flat = values.squeeze().ndim <= 1
    if values.size == (n or 1) and flat:
        return values.astype(float).reshape(-1)
    if not values.size or not (flat if n is None else values.ndim == 2 and len(values) == n):
        wanted = "one number, or an array of shape (m,)"
        if n is not None:
            wanted = f"one number per run, shape ({n},), or an array per run, shape ({n}, m)"
        raise ModelError(f"{source} gave shape {values.shape}. It must give {wanted}.")
    if values.size > MOST_ENTRIES * (n or 1):
        raise ModelError(
            f"{source} gave {values.size // (n or 1):,} entries, and the limit is "
            f"{MOST_ENTRIES:,}. Leave out those that cannot fail, or give the worst of each group."
        )
    return values.astype(float).reshape(n or 1, -1)
