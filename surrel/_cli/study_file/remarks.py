"""What is allowed in a study, but is more often a slip than meant."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from surrel._cli.study_file import schema
from surrel._cli.study_file.inputs import is_array
from surrel._problem.distributions import constant_arrays
from surrel._studies.campaign import Campaign
from surrel._tables.arrays import array_warnings

_TYPICAL = 0.5  # the farthest from the medians, in standard normal space, that a typical run is


def on_file(file: schema.StudyFile, folder: Path) -> list[str]:
    remarks = [*_misplaced(file, folder)]
    what_ifs = file.review.what_if if file.review else []
    for inputs in file.inputs, *(case.inputs for case in what_ifs):
        for name, entry in _each_law(inputs):
            cov = entry.get("cov") if isinstance(entry, dict) else None
            if isinstance(cov, int | float) and cov > 1:
                remarks.append(
                    f"inputs.{name} has cov = {cov:g}, a scatter of {100 * cov:g} % of its mean. "
                    f"For {cov:g} %, write cov = {cov / 100:g}; for a standard deviation, std."
                )
    if isinstance(file.target, float) and 0.5 < file.target < 1:
        remarks.append(
            f"target = {file.target:g} is the probability of failure to stay below. If it is "
            f"meant as a reliability, write target = {1 - file.target:.6g}."
        )
    return remarks


def on_arrays(file: schema.StudyFile, read: dict[str, Any]) -> Iterator[str]:
    """`read` has the inputs' values. Even a short column may be meant for a fit."""
    for name, given in read.items():
        if isinstance(file.inputs[name], dict):
            yield from constant_arrays.remarks(name, given, least=0)
        else:
            yield from constant_arrays.remarks(name, given)


def on_tables(entry: Any, folder: Path) -> Iterator[str]:
    """Of every array that `entry`, a part of the study file, reads from a table."""
    if isinstance(entry, dict) and "column" in entry and is_array(entry):
        columns = entry["column"] if isinstance(entry["column"], list) else [entry["column"]]
        yield from array_warnings(
            schema.path_in(folder, entry["file"]), columns, entry.get("block")
        )
    elif isinstance(entry, dict):  # a model's files are not there yet, and a field warns by itself
        others = [own for key, own in entry.items() if key not in ("outputs", "measured")]
        yield from on_tables(others, folder)
    elif isinstance(entry, list):
        for item in entry:
            yield from on_tables(item, folder)


def on_runs(study: Campaign) -> list[str]:
    """A design that fails with every input at its median is rare; a swapped limit is not."""
    typical = [r for r in study.ledger.finished if r.outputs and np.linalg.norm(r.u) <= _TYPICAL]
    limits = study.problem.limits
    if not typical or not study.learner.goal.has_one_probability:  # some designs should fail
        return []
    y = study.ledger.table(typical[:1])
    parts = limits.components(y.shapes)
    margins = parts.typical_margins(y.values)
    remarks = []
    for limit in limits.limits:
        own = (parts.output == limits.outputs.index(limit.output)) & (parts.sign == limit.sign)
        if (least := margins[0, own]).min() < 0:
            k = int(least.argmin())
            name = limit.output + f"[{k}]" * (len(least) > 1)
            remarks.append(
                f"The design fails with typical inputs already: {name} is "
                f"{'above' if limit.sign > 0 else 'below'} {parts.limit[own][k]:g}. Are "
                "fails_above and fails_below swapped, or is the limit in other units?"
            )
    return remarks


def _each_law(inputs: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, entry in inputs.items():
        if isinstance(entry, list):
            yield from ((f"{name}[{k}]", law) for k, law in enumerate(entry))
        else:
            yield name, entry


def _misplaced(file: schema.StudyFile, folder: Path) -> Iterator[str]:
    """In TOML a key belongs to the [section] above it, and these sections take any name."""
    tables: dict[str, tuple[Any, str]] = {
        "inputs": (file.inputs, "an input"),
        "fails_above": (file.fails_above, "an output's limit"),
        "fails_below": (file.fails_below, "an output's limit"),
        "model.environment": (file.model and file.model.environment, "a variable"),
        "model.templates": (file.model and file.model.templates, "a template"),
    }
    for case in file.review.what_if if file.review else ():
        tables[f"review.what_if.inputs of {case.name!r}"] = case.inputs, "an input"
    for section, (table, meaning) in tables.items():
        for key, value in table.items() if isinstance(table, dict) else ():
            has_law = isinstance(value, dict) and "law" in value
            if (home := schema.home_of(key)) and not has_law and not _is_used(key, file, folder):
                yield (
                    f"{key} stands under [{section}], so it is taken for {meaning}. If it is "
                    f"meant as a setting, it belongs {home}."
                )


def _is_used(name: str, file: schema.StudyFile, folder: Path) -> bool:
    """Whether the model asks for this name. Its files are searched, as they may not load here."""
    if file.model is None:
        return False
    script, _, function = (file.model.function or "").rpartition(":")
    texts = [str(file.model.command or ""), *map(str, file.model.environment.values())]
    for path in script, *file.model.templates.values():
        with contextlib.suppress(OSError):
            texts.append((folder / path.replace("\\", "/")).read_text("latin-1"))
    argument = rf"def {re.escape(function)}\([^)]*\b{name}\b"
    uses = re.search(argument if script else rf"\{{\{{[^{{}}]*\b{name}\b", "\n".join(texts))
    return bool(uses) or name in file.model.outputs
