"""Rows of numbers in a program's listing, such as a block of stresses under its heading."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from surrel._tables.numbers import USUAL, fortran_float
from surrel._tables.results import Lost, Values, attempt, is_cut_short
from surrel._tables.text import log_lines

_TITLE_LINES = 8  # of text, that may stand between a heading and its first row
# A number, or what stands for a lost one, such as nothing at all between two commas.
_VALUE = re.compile(
    r"|#?n/a|[+-]?(\.?\d[\d.+#*-]*([a-z]+[\d+*-]*)?|nan\S*|inf(inity)?|\*{3}[\d.+*-]*)", re.I
)
# Fortran leaves no space before a negative number that fills its field.
_GAP = re.compile(r"[\s;|]+|,(?:\s+|$)|(?<=\d)(?=-\d*\.)")
_USUAL_ROW = re.compile(rf"{USUAL}(?: +{USUAL})*")


class _Row(NamedTuple):
    line: int
    cells: list[str]
    """Up to the first word."""
    may_be_cut: bool


def in_block(path: Path, heading: str | None, columns: Sequence[int]) -> list[Values]:
    """These columns, counted from 1, of every block with this heading, or of the whole file."""
    rows = list(_rows(path, heading))
    if not rows:
        under = f" under a line that matches {heading!r}" if heading else ""
        raise ValueError(f"{path.name} has no row of numbers{under}")
    widths = Counter(len(row.cells) for row in rows)
    width = max(widths, key=lambda n: (widths[n], n))
    if width < max(columns):
        raise ValueError(
            f"{path.name} has {width} numbers in a row, from line {rows[0].line} on, so there is "
            f"no column {max(columns)}"
        )

    def value(row: _Row, j: int) -> float | Lost:
        if len(row.cells) != width:
            found: float | Lost = Lost(f"it has {len(row.cells)} numbers, and others have {width}")
        elif row.may_be_cut and j == width and is_cut_short([r.cells[-1] for r in rows]):
            found = Lost("it is cut short")
        else:
            found = attempt(fortran_float, row.cells[j - 1])
        if isinstance(found, Lost):
            return Lost(f"{path.name}, line {row.line}: {found.reason}")
        return found

    return [[value(row, j) for row in rows] for j in columns]


def _rows(path: Path, heading: str | None) -> Iterator[_Row]:
    """A block runs on past empty lines, to the next line of text."""
    opening = re.compile(heading) if heading else None
    titles_left, width = -1, 0  # outside a block, no titles are left
    for number, line in enumerate(log_lines(path), 1):
        if opening and opening.search(line):
            titles_left, width = _TITLE_LINES, 0
        elif line.strip() and (not opening or titles_left >= 0):
            cells = _cells(line.strip())
            is_banner = len(cells) != width and not "".join(cells).strip("*")
            if cells and not is_banner:
                titles_left, width = 0, len(cells)
                yield _Row(number, cells, may_be_cut=not line[-1].isspace())
            else:
                titles_left -= 1


def _cells(line: str) -> list[str]:
    """A comma within a word may be a decimal one, unless points show that it is not."""
    if _USUAL_ROW.fullmatch(line):
        return line.split()
    is_csv = "." in line and not re.search(r"[\s;|]", line)
    cells = line.rstrip(",").split(",") if is_csv else list(filter(None, _GAP.split(line)))
    is_value = (_VALUE.fullmatch(text.replace(",", ".")) for text in cells)
    return cells[: next((j for j, found in enumerate(is_value) if not found), len(cells))]
