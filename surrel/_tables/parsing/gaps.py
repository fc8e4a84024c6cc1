"""Whether the rows after an empty line go on with a table, or start a second one.

Empty lines also group the rows of one table, so it takes a further sign: ids or times that start
again, or numbers in another format.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from surrel._tables.parsing.numbers import RECENT, readings

_FEWEST_STEPS = 3  # parts with the same ids; two are as likely to be displacements and reactions
_FREE_DIGITS = 7  # from which on a format may be Fortran's free one, whose point moves
_DECIMAL = re.compile(r"[+-]?(\d*)[.,](\d+)([eEdD]?[+-]\d+)?")

Part = list[list[str]]
"""The cells of rows that no empty line parts."""


class Spaced(NamedTuple):
    line: int
    gap: int | None
    """The lines between it and the row above. None if text there says how the table goes on."""
    cells: list[str]


def second_table(
    rows: Sequence[Spaced], *, has_steps: bool = False, by_program: bool = True
) -> str | None:
    """Where a second table seems to start, and why. If it `has_steps`, its ids may all repeat."""
    gaps = {k: row.gap for k, row in enumerate(rows) if k and row.gap is not None}
    usual = min(gaps.values()) if len(gaps) > 1 else 0  # some programs leave a line after each row
    starts = [k for k, gap in gaps.items() if gap > usual]
    if not starts:
        return None
    parts = [[row.cells for row in rows[a:b]] for a, b in pairwise([0, *starts, len(rows)])]
    are_steps = (has_steps or len(parts) >= _FEWEST_STEPS) and _have_the_same_ids(parts)
    for k, (above, below) in zip(starts, pairwise(parts), strict=True):
        if not (are_steps or _names_its_step(above, below)) and _starts_again(above, below):
            sign = "the first column starts again"
        elif by_program and not _counts_on(above, below) and _changes_format(above, below):
            sign = "the numbers have another format"
        else:
            continue
        return f"line {rows[k].line} may start a second table, since {sign} after an empty line"
    return None


def _ids(part: Part) -> list[str]:
    return [cells[0].strip() for cells in part]


def _have_the_same_ids(parts: list[Part]) -> bool:
    """The last may be cut short, which the comparison of runs reports."""
    first, *middle, last = map(_ids, parts)
    return all(ids == first for ids in middle) and last == (first[: len(last)] if middle else first)


def _names_its_step(above: Part, below: Part) -> bool:
    """Whether the second column holds one value in each part, as a time or a grid's y does."""
    if min(len(above), len(below)) < 2 or min(map(len, above + below)) < 3:
        return False
    steps = [{cells[1] for cells in part} for part in (above, below)]
    return len(steps[0]) == len(steps[1]) == 1 and steps[0] != steps[1]


def _starts_again(above: Part, below: Part) -> bool:
    old, new = _ids(above), _ids(below)
    if len(above[0]) < 2 or not all(old) or below[0] == above[-1]:
        return False  # a step may open with the row on which the last one closed
    if not all(map(readings, [*old, new[0]])):
        return len(set(old)) == len(old) and new[0] in old
    *earlier, first = (next(iter(readings(text).values())) for text in [*old, new[0]])
    is_rising = earlier == sorted(earlier) and (len(old) == 1 or earlier[0] < earlier[-1])
    if all(map(str.isdecimal, old + new)):  # groups of ids may come in any order
        is_distinct = len(set(old)) == len(old)
        return not set(old).isdisjoint(new) and (is_distinct or (is_rising and first < earlier[-1]))
    is_sure = len(set(earlier)) == len(earlier) > 2 or old[0].isdecimal()
    return is_rising and (first == earlier[0] or (is_sure and first < earlier[-1]))


def _counts_on(above: Part, below: Part) -> bool:
    last, first = above[-1][0].strip(), below[0][0].strip()
    return len(above[0]) > 1 and last.isdecimal() and first == str(int(last) + 1)


def _changes_format(above: Part, below: Part) -> bool:
    sides = (zip(*part, strict=False) for part in (above[-RECENT:], below[:RECENT]))
    return any(_differ(*pair) for pair in zip(*sides, strict=False))


def _differ(*sides: Iterable[str]) -> bool:
    """Only zeros that pad a number show that its format is fixed. Zero itself is often special."""
    found = [[_DECIMAL.fullmatch(text.strip()) for text in side] for side in sides]
    old, new = ([m for m in side if m and (m[1] + m[2]).strip("0")] for side in found)
    formats = [{(len(m[2]), bool(m[3])) for m in side} for side in (old, new)]
    digits = [len((m[1] + m[2]).lstrip("0")) for m in old + new]
    is_fixed = any((len(m[2]) > 1 or m[3]) and m[2].endswith("0") for m in old + new)
    if not is_fixed or not len(formats[0]) == len(formats[1]) == 1 or formats[0] == formats[1]:
        return False
    is_free = min(digits) >= _FREE_DIGITS and max(digits) - min(digits) <= 1
    return not is_free
