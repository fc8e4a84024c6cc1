"""Finding the rows under named columns in a grid."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice, pairwise
from pathlib import Path

from surrel._common import ArgumentError, checks
from surrel._tables.listings.layout import RULE
from surrel._tables.parsing.cells import cell, is_comment, is_units, is_value, width
from surrel._tables.parsing.gaps import Spaced, second_table
from surrel._tables.parsing.limits import check_cells
from surrel._tables.parsing.numbers import readings
from surrel._tables.sheets.files import Grid, grids
from surrel._tables.sheets.headings import entry_names, find_columns, key_of
from surrel._tables.sheets.row import Row, with_marks

TITLE_ROWS = 50
_MOST_LISTED = 20  # headings in a message
HINTED_CELLS = 200  # of each row, are searched for a misspelt heading, which is slow


def read(
    path: Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    by_program: bool = False,
    keep_gaps: bool = False,
    may_be_arrays: bool = False,
) -> list[Row]:
    """The rows under the first line of headings that has all of `required`.

    A program separates no thousands, and a cell that it leaves empty is a value lost. With
    `keep_gaps`, so is a user's. If `required` `may_be_arrays`, each entry may have a column.
    """
    names, seen = [*required, *optional], set[str]()
    for grid in grids(path):
        rows = enumerate(grid.rows, grid.first_line)
        try:
            for _, headings in islice(rows, TITLE_ROWS):
                seen.update(heading.strip() for heading in headings[:HINTED_CELLS])
                entries = entry_names(path, headings, required if may_be_arrays else (), names)
                columns = find_columns(path, headings, [*names, *chain(*entries.values())])
                needed = chain(*(entries.get(name, [name]) for name in required))
                if set(needed) <= set(columns) and len(columns) >= min(2, len(set(names))):
                    body = _own_rows(path, rows, headings, names) if by_program else rows
                    table = read_rows(path, grid, body, headings, columns, by_hand=not by_program)
                    if by_program:
                        kept = [row for row in table if _is_a_step(row, len(headings))]
                        return with_marks(kept, "." if grid.delimiter == "," else ".,")
                    kept = _with_gaps(table) if keep_gaps else [r for r in table if r.is_filled]
                    return with_marks(kept, "." * grid.points_are_decimal)
        except csv.Error as error:
            raise ArgumentError(f"{path} cannot be read as CSV: {error}.") from None
    keys = set(map(key_of, seen))
    missing = [name for name in required if key_of(name) not in keys] or names[:_MOST_LISTED]
    near = checks.hint(missing[0], seen).replace("Did you mean", "Is it misspelt as")
    raise ArgumentError(
        f"{path} has no row of headings with {', '.join(map(repr, missing))}.{near}"
    )


def read_rows(
    path: Path,
    grid: Grid,
    rows: Iterable[tuple[int, list[str]]],
    headings: list[str],
    columns: dict[str, int],
    *,
    by_hand: bool,
) -> list[Row]:
    """The rows that have cells, but for comments, units and repeated headings."""
    written = [(line, cells) for line, cells in rows if cells]
    line_above = {b: a for a, b in pairwise(line for line, cells in written if width(cells))}
    body, last = _without_comments(path, written), 0
    check_cells(path, len(body) * len(headings))
    marks: dict[str, str | None] = {}
    table: list[Row] = []
    n_headings = width(headings)
    top = [cells for _, cells in body[:TITLE_ROWS]]
    for k, (line, cells) in enumerate(body):
        if cells == headings or (not last and _is_subheading(cells, top[k + 1 :])):
            continue
        if grid.delimiter == " " and len(cells) != len(headings):
            raise ArgumentError(
                f"{path.name}, row {line} does not have one cell for each of the {len(headings)} "
                "headings. Between spaces an empty cell cannot be seen: fill it, or save as CSV."
            )
        picked = {name: cell(cells, j) for name, j in columns.items()}
        gap = line - last - 1 if line_above.get(line) == last else None
        table.append(row := Row(path.name, line, cells, picked, marks, headings, gap))
        if not row.is_filled:
            continue
        last = line
        if grid.delimiter is None or len(cells) <= n_headings:
            continue
        # A program that writes points, and ends each row with a delimiter, splits no number.
        is_habit = not by_hand and len(cells) == len(table[0].whole) and "." in "".join(cells)
        may_split = grid.delimiter == "," and not is_habit
        if _has_slipped(cells, headings, max(columns.values()), may_split):
            raise ArgumentError(
                f"{row.place} is longer than its heading: it has more numbers than headings, or "
                "they have slipped. A decimal comma in a comma-separated file does that: use a "
                "point."
            )
    return table


def second_table_in(
    rows: Iterable[Row], *, by_program: bool, has_steps: bool = False
) -> str | None:
    spaced = [Spaced(row.line, row.gap, row.whole) for row in rows]
    return second_table(spaced, has_steps=has_steps, by_program=by_program)


def _without_comments(path: Path, rows: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """Among names, "#2" is one more. Among ids it is refused, unless a row 2 has replaced it."""
    has_names = not any(readings(cells[0]) for _, cells in rows)
    ids = {first for _, cells in rows if (first := cells[0].strip()).isdecimal()}
    for line, cells in rows if ids else ():
        marked = re.fullmatch(r"#(\d+)", cells[0].strip())
        if marked and marked[1] not in ids and any(readings(text.strip()) for text in cells[1:]):
            raise ArgumentError(
                f"{path.name}, row {line}: {marked[0]!r} could be an id, or start a comment. Write "
                f"'{marked[1]}' for the id, or '# {marked[1]}' for a comment."
            )
    return [
        (line, cells)
        for line, cells in rows
        if not is_comment(cells) or (has_names and width(cells) > 1 and re.match(r"#\d", cells[0]))
    ]


def _is_subheading(cells: list[str], below: list[list[str]]) -> bool:
    is_rule = width(cells) > 1 and all(RULE.fullmatch(text) for text in cells if text.strip())
    return is_rule or is_units(cells, below)


def _own_rows(
    path: Path, rows: Iterable[tuple[int, list[str]]], headings: list[str], names: list[str]
) -> Iterator[tuple[int, list[str]]]:
    """Leave out the other tables that a program wrote to the same file."""
    is_own, above = True, headings
    for (line, cells), (_, below) in pairwise(chain(rows, [(0, list[str]())])):
        if cells == headings:
            is_own = True
        elif is_own and _are_headings(cells, below):
            if any(map(is_value, above)) or find_columns(path, cells, names):
                raise ArgumentError(
                    f"{path.name}, row {line} could be a damaged row, or head another table"
                )
            is_own = above == headings and not set(cells) & set(headings)  # then they are units
        if is_own:
            yield line, cells
        above = cells


def _are_headings(cells: list[str], below: list[str]) -> bool:
    if not width(cells) == width(below) > 1 or any(is_value(text.strip()) for text in cells):
        return False
    return any(map(readings, below)) and not (is_comment(cells) or _is_subheading(cells, [below]))


def _with_gaps(table: list[Row]) -> list[Row]:
    """The rows of an array, with those whose cell is empty, but without notes that stand apart."""
    filled = [row for row in table if row.is_filled]
    if not filled:
        return []
    kept, last = [], filled[0].line - 1
    for row in table:
        is_within = row.line < filled[-1].line or row.line == last + 1
        is_named = any(
            text.strip() and cell(filled[0].whole, j) for j, text in enumerate(row.whole)
        )
        if row.is_filled or any(map(readings, row.whole)) or (is_named and is_within):
            kept.append(row)
            last = row.line
    steps = [below.line - row.line for row, below in pairwise(kept)]
    usual = min(steps) if len(steps) > 1 else 1  # some programs leave a line after each row
    if all(width(row.whole) == 1 for row in kept):  # then an empty cell is an empty line
        for k in reversed([k for k, step in enumerate(steps) if step > usual]):
            empty = dict.fromkeys(kept[k].cells, "")
            kept.insert(k + 1, replace(kept[k], line=kept[k].line + usual, cells=empty))
    return kept


def _has_slipped(cells: list[str], headings: list[str], last: int, may_split: bool) -> bool:
    """Whether a delimiter too many may have cut or moved a number, in the columns up to `last`."""
    if readings(cell(cells, width(headings))):
        return True
    if len(cells) <= len(headings) or not any(map(readings, cells[last + 1 :])):
        return False
    halves = (f"{a.strip()},{b.strip()}" for a, b in pairwise(cells[: last + 2]) if a and b)
    has_text = any(text.strip() and not readings(text) for text in cells[:last])
    is_ragged = width(cells) > len(headings)
    return (may_split and any(map(readings, halves))) or is_ragged or (may_split and has_text)


def _is_a_step(row: Row, n_headings: int) -> bool:
    """Whether a program's row should hold a value, unlike a closing remark."""
    is_full = len(row.whole) >= n_headings
    return row.is_filled or is_full or any(map(readings, row.whole))
