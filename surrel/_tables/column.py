"""One column of numbers, from a table whose headings may be unknown or missing."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

from surrel._common import ArgumentError, checks
from surrel._tables.files import Grid, grids
from surrel._tables.numbers import readings
from surrel._tables.table import TITLE_ROWS, find_columns, read_rows

_NO_VALUE = re.compile(r"[+-]?(nan|inf(inity)?)|n/?a|null|none|crash(ed)?|error|diverged|#\S+[!?a]")
_SUMMARY = re.compile(r"(grand |sub)?(total|sum|mean|average|max(imum)?|min(imum)?):?")


class Column(NamedTuple):
    heading: str
    values: list[float]
    blanks: int
    """The rows that have other numbers, but none in this column."""


class _Layout(NamedTuple):
    start: int
    """The number of rows above the values."""
    headings: list[str]
    columns: dict[str, int]


def read_column(path: Path, name: str | None) -> Column:
    """The column with this heading, or else the only column of numbers."""
    seen = set[str]()
    for grid in grids(path):
        try:
            rows = list(grid.rows)
        except csv.Error as error:
            raise ArgumentError(f"{path} cannot be read as CSV: {error}.") from None
        top = rows[: 4 * TITLE_ROWS]
        layout = _find_numbers(path, top) if name is None else _find_heading(path, top, name)
        if layout and _lines_up(layout, top):
            return _read(path, layout, rows, grid)
        seen.update(cell.strip() for row in top[:TITLE_ROWS] for cell in row)
    if name is None:
        raise ArgumentError(f"{path} has no column of numbers.")
    raise ArgumentError(
        f"{path} has no column of numbers headed {name!r}.{checks.hint(name, seen - {name})}"
    )


def _find_heading(path: Path, rows: list[list[str]], name: str) -> _Layout | None:
    for start, headings in enumerate(rows[:TITLE_ROWS], 1):
        if columns := find_columns(path, headings, [name]):
            return _Layout(start, headings, columns)
    return None


def _find_numbers(path: Path, rows: list[list[str]]) -> _Layout | None:
    """The headings are the last row above the first value, so that no value is passed over."""
    filled = [k for k, row in enumerate(rows) if _width(row) and not _is_comment(row)]
    numeric = [
        j
        for j in range(max(map(_width, rows), default=0))
        if 4 * sum(_is_value(_cell(rows[k], j)) for k in filled) > len(filled)
    ]
    if not numeric:
        return None
    first = next(k for k in filled if any(_is_value(_cell(rows[k], j)) for j in numeric))
    above = [k for k in filled if k < first]
    if not above:
        if max(_width(rows[k]) for k in filled) > 1:
            raise ArgumentError(
                f"{path}, row {first + 1}: it is unclear what the columns are. Put a row of "
                "headings on top, or name the heading with --column."
            )
        return _Layout(first, ["values"], {"values": 0})
    headings = rows[above[-1]]
    named = [j for j in numeric if _cell(headings, j)]
    # A mistyped first value, such as "about 12", would pass for a heading under a title.
    if above[-1] - 1 in above and any(re.search(r"\d", headings[j]) for j in named):
        raise ArgumentError(
            f"{path}, row {above[-1] + 1} could be headings or mistyped values. Mend it, or name "
            "the heading with --column."
        )
    if len({_cell(headings, j) for j in named}) < len(named):
        raise ArgumentError(f"{path}: two columns have the same heading. Rename one.")
    return _Layout(above[-1] + 1, headings, {_cell(headings, j): j for j in named})


def _lines_up(layout: _Layout, rows: list[list[str]]) -> bool:
    """Whether the delimiter is right: a decimal comma taken for one makes the rows too wide."""
    body = [row for row in rows[layout.start :] if _width(row) and not _is_comment(row)]
    fitting = sum(_width(row) <= len(layout.headings) for row in body)
    numbers = any(_is_value(_cell(row, j)) for row in body for j in layout.columns.values())
    return numbers and fitting >= 0.9 * len(body)


def _read(path: Path, layout: _Layout, rows: list[list[str]], grid: Grid) -> Column:
    if len(layout.columns) > 1:
        listed = ", ".join(map(repr, layout.columns))
        raise ArgumentError(f"{path} has numbers under {listed}. Choose one with --column.")
    ((heading, j),) = layout.columns.items()
    body = list(enumerate(rows, 1))[layout.start :]
    for number, row in body[-10:]:
        if _cell(row, j) and any(_SUMMARY.fullmatch(cell.strip().lower()) for cell in row):
            raise ArgumentError(f"{path.name}, row {number} is a summary, not a value. Delete it.")
    table = read_rows(path, iter(body), layout.headings, layout.columns, grid.points_are_decimal)
    blanks = sum(not _cell(row, j) and any(map(readings, row)) for _, row in body)
    # The reader takes a row that starts with # for a comment, but #N/A is a lost value.
    blanks += sum(_is_value(row[0]) for _, row in body if row and row[0].startswith("#"))
    return Column(heading, [row.number(heading) for row in table], blanks)


def _cell(row: list[str], j: int) -> str:
    return "".join(row[j : j + 1]).strip()


def _width(row: list[str]) -> int:
    return max((j for j, cell in enumerate(row, 1) if cell.strip()), default=0)


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith("#") and not _is_value(row[0])


def _is_value(cell: str) -> bool:
    """Whether it is a number, or stands in the place of one."""
    return bool(readings(cell) or _NO_VALUE.fullmatch(cell.lower()))
