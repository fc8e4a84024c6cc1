"""Runs that come from a user's table, and the cells in it that look like slips."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from surrel._common import ArgumentError, Floats, ModelError
from surrel._problem import Statement
from surrel._running import Record
from surrel._running.record import GIVEN
from surrel._tables.runs import read_runs
from surrel._tables.slips import slip_warnings

_USUAL_SCORES = np.array([-3.0, 3.0])  # between which 99.7 % of an input's values lie


def runs_in(path: Path, problem: Statement) -> list[Record]:
    """The finished runs of a table. A likely slip is refused, before any run is paid for."""
    runs: dict[bytes, Record] = {}
    places = {}
    for id, run in enumerate(read_runs(path, problem.limits.outputs, list(problem.inputs.names))):
        if run.is_blank:
            continue
        places[id] = place = run.row.place
        inputs = run.inputs(problem.inputs.names)
        try:
            x = problem.point(inputs)
        except (ArgumentError, ModelError) as error:
            raise ArgumentError(f"{place}: {error}") from None
        if run.has_crashed:
            record = Record(id, GIVEN, x, x, None, f"{place} says that the run crashed")
        else:
            outputs = {k: np.array(v) if np.ndim(v) else v for k, v in run.outputs().items()}
            record = Record(id, GIVEN, x, x, outputs)
        first = runs.setdefault(x.tobytes(), record)
        if not (first.error if run.has_crashed else first.outputs and run.repeats(first.outputs)):
            raise ArgumentError(f"{place} has the inputs of {places[first.id]}, but other outputs.")
    if not runs:
        raise ArgumentError(f"{path} has no finished run to start from.")
    for slip in slips(problem, list(runs.values()), places):
        raise ArgumentError(
            f"{slip} If the value is right, give these runs by `surrel tell` (Study.add) instead."
        )
    return list(runs.values())


def slips(problem: Statement, runs: Sequence[Record], places: Mapping[int, str]) -> Iterator[str]:
    """Cells that look like a code or another unit, among all `runs`, in those with `places`."""
    runs = [run for run in runs if set(problem.limits.outputs) <= set(run.outputs or ())]
    runs.sort(key=lambda run: run.id not in places)
    if not runs or runs[0].id not in places:
        return
    x = np.array([run.x for run in runs])
    inputs = zip(problem.inputs.names, x.T, problem.inputs.quantiles(_USUAL_SCORES).T, strict=True)
    outputs = ((name, values, None) for name, values in _outputs(problem, runs))
    n_new = sum(run.id in places for run in runs)
    for name, values, expected in [*inputs, *outputs]:

        def place(k: int, name: str = name) -> str:
            return f"{places.get(runs[k].id, f'Run {runs[k].id}')}, under {name!r}"

        yield from slip_warnings(values, place, measured=False, expected=expected, n_new=n_new)


def _outputs(problem: Statement, runs: Sequence[Record]) -> Iterator[tuple[str, Floats]]:
    """Of an array, the largest magnitude: its entries near zero differ widely by nature."""
    for name in problem.limits.outputs:
        arrays = (np.ravel(run.outputs[name]) for run in runs if run.outputs)
        yield name, np.array([values[np.abs(values).argmax()] for values in arrays])
