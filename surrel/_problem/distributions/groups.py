"""The inputs as the model takes them: each a number, an array or a field."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy import stats

from surrel._common import ArgumentError, checks
from surrel._problem.distributions.field import Expansion, Field, expansion


@dataclass(frozen=True, eq=False)
class Group:
    """One input: its `columns` in physical points, and its `variables` in standard ones."""

    name: str
    is_array: bool
    columns: slice
    variables: slice
    entries: dict[str, Any]
    """The distribution or the constant of each column, by name. A field's are its expansion."""
    laws: dict[str, Any]
    """Of each variable, by its name."""
    field: Expansion | None

    def summary(self, descriptions: list[str]) -> str:
        """From the description of each entry."""
        size, first, last = len(descriptions), descriptions[0], descriptions[-1]
        if self.field or not self.is_array:
            return first
        if len(set(descriptions)) == 1:
            return f"{size:,} entries, each {first}"
        return f"{size:,} entries, from {first} to {last}"


def grouped(inputs: object) -> list[Group]:
    groups: list[Group] = []
    column = variable = 0
    for name, given in named(inputs).items():
        field = expansion(given) if isinstance(given, Field) else None
        entries = _entries(name, [field] * len(field.mean) if field else given)
        laws = {entry: law for entry, law in entries.items() if not is_constant(law)}
        if field:
            names = (f"{name} (term {k + 1})" for k in range(len(field.sizes)))
            laws = dict.fromkeys(names, stats.norm())
        places = slice(column, column + len(entries)), slice(variable, variable + len(laws))
        groups.append(Group(name, name not in entries, *places, entries, laws, field))
        column, variable = (place.stop for place in places)
    if len({entry for group in groups for entry in group.entries}) < column:
        raise ArgumentError("An input has the name of an array's entry. Rename it.")
    if not isinstance(inputs, Mapping) and any(group.is_array for group in groups):
        raise ArgumentError("Arrays and fields need names. Give inputs as a dict.")
    return groups


def is_constant(law: object) -> bool:
    return isinstance(law, Real | np.bool_)


def named(inputs: Any) -> dict[str, Any]:
    if isinstance(inputs, Mapping):
        for name in inputs:
            if not isinstance(name, str):
                raise ArgumentError(f"Input names must be strings, not {name!r}.")
        return dict(inputs)
    if _is_list(inputs):
        return {f"x{i}": law for i, law in enumerate(inputs)}
    raise ArgumentError(
        f"inputs must be a dict of names and distributions, or a list of them, not {inputs!r}."
    )


def _is_list(given: object) -> bool:
    return isinstance(given, Sequence | np.ndarray) and not isinstance(given, str | bytes)


def _entries(name: str, given: Any) -> dict[str, Any]:
    given = given.tolist() if isinstance(given, np.ndarray) else given
    entries = {name: given}
    if _is_list(given):
        entries = {f"{name}[{k}]": law for k, law in enumerate(given)}
        if not entries or any(_is_list(law) or isinstance(law, Field) for law in given):
            raise ArgumentError(
                f"Input {name!r} must be a flat list of distributions or numbers, with at least "
                "one. Reshape it inside the model."
            )
    for entry, value in entries.items():
        if is_constant(value):
            checks.number(f"Input {entry!r}", float(value))
    return entries
