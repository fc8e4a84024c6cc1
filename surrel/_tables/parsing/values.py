"""The values that a program wrote for an output, in order, with the lost ones in their places.

A value that is lost must keep its place: if it were skipped, an earlier one would pass for it.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from surrel._common import Floats


class Lost(NamedTuple):
    reason: str


class Empty(Lost):
    """Stands for a table or a list that is there, but has no rows."""


Values: TypeAlias = list[float | Lost]


def attempt(read: Callable[[str], float], argument: str) -> float | Lost:
    try:
        return read(argument)
    except ValueError as error:
        return Lost(str(error))


def without_empty(columns: list[Values]) -> list[Values]:
    return [[value for value in values if not isinstance(value, Empty)] for values in columns]


def whole(columns: list[Values]) -> Floats:
    """The columns side by side, if no value is lost. An empty table adds nothing to others."""
    rows = without_empty(columns)
    for value in itertools.chain(*(rows if rows[0] else columns)):
        if isinstance(value, Lost):
            raise ValueError(value.reason)
    return np.array(rows, dtype=float).T
