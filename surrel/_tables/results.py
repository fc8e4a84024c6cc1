"""Every value that a program wrote for an output, in order, with the lost ones in their places.

A value that is lost must keep its place: if it were skipped, an earlier one would pass for it.
"""

import bisect
import itertools
import json
import mmap
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from surrel._common import Floats, checks
from surrel._tables import table
from surrel._tables.limits import MOST_BYTES
from surrel._tables.numbers import fortran_float
from surrel._tables.summaries import without_labelled_end
from surrel._tables.text import decode_log, marked_encoding

_RECENT = 20  # values, which are enough to show how a program writes them
_TAKE = " To read many values, say which to take, such as 'all' or 'largest'."
_NO_NUMBER = r"[ \t]*[+-]?(?i:nan(?:\(\w*\)|[qs])?\b|inf(?:inity)?\b|\*{3,}|1\.#[a-z]+\d*)"
_SIGNED = r"[ \t]*[+-]\.?\d[\d.]*(?:[eEdD][+-]?\d+)?"  # which ([\d.]+) passes over
_REST_OF_NUMBER = re.compile(r"\.?#[A-Z]+|(\.\d+)?([eEdD][+-]?\d+)?")
_PATTERN_PARTS = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?P<|\(\??|\)", re.DOTALL)


class Lost(NamedTuple):
    reason: str


Values: TypeAlias = list[float | Lost]


def whole(columns: list[Values]) -> Floats:
    """The columns side by side, if no value is lost."""
    for value in itertools.chain(*columns):
        if isinstance(value, Lost):
            raise ValueError(value.reason)
    return np.array(columns, dtype=float).T


def in_columns(path: Path, headings: list[str], *, many: bool) -> list[Values]:
    """Where `many` rows count, a closing one such as "Total" would pass for one more of them."""
    rows = table.read(path, headings, by_program=True)
    if many:
        rows = without_labelled_end(rows, headings)
    if not rows:
        raise ValueError(f"{path.name} has no row under {headings[0]!r}")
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
    return columns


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
    if not found or isinstance(found[0], list):
        raise ValueError(
            f"{path.name} has a list at {keys!r}." + (_TAKE if found else " It is empty.")
        )
    return [attempt(fortran_float, str(int(v) if isinstance(v, bool) else v)) for v in found]


