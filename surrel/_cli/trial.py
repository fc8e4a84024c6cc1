"""What `surrel check` shows of its trial run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from surrel._problem import Statement
from surrel._results.result import Result


def last_run(problem: Statement, result: Result) -> tuple[dict[str, Any], dict[str, Any]]:
    """Its inputs and its outputs, each a number or an array."""
    columns = {"output": result.y} if isinstance(result.y, np.ndarray) else result.y
    outputs = {name: column[-1].tolist() for name, column in columns.items()}
    return problem.inputs.by_input(result.x[-1]), outputs


def listed(values: Mapping[str, Any]) -> list[str]:
    return [f"  {name} = {_shown(value)}" for name, value in values.items()]


def _shown(value: Any) -> str:
    if not np.ndim(value):
        return f"{value:.6g}"
    return f"{len(value):,} entries, from {min(value):.6g} to {max(value):.6g}"
