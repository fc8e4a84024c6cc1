"""Tables as people really save them: CSV in any dress, and spreadsheets."""

from surrel._tables.files import decode, write
from surrel._tables.numbers import fortran_float
from surrel._tables.table import Row, read

__all__ = ["Row", "decode", "fortran_float", "read", "write"]
