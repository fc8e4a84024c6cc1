"""Putting a run's inputs in the place of the ``{{placeholders}}`` of a text."""

import math
import re
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

from surrel._common import ArgumentError, formulas

PLACEHOLDER = re.compile(r"\{\{\s*([^{}:]+?)\s*(?::([^{}]*?)\s*)?\}\}")
_HUGE = re.compile(r"[1-9]\d{3}")
_BYTES_AS_THEY_ARE = {"encoding": "utf-8", "errors": "surrogateescape"}
_FIELD = 20  # CalculiX reads this many characters of a number, and drops the rest in silence


def read_template(path: Path) -> str:
    """Only the placeholders change: any ASCII-based encoding and any line ending survive."""
    data = path.read_bytes() if path.is_file() else b"\0"
    if b"\0" in data:
        raise ArgumentError(
            f"The template {path} is not plain text. If it is UTF-16, save as UTF-8."
        )
    return data.decode(**_BYTES_AS_THEY_ARE)


def as_bytes(text: str) -> bytes:
    return text.encode(**_BYTES_AS_THEY_ARE)


def placeholders(template: str, inputs: Mapping[str, Any]) -> list[str]:
    """The names that the template asks for, alone or in arithmetic."""
    found = dict.fromkeys(match[1] for match in PLACEHOLDER.finditer(template))
    return [name for formula in found for name in formulas.names_in(formula, inputs)]


def fill(template: str, inputs: Mapping[str, Any]) -> str:
    def number(match: re.Match[str]) -> str:
        value, form = formulas.value_of(match[1], inputs), match[2]
        if match[1] not in inputs and not (isinstance(value, Real) and math.isfinite(value)):
            raise ArgumentError(f"The placeholder {match[0]} is no finite number, but {value}.")
        if not form:
            is_signed = template.endswith(("-", "+"), 0, match.start())  # as in -{{load}}
            return _fitted(value, _FIELD - is_signed)
        try:
            if _HUGE.search(form):
                raise ValueError("no number is so wide")
            if form.endswith("D"):
                return format(value, form[:-1] + "E").replace("E", "D")
            return format(value, form)
        except ValueError as error:
            raise ArgumentError(f"The placeholder {match[0]} has a bad format: {error}.") from None

    return PLACEHOLDER.sub(number, template)


def _fitted(value: Any, width: int) -> str:
    """The exact value if it fits, or else with as many digits as do."""
    text, decimals = format(value), 16
    while len(text) > width and isinstance(value, float):
        mantissa, exponent = f"{value:.{decimals}e}".split("e")
        text, decimals = f"{mantissa}e{int(exponent)}", decimals - 1
    return text
