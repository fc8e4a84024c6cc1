"""From a file to the grids of text that it might hold, and back."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, NamedTuple

from surrel._tables.listings import padded
from surrel._tables.parsing import limits
from surrel._tables.parsing.text import decode
from surrel._tables.sheets import workbooks


class Grid(NamedTuple):
    rows: Iterable[list[str]]
    delimiter: str | None
    """None in a workbook, and a space in a padded table."""
    first_line: int = 1

    @property
    def points_are_decimal(self) -> bool:
        """Whether a point in a number is known not to separate thousands."""
        return self.delimiter in (",", " ", None)


def check_size(path: Path) -> None:
    """Refuse a text table that is too large, without reading its cells."""
    if not workbooks.is_workbook(data := limits.read_bytes(path)):
        limits.check_text(path, next(decode(data)))


def grids(path: Path) -> Iterator[Grid]:
    """Each sheet of a workbook, or each way of reading a text file. The headings decide."""
    data = limits.read_bytes(path)
    if workbooks.is_workbook(data):
        yield from (Grid(rows, None) for rows in workbooks.sheets(path, data))
        return
    for text in decode(data):
        limits.check_text(path, text)
        for delimiter in ",;\t|":
            lines = io.StringIO(text.rstrip("\x1a\0"), newline=None)
            # A line of spaces has no cell, unlike "", which is how pandas writes a lost value.
            trimmed = (line if line.strip(" \n") else "\n" for line in lines)
            yield Grid(csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True), delimiter)
    for text in decode(data):
        for rows in padded.tables(text.rstrip("\x1a\0")):
            numbers = range(min(rows), max(rows) + 1)
            yield Grid([rows.get(number, []) for number in numbers], " ", numbers[0])


def write(
    file: IO[str], headings: Sequence[str], rows: Iterable[Sequence[object]], delimiter: str = ","
) -> None:
    """Write CSV. A heading that a spreadsheet would run as a formula is marked as text."""
    writer = csv.writer(file, delimiter=delimiter, lineterminator="\n")
    writer.writerow("'" * name.lstrip().startswith(tuple("=+-@")) + name for name in headings)
    writer.writerows(rows)


def save(path: Path, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a workbook, tab-separated text or CSV, as the name says."""
    if path.suffix.lower() == ".xlsx":
        workbooks.save(path, headings, rows)
        return
    encoding = "utf-8" if "".join(headings).isascii() else "utf-8-sig"  # Excel needs the mark
    with path.open("w", encoding=encoding) as file:
        write(file, headings, rows, "\t" if path.suffix.lower() == ".tsv" else ",")
