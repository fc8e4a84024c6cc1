"""What the words around numbers say of them: the quantity that a title names, and their unit."""

import re
from collections.abc import Iterable

from surrel._common import ArgumentError

_QUANTITY = re.compile(
    r"stress|strain|displacement|deflection|rotation|velocit|acceleration|force|moment|react"
    r"|pressure|temperature|flux|energ|eigenva|eigenvec|frequenc|contact|voltage"
)
_SPACED_OUT = re.compile(r"(?<=\b[A-Z]) (?=[A-Z]\b)")  # as in Nastran's D I S P L A C E M E N T
_PREFIXED = re.compile(r"[GMkcmuµμnpf]?(m|g|s|N|Nm|Pa|bar|J|W|Wh|V|A|Hz|F|H|[Oo]hms?|Ω)|[kp](si)")


def quantities(title: str) -> set[str]:
    """The kinds of result that it names. A legend of units, or a load case, names none."""
    text = _SPACED_OUT.sub("", title).lower()
    return set() if re.search("unit|load case", text) else set(_QUANTITY.findall(text))


def differ(title: str, other: str) -> bool:
    """Whether both name quantities, and none in common."""
    own, theirs = quantities(title), quantities(other)
    return bool(own and theirs) and own.isdisjoint(theirs)


def unit_at(text: str) -> str:
    """The unit with which `text` starts, if it is one that takes a prefix."""
    word = re.match(r"[ \t]*[(\[]?(\w+)", text.replace("Âµ", "µ"))
    return word[1] if word and _PREFIXED.fullmatch(word[1]) else ""


def rival_units(units: Iterable[str]) -> list[str]:
    """Two of these that differ only in their prefix, such as kPa and MPa, or else none."""
    by_base: dict[str, str] = {}
    for unit in dict.fromkeys(units):
        parts = _PREFIXED.fullmatch(unit)
        if parts and (first := by_base.setdefault(parts[1] or parts[2], unit)) != unit:
            return [first, unit]
    return []


def refuse_rival_units(file: str, units: Iterable[str]) -> None:
    if rivals := rival_units(units):
        raise ArgumentError(
            f"{file} has some values in {rivals[0]} and others in {rivals[1]}, and nothing is "
            "converted. Have them all in one unit."
        )
