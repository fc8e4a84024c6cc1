"""One column of numbers, from a table whose headings may be unknown or missing."""

import csv
import re
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

from surrel._common import ArgumentError, checks
from surrel._tables.parsing.cells import (
    cell,
    is_comment,
    is_sheet_error,
    is_units,
    is_value,
    split_bound,
    width,
)
from surrel._tables.parsing.limits import MOST_COLUMNS
from surrel._tables.parsing.numbers import readings
from surrel._tables.parsing.subjects import refuse_mixed_units
from surrel._tables.sheets.files import Grid, grids
from surrel._tables.sheets.headings import find_columns
from surrel._tables.sheets.row import Row, with_marks
from surrel._tables.sheets.summaries import CLOSING_ROWS, summaries
from surrel._tables.sheets.table import HINTED_CELLS, TITLE_ROWS, read_rows, second_table_in

_SUMMARY = re.compile(r"(grand |sub)?(total|sum|mean|average|max(imum)?|min(imum)?):?")


class Column(NamedTuple):
    heading: str
    values: list[float]
    blanks: int
    """The rows that have their other cells, but none in this column."""
    set_aside: list[str]
    """Each row that sums up the others, and what it is."""
    lines: tuple[int, ...]
    blank_lines: tuple[int, ...]
    """Where the values are, and the blanks."""
    sides: tuple[str, ...]
    """For each value: "<" or ">" if its cell is a bound such as ``<300``, and else ""."""
    beside: dict[str, list[str]]
    """The text of the other columns on the values' rows, by heading, or else as "column 3"."""
    warnings: tuple[str, ...] = ()


class _Layout(NamedTuple):
    start: int
    """The number of rows above the values."""
    headings: list[str]
    columns: dict[str, int]


def read_column(path: Path, name: str | None, *, bounds: bool = False) -> Column:
    """The column with this heading, or else the only column of numbers.

    A cell such as ``<300`` or ``>1e7`` is refused, unless `bounds` are accepted.
    """
    seen = set[str]()
    for grid in grids(path):
        rows = iter(grid.rows)
        try:
            top = list(islice(rows, 4 * TITLE_ROWS))
            layout = (
                _find_numbers(path, top, grid) if name is None else _find_heading(path, top, name)
            )
            if layout and _lines_up(layout, top):
                return _read(path, layout, [*top, *rows], grid, bounds)
        except csv.Error as error:
            raise ArgumentError(f"{path} cannot be read as CSV: {error}.") from None
        seen.update(text.strip() for row in top[:TITLE_ROWS] for text in row[:HINTED_CELLS])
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


def _find_numbers(path: Path, rows: list[list[str]], grid: Grid) -> _Layout | None:
    """The headings are the last row above the first value, so that no value is passed over."""
    filled = [k for k, row in enumerate(rows) if width(row) and not is_comment(row)]
    numeric = [
        j
        for j in range(min(max(map(width, rows), default=0), MOST_COLUMNS))
        if 4 * sum(is_value(cell(rows[k], j)) for k in filled) > len(filled)
    ]
    if not numeric or _is_numbered_by_spaces([rows[k] for k in filled]):
        return None
    first = next(k for k in filled if any(is_value(cell(rows[k], j)) for j in numeric))
    above = [k for k in filled if k < first]
    if not above:
        if max(width(rows[k]) for k in filled) > 1:
            if grid.delimiter == "," and _has_decimal_commas([rows[k] for k in filled]):
                return None  # the next delimiter leaves them whole
            raise ArgumentError(
                f"{path}, row {first + 1}: it is unclear what the columns are. Put a row of "
                "headings on top, or name the heading with --column."
            )
        return _Layout(first, ["values"], {"values": 0})
    units = rows[above[-1]]
    if (
        above[-1] - 1 in above
        and is_units(units, rows[first:])
        and width(rows[above[-2]]) >= width(units)
    ):
        above.pop()
    headings = rows[above[-1]]
    named = [j for j in numeric if cell(headings, j)]
    # A mistyped first value, such as "about 12", would pass for a heading under a title.
    if above[-1] - 1 in above and _may_be_values(headings, named, rows[above[-1] - 1]):
        raise ArgumentError(
            f"{path}, row {above[-1] + 1} could be headings or mistyped values. Mend it, or name "
            "the heading with --column."
        )
    if len({cell(headings, j) for j in named}) < len(named):
        raise ArgumentError(f"{path}: two columns have the same heading. Rename one.")
    return _Layout(above[-1] + 1, headings, {cell(headings, j): j for j in named})