def in_log(path: Path, pattern: str) -> Values:
    """Result files can be larger than memory, so they are mapped rather than read, if possible."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        is_plain = pattern.isascii() and not marked_encoding(data[:400])
        if is_plain or len(data) > MOST_BYTES:
            windows = b"\r\n" in data[:65_536]
            values = _matches(pattern, data[:].replace(b"\r\n", b"\n") if windows else data)
            # Such as a no-break space, which is a space only once it is decoded.
            is_garbled = any(isinstance(v, Lost) and not v.reason.isascii() for v in values)
            if values and (not is_garbled or len(data) > MOST_BYTES):
                return values
        for text in () if is_plain and len(data) > MOST_BYTES else decode_log(data[:]):
            if values := _matches(pattern, text.replace("\r\n", "\n").replace("\r", "\n")):
                return values
    raise ValueError(f"nothing in {path.name} matches {pattern!r}")


def matched_lines(path: Path, pattern: str) -> list[tuple[int, str]]:
    """The number and text of each line on which `pattern` finds a value. None of a huge file."""
    for log in decode_log(path.read_bytes()) if path.stat().st_size <= MOST_BYTES else ():
        log, found, line, counted = re.sub("\r\n?", "\n", log), {}, 1, 0
        for match in re.finditer(pattern, log, re.MULTILINE):
            at = max(match.end(1) - 1, match.start())
            line, counted = line + log.count("\n", counted, at), at
            if line not in found:
                end = log.find("\n", at)
                found[line] = log[log.rfind("\n", 0, at) + 1 : None if end < 0 else end].strip()
        if found:
            return list(found.items())
    return []


def _matches(pattern: str, log: str | bytes | mmap.mmap) -> Values:
    def find(source: str) -> list[re.Match[Any]]:
        either: Any = source if isinstance(log, str) else source.encode()
        return list(re.finditer(either, log, re.MULTILINE))

    def text(start: int, end: int) -> str:
        part = log[start:end]
        return part if isinstance(part, str) else part.decode("latin-1")

    def opening(match: re.Match[Any]) -> str:
        line = text(max(match.start() - 200, 0), match.start()).rpartition("\n")[2]
        return re.sub(r"[\s\d.+-]|(?<=\d)[eEdD]", "", line)

    matches, texts = find(pattern), []
    for match in matches:
        rest = _REST_OF_NUMBER.match(text(match.end(), match.end() + 40))
        number = text(*match.span(1))
        # A group such as ([\d.]+) stops short of an exponent, and of the #INF in 1.#INF.
        is_partial = match.end(1) == match.end() and re.fullmatch(r"\s*[+-]?[\d.]+", number)
        texts.append(number + rest[0] if rest and is_partial else number)
    found = {m.start(): attempt(fortran_float, t) for m, t in zip(matches, texts, strict=True)}
    if matches and matches[-1].end(1) == len(log) and is_cut_short(texts):
        found[matches[-1].start()] = Lost(f"its last value, {texts[-1]!r}, is cut short")
    starts, openings = list(found), {opening(match) for match in matches[-_RECENT:]}
    for gap in (gap for probe in _probes(pattern) if matches for gap in find(probe)):
        previous = bisect.bisect_left(starts, gap.end()) - 1
        is_matched = previous >= 0 and gap.start() < matches[previous].end()
        line = text(*gap.span()).strip().rpartition("\n")[2]
        # Stars or nothing after a label may be a banner, unless the line opens as the others do.
        if not is_matched and (opening(gap) in openings or re.search(r"(?i)\b(nan|inf)", line)):
            found[gap.start()] = Lost(f"it wrote no whole value in {line!r}")
    return [found[place] for place in sorted(found)]


def _probes(pattern: str) -> list[str]:
    """Patterns for where a value belongs but `pattern` cannot match: NaN, stars, a sign, a gap."""
    opened: list[re.Match[str]] = []
    for part in _PATTERN_PARTS.finditer(pattern):
        if part[0].startswith("("):
            opened.append(part)
        elif part[0] == ")" and opened and (group := opened.pop())[0] != "(?":
            before, after = pattern[: group.start()], pattern[part.end() :]
            # With no word around it, the pattern would find a row of stars in any banner.
            literal = re.sub(r"\\.|\[.*?\]|\(\?\w*:?", "", before + after)
            if not re.search(r"[^\W\d]|[=:]", literal):
                return []
            probes = [f"{before}({_NO_NUMBER}|{_SIGNED}){after}"]
            if label := re.fullmatch(r"(?s)(.*(?<!\?)[=:])(?:(?:\\s| )[*+?]?)*", before):
                probes.append(rf"{label[1]}[ \t]*(?:$|[-+.\d][-+.\deEdD]*\Z)")
            return [probe for probe in probes if _is_valid(probe)]
    return []


def _is_valid(pattern: str) -> bool:
    try:
        re.compile(pattern)
    except re.error:
        return False
    return True


def is_cut_short(texts: Sequence[str]) -> bool:
    """Whether the last number stops short of a fixed format that those before it keep to."""
    *earlier, last = (text.strip().lower() for text in texts[-_RECENT:])
    forms = {_form(text) for text in earlier}
    is_fixed = any(re.search(r"[.,]\d+(0$|[ed])", text) for text in earlier)
    return is_fixed and len(forms) == 1 and forms.pop()[:-1].startswith(_form(last))


def _form(number: str) -> str:
    return re.sub(r"\d", "0", number.lstrip("+-0123456789")).replace("-", "+")


def attempt(read: Callable[[str], float], argument: str) -> float | Lost:
    try:
        return read(argument)
    except ValueError as error:
        return Lost(str(error))
