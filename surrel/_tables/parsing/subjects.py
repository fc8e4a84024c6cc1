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
_GENERAL = re.compile(r"result|output|summary|analysis|solution|step|increment|case|table|data")
# The first word of a line that only says when, where or how the values under a title hold.
_QUALIFIER = re.compile(
    r"(the|all|at|by|due|for|from|in|of|on|per|under|with|(sub)?case|(sub)?step|increment|iteration"
    r"|cycle|stage|set|group|part|value|unit|max|min|number|name|index|label)s?\b"
    r"|\w+ed (by|at|on|in|from|with)\b"
    r"|.*\b(load ?case|combination|units?|coordinate system|sigma|tau|eps|epsilon|mises)\b"
)
PLURAL = re.compile(r"(?i)^\W*\w+ [a-z]{3,}[^\Wisu]s\b")
"""A second word as in "node loads", which is a title, unlike the columns "node load"."""
_STEM = 5  # letters, which "stress" and "stresses" share
_SPACED_OUT = re.compile(r"(?<=\b[A-Z]) (?=[A-Z]\b)")  # as in Nastran's D I S P L A C E M E N T
_PREFIXED = re.compile(r"[GMkcmuµμnpf]?(m|g|s|N|Nm|Pa|bar|J|W|Wh|V|A|Hz|F|H|[Oo]hms?|Ω)|[kp](si)")


def quantities(title: str) -> set[str]:
    """The kinds of result that it names. A legend of units, or a load case, names none."""
    text = _plain(title)
    return set() if re.search("unit|load case", text) else set(_QUANTITY.findall(text))


def changes_subject(line: str, title: str) -> bool:
    """Whether `line` opens with a quantity, and names none that belongs under `title`."""
    opening = " ".join(re.findall(r"[^\W\d]+", _SPACED_OUT.sub("", line))[:2])
    if _ID.match(opening) or not quantities(opening):
        return False
    earlier, own = _with_parts(title), quantities(line)
    return bool(earlier and own) and own.isdisjoint(earlier)


def is_general(title: str) -> bool:
    """Whether it names nothing in particular, as "Results" does, so that subtitles are expected."""
    return not quantities(title) and (bool(_GENERAL.search(_plain(title))) or not _stems(title))


def says_more_of(line: str, title: str) -> bool:
    """Whether `line` qualifies `title`, names a part of it, or opens with one of its own words."""
    text = " ".join(re.findall(r"[^\W\d_]+", _plain(line)))
    if (
        (_ID.match(text) and not PLURAL.match(text))
        or _QUALIFIER.match(text)
        or not quantities(line).isdisjoint(_with_parts(title))
    ):
        return True
    return not _stems(" ".join(text.split()[:2])).isdisjoint(_stems(title))


def _plain(text: str) -> str:
    return _SPACED_OUT.sub("", text).lower()


def _stems(text: str) -> set[str]:
    return {word[:_STEM] for word in re.findall(r"[^\W\d_]{3,}", _plain(text))}


def _with_parts(title: str) -> set[str]:
    named = quantities(title)
    return named | {part for name in named for part in _PARTS.get(name, ())}


def unit_at(text: str) -> str:
    """The unit with which `text` starts, if it is one that takes a prefix."""
    word = re.match(r"[ \t]*[(\[]?(\w+)", text.replace("Âµ", "µ"))
    return word[1] if word and _PREFIXED.fullmatch(word[1]) else ""


def mixed_units(units: Iterable[str]) -> list[str]:
    """Two of these that differ only in their prefix, such as kPa and MPa, or else none."""
    by_base: dict[str, str] = {}
    for unit in dict.fromkeys(units):
        parts = _PREFIXED.fullmatch(unit)
        if parts and (first := by_base.setdefault(parts[1] or parts[2], unit)) != unit:
            return [first, unit]
    return []


def refuse_mixed_units(file: str, units: Iterable[str]) -> None:
    if mixed := mixed_units(units):
        raise ArgumentError(
            f"{file} has some values in {mixed[0]} and others in {mixed[1]}, and nothing is "
            "converted. Have them all in one unit."
        )
