"""Finding the time, or load factor, of a history in a file whose layout is not known."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from surrel._running.programs.traces.trace import Clock

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"
_NAME = r"(?:time|t|load ?factor|load|lambda|factor|lpf|freq\w*)"
_LABELLED = re.compile(rf"\b({_NAME})\s*[=:]?\s*({_NUMBER})(?![\w.]*[:/])", re.IGNORECASE)
_HEADING = re.compile(rf"\W*(?:\w+_)?({_NAME})(?:\W.*|_s)?", re.IGNORECASE)
_ROW = re.compile(rf"{_NUMBER}(?:[\s,;]|$)")
_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")
_LABEL_WORDS = 8  # tell apart the times of one log, such as a step's and the total
# What stands before a time that the computer took, or that one step spans.
_NO_CLOCK = re.compile(
    r"^iter|(?:cpu|wall|elapsed|clock|exec\w*|run|real|user|sys\w*|solver?|delta)[\s_-]*$",
    re.IGNORECASE,
)


def clock_in(lines: Sequence[str]) -> Clock | None:
    """Of the series that rise, the best: one with fractions, then a named one, then the longest."""
    series = defaultdict[tuple[str, int], list[str]](list)
    for label, width, number in _candidates(lines):
        series[label, width].append(number)
    clocks = filter(None, (_clock(label, numbers) for (label, _), numbers in series.items()))
    return max(
        clocks, key=lambda c: (not c.is_count, c.steps > 1, bool(c.label), c.steps), default=None
    )


def _candidates(lines: Sequence[str]) -> Iterator[tuple[str, int, str]]:
    """Each number that may be a time: its label, the width of its table if any, and its text."""
    headings: list[str] = []
    for quoted in lines:
        line = quoted.replace('"', "")
        if not _ROW.match(line):
            names = _SEPARATOR.split(line.lstrip("#% "))
            if len(names) != len(headings) or any(map(_HEADING.fullmatch, names)):
                headings = names  # and not a row of units
            for found in _LABELLED.finditer(line):
                if not _NO_CLOCK.search(line[: found.start()]):
                    words = re.findall(r"\b[^\W\d]+\b", line[: found.end(1)].lower())
                    yield " ".join(words[-_LABEL_WORDS:]), 0, found[2]
            continue
        cells = _SEPARATOR.split(line.replace(",", ".") if ";" in line else line)
        yield "", len(cells), cells[0]
        if len(headings) == len(cells):
            for heading, cell in zip(headings, cells, strict=True):
                named = _HEADING.fullmatch(heading)
                if named and not _NO_CLOCK.search(heading[: named.start(1)]):
                    yield named[1].lower(), len(cells), cell


def _clock(label: str, numbers: list[str]) -> Clock | None:
    """A time may stand on several rows, but a quantity that levels off is no clock."""
    try:
        values = [float(number.lower().replace("d", "e")) for number in numbers]
    except ValueError:
        return None
    if label.endswith("time"):  # it goes back when a step is tried again
        values = sorted(set(itertools.accumulate(reversed(values), min)))
    times = sorted(set(values))
    if values != sorted(values) or not all(map(math.isfinite, times)):
        return None
    if values.count(times[-1]) > values.count(times[0]):
        return None
    is_count = all(number.lstrip("+-").isdecimal() for number in numbers)
    return Clock(label, times[-1], times[-2:][0], len(times), is_count)
