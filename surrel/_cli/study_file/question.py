"""A study file's [sweep] or [optimize], as the question that its runs are for."""

import contextlib
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

from surrel._cli.study_file import inputs, laws, schema
from surrel._cli.study_file.schema import blame
from surrel._common import ArgumentError, checks, formulas
from surrel._learning.method import ActiveLearning
from surrel._problem import Problem
from surrel._questions.optimize import optimum_question
from surrel._questions.parametric import Question, check_method
from surrel._questions.sweep import curve_question

_TEXT_KEYS = "law", "file", "column", "laws", *laws.CENSORING  # any other text is arithmetic


def read(
    file: schema.StudyFile, problem: Problem, method: ActiveLearning, folder: Path
) -> Question[Any] | None:
    asked = [name for name in ("sweep", "optimize", "review") if getattr(file, name)]
    if not (section := file.sweep or file.optimize):
        return None
    if len(asked) > 1:
        raise ArgumentError(
            f"[{asked[0]}] and [{asked[1]}] each need a study file of their own. One may have the "
            "other's journal as its start."
        )
    with blame(asked[0]):
        check_method(method)
        if isinstance(section, schema.SweepSection):
            values = {name: inputs.array(entry, folder) for name, entry in section.values.items()}
            moved = _laws(section.laws, values, folder)
            return curve_question(problem, values, moved, section.floor)
        by_output = {name: inputs.target(entry) for name, entry in section.targets.items()}
        if (file.target is None) == (not by_output):
            raise ArgumentError("give a target at the top of the file, or else targets by output.")
        sizes = {name: _variable(name, entry, folder) for name, entry in section.variables.items()}
        return optimum_question(
            problem,
            sizes,
            _cost(section.cost, sizes),
            by_output or inputs.target(file.target),
            [_formula("constraints", text, sizes) for text in section.constraints],
            _laws(section.laws, sizes, folder),
        )


def _variable(name: str, entry: Any, folder: Path) -> Any:
    with blame(f"variables.{name}"):
        if isinstance(entry, dict) and {"low", "high"} & set(entry):
            bounds = schema.checked(schema.BoundsSection, entry)
            return bounds.low, bounds.high
        if not isinstance(entry, dict | list):
            raise ArgumentError("give { low = ..., high = ... }, or a list of stock sizes.")
        return inputs.array(entry, folder)


def _cost(entry: Any, known: dict[str, Any]) -> Any:
    if isinstance(entry, dict) and set(entry) == {"output"} and isinstance(entry["output"], str):
        return entry["output"]
    if not isinstance(entry, str):
        raise ArgumentError(
            f'cost must be arithmetic, such as "b * h", or {{ output = "mass" }}, not {entry!r}.'
        )
    return _formula("cost", entry, known)


def _formula(key: str, text: str, known: dict[str, Any]) -> Callable[..., Any]:
    def value(**values: float) -> Any:
        return formulas.value_of(text, values)

    return _taking(_names(key, text, known), value)


def _laws(entries: dict[str, Any], known: dict[str, Any], folder: Path) -> dict[str, Any]:
    return {name: _law(f"laws.{name}", entry, known, folder) for name, entry in entries.items()}


def _law(key: str, entry: Any, known: dict[str, Any], folder: Path) -> Callable[..., Any]:
    checks.instance(
        key, entry, dict, 'a distribution, such as { law = "normal", mean = "b", std = 2 }'
    )
    names: dict[str, None] = {}

    def filled(entry: Any, values: dict[str, float] | None) -> Any:
        """Without `values`, it only collects the `names`."""
        if isinstance(entry, dict):
            return {k: v if k in _TEXT_KEYS else filled(v, values) for k, v in entry.items()}
        if isinstance(entry, list):
            return [filled(item, values) for item in entry]
        if isinstance(entry, str) and values is None:
            names.update(dict.fromkeys(_names(key, entry, known)))
        return formulas.value_of(entry, values) if isinstance(entry, str) and values else entry

    filled(entry, None)
    return _taking(list(names), lambda **values: laws.read(filled(entry, values), folder))


def _names(key: str, text: str, known: dict[str, Any]) -> list[str]:
    with blame(key):
        names = formulas.names_in(text, known)
    for name in names:
        checks.choice(f"a name in {key}", name, known)
    return names


def _taking(names: list[str], function: Callable[..., Any]) -> Callable[..., Any]:
    """With a name that no argument can have, such as an entry's, it takes all the parameters."""
    with contextlib.suppress(ValueError):
        named = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in names]
        vars(function)["__signature__"] = inspect.Signature(named)
    return function
