"""Writing a number in a stated width, since a solver with fixed fields drops the rest silently."""

import re
from collections.abc import Iterator
from typing import Any

from surrel._common import ArgumentError

BARE_WIDTH = 20  # CalculiX reads this many characters of a number

_FORMAT = re.compile(r"(?:.?(?P<align>[<>=^]))?[-+ ]?z?#?(?P<width>\d*)[,_]?(?:\.(?P<digits>\d+))?")
_HUGE = re.compile(r"[1-9]\d{3}")
_ROUNDING = 5e-5  # five significant digits, which is about all that a field of eight can hold


class TooWide(ArgumentError):
    """A value does not fit the width that its placeholder states."""


def stated_width(form: str) -> int:
    """Zero if there is none, or if it could hold no number, as in C's customary ``1.6e``."""
    parts = _FORMAT.match(form)
    assert parts
    width = int(parts["width"] or 0)
    return width if width > int(parts["digits"] or -1) + 1 else 0


def formatted(value: Any, form: str) -> str:
    """As Python's `format`, but spelt more briefly if the text would exceed its width."""
    if _HUGE.search(form):
        raise ValueError("no number is so wide")
    text, width = format(value, re.sub("D$", "E", form)), stated_width(form)
    if width and len(text) > width:
        brief = next((each for each in _spellings(text, form) if len(each) <= width), None)
        if brief is None:
            raise TooWide(f"{text.strip()} does not fit in {width} characters")
        text = brief.ljust(width) if "<" in form else brief.rjust(width)
    return text.replace("E", "D") if form.endswith("D") else text


def fitted(value: Any, width: int) -> str:
    """The exact value if it fits, or else with as many digits as do."""
    text, decimals = format(value), 16
    while len(text) > width and isinstance(value, float):
        mantissa, exponent = f"{value:.{decimals}e}".split("e")
        text, decimals = f"{mantissa}e{int(exponent)}", decimals - 1
    return text


def _spellings(text: str, form: str) -> Iterator[str]:
    """Of the number in `text`, the most exact first.

    Each has a decimal point, without which Fortran would scale it and Nastran refuse it.
    """
    if not re.fullmatch(r" ?[-+]?\d*(\.\d*|(?=[eE]))([eE][-+]\d+)?", text):
        return  # a whole number has no shorter spelling
    number, sign = float(text), "+" * text.startswith("+")
    letter = "E" if form[-1] in "DEFG" else "e"
    for decimals in range(sum(map(str.isdigit, re.split("[eE]", text)[0])) - 1, -1, -1):
        mantissa, exponent = f"{number:#.{decimals}e}".split("e")
        if abs(float(f"{mantissa}e{exponent}") - number) > _ROUNDING * abs(number):
            return
        power = int(exponent)
        scientific = [f"{mantissa}{letter}{power:+}", f"{mantissa}{letter}{power}"]
        plain = f"{number:#.{max(decimals - power, 0)}f}"
        fixed = [plain, re.sub(r"^(-?)0\.(?=\d)", r"\1.", plain)]
        for spelling in scientific + fixed if "e" in text.lower() else fixed + scientific:
            yield sign + spelling
