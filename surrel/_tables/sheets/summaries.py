"""Rows that sum up a column. They are known by their arithmetic, so in any language or none."""

import math
import re
from collections.abc import Sequence

import numpy as np

from surrel._common import ArgumentError, Floats
from surrel._tables.parsing.cells import is_summary, is_value
from surrel._tables.parsing.numbers import readings
from surrel._tables.sheets.row import Row

CLOSING_ROWS = 10  # enough for every usual statistic, one under another
_FEWEST = 5  # values, below which anything could be a statistic of them
_CHANCE = 0.003  # the most often that a true value may pass for a given statistic
_WINDOW = 20  # how many roundings wide the values are counted, to estimate that chance
_SUBTOTAL = 4  # times the largest value in its block, which a true value seldom is
_TOTAL = re.compile(r"\b(sub-?)?totals?\b|\bsum of\b", re.IGNORECASE)  # within a longer label


def summaries(rows: Sequence[Row], column: str) -> dict[int, str]:
    """The index of each row that sums up others, and what it is."""
    values = np.array([row.number(column) for row in rows])
    if len(rows) <= _FEWEST:
        return {}
    rounding = float(np.median([row.rounding(column) for row in rows[:100]]))
    found = _totals(rows, column, values, rounding)
    closing: dict[int, str] = {}
    for k in reversed(range(max(_FEWEST, len(rows) - CLOSING_ROWS), len(rows))):
        above = np.delete(values[:k], [j for j in found if j < k])
        names = [_statistic(above, rows, column, j, k, rounding) for j in range(k, len(rows))]
        if all(name or j in found for j, name in enumerate(names, k)):
            closing = {j: name for j, name in enumerate(names, k) if name}
        elif names[0] == "the sum" and not above.min() <= values[k] <= above.max():
            closing = {j: name or "a figure below the sum" for j, name in enumerate(names, k)}
    return dict(sorted((closing | found).items()))


def without_labelled_end(rows: list[Row], columns: Sequence[str]) -> list[Row]:
    """Drop closing rows that have a word where all the others have their number.

    No arithmetic decides here, since an array's length must not depend on its values.
    """
    end = len(rows)
    while end and _is_label(label := rows[end - 1].whole[0].strip()):
        if label in (rows[end - 1].cells[name] for name in columns[:1]):
            break  # a value that is lost
        end -= 1
    is_numbered = end and all(readings(row.whole[0].strip()) for row in rows[:end])
    return rows[:end] if is_numbered else rows


def without_named_summaries(rows: list[Row]) -> list[Row]:
    """Drop rows labelled "Total" or the like, unless such a word is just one column's content."""
    kept = [row for row in rows if not any(map(is_summary, row.whole))]
    return kept if len(kept) > len(rows) - len(kept) or _only_close(rows, kept) else rows


def _only_close(rows: list[Row], kept: list[Row]) -> bool:
    return len(kept) > 1 and rows[len(kept) - 1] is kept[-1]


def refuse_summaries(rows: list[Row], columns: Sequence[str]) -> None:
    """Among an array's entries, a row of totals would count the others twice."""
    kept = {row.line for row in without_named_summaries(rows)}
    found = [row for row in rows if row.line not in kept]
    named = [row for row in rows if _TOTAL.search(" ".join(row.whole))]
    found += named * (2 * len(named) < len(rows))
    if len(rows) > 2:
        found += [
            row
            for row, others in ((rows[-1], rows[:-1]), (rows[0], rows[1:]))
            if _is_sum(row, others, columns)
        ]
    if found:
        shown = ", ".join(filter(None, map(str.strip, found[0].whole)))
        raise ArgumentError(
            f"{found[0].place} ({shown}) seems to sum up the other rows, and would count as one "
            "more entry. Delete it. If it is an entry, write the array out as a list."
        )


