"""What `surrel check` shows of its trial run."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from surrel._common import ModelError
from surrel._problem import Statement
from surrel._running.programs.outputs import Matches
from surrel._running.programs.program import Program
from surrel._running.record import Record
from surrel._studies.campaign import Campaign

_SHOWN_LINES, _SHOWN_WIDTH = 3, 100


def last_run(study: Campaign) -> tuple[dict[str, Any], dict[str, Any]]:
    """Its inputs and its outputs, each a number or an array."""
    run = _last(study)
    if run.outputs is None:
        raise ModelError(f"The trial run crashed. {run.error}")
    outputs = {n: np.asarray(run.outputs[n]).tolist() for n in study.problem.limits.outputs}
    return study.problem.inputs.by_input(run.x), outputs


def cheap_outputs(study: Campaign) -> Iterator[str]:
    """What each cheap model gave at the same inputs."""
    x, names = _last(study).x, study.problem.limits.outputs
    for run in filter(study.cheap.admits, study.ledger.snapshot()):
        if run.cheap is not None and run.is_finished and np.array_equal(run.x, x):
            if run.outputs is None:
                raise ModelError(f"The trial run of cheap model {run.cheap} crashed. {run.error}")
            yield f"Cheap model {run.cheap} gave"
            yield from listed({name: run.outputs[name] for name in names}, study.problem)


def words_of_failure(study: Campaign) -> list[str]:
    """A study compares its runs, and so can miss words that every one of them writes."""
    trace = _last(study).trace
    return [
        f"The trial run wrote {line.text!r} in {line.file}. If that marks a crash, set crash_text."
        for line in (trace.failures[-1:] if trace else ())
    ]


def matches(study: Campaign, model: object) -> dict[str, dict[str, Any]]:
    """For each output of a program, what its reader found in the last run."""
    folder = _last(study).folder
    found = model._matches(folder) if isinstance(model, Program) and folder else {}
    return {name: _facts(each) for name, each in found.items()}


def told(found: Mapping[str, dict[str, Any]]) -> list[str]:
    lines = ["They were read from"] * bool(found)
    for name, facts in found.items():
        count, noun = (facts["lines"], "line") if facts["lines"] else (facts["values"], "value")
        taken = "all are taken" if facts["take"] == "all" else f"the {facts['take']} is taken"
        verb = "that match" + "es" * (count == 1) if facts["lines"] else "found"
        counted = f"{count:,} {noun}{'s' * (count != 1)} {verb} in {facts['file']}"
        lines.append(f"  {name}: {counted}" + f", of which {taken}" * (facts["values"] > 1))
        lines += [f"    line {number}: {text}" for number, text in facts["shown"].items()]
    return lines


def _facts(found: Matches) -> dict[str, Any]:
    shown = found.lines[: _SHOWN_LINES - 1] + found.lines[-1:]
    printable = {
        n: "".join(c if c.isprintable() else " " for c in t[:_SHOWN_WIDTH]) for n, t in shown
    }
    counts = {"values": found.values, "lines": len(found.lines)}
    return {"file": found.reader.file, "take": found.reader.take, **counts, "shown": printable}


def _last(study: Campaign) -> Record:
    return [run for run in study.ledger.snapshot() if run.is_finished and run.cheap is None][-1]


def listed(values: Mapping[str, Any], problem: Statement) -> list[str]:
    about = {name: f"  ({text})" for name, text in problem.descriptions.items()}
    return [
        f"  {name} = {_shown(value)} {problem.unit(name)}".rstrip() + about.get(name, "")
        for name, value in values.items()
    ]


def _shown(value: Any) -> str:
    if not np.ndim(value):
        return f"{value:.6g}"
    return f"{len(value):,} entries, from {min(value):.6g} to {max(value):.6g}"
