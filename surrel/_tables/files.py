"""From a file to the grids of text that it might hold, and back."""

import codecs
import csv
import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, NamedTuple

from surrel._common import ArgumentError

MOST_BYTES = 20_000_000
MOST_CELLS = 2_000_000

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "mac_roman", "cp850")


class Grid(NamedTuple):
    rows: Iterable[list[str]]
    points_are_decimal: bool
    """Whether a point in a number is known not to separate thousands."""


def grids(path: Path) -> Iterator[Grid]:
    """Each sheet of a workbook, or each way of reading a text file. The headings decide."""
    try:
        if path.stat().st_size > MOST_BYTES:
            raise ArgumentError(f"{path} is larger than the limit of {MOST_BYTES // 10**6} MB.")
        data = path.read_bytes()
    except OSError as error:
        raise ArgumentError(f"Cannot read {path}: {error.strerror}.") from None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        yield from _sheets(path, data)
        return
    for text in decode(data):
        for delimiter in ",;\t|":
            lines = io.StringIO(text.rstrip("\x1a\0"), newline=None)
            yield Grid(
                csv.reader(lines, delimiter=delimiter, skipinitialspace=True), delimiter == ","
            )


def decode(data: bytes) -> Iterator[str]:
    """The one text that the bytes mark themselves as, or else one for each common code page."""
    marked = [encoding for mark, encoding in _MARKS.items() if data.startswith(mark)]
    if not marked and data[:400].count(0) > len(data[:400]) / 4:
        marked = ["utf-16-be" if data[:400:2].count(0) > data[1:400:2].count(0) else "utf-16-le"]
    try:
        yield data.decode(marked[0] if marked else "utf-8").replace("\ufeff", "")
    except UnicodeDecodeError:
        yield from (data.decode(encoding, errors="replace") for encoding in _CODE_PAGES)


def write(file: IO[str], headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write CSV. A heading that a spreadsheet would run as a formula is marked as text."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow("'" * name.lstrip().startswith(tuple("=+-@")) + name for name in headings)
    writer.writerows(rows)


def _sheets(path: Path, data: bytes) -> Iterator[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if data.startswith(b"PK"):
            _check_unpacked_size(path, zipfile.ZipFile(io.BytesIO(data)))
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [
            book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in book.sheet_names
        ]
    except (CalamineError, zipfile.BadZipFile) as error:
        raise ArgumentError(f"{path} cannot be read as a workbook: {error}.") from None
    for sheet in sheets:
        yield Grid([[_text(cell) for cell in row] for row in sheet], True)


def _text(cell: object) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def _check_unpacked_size(path: Path, archive: zipfile.ZipFile) -> None:
    """A small file can unpack to a huge one, and one far cell makes a huge grid."""
    too_large = ArgumentError(
        f"{path} is too large: a sheet may span {MOST_CELLS:,} cells. Copy the runs to a new one."
    )
    if sum(member.file_size for member in archive.infolist()) > 5 * MOST_BYTES:
        raise too_large
    for name in archive.namelist():
        cells = re.findall(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>]*[^/]>', archive.read(name))
        widest = max((letters for letters, _ in cells), key=lambda c: (len(c), c), default=b"")
        columns = sum((letter - 64) * 26**k for k, letter in enumerate(reversed(widest)))
        if columns * max((int(row) for _, row in cells), default=0) > MOST_CELLS:
            raise too_large