def _is_sum(row: Row, others: list[Row], columns: Sequence[str]) -> bool:
    """A few round numbers often add up to the next, so it also takes a sign in the row itself."""
    for name in columns:
        values = np.array([other.number(name) for other in others])
        slack = row.rounding(name) + 1e-9 * np.abs(values).sum()
        if np.count_nonzero(values) < 2 or abs(row.number(name) - values.sum()) > slack:
            return False
    filled = [sum(bool(text.strip()) for text in each.whole) for each in (row, *others)]
    has_word = any(is_summary(word) for text in row.whole for word in re.split(r"[\s_]", text))
    is_labelled = any(_is_label(text.strip()) for text in row.whole)
    return has_word or filled[0] < min(filled[1:]) or len(others) >= (3 if is_labelled else _FEWEST)


def _totals(rows: Sequence[Row], column: str, values: Floats, rounding: float) -> dict[int, str]:
    """A total on top, and those that close a block of rows."""
    found: dict[int, str] = {}

    def check(k: int, total: float, largest: float, n: int) -> bool:
        if n >= _FEWEST and abs(values[k]) > _SUBTOTAL * largest > 0:
            slack = rows[k].rounding(column) + _drift(rounding, n) + 1e-9 * abs(total)
            if abs(values[k] - total) <= slack:
                found[k] = "the sum"
        return k in found

    check(0, values[1:].sum(), np.abs(values[1:]).max(), len(values) - 1)
    total, largest, n = 0.0, 0.0, 0
    for k, value in list(enumerate(values.tolist()))[len(found) :]:
        if check(k, total, largest, n):
            total, largest, n = 0.0, 0.0, 0
        else:
            total, largest, n = total + value, max(largest, abs(value)), n + 1
    return found


def _statistic(
    above: Floats, rows: Sequence[Row], column: str, j: int, start: int, rounding: float
) -> str | None:
    """What row `j` is of the values `above`, which end at row `start`."""
    value, n = rows[j].number(column), len(above)
    shown = rows[j].rounding(column) + 1e-9 * abs(value)
    fine = min(shown, rounding)
    statistics = {
        "the sum": (above.sum(), shown + _drift(rounding, n)),
        "the mean": (above.mean(), shown + _drift(rounding, n) / n),
        "the count": (n, fine),
        "the largest": (above.max(), fine),
        "the least": (above.min(), fine),
        "the median": (np.median(above), shown),
        "the standard deviation": (above.std(ddof=1), shown + above.std() / n),
    }
    if j == start and value == above[-1] and not _stands_apart(rows, j, start):
        return None  # a tie in a sorted column
    for name, (statistic, slack) in statistics.items():
        if abs(value - statistic) <= slack:
            gaps = np.abs(above - value)
            near = max(np.sum(gaps <= slack) - 1, np.sum(gaps <= _WINDOW * slack) / _WINDOW)
            if near <= _CHANCE * n or _stands_apart(rows, j, start):
                return name
    label = rows[j].whole[0].strip()
    is_numbered = all(re.search(r"\d", row.whole[0]) for row in rows[max(start - 100, 0) : start])
    return f"labelled {label!r}" if is_numbered and _is_label(label) else None


def _stands_apart(rows: Sequence[Row], j: int, start: int) -> bool:
    """Whether a row has a label of its own, lacks what the others have, or follows a gap."""
    before = rows[max(start - 100, 0) : start]
    seen = {text.strip() for row in before for text in row.whole}
    has_label = any(_is_label(text.strip()) and text.strip() not in seen for text in rows[j].whole)
    filled = [sum(bool(text.strip()) for text in row.whole) for row in (*before, rows[j])]
    follows_gap = rows[start].line - before[-1].line > before[-1].line - before[-2].line
    return has_label or filled[-1] < min(filled[:-1]) or follows_gap


def _is_label(text: str) -> bool:
    return bool(text) and not re.search(r"\d", text) and not is_value(text)


def _drift(rounding: float, n: int) -> float:
    """How far the sum of `n` rounded values strays from the true one: 3.5 standard deviations."""
    return 2 * rounding * math.sqrt(n)
