"""Measured values, from an array or a file, each with the place to look for it."""

import contextlib
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from surrel._common import ArgumentError, Bools, Floats, checks
from surrel._tables.column import read_column

_ROUNDING = 1e-12  # of the largest value


def midpoints(low: Floats, high: Floats) -> Floats:
    """Where one bound is infinite, the other."""
    ends = np.where(np.isinf(low), high, low), np.where(np.isinf(high), low, high)
    return np.asarray(np.mean(ends, axis=0))


@dataclass(frozen=True, eq=False)
class Sample:
    """Each value lies between its `low` and its `high`, which are equal unless it is censored."""

    low: Floats
    high: Floats
    name: str = "values"
    file: str | None = None
    lines: tuple[int, ...] = ()
    warnings: tuple[str, ...] = ()
    beside: Mapping[str, list[str]] = field(default_factory=dict)
    """The text of the other columns, by heading."""
    has_rows: bool = True

    @cached_property
    def values(self) -> Floats:
        return midpoints(self.low, self.high)

    @property
    def is_exact(self) -> Bools:
        return np.asarray(self.low == self.high)

    @property
    def is_bounded(self) -> Bools:
        return np.asarray(np.isfinite(self.high - self.low))

    @property
    def has_scatter(self) -> bool:
        """Whether no one number lies within the bounds of all."""
        return bool(self.low.max() - self.high.min() > _ROUNDING * np.abs(self.values).max())

    @property
    def censoring(self) -> str:
        kinds = {
            "right": np.isinf(self.high),
            "left": np.isinf(self.low),
            "interval": self.is_bounded & ~self.is_exact,
        }
        return " and ".join(f"{k.sum():,} {kind}-censored" for kind, k in kinds.items() if k.any())

    def without(self, k: int) -> "Sample":
        return Sample(np.delete(self.low, k), np.delete(self.high, k), has_rows=False)

    def place(self, k: int) -> str:
        if self.file:
            return f"{self.file}, row {self.lines[k]}"
        return _row(k) if self.has_rows else "In the data"

    def refuse(self, is_wrong: Bools, why: str) -> None:
        if len(wrong := np.flatnonzero(is_wrong)):
            raise ArgumentError(f"{self.place(wrong[0])}: {self.values[wrong[0]]:g} {why}")


def is_path(data: object) -> bool:
    return isinstance(data, str | os.PathLike)


def existing(data: Any) -> Path:
    if not Path(data).is_file():
        raise ArgumentError(f"There is no file {data}.")
    return Path(data)


def sample(data: Any, column: str | None) -> Sample:
    if column is not None:
        checks.instance("column", column, str, "a heading")
    if is_path(data):
        return _from_file(existing(data), column)
    if column is None:
        return _from_scipy(data) if isinstance(data, stats.CensoredData) else _exact(data)
    if not hasattr(data, "keys"):
        raise ArgumentError("column is for a file, a dict or a data frame, but data is none.")
    checks.choice("column", column, list(data.keys()))
    found = _exact(data[column])
    others = {str(key): np.asarray(data[key], dtype=object) for key in set(data.keys()) - {column}}
    beside = {k: list(map(str, v)) for k, v in sorted(others.items()) if v.shape == found.low.shape}
    return replace(found, name=column, beside=beside)


def _exact(data: Any) -> Sample:
    values = numbers(data)
    return Sample(values, values)


def _from_scipy(data: Any) -> Sample:
    """SciPy keeps the four kinds apart, and has no public way to read them."""
    exact, left, right, between = data._uncensored, data._left, data._right, data._interval
    low = np.concatenate([exact, np.full(len(left), -np.inf), right, between[:, 0]])
    high = np.concatenate([exact, left, np.full(len(right), np.inf), between[:, 1]])
    if not np.isfinite(midpoints(low, high)).all():
        raise ArgumentError("The CensoredData has a value that is not finite. Leave it out.")
    return Sample(low, high, has_rows=False)


def numbers(data: Any) -> Floats:
    listed = np.ma.filled(data.astype(object), math.nan) if np.ma.isMaskedArray(data) else data
    given = np.asarray(listed, dtype=object)
    if given.ndim == 2 and given.shape[1] == 1:
        given = given[:, 0]
    if given.ndim != 1 or isinstance(data, Mapping):
        raise ArgumentError(
            "data must be one list of numbers, or the path of a table. Of several columns, choose "
            "one with column."
        )
    return np.array([_number(k, value) for k, value in enumerate(given)])


def _number(k: int, value: Any) -> float:
    if isinstance(value, Number) and not isinstance(value, bool):
        with contextlib.suppress(TypeError):
            if math.isfinite(number := float(value)):  # type: ignore[arg-type]
                return number
    raise ArgumentError(f"{_row(k)}: {value!r} is not a finite number. Mend it, or leave it out.")


def _row(k: int) -> str:
    return f"Row {k + 1} of the data (index {k})"


def _from_file(path: Path, name: str | None) -> Sample:
    try:
        column = read_column(path, name, bounds=True)
    except ArgumentError as error:
        raise ArgumentError(str(error).replace("--column", "column")) from None
    warnings = list(column.warnings)
    if blanks := column.blank_lines:
        listed = ", ".join(map(str, blanks[:12])) + ", ..." * (len(blanks) > 12)
        warnings.append(
            f"{path.name} has no value in row {listed}. If what is missing was extreme, the tail "
            "is too light."
        )
    if column.set_aside:
        warnings.append(
            f"Set aside in {path.name} as a summary of the other rows: "
            f"{', '.join(column.set_aside)}. If that is right, delete it."
        )
    values, sides = np.array(column.values), np.array(column.sides)
    bounds = np.where(sides == "<", -np.inf, values), np.where(sides == ">", np.inf, values)
    return Sample(*bounds, column.heading, path.name, column.lines, tuple(warnings), column.beside)
