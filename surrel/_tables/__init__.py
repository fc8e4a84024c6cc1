"""Files as people and programs really save them: CSV in any dress, spreadsheets, and logs."""

from surrel._tables.files import check_size, save, write
from surrel._tables.table import Row, read
from surrel._tables.text import decode

__all__ = ["Row", "check_size", "decode", "read", "save", "write"]
