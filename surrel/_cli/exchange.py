"""The tables that `surrel ask` writes and `surrel tell` reads."""

import contextlib
import math
import re
import statistics
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import chain, count, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from surrel import _tables
from surrel._common import ArgumentError, ModelError
from surrel._problem import Statement
from surrel._running import Record
from surrel._studies.campaign import Campaign
from surrel._tables.cells import UNCALCULATED
from surrel._tables.numbers import readings
from surrel._tables.summaries import CLOSING_ROWS
from surrel._tables.table import find_columns

_CRASH_WORDS = "crashed", "error", "diverged", "timeout", "aborted", "killed", "nan", "inf"
_CRASHED = {*_CRASH_WORDS, "crash", "timed out", "time out", "time-out", "infinity"}
_STATISTICS: dict[str, Callable[[list[float]], float]] = {
    "sum": math.fsum,
    "mean": statistics.fmean,
    "count": len,
    "standard deviation": statistics.stdev,
}
_CHEAP = "cheap model"
_ROUNDING = 5e-3  # the most that a rounded number may differ by, unless its id vouches for it


def pending(study: Campaign) -> tuple[list[str], list[list[object]]]:
    """The headings, and a row for each pending run with empty cells for its outputs."""
    problem = study.problem
    shapes = study.ledger.shapes or problem.limits.crashed(1).shapes
    outputs = [
        heading
        for name, shape in zip(problem.limits.outputs, shapes, strict=True)
        for heading in ([f"{name}[{k}]" for k in range(shape[0])] if shape else [name])
    ]
    rows = [[r.id, *r.x.tolist(), *[""] * len(outputs)] for r in study.pending]
    headings = _with_units([_id_column(study), *problem.inputs.names, *outputs], problem)
    if study.cheap:
        headings.insert(1, _CHEAP)
        for row, run in zip(rows, study.pending, strict=True):
            row.insert(1, "" if run.cheap is None else run.cheap)
    return headings, rows


def _with_units(names: list[str], problem: Statement) -> list[str]:
    """Unless `read` could not tell the columns apart then, as with the inputs E and e."""
    labels = list(map(problem.label, names))
    with contextlib.suppress(ArgumentError):
        if find_columns(Path(), labels, names) == {name: j for j, name in enumerate(names)}:
            return labels
    return names


def read(study: Campaign, path: Path) -> dict[str, int]:
    """Enter the rows of a table, all of them or none. Returns how many rows were of each kind."""
    problem, id_column = study.problem, _id_column(study)
    known = study.known
    new: dict[int, Record] = {}
    counts = {"new": 0, "known": 0, "blank": 0}
    others = [id_column, *problem.inputs.names] + [_CHEAP] * bool(study.cheap)
    rows = _tables.read(path, problem.limits.outputs, others, may_be_arrays=True)
    if not rows:
        return counts
    columns = _output_columns(rows[0], problem.limits.outputs, others)
    _refuse_summaries(rows, id_column, columns[problem.limits.outputs[0]][0])
    for row in rows:
        texts = [row.cells.get(heading, "") for heading in chain(columns, *columns.values())]
        if not any(texts):
            counts["blank"] += 1
            continue
        crashed = any(text.lower().lstrip("+-") in _CRASHED for text in texts)
        values = {} if crashed else {name: _output(row, own) for name, own in columns.items()}
        record = _by_id(row, id_column, known, problem.inputs.names) or _by_inputs(
            row, known, problem.inputs.names
        )
        if study.cheap:
            _check_model(row, record)
        if record and record.outputs and values and _repeats(row, columns, record.outputs):
            counts["known"] += 1
            continue
        output: Any = values if problem.limits.by_name else next(iter(values.values()), None)
        if crashed:
            output = RuntimeError(f"{row.place} says that the run crashed")
        inputs = (
            {} if record else {n: row.number(n) for n in problem.inputs.names if n in row.cells}
        )
        try:
            if record:
                finished = study.finish(record, output)
            else:
                finished = study.given(inputs, output, max(known, default=-1) + 1)
        except (ArgumentError, ModelError) as error:
            raise type(error)(f"{row.place}: {error}") from None
        counts["known" if finished is record else "new"] += 1
        if finished is not record:
            known[finished.id] = new[finished.id] = finished
    study.enter(list(new.values()))
    return counts


def _output_columns(
    row: _tables.Row, outputs: Sequence[str], others: list[str]
) -> dict[str, list[str]]:
    """The heading of each output, or those of its entries."""
    free = set(row.cells) - {*outputs, *others}
    return {
        name: list(takewhile(free.__contains__, (f"{name}[{k}]" for k in count()))) or [name]
        for name in outputs
    }


