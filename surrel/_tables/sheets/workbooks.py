"""Reading the sheets of a workbook as their user sees them, and writing one."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path

from surrel._common import ArgumentError
from surrel._tables.parsing import limits
from surrel._tables.parsing.cells import UNCALCULATED
from surrel._tables.parsing.numbers import Stored

_CELL = re.compile(rb"<((?:\w+:)?)c\b([^>]*)(?<!/)>(.*?)</\1c>", re.DOTALL)
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_ERROR = re.compile(rb"""\st=["']e["']""")


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheets(path: Path, data: bytes) -> list[list[list[str]]]:
    """The rows of each visible sheet."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        if data.startswith(b"PK"):
            limits.check_archive(path, data)
            data = _with_faults_as_text(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        shown = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        grids = [book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in shown]
    except (CalamineError, zipfile.BadZipFile, zlib.error) as error:
        raise ArgumentError(f"{path} cannot be read as a workbook: {error}.") from None
    return [[[_text(cell) for cell in row] for row in grid] for grid in grids]


def save(path: Path, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from openpyxl import Workbook

    if len(headings) > limits.MOST_COLUMNS:
        raise ArgumentError(
            f"The table has {len(headings):,} columns, and a workbook holds "
            f"{limits.MOST_COLUMNS:,}. Write a .csv file."
        )
    book = Workbook()
    sheet = book.worksheets[0]
    sheet.append(headings)
    for cell, heading in zip(sheet[1], headings, strict=True):
        cell.data_type = "s"  # never a formula
        sheet.column_dimensions[cell.column_letter].width = max(14, len(heading) + 2)
    for row in rows:
        sheet.append([None if value == "" else value for value in row])
    sheet.freeze_panes = "A2"
    book.save(path)


def _text(cell: object) -> str:
    return Stored(repr(cell).removesuffix(".0")) if type(cell) in (int, float) else str(cell)


def _with_faults_as_text(data: bytes) -> bytes:
    """calamine gives an error, such as #NUM!, and a formula with no result as empty cells."""
    archive, copy = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
    parts = {name: archive.read(name) for name in archive.namelist()}
    # A library that cannot calculate may store 0 for each formula, and leave this request.
    is_stale = re.search(rb'fullCalcOnLoad="(1|true)"', parts.get("xl/workbook.xml", b""))

    def mended(cell: re.Match[bytes]) -> bytes:
        prefix, attributes, content = cell.groups()
        if not _FORMULA.search(content) and not _ERROR.search(attributes):
            return cell[0]
        value = b"".join(re.findall(rb"<%bv>([^<]*)<" % prefix, content))
        if not _ERROR.search(attributes):
            gave_text = re.search(rb"""\st=["'](str|inlineStr)""", attributes)
            if gave_text or (value and not (is_stale and value == b"0")):
                return cell[0]
            value = UNCALCULATED.encode()
        untyped = re.sub(rb"""\st=["']\w+["']""", b"", attributes)
        return b'<%bc%b t="str"><%bv>%b</%bv></%bc>' % (
            prefix,
            untyped,
            prefix,
            value,
            prefix,
            prefix,
        )

    with zipfile.ZipFile(copy, "w") as target:
        for name, part in parts.items():
            is_sheet = re.search(r"worksheets/.*\.xml$", name)
            has_faults = is_sheet and (_ERROR.search(part) or _FORMULA.search(part))
            target.writestr(name, _CELL.sub(mended, part) if has_faults else part)
    return copy.getvalue()
