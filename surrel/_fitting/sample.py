"""Measured values, from an array or a file, each with the place to look for it."""

import contextlib
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np

from surrel._common import ArgumentError, Floats, checks
from surrel._tables.column import read_column


@dataclass(frozen=True, eq=False)
class Sample:
    values: Floats
    name: str = "values"
    file: str | None = None
    lines: tuple[int, ...] = ()
    warnings: tuple[str, ...] = ()

    def place(self, k: int) -> str:
        return f"{self.file}, row {self.lines[k]}" if self.file else _row(k)

    def refuse(self, is_wrong: Callable[[Floats], Any], why: str) -> None:
        if len(wrong := np.flatnonzero(is_wrong(self.values))):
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
        return Sample(numbers(data))
    if not hasattr(data, "keys"):
        raise ArgumentError("column is for a file, a dict or a data frame, but data is none.")
    checks.choice("column", column, list(data.keys()))
    return Sample(numbers(data[column]), column)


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
        column = read_column(path, name)
    except ArgumentError as error:
        raise ArgumentError(str(error).replace("--column", "column")) from None
    warnings = []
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
    return Sample(np.array(column.values), column.heading, path.name, column.lines, tuple(warnings))
