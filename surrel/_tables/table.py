"""Finding named columns in a grid, and reading their cells without guessing."""

import csv
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice
from pathlib import Path

from surrel._common import ArgumentError, checks
from surrel._tables.files import MOST_CELLS, grids
from surrel._tables.numbers import readings

TITLE_ROWS = 50


@dataclass(frozen=True)
class Row:
    place: str
    """The file and the row, for messages."""
    cells: dict[str, str]
    """The text under each heading that the table has."""
    marks: dict[str, str | None]
    """Each column's decimal mark, if the table shows it."""

    def number(self, column: str) -> float:
        return float(self.decimal(column))

    def decimal(self, column: str) -> Decimal:
        text = self.cells[column]
        found = readings(text)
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

    def could_be(self, column: str, value: float) -> bool:
        """Whether the cell is `value`, rounded or cut off after the digits that it shows."""
        for shown in readings(self.cells[column]).values() or [self.decimal(column)]:
            whole = shown and shown == shown.to_integral_value()
            last_digit = int((shown.normalize() if whole else shown).as_tuple().exponent)
            if abs(float(shown) - value) < max(10.0**last_digit, 1e-12 * abs(value)):
                return True
        return False


def read(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> list[Row]:
    """The rows under the first line of headings that has all of `required`."""
    names, seen = [*required, *optional], set[str]()
    for grid in grids(path):
        rows = enumerate(grid.rows, 1)
        try:
            for _, headings in islice(rows, TITLE_ROWS):
                seen.update(heading.strip() for heading in headings)
                columns = find_columns(path, headings, names)
                if set(required) <= set(columns) and len(columns) >= min(2, len(names)):
                    return read_rows(path, rows, headings, columns, grid.points_are_decimal)
        except csv.Error as error:
            raise ArgumentError(f"{path} cannot be read as CSV: {error}.") from None
    missing = [name for name in required if _key(name) not in map(_key, seen)] or names
    near = checks.hint(missing[0], seen).replace("Did you mean", "Is it misspelt as")
    raise ArgumentError(
        f"{path} has no row of headings with {', '.join(map(repr, missing))}.{near}"
    )


def find_columns(path: Path, headings: list[str], names: list[str]) -> dict[str, int]:
    """Match exactly where possible, since inputs may differ only in case."""
    exact = [heading.strip().removeprefix("'") for heading in headings]
    columns = {}
    for name in names:
        found = [j for j, heading in enumerate(exact) if heading == name] or [
            j for j, h in enumerate(exact) if h not in names and _key(name) in _keys(h)
        ]
        rivals = [other for other in names if _key(other) == _key(name)]
        if len(found) > 1 or (found and exact[found[0]] != name and len(rivals) > 1):
            raise ArgumentError(
                f"{path}: it is unclear which column is {name!r}. Rename the others."
            )
        if found:
            columns[name] = found[0]
    return columns


def _key(heading: str) -> str:
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", heading).casefold())


def _keys(heading: str) -> tuple[str, str]:
    """With and without a unit in brackets."""
    return _key(heading), _key(re.sub(r"[(\[].*[)\]]$", "", heading))


def read_rows(
    path: Path,
    rows: Iterator[tuple[int, list[str]]],
    headings: list[str],
    columns: dict[str, int],
    points_are_decimal: bool,
) -> list[Row]:
    marks: dict[str, str | None] = {}
    table = []
    for number, cells in rows:
        place = f"{path.name}, row {number}"
        if number * len(headings) > MOST_CELLS:
            raise ArgumentError(f"{path} has more than the limit of {MOST_CELLS:,} cells.")
        picked = {name: "".join(cells[j : j + 1]).strip() for name, j in columns.items()}
        if not any(picked.values()) or cells == headings or cells[0].startswith("#"):
            continue
        last_heading = max(j for j, heading in enumerate(headings) if heading.strip())
        if readings("".join(cells[last_heading + 1 : last_heading + 2])):
            raise ArgumentError(
                f"{place} has more numbers than headings. A decimal comma in a comma-separated "
                "file does that: use a point."
            )
        table.append(Row(place, picked, marks))

    # A cell such as 1,234 is read by the cells that leave no doubt, in its own column if it can.
    shown = {name: _marks_shown([row.cells[name] for row in table]) for name in columns}
    anywhere = set().union(*shown.values())
    for name in columns:
        used = {mark for mark in ".," if any(mark in row.cells[name] for row in table)}
        evidence = shown[name] or used & (anywhere or ({"."} if points_are_decimal else set()))
        marks[name] = evidence.pop() if len(evidence) == 1 else None
    return table


def _marks_shown(cells: list[str]) -> set[str]:
    return {mark for found in map(readings, cells) if len(found) == 1 for mark in found}
