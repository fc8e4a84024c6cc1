"""Which values are only bounds: as the user says, and where the data suggest it."""

import contextlib
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from surrel._common import ArgumentError, Bools, checks
from surrel._fitting.sample import Sample

# Cells and headings are compared in lower case, and without spaces or punctuation.
_MARKS = {
    "right_censored": re.compile(
        r".*(runout|suspen|surviv|unbroken|unfailed|no(t)?(fail|br[eo]|fract)|durchl).*"
        r"|.*(stopped|discontinu|aborted|running|abgebroch|(kein|ohne)bruch).*"
        r"|(right)?censored|intact|ro|dnf|[>≥*+].*"
    ),
    "left_censored": re.compile(
        r".*(no[nt]detect|undetect|below(the)?(det|lim|lo[dq])).*|leftcensored|nd|bdl|b?lo[dq]|[<≤].*"
    ),
}
_HEADINGS = re.compile(
    r"cens|runout|suspen|surviv|fail|broke|fract|rupt|bruch|event|delta|stat(us|e)|outcome|detect"
    r"|qualif|flag"
)
_YES_OR_NO = re.compile(r".?|yes|no|true|false|ja|nein|oui|non")
_LEAST_HEAP = 3  # values; two are often equal by rounding
_MOST_LISTED = 8


def censored(found: Sample, right: Any, left: Any) -> Sample:
    """`found` with the marked values as bounds, and with a warning of others that may be."""
    is_right, at_least = _chosen("right_censored", right, found)
    is_left, at_most = _chosen("left_censored", left, found)
    is_right, is_left = is_right | np.isinf(found.high), is_left | np.isinf(found.low)
    found.refuse(is_right & is_left, "is marked as both a lower and an upper bound.")
    low = np.where(is_left, -np.inf, np.where(found.is_exact, at_least, found.low))
    high = np.where(is_right, np.inf, np.where(found.is_exact, at_most, found.high))
    marked = replace(found, low=low, high=high)
    if right is False or left is False:
        return marked
    used = {_plain(name) for given in (right, left) if isinstance(given, Mapping) for name in given}
    suspicions = list(_marked_columns(marked, used)) or list(_heaps(marked))
    return replace(marked, warnings=(*marked.warnings, *suspicions))


def _chosen(argument: str, given: Any, found: Sample) -> tuple[Bools, Any]:
    """The rows that `given` censors, and every row's value or bound."""
    values = found.values
    if given is None or given is False:
        return np.zeros(len(values), bool), values
    if isinstance(given, Mapping):
        columns = (_rows_with(argument, name, marks, found) for name, marks in given.items())
        return np.any([np.zeros(len(values), bool), *columns], axis=0), values
    if isinstance(given, Real) and given is not True:
        limit = checks.number(argument, given)
        beyond = values >= limit if argument == "right_censored" else values <= limit
        return beyond & found.is_exact, np.where(beyond, limit, values)
    flags = np.asarray(given, dtype=object)
    if flags.shape == values.shape and all(isinstance(flag, bool | np.bool_) for flag in flags):
        return flags.astype(bool), values
    heading = given if isinstance(given, str) else "status"
    raise ArgumentError(
        f"{argument} must be a column's heading with the mark of a censored value, such as "
        f"{_example(heading, 'RunOut')}; or a limit; or True or False for each of the "
        f"{len(values):,} values."
    )


def _rows_with(argument: str, name: Any, marks: Any, found: Sample) -> Bools:
    if not found.beside:
        raise ArgumentError(f"{argument} names the column {name!r}, but the data have no other.")
    heading = next((own for own in found.beside if _plain(own) == _plain(name)), name)
    checks.choice(f"A column in {argument}", heading, found.beside)
    cells = found.beside[heading]
    wanted = {_plain(mark) for mark in (marks if isinstance(marks, list | tuple) else [marks])}
    rows = np.array([_plain(cell) in wanted for cell in cells])
    if not rows.any():
        listed = ", ".join(map(repr, list(dict.fromkeys(cells))[:_MOST_LISTED]))
        raise ArgumentError(
            f"{argument}: no row has {marks!r} under {heading!r}, which holds {listed}. If no "
            f"value is censored, leave {argument} out."
        )
    return rows


def likely_mark(cells: Iterable[str]) -> tuple[str, str] | None:
    """The argument that a censored value among `cells` would need, and the cell that marks it."""
    distinct = list(dict.fromkeys(cells))
    marks = ((a, c) for a, words in _MARKS.items() for c in distinct if words.fullmatch(_plain(c)))
    return next(marks, None)


def is_flag(heading: str, cells: Iterable[str]) -> bool:
    """Whether a column says yes or no, under a heading such as "censored" or "failed"."""
    kinds = set(map(_plain, set(cells)))
    is_yes_or_no = 1 < len(kinds) <= 3 and all(map(_YES_OR_NO.fullmatch, kinds))
    return is_yes_or_no and bool(_HEADINGS.search(_plain(heading)))


def _marked_columns(found: Sample, used: set[str]) -> Iterator[str]:
    for heading, cells in found.beside.items():
        distinct = list(dict.fromkeys(np.array(cells)[found.is_exact].tolist()))
        if marks := likely_mark(distinct):
            argument, mark = marks
            row = int(np.flatnonzero((np.array(cells) == mark) & found.is_exact)[0])
            yield (
                f"{found.place(row)}: {mark!r} under {heading!r} looks like the mark of a censored "
                f"value, but {found.values[row]:g} was taken as exact. If it is only a bound, give "
                f"{argument}={_example(heading, mark)}. If not, give {argument}=False."
            )
        if not marks and _plain(heading) not in used and is_flag(heading, distinct):
            listed = ", ".join(map(repr, distinct))
            yield (
                f"The column {heading!r} ({listed}) may mark censored values, "
                "but they were taken as exact. If it does, give right_censored or left_censored as "
                f"{_example(heading, '...')}, with a bound's mark. If not, give either as False."
            )


def _heaps(found: Sample) -> Iterator[str]:
    """A test that is stopped, or an instrument's range, puts many values at one end."""
    values, counts = np.unique(found.values[found.is_exact], return_counts=True)
    ends = (0, "least", "left_censored"), (-1, "largest", "right_censored")
    for end, word, argument in ends if len(values) > 2 else ():
        if counts[end] >= max(_LEAST_HEAP, 2 * counts[1:-1].max() + 1):
            yield (
                f"{counts[end]:,} values are equal to the {word}, {values[end]:g}. If that is a "
                f"limit of the test or the instrument, give {argument}={values[end]:.10g}. If not, "
                f"give {argument}=False."
            )


def _example(heading: str, mark: str) -> str:
    return f'{{"{heading}": "{mark}"}} (in a study file, {{ "{heading}" = "{mark}" }})'


def _plain(cell: Any) -> str:
    """So that "Run-out" is "RunOut", and 1 is "1.0"."""
    text = str(cell).strip().casefold()
    with contextlib.suppress(ValueError):
        return f"{float(text.replace(',', '.')):g}"
    return re.sub(r"[\s_./()-]", "", text) or text
