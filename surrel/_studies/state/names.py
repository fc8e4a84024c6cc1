"""The classes and functions that a stored state may name: those of surrel's own mathematics."""

import importlib
import inspect
from collections.abc import Iterator
from types import CodeType
from typing import Any

# These wings start no process and open no file, whatever a state makes them call.
_WINGS = "_learning", "_problem", "_results", "surrogates", "criteria", "designs", "estimators"


class Foreign(Exception):
    """A value that is not surrel's own, such as a user's surrogate."""


def name_of(thing: Any) -> str:
    """Of a class, or of a function that is not nested in another."""
    name = f"{thing.__module__}:{thing.__qualname__}"
    if named(name) is not thing:
        raise Foreign(name)
    return name


def named(name: str) -> Any:
    """Only what the module defines itself, and nothing that it has imported."""
    module, path = name.split(":")
    if not any(f"{module}.".startswith(f"surrel.{wing}.") for wing in _WINGS):
        raise Foreign(name)
    found: Any = importlib.import_module(module)
    for word in path.split("."):
        found = vars(found).get(word)
    for wrapped in "fget", "func", "__func__":  # a property, a cached one, a class method
        found = found if inspect.isclass(found) else getattr(found, wrapped, found)
    is_defined = inspect.isclass(found) or inspect.isfunction(found)
    if not is_defined or f"{found.__module__}:{found.__qualname__}" != name:
        raise Foreign(name)
    return found


def place_of(nested: Any) -> tuple[str, int]:
    """The function that a nested one or a lambda stands in, and its number there."""
    name = f"{nested.__module__}:{nested.__qualname__.partition('.<locals>')[0]}"
    codes = [id(code) for code in _within(named(name).__code__)]
    return name, codes.index(id(nested.__code__))


def at_place(name: str, number: int) -> tuple[CodeType, dict[str, Any]]:
    """The code of a nested function, and its globals."""
    outer = named(name)
    return list(_within(outer.__code__))[number], outer.__globals__


def _within(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from _within(constant)