def _may_be_values(headings: list[str], named: list[int], title: list[str]) -> bool:
    is_alike = width(title) == width(headings)
    texts = headings if is_alike else [headings[j] for j in named]
    return any(re.search(r"\d", text) for text in texts)


def _lines_up(layout: _Layout, rows: list[list[str]]) -> bool:
    """Whether the delimiter is right: a decimal comma taken for one makes the rows too wide."""
    filled = [row for row in rows[layout.start :] if width(row)]
    body = [row for row in filled if not is_comment(row)] or filled
    fitting = sum(width(row) <= len(layout.headings) for row in body)
    numbers = any(is_value(cell(row, j)) for row in body for j in layout.columns.values())
    return numbers and fitting >= 0.9 * len(body)


def _read(path: Path, layout: _Layout, rows: list[list[str]], grid: Grid, bounds: bool) -> Column:
    if len(layout.columns) > 1:
        listed = ", ".join(map(repr, layout.columns))
        raise ArgumentError(f"{path} has numbers under {listed}. Choose one with --column.")
    ((heading, j),) = layout.columns.items()
    body = list(enumerate(rows, grid.first_line))[layout.start :]
    for line, cells in body[-CLOSING_ROWS:]:
        if cell(cells, j) and any(_SUMMARY.fullmatch(text.strip().lower()) for text in cells):
            raise ArgumentError(f"{path.name}, row {line} is a summary, not a value. Delete it.")
    table, empty, sides = [], [], {}
    for row in read_rows(path, grid, body, layout.headings, layout.columns, by_hand=False):
        if row.cells[heading] and not is_sheet_error(row.cells[heading]):
            table.append(row)
            if bounds:
                sides[row.line], row.cells[heading] = split_bound(row.cells[heading])
        else:
            empty.append(row)
    blanks = [row.line for row in empty if _lacks_its_value(row, table, grid)]
    found = summaries(with_marks(table, "." * grid.points_are_decimal), heading)
    aside = [f"row {table[k].line} ({table[k].cells[heading]}, {found[k]})" for k in found]
    kept = [row for k, row in enumerate(table) if k not in found]
    refuse_mixed_units(path.name, (cell(row.whole, j + 1) for row in kept))
    others = set(range(max((len(row.whole) for row in kept), default=0))) - {j}
    second = second_table_in(table, by_program=False)
    return Column(
        heading,
        [row.number(heading) for row in kept],
        len(blanks),
        aside,
        tuple(row.line for row in kept),
        tuple(blanks),
        tuple(sides.get(row.line, "") for row in kept),
        {
            cell(layout.headings, k) or f"column {k + 1}": [cell(row.whole, k) for row in kept]
            for k in sorted(others)
        },
        (f"{path.name}, {second}. All was read: delete that table, or the empty line.",)
        if second
        else (),
    )


def _lacks_its_value(row: Row, table: list[Row], grid: Grid) -> bool:
    """Whether a row with an empty cell is a record like those of `table`, and not a note."""
    if any(is_value(text.strip()) for text in row.whole) or (row.whole == [""] and grid.delimiter):
        return True
    if not table:
        return False
    own, usual = (sum(bool(text.strip()) for text in each.whole) for each in (row, table[0]))
    return own == usual - 1 >= (1 if row.line < table[-1].line else 2)


def _has_decimal_commas(rows: list[list[str]]) -> bool:
    """Whether rows split at commas are one number each, and not a counter and a whole number."""
    if not all("," in readings(",".join(row)) for row in rows if readings(row[0])):
        return False
    firsts = [int(row[0]) for row in rows if row[0].isdecimal()]
    return len(firsts) < len(rows) or any(a >= b for a, b in pairwise(firsts))


def _is_numbered_by_spaces(rows: list[list[str]]) -> bool:
    """Whether lines such as "1 312" are a counter and a value, and not thousands set apart."""
    pairs = [row[0].split() for row in rows if len(row) == 1 and readings(row[0])]
    firsts = [int(pair[0]) for pair in pairs if len(pair) > 1 and pair[0].isdecimal()]
    return len(firsts) == len(pairs) > 2 and all(a < b for a, b in pairwise(firsts))
