"""What `surrel check` shows of its trial run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from surrel._common import ModelError
from surrel._studies.campaign import Campaign


def last_run(study: Campaign) -> tuple[dict[str, Any], dict[str, Any]]:
    """Its inputs and its outputs, each a number or an array."""
    run = [record for record in study.ledger.records.values() if record.is_finished][-1]
    if run.outputs is None:
        raise ModelError(f"The trial run crashed. {run.error}")
    outputs = {n: np.asarray(run.outputs[n]).tolist() for n in study.problem.limits.outputs}
    return study.problem.inputs.by_input(run.x), outputs


def listed(values: Mapping[str, Any]) -> list[str]:
    return [f"  {name} = {_shown(value)}" for name, value in values.items()]


def _shown(value: Any) -> str:
    if not np.ndim(value):
        return f"{value:.6g}"
    return f"{len(value):,} entries, from {min(value):.6g} to {max(value):.6g}"
