"""Files as people and programs really save them: CSV in any dress, spreadsheets, and logs."""

from surrel._common.codes import missing_codes
from surrel._tables.column import Column, read_column
from surrel._tables.files import check_size, save, write
from surrel._tables.row import Row
from surrel._tables.table import read
from surrel._tables.text import decode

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
