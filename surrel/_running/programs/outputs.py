"""Reading a number, or an array, from what an external program wrote."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np

from surrel._common import ArgumentError, Floats, checks
from surrel._tables import arrays, results
from surrel._tables.listings import blocks, patterns
from surrel._tables.parsing.values import Empty, Values, whole, without_empty

STDOUT, STDERR = "stdout.txt", "stderr.txt"

_REDUCTIONS: dict[str, Callable[[Floats], Any]] = {
    "last": lambda values: values[-1, 0],
    "largest": np.max,
    "smallest": np.min,
    "largest magnitude": lambda values: np.abs(values).max(),
}
_STRESSES = 3, 4, 6  # components: in plane stress; in plane strain or about an axis; in space


class Matches(NamedTuple):
    """What an `Output` found in a run."""

    reader: "Output"
    values: int
    lines: list[tuple[int, str]]
    """Those that a pattern matched, with their numbers."""


@dataclass(frozen=True, kw_only=True)
class Output:
    """Where a `Program` leaves a number or an array. Give one of `pattern`, `json` and `column`.

    Numbers may be written as Fortran does: ``1.0D+03``, or ``1.0-103``. If a value that counts is
    empty, NaN, a row of stars or plainly cut short, the run has crashed: no other one stands in.

    Parameters
    ----------
    file : str
        Relative to the run's folder. By default, the program's standard output.
    pattern : str
        A regular expression with one group around the number. ``^`` and ``$`` match at each line.
    json : str
        Keys and list indices joined by dots, such as ``"cases.0.stress"``. With `take`, they may
        lead to a list, and ``*`` stands for every item.
    column : str, int, or a list of either
        The heading of a column in a CSV file or a padded table, or a place in rows of numbers,
        counted from 1. A word among the numbers has a place too. Several columns are read row by
        row.
    block : str, optional
        With a `column` by its place: a regular expression for the line above the rows. They end at
        the next line of text. Every block with such a heading is read.
    take : "last", "all", "largest", "smallest" or "largest magnitude"
        Which of the values count. By default the last, as a solver's last iteration should.
        ``"all"`` gives an array. A magnitude has no sign.
    combine : "magnitude" or "von mises", optional
        Make one value of each row's columns: a vector's length, or the equivalent stress of
        ``xx, yy, xy``, of ``xx, yy, zz, xy``, or of three normal and then three shear stresses.
    per : str or int, optional
        A column that numbers the elements or nodes. `take` then gives one value for each, and the
        array is in the order of their numbers.
    if_empty : float, optional
        The value of a block, a table or a JSON list that is there but has no rows, such as 0 for
        the contact stress while a gap is open. Without it, such a run has crashed.
    """

    file: str = STDOUT
    pattern: str | None = None
    json: str | None = None
    column: str | int | Sequence[str] | Sequence[int] | None = None
    block: str | None = None
    take: str = "last"
    combine: str | None = None
    per: str | int | None = None
    if_empty: float | None = None

    def __post_init__(self) -> None:
        given = [how for how in (self.pattern, self.json, self.column) if how is not None]
        if len(given) != 1 or not (self.column is not None or isinstance(given[0], str)):
            raise ArgumentError("An Output needs exactly one of pattern, json and column, as text.")
        inside_run_folder("file", self.file)
        checks.choice("take", self.take, (*_REDUCTIONS, "all"))
        if self.pattern is not None and _compiled(self.pattern).groups != 1:
            raise ArgumentError(
                f"pattern {self.pattern!r} must have one group, (...), around the number. "
                "Write any other as (?:...)."
            )
        if isinstance(self.column, list | range):
            object.__setattr__(self, "column", tuple(self.column))
        if self.column is not None:
            self._check_columns()
        elif (self.block, self.combine, self.per) != (None, None, None):
            raise ArgumentError("block, combine and per go with column, not with pattern or json.")
        if self.if_empty is not None:
            object.__setattr__(self, "if_empty", checks.number("if_empty", self.if_empty))
            if self.pattern is not None or self.take == "all" or self.per is not None:
                raise ArgumentError(
                    "if_empty is one number for a table or a list with no rows. It cannot go "
                    "with pattern, nor with per or take='all', which give arrays."
                )

    @property
    def _columns(self) -> list[Any]:
        return list(self.column) if isinstance(self.column, tuple) else [self.column]

    def _check_columns(self) -> None:
        n = len(self._columns)
        arrays.check_columns(self._columns, self.block)
        if self.per is not None:
            arrays.check_columns([*self._columns, self.per], self.block)
        if self.combine is not None:
            checks.choice("combine", self.combine, ("magnitude", "von mises"))
        elif n > 1 and self.take == "last":
            raise ArgumentError("Several columns need combine, or a take other than 'last'.")
        if self.combine == "von mises" and n not in _STRESSES:
            raise ArgumentError(f"von mises needs 3, 4 or 6 columns of stresses, not {n}.")
        if self.per is not None and self.take == "all":
            raise ArgumentError("per gives one value for each element. Say which: take='largest'.")

    def _read(self, folder: Path) -> float | Floats:
        found = self._read_all(folder)
        if self.take == "last" and self.per is None:
            found = [values[-1:] for values in found]
        empty = [value for value in found[0] if isinstance(value, Empty)]
        if len(empty) == len(found[0]):
            if self.if_empty is None:
                raise ValueError(f"{empty[-1].reason}. If that stands for a value, give if_empty")
            return self.if_empty
        table = whole(found)
        if self.take != "last" and not np.isfinite(table).all():
            raise ValueError(f"{self.file} has NaN or infinity among its values")
        table, labels = (table, None) if self.per is None else (table[:, :-1], table[:, -1])
        if self.combine:
            table = _combined(table, self.combine)[:, None]
        if self.take == "all":
            return table.ravel()
        reduce = _REDUCTIONS[self.take]
        if empty and self.if_empty is not None:
            table = np.append(table, self.if_empty)
        if labels is None:
            return float(reduce(table))
        order = np.argsort(labels, kind="stable")
        groups = np.split(table[order], np.flatnonzero(np.diff(labels[order])) + 1)
        return np.array([reduce(group) for group in groups])

    def _matches(self, folder: Path) -> Matches:
        lines = patterns.matched_lines(folder / self.file, self.pattern) if self.pattern else []
        return Matches(self, count_found(self, folder), lines)

    def _read_all(self, folder: Path) -> list[Values]:
        """Each column's values, with those of `per` last."""
        path = folder / self.file
        if not path.is_file() or not path.stat().st_size:
            raise ValueError(f"it left {self.file} {'empty' if path.is_file() else 'unwritten'}")
        if self.pattern is not None:
            return [patterns.in_log(path, self.pattern)]
        if self.json is not None:
            return [results.in_json(path, self.json, many=self.take != "last")]
        columns = self._columns + [self.per] * (self.per is not None)
        has_steps = self.per is not None
        if isinstance(columns[0], str):
            many = self.take != "last" or has_steps
            return results.in_columns(path, columns, many=many, has_steps=has_steps)
        return blocks.in_block(path, self.block, columns, has_steps=has_steps)


