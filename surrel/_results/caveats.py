"""A result's warnings are text to a user. Those that code must pick out also have a kind."""

from collections.abc import Iterable
from enum import Enum, auto
from typing import Self


class Kind(Enum):
    OTHER = auto()
    UNFINISHED_SEARCH = auto()
    """The probes for missed failure regions have not all been run."""
    CRASHES = auto()
    """How crashed runs were counted."""
    DECIDED = auto()
    """The study stopped early, since its verdict was clear."""


class Caveat(str):
    kind: Kind

    def __new__(cls, text: str, kind: Kind = Kind.OTHER) -> Self:
        caveat = super().__new__(cls, text)
        caveat.kind = kind
        return caveat


def kind_of(warning: str) -> Kind:
    return warning.kind if isinstance(warning, Caveat) else Kind.OTHER


def without(warnings: Iterable[str], *kinds: Kind) -> list[str]:
    return [warning for warning in warnings if kind_of(warning) not in kinds]
