"""Columns of a user's file as an array, such as a mesh's points or a limit for each member."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from surrel._common import ArgumentError, Floats
from surrel._tables.listings import blocks
from surrel._tables.parsing import limits
from surrel._tables.parsing.values import whole
from surrel._tables.sheets import table, workbooks
from surrel._tables.sheets.summaries import refuse_summaries, without_labelled_end
from surrel._tables.slips import slip_warnings


def check_columns(columns: list[Any], block: Any) -> None:
    are_places = all(type(column) is int and column > 0 for column in columns)
    if not columns or not (are_places or all(isinstance(column, str) for column in columns)):
        raise ArgumentError(
            f"Give columns all by their headings, or all by their places from 1 on, not {columns}."
        )
    if block is not None and not are_places:
        raise ArgumentError("In a block, give a column by its place in the row, such as column=3.")
    try:
        re.compile("" if block is None else block)
    except (re.error, TypeError) as error:
        raise ArgumentError(f"block {block!r} is not a regular expression: {error}.") from None


def read_array(path: Path, columns: list[Any], block: str | None) -> Floats:
    """A row for each of the file's. None may be left out, since the rest would shift."""
    check_columns(columns, block)
    if isinstance(columns[0], str):
        rows = table.read(path, columns, keep_gaps=True)
        rows = without_labelled_end(rows, columns)
        if not rows:
            raise ArgumentError(f"{path} has no row under {columns[0]!r}.")
        if second := table.second_table_in(rows, by_program=False):
            raise ArgumentError(f"{path.name}, {second}. Delete that table, or the empty line.")
        refuse_summaries(rows, columns)
        return np.array([[row.number(name) for name in columns] for row in rows])
    if workbooks.is_workbook(limits.read_bytes(path)):
        raise ArgumentError(f"{path} is a workbook. Give its columns by their headings.")
    try:
        values = whole(blocks.in_block(path, block, columns))
    except ValueError as error:
        raise ArgumentError(f"{error}.") from None
    if not np.isfinite(values).all():
        raise ArgumentError(f"{path} has NaN or infinity among its values.")
    return values


def array_warnings(path: Path, columns: list[Any], block: str | None) -> list[str]:
    """A warning for each entry that looks like a code for a missing value, or like another unit."""
    warnings: list[str] = []
    for name, values in zip(columns, read_array(path, columns, block).T, strict=False):
        warnings += slip_warnings(values, partial(_entry, path, name), measured=False)
    return warnings


def _entry(path: Path, column: str | int, k: int) -> str:
    return f"{path.name}, entry {k + 1} of column {column!r}"
