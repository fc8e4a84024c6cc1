"""Files as people and programs really save them: CSV in any dress, spreadsheets, and logs."""

from surrel._common.codes import missing_codes
from surrel._tables.column import Column, read_column
from surrel._tables.parsing.text import decode
from surrel._tables.sheets.files import check_size, save, write
from surrel._tables.sheets.row import Row
from surrel._tables.sheets.table import read

__all__ = [
    "Column",
    "Row",
    "check_size",
    "decode",
    "missing_codes",
    "read",
    "read_column",
    "save",
    "write",
]