def _output(row: _tables.Row, headings: list[str]) -> float | list[float]:
    values = [_number(row, heading) for heading in headings]
    return values if len(values) > 1 else values[0]


def _repeats(row: _tables.Row, columns: dict[str, list[str]], told: Mapping[str, Any]) -> bool:
    return all(
        len(headings) == np.size(told[name])
        and all(map(partial(_is, row), headings, np.ravel(told[name]).tolist()))
        for name, headings in columns.items()
    )


def _number(row: _tables.Row, name: str) -> float:
    """Words such as "failed" and "#N/A" are refused: they may not mean that the solver crashed."""
    text = row.cells[name]
    if not text or text == UNCALCULATED or readings(text):
        return row.number(name)
    if len(parts := re.findall(r"[^\s,;\[\]()]+", text)) > 1 and all(map(readings, parts)):
        raise ArgumentError(
            f"{row.place} has several numbers under {name!r}. Give each entry of an array a "
            f"column: {name}[0], {name}[1] and so on."
        )
    raise ArgumentError(
        f"{row.place}: {text!r} under {name!r} is not a number. If the run gave no result, write "
        f"one of {', '.join(_CRASH_WORDS)}. If it is not finished, leave the cell empty. If the "
        "design failed, give the output that shows it."
    )


def _refuse_summaries(rows: list[_tables.Row], id_column: str, output: str) -> None:
    """Below runs with ids, a row of sums or means would pass for a run of the user's own."""
    runs = [row for row in rows if row.cells.get(id_column)]
    for row in rows[-CLOSING_ROWS:] if len(runs) > 1 else ():
        if row.cells.get(id_column) or row.line < runs[-1].line or not readings(row.cells[output]):
            continue
        columns = {
            name: [run.number(name) for run in runs if readings(run.cells[name])]
            for name, text in row.cells.items()
            if readings(text)
        }
        for what, statistic in _STATISTICS.items():
            if all(len(c) > 1 and _is(row, name, statistic(c)) for name, c in columns.items()):
                raise ArgumentError(
                    f"{row.place} is the {what} of the rows above, not a run. Delete it. If it is "
                    "a run of your own, tell it in a table by itself."
                )


def _id_column(study: Campaign) -> str:
    taken = {name.lower() for name in (*study.problem.inputs.names, *study.problem.limits.outputs)}
    if len({*study.problem.inputs.names} & {*study.problem.limits.outputs}):
        raise ArgumentError("An input and an output have the same name. A table needs two.")
    return "run id" if "id" in taken else "id"


def _by_id(
    row: _tables.Row, column: str, known: dict[int, Record], names: tuple[str, ...]
) -> Record | None:
    if not row.cells.get(column):
        return None
    id = row.number(column)
    if id not in known:
        raise ArgumentError(
            f"{row.place}: no run has the id {row.cells[column]}. For a run of your own, leave "
            "the id empty."
        )
    record = known[int(id)]
    for name, value in zip(names, record.x.tolist(), strict=True):
        if row.cells.get(name) and not row.could_be(name, value):
            raise ArgumentError(
                f"{row.place}: run {record.id} has {name}={value!r}, not {row.cells[name]}. If the "
                "run was made with other inputs, leave its id empty."
            )
    return record


def _check_model(row: _tables.Row, record: Record | None) -> None:
    """A cheap model's output must never pass for the fine one's."""
    told = row.number(_CHEAP) if row.cells.get(_CHEAP) else None
    if _CHEAP in row.cells and told != (asked := record.cheap if record else None):
        whose = "the model itself" if asked is None else f"cheap model {asked}"
        raise ArgumentError(
            f"{row.place} is a run of {whose}, but {_CHEAP!r} says otherwise. Leave that column "
            "and the id as `surrel ask` wrote them. Runs of your own must be of the model itself."
        )


def _by_inputs(row: _tables.Row, known: dict[int, Record], names: tuple[str, ...]) -> Record | None:
    given = [(j, name, row.number(name)) for j, name in enumerate(names) if name in row.cells]
    for record in (run for run in known.values() if given and run.cheap is None):
        near = all(math.isclose(value, record.x[j], rel_tol=_ROUNDING) for j, _, value in given)
        if near and all(row.could_be(name, record.x[j]) for j, name, _ in given):
            return record
    return None


def _is(row: _tables.Row, column: str, value: float) -> bool:
    """Whether a cell is a value told before, perhaps since rounded by a spreadsheet."""
    return row.could_be(column, value) and math.isclose(
        row.number(column), value, rel_tol=_ROUNDING
    )
