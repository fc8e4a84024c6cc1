"""The values that a program wrote under a table's headings, or in JSON."""

import json
import re
from pathlib import Path
from typing import Any

from surrel._common import checks
from surrel._tables.parsing import limits
from surrel._tables.parsing.numbers import fortran_float, is_cut_short
from surrel._tables.parsing.subjects import changes_subject, quantities
from surrel._tables.parsing.text import decode_log, log_lines
from surrel._tables.parsing.values import Empty, Lost, Values, attempt
from surrel._tables.sheets import table
from surrel._tables.sheets.row import Row
from surrel._tables.sheets.summaries import without_labelled_end, without_named_summaries
from surrel._tables.sheets.workbooks import is_workbook

_TAKE = " To read many values, say which to take, such as 'all' or 'largest'."


def in_columns(path: Path, headings: list[str], *, many: bool, has_steps: bool) -> list[Values]:
    """Where `many` rows count, a closing one such as "Total" would pass for one more of them."""
    rows = table.read(path, headings, by_program=True)
    ends_empty = bool(rows) and _check_titles(path, rows)
    if many:
        rows = without_named_summaries(without_labelled_end(rows, headings))
    if not rows:
        return [[Empty(f"{path.name} has no row under {headings[0]!r}")] for _ in headings]
    if second := table.second_table_in(rows, by_program=True, has_steps=has_steps):
        raise ValueError(
            f"{path.name}, {second}. Have the program write headings above each table, or read the "
            "values by a pattern"
        )
    last = rows[-1]
    lacks_cells = len(rows) > 1 and len(last.whole) < min(len(row.whole) for row in rows[:-1])
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 100, 0))
        end = file.read().replace(b"\0", b"")
    columns = [[attempt(row.number, heading) for row in rows] for heading in headings]
    for heading, values in zip(headings, columns, strict=True):
        texts = [row.cells[heading] for row in rows]
        if texts[-1] and end.endswith(texts[-1].encode()) and (lacks_cells or is_cut_short(texts)):
            values[-1] = Lost(f"{last.place} is cut short")
        values += [Empty(f"{path.name} has no row under its last {heading!r}")] * ends_empty
    return columns


def _check_titles(path: Path, rows: list[Row]) -> bool:
    """Refuse rows under the titles of different quantities. Return whether the last table is empty.

    Tables with the same headings are read as one, as the pages or the steps of a listing are.
    """
    if is_workbook(limits.read_bytes(path)):
        return False
    own, words = {row.line for row in rows}, re.findall(r"\w+", " ".join(rows[0].headings))
    first, title, is_empty = "", "", False
    for number, text in enumerate(log_lines(path), 1):
        if number in own:
            first = first or (title if quantities(title) else " ".join(words))
            if title and changes_subject(title, first):
                raise ValueError(
                    f"{path.name}, row {number} stands under {title.strip()!r}, and so seems to "
                    "belong to another table. Choose one with block, and the column by its place"
                )
            title, is_empty = "", False
        elif re.findall(r"\w+", text) == words:
            is_empty = True
        elif re.search(r"[^\W\d]", text):
            title = "" if re.search(r"(?i)=|warning|note", text) else text
    return is_empty


def in_json(path: Path, keys: str, *, many: bool) -> Values:
    try:
        found = [json.loads(next(decode_log(path.read_bytes())))]
    except json.JSONDecodeError as error:
        raise ValueError(f"{path.name} is cut short, or is not JSON: {error}") from None

    def under(value: Any, key: str) -> list[Any]:
        if key == "*" and many and isinstance(value, list | dict):
            return list(value.values()) if isinstance(value, dict) else value
        try:
            return [value[int(key)] if isinstance(value, list) else value[key]]
        except (LookupError, TypeError, ValueError):
            hint = checks.hint(key, value) if isinstance(value, dict) else ""
            hint += _TAKE * (key == "*" and not many)
            raise ValueError(f"{path.name} has no {key!r} on the way to {keys!r}.{hint}") from None

    for key in keys.split("."):
        found = [item for value in found for item in under(value, key)]
    while many and any(isinstance(value, list) for value in found):
        found = [item for v in found for item in (v if isinstance(v, list) else [v])]
    if not found:
        return [Empty(f"{path.name} has an empty list at {keys!r}")]
    if isinstance(found[0], list):
        raise ValueError(f"{path.name} has a list at {keys!r}.{_TAKE}")
    return [attempt(fortran_float, str(int(v) if isinstance(v, bool) else v)) for v in found]
