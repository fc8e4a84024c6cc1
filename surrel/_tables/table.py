"""Finding named columns in a grid, and reading their cells without guessing."""

import csv
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import chain, islice, pairwise
from pathlib import Path

from surrel._common import ArgumentError, checks
from surrel._tables.cells import UNCALCULATED, cell, is_comment, is_units, width
from surrel._tables.files import Grid, grids
from surrel._tables.limits import check_cells
from surrel._tables.numbers import Stored, readings

TITLE_ROWS = 50
_MOST_LISTED = 20  # headings in a message
HINTED_CELLS = 200  # of each row, are searched for a misspelt heading, which is slow


@dataclass(frozen=True)
class Row:
    file: str
    line: int
    whole: list[str]
    """Every cell, wanted or not."""
    cells: dict[str, str]
    """The text under each heading that the table has."""
    marks: dict[str, str | None]
    """Each column's decimal mark, if the table shows it."""

    @property
    def place(self) -> str:
        return f"{self.file}, row {self.line}"

    def number(self, column: str) -> float:
        return float(self.decimal(column))

    def decimal(self, column: str) -> Decimal:
        text = self.cells[column]
        found = readings(text)
        if text == UNCALCULATED:
            raise ArgumentError(
                f"{self.place}: the formula under {column!r} was never calculated. Open the "
                "workbook in a spreadsheet program, recalculate it and save it."
            )
        if not text:
            raise ArgumentError(f"{self.place}: the cell under {column!r} is empty.")
        if not found:
            raise ArgumentError(f"{self.place}: {text!r} under {column!r} is not a number.")
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if mark := self.marks[column]:
            return found[mark]
        raise ArgumentError(
            f"{self.place}: {text!r} under {column!r} could be {found['.']} or {found[',']}. "
            "Write it with one more decimal digit, or without a thousands separator."
        )

    def rounding(self, column: str) -> float:
        """Half a unit of the last digit that the cell shows."""
        return 0.5 * 10.0 ** min(int(self.decimal(column).as_tuple().exponent), 300)

    def could_be(self, column: str, value: float) -> bool:
        """Whether the cell is `value`, rounded or cut off after the digits that it shows."""
        for shown in readings(self.cells[column]).values() or [self.decimal(column)]:
            whole = shown and shown == shown.to_integral_value()
            last_digit = int((shown.normalize() if whole else shown).as_tuple().exponent)
            if abs(float(shown) - value) < max(10.0**last_digit, 1e-12 * abs(value)):
                return True
        return False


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
        rows = enumerate(grid.rows, 1)
        try:
            for _, headings in islice(rows, TITLE_ROWS):
                seen.update(heading.strip() for heading in headings[:HINTED_CELLS])
                entries = _entries(path, headings, required if may_be_arrays else (), names)
                columns = find_columns(path, headings, [*names, *chain(*entries.values())])
                needed = chain(*(entries.get(name, [name]) for name in required))
                if set(needed) <= set(columns) and len(columns) >= min(2, len(set(names))):
                    table = read_rows(path, grid, rows, headings, columns, by_hand=not by_program)
                    if by_program:
                        kept = [row for row in table if _is_a_step(row, len(headings))]
                        return with_marks(kept, "." if grid.delimiter == "," else ".,")
                    kept = [
                        row
                        for row in table
                        if any(row.cells.values()) or (keep_gaps and any(map(readings, row.whole)))
                    ]
                    return with_marks(kept, "." * grid.points_are_decimal)
        except csv.Error as error:
            raise ArgumentError(f"{path} cannot be read as CSV: {error}.") from None
    keys = set(map(_key, seen))
    missing = [name for name in required if _key(name) not in keys] or names[:_MOST_LISTED]
    near = checks.hint(missing[0], seen).replace("Did you mean", "Is it misspelt as")
    raise ArgumentError(
        f"{path} has no row of headings with {', '.join(map(repr, missing))}.{near}"
    )


def find_columns(path: Path, headings: list[str], names: list[str]) -> dict[str, int]:
    """Match exactly where possible, since inputs may differ only in case."""
    exact, loose, wanted = defaultdict(list), defaultdict(list), set(names)
    for j, heading in enumerate(headings):
        if heading := heading.strip().removeprefix("'"):
            exact[heading].append(j)
            for key in () if heading in wanted else _keys(heading):
                loose[key].append(j)
    rivals, columns = Counter(map(_key, wanted)), {}
    for name in names:
        found = exact.get(name) or loose.get(_key(name), [])
        if len(found) > 1 or (found and name not in exact and rivals[_key(name)] > 1):
            raise ArgumentError(
                f"{path}: it is unclear which column is {name!r}. Rename the others."
            )
        if found:
            columns[name] = found[0]
    return columns


def _entries(
    path: Path, headings: list[str], arrays: Sequence[str], taken: list[str]
) -> dict[str, list[str]]:
    """The names of the entries, ``name[0]`` and so on, of those `arrays` that have such columns."""
    numbers, others = defaultdict(set), set(map(_key, taken))
    for heading in headings if arrays else ():
        entry = re.match(r"'?(.+?)\[(\d{1,9})\]", _key(heading))
        if entry and entry[0] not in others:
            numbers[entry[1]].add(int(entry[2]))
    found = {}
    for name in arrays:
        if (own := numbers[_key(name)]) - {1}:  # [1] alone is a unit
            if missing := set(range(len(own))) - own:
                raise ArgumentError(
                    f"{path} has no column {name}[{min(missing)}]. An array's entries are "
                    "numbered from 0, with no gaps."
                )
            found[name] = [f"{name}[{k}]" for k in range(len(own))]
    return found


def _key(heading: str) -> str:
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", heading).casefold())


def _keys(heading: str) -> set[str]:
    """With and without a unit in brackets, which may follow an entry's number."""
    units = r"[(\[][^;\t|]*[)\]]$", r"(?<=\d\])\s*[(\[][^;\t|]*[)\]]$"
    is_entry = re.search(r"\[(0|[2-9]|\d\d+)\]", heading)
    return {_key(heading), *(_key(re.sub(unit, "", heading)) for unit in units[bool(is_entry) :])}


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
    body = [(line, cells) for line, cells in rows if cells and not is_comment(cells)]
    check_cells(path, len(body) * len(headings))
    marks: dict[str, str | None] = {}
    table: list[Row] = []
    n_headings, has_begun = width(headings), False
    for line, cells in body:
        if cells == headings or (not has_begun and is_units(cells)):
            continue
        picked = {name: cell(cells, j) for name, j in columns.items()}
        table.append(row := Row(path.name, line, cells, picked, marks))
        if not any(picked.values()):
            continue
        has_begun = True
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
    return any(row.cells.values()) or is_full or any(map(readings, row.whole))


def with_marks(table: list[Row], presumed: str) -> list[Row]:
    """Read a cell such as 1,234 by the cells that leave no doubt, in its own column if it can.

    If none does, a mark among `presumed` is taken for a decimal one.
    """
    texts = {name: [row.cells[name] for row in table] for name in (table[0].cells if table else ())}
    shown = {name: _marks_shown(cells) for name, cells in texts.items()}
    anywhere = set().union(*shown.values())
    for name, cells in texts.items():
        typed = "".join(text for text in cells if not isinstance(text, Stored))
        evidence = shown[name] or set(typed) & (anywhere or set(presumed))
        table[0].marks[name] = evidence.pop() if len(evidence) == 1 else None
    return table


def _marks_shown(cells: list[str]) -> set[str]:
    return {mark for found in map(readings, cells) if len(found) == 1 for mark in found}