def count_found(output: Output, folder: Path) -> int:
    """How many rows or matches `output` finds in a run's folder: 0 if it can read none."""
    try:
        return len(without_empty(output._read_all(folder))[0])
    except (OSError, ValueError):
        return 0


def _combined(table: Floats, how: str) -> Floats:
    if how == "magnitude":
        return np.asarray(np.linalg.norm(table, axis=1))
    if table.shape[1] == 3:
        table = np.insert(table, 2, 0, axis=1)
    normal, shear = table[:, :3], table[:, 3:]
    differences = normal - np.roll(normal, 1, axis=1)
    return np.asarray(np.sqrt((differences**2).sum(axis=1) / 2 + 3 * (shear**2).sum(axis=1)))


def _compiled(pattern: str) -> re.Pattern[bytes]:
    try:
        return re.compile(pattern.encode())
    except re.error as error:
        raise ArgumentError(f"pattern {pattern!r} is invalid: {error}.") from None


def inside_run_folder(argument: str, name: object) -> str:
    # On Windows, "/scratch/out.txt" and "D:out.txt" are not absolute, and yet lie outside.
    if not isinstance(name, str) or Path(name).anchor or _leaves_on_windows(name):
        raise ArgumentError(
            f"{argument} must be a name inside the run's folder, not {name!r}: runs that share a "
            "file overwrite each other."
        )
    return name


def _leaves_on_windows(name: str) -> bool:
    path = PureWindowsPath(name)  # which takes both kinds of slash
    return bool(path.root) or ".." in path.parts
