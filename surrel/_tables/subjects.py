"""What the words around numbers say of them: the quantity that a title names, and their unit."""

import re
from collections.abc import Iterable

from surrel._common import ArgumentError

_QUANTITY = re.compile(
    r"stress|strain|displacement|deflection|rotation|velocit|acceleration|force|moment|react"
    r"|pressure|temperature|flux|energ|eigenva|eigenvec|frequenc|contact|voltage"
)
_PARTS = {"react": ("force", "moment"), "eigenva": ("frequenc",), "contact": ("pressure",)}
_ID = re.compile(r"(?i)(node|elem|element|mode|id|no|time|step|point|grid)\b")  # opens headings
_SPACED_OUT = re.compile(r"(?<=\b[A-Z]) (?=[A-Z]\b)")  # as in Nastran's D I S P L A C E M E N T
_PREFIXED = re.compile(r"[GMkcmuµμnpf]?(m|g|s|N|Nm|Pa|bar|J|W|Wh|V|A|Hz|F|H|[Oo]hms?|Ω)|[kp](si)")


def quantities(title: str) -> set[str]:
    """The kinds of result that it names. A legend of units, or a load case, names none."""
    text = _SPACED_OUT.sub("", title).lower()
    return set() if re.search("unit|load case", text) else set(_QUANTITY.findall(text))


def changes_subject(line: str, title: str) -> bool:
    """Whether `line` opens with a quantity, and names none that belongs under `title`."""
    opening = " ".join(re.findall(r"[^\W\d]+", _SPACED_OUT.sub("", line))[:2])
    if _ID.match(opening) or not quantities(opening):
        return False
    earlier = quantities(title)
    earlier |= {part for name in earlier for part in _PARTS.get(name, ())}
    own = quantities(line)
    return bool(earlier and own) and own.isdisjoint(earlier)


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
