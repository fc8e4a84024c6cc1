"""Tables whose columns are set apart by spaces under a line of headings, among other text."""

import re
from collections.abc import Iterator
from itertools import pairwise

from surrel._tables.listings.layout import RULE, Line, filled
from surrel._tables.parsing.cells import is_units, is_value

_WORD = re.compile(r'"[^"]*"|\S+(?: ?[(\[][^()\[\]]*[)\]])?')  # with the unit that follows it
_WIDE_GAP = re.compile(r"\s{2,}|\t")

Rows = dict[int, list[str]]
"""The cells on each line, by its number."""


def tables(text: str) -> Iterator[Rows]:
    """Each table, with its headings first. Those with the same headings are one."""
    lines = [line for line in filled(re.split(r"\r\n?|\n", text)) if not RULE.fullmatch(line.text)]
    found: dict[tuple[str, ...], Rows] = {}
    k = 0
    while k < len(lines):
        if opening := _opening(lines, k):
            headings, start = opening
            rows = found.setdefault(tuple(headings), {})
            rows[lines[k].number] = headings
            k = _add_rows(rows, lines, start, headings)
        else:
            k += 1
    return iter(found.values())


def _opening(lines: list[Line], k: int) -> tuple[list[str], int] | None:
    """The headings on line `k` and the index of the first row, if a row fits under them."""
    line = lines[k]
    if line.kinds[0] == "n" or "nn" in line.kinds or k + 1 == len(lines):
        return None
    start = k + 1 + (k + 2 < len(lines) and is_units(_unmarked(lines[k + 1]).split()))
    row, text = lines[start], _unmarked(line)
    if "n" not in row.kinds or row.is_comment:
        return None
    for words in _WIDE_GAP.split(text), _WORD.findall(text):
        headings = [word.strip('"') for word in words]
        has_index = line.indent > row.indent + len(row.cells[0])  # unnamed, as pandas prints it
        has_index |= text[0] == row.cells[0][0] == '"'  # and as R writes it
        if has_index and len(row.cells) == len(headings) + 1:
            headings.insert(0, "")
        if len(_cells(row, len(headings))) == len(headings) > 1 and not any(
            map(is_value, headings)
        ):
            return headings, start
    return None


def _add_rows(rows: Rows, lines: list[Line], start: int, headings: list[str]) -> int:
    """Add the rows from `start` on, damaged ones too, and return the index of the line after them.

    If rows follow after some text, that text is added as a row, so that the table is refused.
    """
    first, width, text = lines[start], len(headings), None
    last = first
    for k, (line, following) in enumerate(pairwise([*lines[start:], None]), start):
        assert line
        if k > start and not line.is_aside and (opening := _opening(lines, k)):
            is_set_off = line.follows_gap or text is not None
            may_go_on = not is_set_off or lines[opening[1]].counts_on(last)
            if may_go_on and opening[0] != headings and len(opening[0]) == width:
                rows[line.number] = [line.text]
            return k
        if k == start or (text is None and line.continues(first, following, width)):
            cells, last = _cells(line, width), line
            rows[line.number] = [line.text] if _is_sentence(cells, _cells(first, width)) else cells
        elif text and line.layout(width) == first.layout(width) and first.starts_with_number:
            rows[text.number] = [text.text]
        elif line.is_comment or line.is_aside:
            rows[line.number] = ["#"]  # which is skipped as any comment, but is no empty line
        else:
            text = text or line
    return len(lines)


def _is_sentence(cells: list[str], first: list[str]) -> bool:
    """Whether text, such as "Elapsed time: 12.5 s", has a word for each heading by chance."""
    pairs = list(zip(cells, first, strict=False))
    words = sum(is_value(usual) and not is_value(text) for text, usual in pairs)
    return words > 1 or any(text[-1:] in ":=" and usual[-1:] not in ":=" for text, usual in pairs)


def _unmarked(line: Line) -> str:
    return line.text.strip().lstrip("#%!").strip()


def _cells(line: Line, width: int) -> list[str]:
    """Single spaces may lie within a cell, as in a name or a date with its time."""
    wide = _WIDE_GAP.split(line.text.strip())
    return wide if len(wide) == width != len(line.cells) else line.cells
