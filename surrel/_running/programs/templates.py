"""Putting a run's inputs in the place of the ``{{placeholders}}`` of a text."""

import math
import re
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

from surrel._common import ArgumentError, formulas
from surrel._running.programs.widths import BARE_WIDTH, TooWide, fitted, formatted, stated_width

PLACEHOLDER = re.compile(r"\{\{\s*([^{}:]+?)\s*(?::([^{}]*?)\s*)?\}\}")
# Two dashes are no sign, nor is the plus that continues a line in SPICE and Nastran.
_SIGNED = re.compile(r"((?<![-+])-|(?<=[^-+\n])\+|)" + PLACEHOLDER.pattern)
_BEFORE_AN_OPERAND = re.compile(r"(?:^|[=,;:(\[{*/<>])[ \t]*\Z", re.MULTILINE)
_BYTES_AS_THEY_ARE = {"encoding": "utf-8", "errors": "surrogateescape"}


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
    """A sign before a placeholder and that of its number become one: ``-{{x}}`` negates x."""

    def signed(match: re.Match[str]) -> str:
        sign, text = match[1], written(match[2], match[3], inputs, is_signed=bool(match[1]))
        if not sign or not text.lstrip().startswith(("-", "+")):
            return sign + text
        is_negative = (sign == "-") != text.lstrip().startswith("-")
        # After an operand, as in 10-{{x}}, the sign is also an operator, and must stay.
        is_optional = _BEFORE_AN_OPERAND.search(template, max(match.start() - 80, 0), match.start())
        merged = ("-" if is_negative else "" if is_optional else "+") + text.lstrip()[1:]
        return merged.rjust(len(text) + 1) if stated_width(match[3] or "") else merged

    return _SIGNED.sub(signed, template)


def written(
    formula: str, form: str | None, inputs: Mapping[str, Any], *, is_signed: bool = False
) -> str:
    """The text of one placeholder. If it `is_signed`, the sign takes up some of a bare width."""
    value, name = formulas.value_of(formula, inputs), spelt(formula, form)
    if formula not in inputs and not (isinstance(value, Real) and math.isfinite(value)):
        raise ArgumentError(f"The placeholder {name} is no finite number, but {value}.")
    try:
        return formatted(value, form) if form else fitted(value, BARE_WIDTH - is_signed)
    except TooWide as error:
        raise TooWide(
            f"The placeholder {name} overflows: {error}. Give it a larger width, or none if the "
            "solver's fields are not fixed, or use other units."
        ) from None
    except ValueError as error:
        raise ArgumentError(f"The placeholder {name} has a bad format: {error}.") from None


def spelt(formula: str, form: str | None) -> str:
    return "{{" + formula + (f":{form}" if form else "") + "}}"
