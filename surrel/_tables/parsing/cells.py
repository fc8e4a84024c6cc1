"""What a cell or a row is, when it is not a number or a row of them."""

import re
from collections.abc import Sequence

from surrel._tables.parsing.numbers import Stored, readings

UNCALCULATED = "(a formula with no result)"

_SHEET_ERROR = re.compile(r"#(\S+[!?]|n/?[abdv]|н/д)", re.IGNORECASE)
_NO_VALUE = re.compile(
    r"[+-]?(nan|inf(inity)?)|n/?a|null|none|crash(ed)?|error|diverged|failed|timeout|\*+|#{3,}",
    re.IGNORECASE,
)
_SYMBOL = (
    r"([GMkhdcmuµμn]?(m|g|s|N|Nm|Pa|bar|J|W|Wh|V|A|Hz|K|[lL]|t|rad|[Oo]hm|Ω|F|H|T|Gy|Sv|S|mol)"
    r"|°\s?[CF]?|deg\s?[CF]?|C|%|‰|min|h|hr|d|yr|in|ft|lbf?|[kp]si|ps[fi]|kips?|k[nt]s?|mph|kph|rpm"
    r"|dBA?|ppm|cfs|(knot|met(er|re)|second|hour|day|year|cycle|degree|volt|unit)s?)"
    r"(\^?-?\d|[²³])?"
)
_UNIT = re.compile(rf"[(\[].*[)\]]|-|(1/)?{_SYMBOL}([ /*·.-]{_SYMBOL}){{0,4}}")
_RATIO = re.compile(r"[^\W\d_]+\^?\d?( ?/ ?[^\W\d_]+\^?\d?)+|[$€£¥]|EUR|USD|GBP")
_MARKED_NUMBER = re.compile(r"(?![(\[]1[)\]])\W*\d[\d.,]*\W*")  # 312* or (312); [1] is a unit
_SUMMARY = re.compile(
    r"((grand|sub)[ -]?)?(totals?|totale|totaal|totalt|sum|summ?[ae]|somm[ae]|som|gesamt|insgesamt"
    r"|gesamtsumme|zwischensumme|razem|celkem|итого|всего|合計|合计|总计|∑|mean|average|avg|mittelwert"
    r"|moyenne|max(imum)?|min(imum)?)\.?:?"
)
_BOUND = re.compile(r"([<>≤≥])=?\s*(.*)")


def cell(row: list[str], j: int) -> str:
    if j >= len(row):
        return ""
    return row[j] if isinstance(row[j], Stored) else row[j].strip()


def width(row: list[str]) -> int:
    return next((j for j in range(len(row), 0, -1) if row[j - 1].strip()), 0)


def is_sheet_error(text: str) -> bool:
    return bool(_SHEET_ERROR.fullmatch(text))


def split_bound(text: str) -> tuple[str, str]:
    """The side and the number of a bound such as ``<300``. Other text has no side."""
    if (bound := _BOUND.fullmatch(text)) and readings(bound[2]):
        return "<" if bound[1] in "<≤" else ">", bound[2]
    return "", text


def is_value(text: str) -> bool:
    """Whether it is a number, or stands in the place of one."""
    is_lost = _NO_VALUE.fullmatch(text) or is_sheet_error(text) or text == UNCALCULATED
    return bool(is_lost or readings(split_bound(text)[1]))


def is_comment(row: list[str]) -> bool:
    """A cell of hashes beside numbers is one that was too narrow for its own."""
    first = cell(row, 0)
    if not first.startswith("#") or is_sheet_error(first):
        return False
    return not (re.fullmatch("#{3,}", first) and any(map(readings, row[1:])))


def is_summary(text: str) -> bool:
    """Whether it is the label of a row that sums up others, such as "Total"."""
    return bool(_SUMMARY.fullmatch(text.strip().lower()))


def is_units(row: list[str], below: Sequence[list[str]] = ()) -> bool:
    """A dash alone could be a lost value, so it takes a real unit to tell, or more dashes.

    A unit counts only above numbers in the rows `below`: above names, S1 or A is one more name.
    """
    texts = [text.strip() for text in row]
    units = [
        text
        for j, text in enumerate(texts)
        if (_UNIT.fullmatch(text) or _RATIO.fullmatch(text)) and not _holds_names(below, j)
    ]
    has_number = any(is_value(text) or _MARKED_NUMBER.fullmatch(text) for text in texts)
    return units not in ([], ["-"]) and not has_number


def _holds_names(rows: Sequence[list[str]], j: int) -> bool:
    texts = [cell(row, j) for row in rows]
    return any(texts) and not any(map(is_value, texts))
