"""The numbers that a regular expression finds in a log. Each is read by its whole token."""

import bisect
import mmap
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from surrel._tables.parsing.limits import MOST_BYTES
from surrel._tables.parsing.numbers import RECENT, fortran_float, is_cut_short
from surrel._tables.parsing.subjects import refuse_mixed_units, unit_at
from surrel._tables.parsing.text import decode_log, marked_encoding
from surrel._tables.parsing.values import Lost, Values, attempt

_REACH = 40  # characters on either side of a group, which hold the rest of any number
_PATTERN_PARTS = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?P<|\(\??|\)", re.DOTALL)
_ANYTHING = r"(?:\.|\\[DSW]|\[\^[^\]]*\])[*+]\??"
_NUMBER = re.compile(
    r"(?:(?:(?<![\w.+-])|(?<=[eEdD][+-]\d\d))[+-])?"
    r"(?:\d+\.#[A-Z]+|\d*\.\d+[+-]\d{3}(?![\d.])|(?:\d+(?:\.\d+|\.(?=[eEdD]))?|\.\d+)(?:[eEdD][+-]?\d+)?)"
)
# SPICE writes 985.2p for 985.2e-12. The last letters are more often units, unless digits abound.
_SCALED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?:(?:\.\d*)?(?:[fpnuµμmkMG]|[mM]eg|MEG)(?:[sVAFHWΩ]|Hz|[oO]hms?)?"
    r"|\.\d{3,}[agtxKT])(?![\w/])"
    r"|[+-]?[\d.]+(?:[pnuµμkPU]|meg)(?![\w/])|\d+[pnukKMR]\d+\b"
)
# A number that goes on in a way that is not read: 1'234, 1.5 E+03, 1.5x10^3, or Nastran's 1.5+3.
_UNREAD_REST = re.compile(
    r"[+-]?[\d.]+(?:(?:['’_\u202f]|â\x80[\x99¯])\d{3}|[qQ][+-]?\d| [ED][+-]\d|[eED][+-]?(?!\S)"
    r"| ?(?:[x×*·]|Ã\x97) ?10(?:\^|\*\*|[^\0-~]))\S*|[+-]?\d*\.\d*[+-]\d{1,2}(?![\d.])"
)
# A fraction, a ratio or a time, a sign that follows its number, or a thin space among digits.
_COMPOUND = re.compile(
    r"[+-]?(?:(?:\d+ )?\d+/\d|\d+:\d|\d+(?:[\xa0\u2009]|Â\xa0|â\x80\x89)\d{3}(?!\d))\S*"
    r"|[\d.]+(?:[eE][+-]?\d+)?-(?![\w.>-])"
)
# The same, if the pattern reads the end: what stands before the number, and how that then opens.
_COMPOUND_STARTS = (
    (re.compile(r"(?<![\w.])\d+/$"), re.compile(r"\d")),
    (re.compile(r"(?<![\w.])\d+:$"), re.compile(r"\d\d\b")),
    (re.compile(r"(?<=[=:]) *[+-]?\d{1,3}(?: \d{3})* $"), re.compile(r"\d{3}\b")),
)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?: \d{3})+(?:[.,]\d+)?(?![\w.]|[ \t]+[+-]?\d)")
_KILO_OR_KELVIN = re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d*)?K(?![\w/])")
_TEMPERATURE = re.compile(r"(?i:temp|therm|theta|heat)|\b[dΔ]?T(?:_\w+|max|min|avg|[a-z]?\d*)\b")
_MINUS = "\N{MINUS SIGN}"

_NOT_FINITE = r"[+-]?(?i:nan(?:\(\w*\)|[qs])?\b|inf(?:inity)?\b|1\.#[a-z]+\d*)"
_NO_VALUE = r"#{3,}|\?+(?!\S)|-{2,}(?!\S)|[<>] ?[-+.\d]\S*|(?i:n/a|none|null|undef|fail|overfl)\w*"
_FORTRAN = r"[+-]?\d*\.\d+(?:[+-]\d{3}(?![\d.])|[dD][+-]\d+)"
_SIGNED = r"[+-]\.?\d[\d.]*(?:[eEdD][+-]?\d+)?"
_REAL = r"\d*\.\d+(?:[eEdD][+-]?\d+)?|\d+[eE][+-]?\d+|\d+\.?(?=[ \t]*$)"


