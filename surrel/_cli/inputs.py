"""A study file's inputs: numbers, laws, arrays and fields, written out or read from tables."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from surrel._cli import schema
from surrel._cli.schema import blame, path_in
from surrel._common import ArgumentError, Floats, checks
from surrel._problem import laws
from surrel._problem.field import MOST_POINTS, Field, field
from surrel._tables.arrays import read_array

_BY_MOMENTS = ("normal", "lognormal", "gumbel", "weibull", "gamma", "uniform")


def read(entries: dict[str, Any], folder: Path) -> dict[str, Any]:
    return {name: _input(f"inputs.{name}", entry, folder) for name, entry in entries.items()}


def is_array(entry: Any) -> bool:
    """Whether it is a table or a range of numbers, and not a limit for each named output."""
    if not isinstance(entry, dict) or "law" in entry:
        return False
    return isinstance(entry.get("file"), str) or set(entry) == {"first", "last", "count"}


def array(entry: Any, folder: Path) -> Any:
    """The numbers that `entry` stands for. A list stands for itself."""
    if isinstance(entry, str):
        raise ArgumentError(
            f"{entry!r} is not a number. For a table, write {{ file = ..., column = ... }}."
        )
    if not isinstance(entry, dict):
        return entry
    if "file" not in entry and "column" not in entry:
        span = schema.checked(schema.RangeSection, entry)
        return np.linspace(span.first, span.last, _count(span.count, least=2))
    table = schema.checked(schema.TableSection, entry)
    columns = table.column if isinstance(table.column, list) else [table.column]
    values: Floats = read_array(path_in(folder, table.file), columns, table.block)
    return values[:, 0] if len(columns) == 1 else values


def _input(key: str, entry: Any, folder: Path) -> Any:
    if isinstance(entry, list):
        return [_input(f"{key}[{k}]", item, folder) for k, item in enumerate(entry)]
    if not isinstance(entry, dict):
        checks.number(f"{key} (unless a list, or a table with a law)", entry)
        return entry
    with blame(key):
        if "law" not in entry and {"file", "column", "first", "last"} & set(entry):
            return array(entry, folder)
        law = _law({k: value for k, value in entry.items() if k not in ("count", "field")})
        if "field" in entry and "count" in entry:
            raise ArgumentError("give count or field, not both. A field has an entry a point.")
        if "field" in entry:
            return _field(law, entry["field"], folder)
        return [law] * _count(entry["count"]) if "count" in entry else law


def _count(given: Any, least: int = 1) -> int:
    if (count := checks.count("count", given, least=least)) > MOST_POINTS:
        raise ArgumentError(f"count may be at most {MOST_POINTS:,}, not {count:,}.")
    return count


def _field(law: Any, entry: Any, folder: Path) -> Field:
    def numbers(key: str, given: Any) -> Any:
        with blame(f"field.{key}"):
            return array(given, folder)

    with blame("field"):
        section = schema.checked(schema.FieldSection, entry)
    measured = None
    if known := section.measured:
        measured = (
            numbers("measured.points", known.points),
            numbers("measured.values", known.values),
        )
    options = section.model_dump(include={"length", "correlation", "terms"})
    return field(law, numbers("points", section.points), measured=measured, **options)


def _law(entry: dict[str, Any]) -> Any:
    parameters = dict(entry)
    law = parameters.pop("law", None)
    scipy_laws = [n for n in dir(stats) if hasattr(getattr(stats, n), "numargs")]
    if law not in (*_BY_MOMENTS, *scipy_laws):
        raise ArgumentError(
            f"law must be one of {', '.join(_BY_MOMENTS)} or the name of a SciPy distribution, "
            f"not {law!r}.{checks.hint(law, (*_BY_MOMENTS, *scipy_laws))}"
        )
    make: Callable[..., Any]
    if law == "uniform" and {"low", "high"} & set(parameters):
        make, keys = _between, ["low", "high"]
    elif law in _BY_MOMENTS:
        make, keys = getattr(laws, law), ["mean", "std", "cov"]
    else:
        make = getattr(stats, law)
        keys = [*(getattr(make, "shapes", "") or "").replace(",", " ").split(), "loc", "scale"]
    for key, value in parameters.items():
        if key in schema.FieldSection.model_fields:
            raise ArgumentError(
                f"{key} belongs in the law's field = {{ points = ..., length = ... }}."
            )
        if key not in keys and (home := schema.home_of(key)):
            raise ArgumentError(f"{key} is not a key of a law. It belongs {home}.")
        checks.choice(f"a key of the {law} law", key, keys)
        checks.number(key, value)
    try:
        return make(**parameters)
    except TypeError as error:
        raise ArgumentError(
            f"{law} takes {', '.join(keys)}: {str(error).split('() ')[-1]}."
        ) from None


def _between(low: float, high: float) -> Any:
    return stats.uniform(low, checks.number("high", high, above=low) - low)
