"""Argument checks whose messages name the argument, the fault and the cure."""

import difflib
import inspect
import math
import secrets
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from surrel._common.errors import ArgumentError
from surrel._common.types import Seed


def number(name: str, value: object, *, above: float = -math.inf, below: float = math.inf) -> float:
    """Return `value` as a finite float strictly between the bounds."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ArgumentError(f"{name} must be a finite number, not {value!r}.")
    if not above < float(value) < below:
        bounds = [f"above {above:g}"] * (above > -math.inf)
        bounds += [f"below {below:g}"] * (below < math.inf)
        raise ArgumentError(f"{name} must be {' and '.join(bounds)}, not {value}.")
    return float(value)


def count(name: str, value: object, *, least: int = 1) -> int:
    """Return `value` as an int. Whole floats pass, since people write 1e5."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or number(name, value) < least:
        raise ArgumentError(f"{name} must be a whole number, at least {least}, not {value!r}.")
    return int(number(name, value))


def seconds(name: str, value: object) -> float | None:
    return None if value is None else number(f"{name}, in seconds,", value, above=0)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ArgumentError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def instance(name: str, value: object, kind: type, what: str) -> None:
    if not isinstance(value, kind):
        raise ArgumentError(f"{name} must be {what}, not an object of type {type(value).__name__}.")


def choice(name: str, value: object, options: Collection[object]) -> None:
    if isinstance(value, str | int) and not isinstance(value, bool) and value in options:
        return
    listed = ", ".join(map(repr, options))
    raise ArgumentError(f"{name} must be one of {listed}, not {value!r}.{hint(value, options)}")


def hint(value: object, options: Collection[object]) -> str:
    """Suggest the option nearest to a misspelt value, if there is one."""
    spelt = {str(option).lower(): option for option in options}
    near = difflib.get_close_matches(str(value).lower(), spelt, n=1)
    return f" Did you mean {spelt[near[0]]!r}?" if near else ""


class Seeds(NamedTuple):
    seed: int
    """The one integer from which all of a study's random numbers derive."""
    rng: int | None
    """The ``rng`` argument that gives it, if that can be told."""


def seeds(rng: Seed) -> Seeds:
    rng = secrets.randbits(32) if rng is None else rng
    try:
        seed = int(np.random.default_rng(rng).integers(2**53))
    except (TypeError, ValueError) as error:
        raise ArgumentError(
            f"rng must be None, a non-negative integer or a NumPy Generator, not {rng!r}."
        ) from error
    return Seeds(seed, int(rng) if isinstance(rng, int | np.integer) else None)


def suits(part: object, dim: int) -> None:
    """Let a method or part that has a ``check(dim)`` refuse a problem before any run is paid."""
    if check := getattr(part, "check", None):
        check(dim)


def misfit(function: Any, /, *args: object, **keywords: object) -> tuple[object, Exception] | None:
    """The signature and the fault, if `function` cannot be called so."""
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):  # compiled functions may not have one
        return None
    try:
        signature.bind(*args, **keywords)
    except TypeError as error:
        return signature, error
    return None
