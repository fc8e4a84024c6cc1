"""Numbers as programs, spreadsheets and people write them."""

import re
from collections.abc import Sequence
from decimal import Decimal

RECENT = 20  # values, which are enough to show how a program writes them
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")
USUAL = r"[+-]?\d+(?:\.\d*)?(?:[eE][+-]?\d+)?"
"""Nearly every number of a long listing, which is read several times faster for it."""
_USUAL = re.compile(USUAL)
_ONLY_POINT = re.compile(r"-?\d+\.(\d{1,2}|\d{4,}|\d+[eE][+-]\d\d)")  # the common cases, for speed
_GROUPED = r"[+-]?[1-9]\d{0,2}(%s\d{2,3})*%s\d{3}"


class Stored(str):
    """A number that a workbook holds as one. It has one meaning, and shows nobody's habits."""


def fortran_float(text: str) -> float:
    """Read ``1.0D+03`` too, and ``1.0-103``, whose exponent left no room for its letter."""
    if _USUAL.fullmatch(text):
        return float(text)
    plain = _with_e(text.strip().replace("\N{MINUS SIGN}", "-"))
    if not (_PLAIN.fullmatch(plain) or plain.lstrip("+-") in ("nan", "inf", "infinity")):
        raise ValueError(f"{text!r} is not a number")
    return float(plain)


def readings(text: str) -> dict[str, Decimal]:
    """What a cell means if the decimal mark is ``"."``, and if it is ``","``, where it can be."""
    if isinstance(text, Stored) or text.isdecimal():
        return dict.fromkeys(".,", Decimal(text))
    if _ONLY_POINT.fullmatch(text):
        return {".": Decimal(text)}
    text = text.strip().removeprefix("'").removeprefix("=").strip('"')
    text = _with_e(text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-"))
    text = re.sub(r"(?<=\d)[\s'’](?=\d{3}(\D|$))", "", text)
    found = {}
    for mark, separator in (".", ","), (",", "."):
        whole, _, fraction = text.partition(mark)
        if re.fullmatch(_GROUPED % ((re.escape(separator),) * 2), whole):
            whole = whole.replace(separator, "")
        plain = f"{whole}.{fraction}" if mark in text else whole
        if separator not in whole + fraction and _PLAIN.fullmatch(plain):
            found[mark] = Decimal(plain)
    return found


def is_cut_short(texts: Sequence[str]) -> bool:
    """Whether the last number stops short of a fixed format that those before it keep to."""
    *earlier, last = (text.strip().lower() for text in texts[-RECENT:])
    forms = {_form(text) for text in earlier}
    is_fixed = any(re.search(r"[.,]\d+(0$|[ed])", text) for text in earlier)
    return is_fixed and len(forms) == 1 and forms.pop()[:-1].startswith(_form(last))


def _form(number: str) -> str:
    return re.sub(r"\d", "0", number.lstrip("+-0123456789")).replace("-", "+")


def _with_e(text: str) -> str:
    text = re.sub(r"(?<=[\d.])[dq](?=[+-]?\d)", "e", text.lower())
    return re.sub(r"^([+-]?\d*\.\d+)([+-]\d{3})$", r"\1e\2", text)
