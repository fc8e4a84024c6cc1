"""A study file's inputs: numbers, distributions, arrays and fields, written out or in tables."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from surrel._cli.study_file import laws, schema
from surrel._cli.study_file.schema import blame, path_in
from surrel._common import ArgumentError, Floats, checks
from surrel._fitting.vine import vine
from surrel._problem import targets
from surrel._problem.dependence.copulas import Copula, copula
from surrel._problem.dependence.pairs import FAMILIES
from surrel._problem.distributions.field import MOST_POINTS, Field, field
from surrel._tables.arrays import read_array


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


def target(entry: Any) -> float | None:
    if not isinstance(entry, dict):
        return None if entry is None else targets.checked_target(entry)
    with blame("target"):
        return targets.target(beta=schema.checked(schema.IndexSection, entry).beta)


def _input(key: str, entry: Any, folder: Path) -> Any:
    if isinstance(entry, list):
        return [_input(f"{key}[{k}]", item, folder) for k, item in enumerate(entry)]
    if not isinstance(entry, dict):
        checks.number(f"{key} (unless a list, or a table with a law)", entry)
        return entry
    entry = {k: value for k, value in entry.items() if k not in schema.WORDS}
    if set(entry) == {"value"}:
        value = _input(f"{key}.value", entry["value"], folder)
        # A tuple is an array that is meant, and never taken for a sample.
        return tuple(value) if isinstance(value, list | np.ndarray) else value
    with blame(key):
        if plurals := [word for word in schema.WORDS if f"{word}s" in entry]:
            raise ArgumentError(f"write {plurals[0]} here, not {plurals[0]}s.")
        if "law" not in entry and {"file", "column", "first", "last"} & set(entry):
            return array(entry, folder)
        law = laws.read({k: v for k, v in entry.items() if k not in ("count", "field")}, folder)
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
            0.0 if known.std is None else numbers("measured.std", known.std),
        )
    options = section.model_dump(include={"length", "correlation", "terms"})
    return field(law, numbers("points", section.points), measured=measured, **options)


def words(file: schema.StudyFile) -> dict[str, Any]:
    """The units and the descriptions, from their own sections and from beside what they are of."""
    found = {"units": dict(file.units), "descriptions": dict(file.descriptions)}
    outputs = file.model.outputs if file.model else {}
    entries = [*_entries(file.inputs), *((n, vars(section)) for n, section in outputs.items())]
    for case in file.review.what_if if file.review else ():
        entries += [(name, {"unit": own.get("unit")}) for name, own in _entries(case.inputs)]
    for name, entry in entries:
        for key in schema.WORDS:
            text = entry.get(key)
            if text is not None and (other := found[f"{key}s"].setdefault(name, text)) != text:
                raise ArgumentError(f"{name} has the {key} {other!r}, and also {text!r}. Keep one.")
    return found


def copulas(sections: list[schema.CopulaSection], folder: Path) -> list[Copula]:
    with blame("copula"):
        return [_copula(section, folder) for section in sections]


def _entries(inputs: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    for name, entry in inputs.items():
        if isinstance(entry, list):
            yield from _entries({f"{name}[{k}]": item for k, item in enumerate(entry)})
        elif isinstance(entry, dict):
            yield name, entry


def _copula(section: schema.CopulaSection, folder: Path) -> Copula:
    checks.choice("family", section.family, [*FAMILIES, "vine"])
    given = section.model_dump(exclude_none=True, exclude={"family", "inputs"})
    if section.family == "vine":
        if set(given) != {"file"}:
            raise ArgumentError("a vine takes inputs and a file with a column for each, no more.")
        return vine(path_in(folder, given["file"]), section.inputs)
    if "file" in given or "tau" not in given:
        raise ArgumentError(f'{section.family} takes a tau. Only family = "vine" takes a file.')
    return copula(section.family, section.inputs, **given)