class _Sides(NamedTuple):
    """A pattern's text before its group, and after it."""

    before: str
    after: str

    @property
    def is_open_on_left(self) -> bool:
        """Whether the pattern leaves it to chance where in a token the group starts."""
        return bool(
            re.search(rf"(^|{_ANYTHING})(\\s[*?]|\\b)*$", re.sub(r"^\(\?\w+\)", "", self.before))
        )

    @property
    def is_open_on_right(self) -> bool:
        return bool(re.match(rf"(\\s[*?]|\\b)*($|{_ANYTHING})", self.after))


def in_log(path: Path, pattern: str) -> Values:
    """Result files can be larger than memory, so they are mapped rather than read, if possible."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        is_plain = pattern.isascii() and not marked_encoding(data[:400])
        has_minus = _MINUS not in pattern and data.find(_MINUS.encode()) >= 0
        if (is_plain and not has_minus) or len(data) > MOST_BYTES:
            windows = b"\r\n" in data[:65_536]
            values = _matches(pattern, data[:].replace(b"\r\n", b"\n") if windows else data)
            # Such as a no-break space, which is a space only once it is decoded.
            is_garbled = any(isinstance(v, Lost) and not v.reason.isascii() for v in values)
            if values and (not is_garbled or len(data) > MOST_BYTES):
                return values
        for text in () if is_plain and len(data) > MOST_BYTES else decode_log(data[:]):
            plain = text.replace(_MINUS, "-") if has_minus else text
            if values := _matches(pattern, plain.replace("\r\n", "\n").replace("\r", "\n")):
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


def last_unit(log: str, pattern: str) -> str:
    """The unit that follows the last value, if any."""
    matches = list(re.finditer(pattern, log, re.MULTILINE))
    return unit_at(log[matches[-1].end(1) :][:_REACH]) if matches else ""


def _matches(pattern: str, log: str | bytes | mmap.mmap) -> Values:
    def find(source: str) -> list[re.Match[Any]]:
        either: Any = source if isinstance(log, str) else source.encode()
        return list(re.finditer(either, log, re.MULTILINE))

    def text(start: int, end: int) -> str:
        part = log[max(start, 0) : end]
        return part if isinstance(part, str) else part.decode("latin-1")

    def opening(match: re.Match[Any]) -> str:
        line = text(match.start() - 200, match.start()).rpartition("\n")[2]
        return re.sub(r"[\s\d.+-]|(?<=\d)[eEdD]", "", line)

    sides, matches = _sides(pattern), find(pattern)
    found: dict[int, float | Lost] = {}
    texts, spans, units = [], [], defaultdict[str, list[str]](list)
    for match in matches:
        start, end = match.span(1) if match.start(1) >= 0 else (match.end(), match.end())
        around = text(start - _REACH, start), text(start, end), text(end, end + _REACH)
        before, number, after = _token(*around, sides)
        found[start - len(around[0]) + len(before)] = _value(before, number, after, sides)
        texts.append(number)
        spans.append(match.span())
        if unit := unit_at(after):
            units[re.sub(r"[^a-zA-Z]", "", before.rpartition("\n")[2])].append(unit)
    for alike in units.values():
        refuse_mixed_units("its output", alike)
    if matches and matches[-1].end(1) == len(log) and is_cut_short(texts):
        found[max(found)] = Lost(f"its last value, {texts[-1]!r}, is cut short")
    openings = {opening(match) for match in matches[-RECENT:]}
    for probe, needs_label in _probes(sides) if matches else ():
        for gap in find(probe):
            previous = bisect.bisect_left(spans, (gap.end(),)) - 1
            if previous >= 0 and gap.start() < spans[previous][1]:
                continue
            line = text(*gap.span()).strip().rpartition("\n")[2]
            # Stars or nothing after a label may be a banner, unless the line opens as others do.
            is_alike = opening(gap) in openings and (bool(opening(gap)) or not needs_label)
            if is_alike or (_has_label(sides) and re.search(r"(?i)\b(nan|inf)", line)):
                found[gap.start()] = Lost(f"it wrote no whole value that matches in {line!r}")
    return [found[place] for place in sorted(found)]


def _token(before: str, group: str, after: str, sides: _Sides) -> tuple[str, str, str]:
    """The same text, parted around the whole number of which `group` may be a piece.

    A group such as ``([\\d.]+)`` stops short of a sign, an exponent, or the #INF in 1.#INF.
    """
    if (group != group.lstrip() and "." in group) or not re.search(r"\d", group):
        return before, group, after  # a field of a fixed width, which the next may touch
    start, end = len(before), len(before) + len(group)
    whole = before + group + after
    for number in _NUMBER.finditer(whole, 0 if sides.is_open_on_left else start):
        if number.end() > start:
            is_fused = re.match(r"\.\d", whole[number.end() :])
            start = min(start, number.start())
            end = max(end, number.end()) if sides.is_open_on_right and not is_fused else end
            break
    return whole[:start], whole[start:end], whole[end:]


def _value(before: str, number: str, after: str, sides: _Sides) -> float | Lost:
    after = after.replace("Âµ", "µ").replace("Î¼", "µ")  # UTF-8 that was not decoded
    label, rest = before.rpartition("\n")[2], number.strip() + after
    may_be_kilo = None if _TEMPERATURE.search(label) else _KILO_OR_KELVIN.match(rest)
    if sides.is_open_on_right and (scaled := _SCALED.match(rest) or may_be_kilo):
        return Lost(
            f"it wrote {scaled[0]!r}, whose suffix may be a scale factor. Have the program write "
            "plain numbers, or, if the suffix is a unit that never changes, put it in the pattern"
        )
    if sides.is_open_on_right and (whole := _UNREAD_REST.match(rest)):
        return Lost(f"it wrote {whole[0]!r}, which is no plain number")
    if compound := _compound(label, number.strip(), after, sides):
        return Lost(
            f"it wrote {compound!r}, of which the pattern reads only a part. Have the program "
            "write plain numbers, or, if that part is the value, put the rest in the pattern"
        )
    is_in_list = "," in sides.before or re.match(r",[\d.]+,\d+(?!\d*\.)", after)
    is_cut_at_comma = number.strip("+- ").isdecimal() and re.match(r",\d+", after)
    if sides.is_open_on_right and is_cut_at_comma and not is_in_list:
        return Lost(f"it wrote {number + after.split()[0]!r}, with a comma in the number")
    return attempt(fortran_float, number)


def _compound(label: str, number: str, after: str, sides: _Sides) -> str | None:
    """Text such as 3/4, 1:30, 12.5- or 1 234.5, if `number` is only one end of it.

    Among other numbers on a line, a space parts columns and not thousands.
    """
    is_in_row = re.search(r"(?<!\S)[+-]?[\d.]+[ \t]+$", label)
    found = _COMPOUND.match(number + after) or (not is_in_row and _THOUSANDS.match(number + after))
    if sides.is_open_on_right and found and found.end() > len(number):
        return found[0]
    for left, opening in _COMPOUND_STARTS if sides.is_open_on_left else ():
        if opening.match(number) and (start := left.search(label)):
            return start[0].lstrip() + number
    return None


def _sides(pattern: str) -> _Sides:
    opened: list[re.Match[str]] = []
    for part in _PATTERN_PARTS.finditer(pattern):
        if part[0].startswith("("):
            opened.append(part)
        elif part[0] == ")" and opened and (group := opened.pop())[0] != "(?":
            return _Sides(pattern[: group.start()], pattern[part.end() :])
    return _Sides("", "")


def _has_label(sides: _Sides) -> bool:
    literal = re.sub(r"\\.|\[.*?\]|\(\?\w*:?", "", sides.before + sides.after)
    return bool(re.search(r"[^\W\d]|[=:]", literal))


def _probes(sides: _Sides) -> Iterator[tuple[str, bool]]:
    """Patterns for where a value belongs but the user's cannot match: NaN, stars, another format.

    With each comes whether it counts only after a label. With no word around it, a pattern would
    find a row of stars in any banner.
    """
    before, after = sides
    others = rf"|\*{{3,}}|{_SIGNED}|{_REAL}" * _has_label(sides)
    probes = [(rf"{before}([ \t]*(?:{_NOT_FINITE}|{_FORTRAN}{others})){after}", False)]
    if not others:
        probes.append((rf"{before}(\*{{3,}}){after}", True))
    if label := re.fullmatch(r"(?s)(.*(?<!\?)[=:])(?:(?:\\s| )[*+?]?)*", before):
        probes.append((rf"{label[1]}[ \t]*(?:$|[-+.\d][-+.\deEdD]*\Z)", False))
        probes.append((rf"{label[1]}[ \t]*(?:{_NO_VALUE})", False))
    if suffix := re.match(r"((?:\\s| )[*+?]?)?(?:[fpnuµmkMG]|meg)?([a-zA-Z]*)", after):
        scaled = rf"{before}[+-]?\d[\d.]*{suffix[1] or ''}(?:[fpnuµmkMG]|meg)?{suffix[2]}\b"
        probes += [(scaled + after[suffix.end() :], False)] * bool(
            suffix[0].strip(r"\s *+?") and before
        )
    return ((probe, needs_label) for probe, needs_label in probes if _is_valid(probe))


def _is_valid(pattern: str) -> bool:
    try:
        re.compile(pattern)
    except re.error:
        return False
    return True
