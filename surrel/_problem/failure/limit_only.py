"""The inputs that only the limits use, and which the model never sees."""

import inspect
from collections.abc import Callable
from typing import Any

from surrel._common import ArgumentError, Floats, checks
from surrel._problem.dependence.correlation import matrix_of, row_names
from surrel._problem.failure.limits import Limits
from surrel._problem.inputs import Inputs


def limit_only_names(
    given: Any, model: Callable[..., Any] | None, inputs: Inputs, limits: Limits
) -> frozenset[str]:
    """Those `given`. By default, a model is taken to need all that it could be asking for."""
    if given is None and not (limits.inputs and inputs.by_keyword):
        return frozenset()
    asked = _asked_for(model, inputs)
    if given is None:
        return frozenset(() if asked is None else limits.inputs - asked)
    if not isinstance(given, list | tuple | set) or (given and not inputs.by_keyword):
        raise ArgumentError(
            f"limit_only must be a list of names, not {given!r}, and inputs must be a dict."
        )
    for name in given:
        checks.choice("A name in limit_only", name, [group.name for group in inputs.groups])
        if asked and name in asked:
            raise ArgumentError(f"The model uses {name!r}. Take it out of limit_only.")
    return frozenset(given)


def correlation_within(whole: Inputs, names: list[str]) -> tuple[Floats | None, Floats | None]:
    """Pearson's and Spearman's matrix of these inputs, as they would have been given."""
    groups = [group for group in whole.groups if group.name in names]
    rows = set(row_names(groups))
    if not (pairs := [pair for pair in whole.correlations if rows.issuperset(pair[:2])]):
        return None, None
    matrix = matrix_of(pairs, groups)
    return (None, matrix) if whole.by_rank else (matrix, None)


def _asked_for(model: Callable[..., Any] | None, inputs: Inputs) -> set[str] | None:
    """None if that cannot be told."""
    if model is None:
        return None
    if placeholders := getattr(model, "_asks_for", None):  # an external program
        return placeholders(inputs) or None
    try:
        parameters = inspect.signature(model, follow_wrapped=False).parameters.values()
    except (TypeError, ValueError):
        return None
    if any(parameter.kind == parameter.VAR_KEYWORD for parameter in parameters):
        return None
    return {parameter.name for parameter in parameters}
