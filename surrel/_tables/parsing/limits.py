"""How large a table may be. Each check costs far less than reading the table would."""

import io
import re
import zipfile
from pathlib import Path

from surrel._common import ArgumentError

MOST_BYTES = 20_000_000
MOST_CELLS = 2_000_000
MOST_COLUMNS = 16_384  # a spreadsheet's


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise ArgumentError(f"Cannot read {path}: {error.strerror}.") from None
    if len(data) > MOST_BYTES:
        raise ArgumentError(f"{path} is larger than the limit of {MOST_BYTES // 10**6} MB.")
    return data


def check_cells(path: Path, cells: int) -> None:
    if cells > MOST_CELLS:
        raise ArgumentError(
            f"{path} is too large: it spans more than the limit of {MOST_CELLS:,} cells. Copy the "
            "rows and columns that matter to a new file."
        )


def check_text(path: Path, text: str) -> None:
    lines = max(text.count("\n"), text.count("\r"))
    commas, others = text.count(","), max(map(text.count, ";\t|"))
    is_one_column = commas < lines and "," not in text.partition("\n")[0]
    commas_are_decimal = is_one_column or (2 * others >= lines and commas <= others + lines)
    check_cells(path, lines + (others if commas_are_decimal else max(commas, others)))


def check_archive(path: Path, data: bytes) -> None:
    """A small workbook can unpack to a huge one, and one far cell makes a huge grid."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > 5 * MOST_BYTES:
        check_cells(path, MOST_CELLS + 1)
    for part in map(archive.read, archive.namelist()):
        check_cells(path, part.count(b"</c>"))
        cells = re.findall(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>]*(?<!/)>', part)
        widest = max({letters for letters, _ in cells}, key=lambda c: (len(c), c), default=b"")
        columns = sum((letter - 64) * 26**k for k, letter in enumerate(reversed(widest)))
        check_cells(path, columns * max((int(row) for _, row in cells), default=0))
