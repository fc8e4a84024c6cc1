"""The tables that `surrel ask` writes and `surrel tell` reads."""

import contextlib
import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from surrel import _tables
from surrel._common import ArgumentError, ModelError
from surrel._problem import Statement
from surrel._running import Record
from surrel._running.record import GIVEN
from surrel._studies.campaign import Campaign
from surrel._studies.lone_run import lone_run_warnings
from surrel._studies.table_runs import slips
from surrel._tables.runs import ROUNDING, RunRow, read_runs
from surrel._tables.sheets.headings import find_columns

_CHEAP = "cheap model"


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


def read(study: Campaign, path: Path) -> dict[str, Any]:
    """Enter the rows of a table, all of them or none, and warn of likely slips among them.

    Returns how many rows were of each kind, and the warnings.
    """
    problem, id_column, known = study.problem, _id_column(study), study.known
    names = problem.inputs.names
    others = [id_column, *names] + [_CHEAP] * bool(study.cheap)
    runs = read_runs(path, problem.limits.outputs, others, id_column)
    has_our_ids = not _has_foreign_ids(study, [run.row for run in runs], id_column)
    new: dict[int, Record] = {}
    places: dict[int, str] = {}
    counts = {"new": 0, "known": 0, "blank": 0}
    for run in runs:
        if run.is_blank:
            counts["blank"] += 1
            continue
        record = _by_id(run.row, id_column, known, names) if has_our_ids else None
        record = record or _by_inputs(run.row, known, names)
        if study.cheap:
            _check_model(run.row, record)
        finished = _finished(study, run, record, max(known, default=-1) + 1)
        if finished is not record and finished.id in new:
            raise ArgumentError(
                f"{run.row.place}: Run {finished.id} was already told with other outputs, in "
                f"{places[finished.id]}. Keep one of the two rows."
            )
        counts["known" if finished is record else "new"] += 1
        if finished is not record:
            known[finished.id] = new[finished.id] = finished
            places[finished.id] = f"{run.row.place} (run {finished.id})"
    study.enter(list(new.values()))
    warnings = _warnings(study, places)
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    return {**counts, "warnings": warnings}


def _finished(study: Campaign, run: RunRow, record: Record | None, free_id: int) -> Record:
    """`record` itself, if the row says nothing new of it."""
    output: Any = RuntimeError(f"{run.row.place} says that the run crashed")
    if not run.has_crashed:
        values = run.outputs()
        if record and record.outputs and run.repeats(record.outputs):
            return record
        output = values if study.problem.limits.by_name else next(iter(values.values()))
    inputs = {} if record else run.inputs(study.problem.inputs.names)
    try:
        return study.finish(record, output) if record else study.given(inputs, output, free_id)
    except (ArgumentError, ModelError) as error:
        raise type(error)(f"{run.row.place}: {error}") from None


def _warnings(study: Campaign, places: dict[int, str]) -> list[str]:
    runs = study.ledger.finished
    found = [
        f"{slip} To mend the run, use `surrel correct` or `surrel withdraw`."
        for slip in slips(study.problem, runs, places)
    ]
    return found or (lone_run_warnings(study.problem, runs) if places else [])


def _has_foreign_ids(study: Campaign, rows: Sequence[_tables.Row], column: str) -> bool:
    """Whether another tool numbered the rows: each has inputs, and none is the run of its id.

    A table that `ask` could have written, with ids that it gave out, is never taken for one.
    """
    names = study.problem.inputs.names
    random = set(names) - set(study.problem.inputs.constants)
    asked = {str(id): run for id, run in study.known.items() if run.purpose != GIVEN}
    numbered = [row for row in rows if row.cells.get(column)]
    for row in numbered:
        given = [(name, j) for j, name in enumerate(names) if row.cells.get(name)]
        run = asked.get(row.cells[column].removesuffix(".0"))
        if not any(name in random for name, _ in given) or (
            run and all(row.could_be(n, run.x[j]) for n, j in given)
        ):
            return False
    return any(
        row.cells[column].removesuffix(".0") not in asked or column not in row.headings
        for row in numbered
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
        near = all(math.isclose(value, record.x[j], rel_tol=ROUNDING) for j, _, value in given)
        if near and all(row.could_be(name, record.x[j]) for j, name, _ in given):
            return record
    return None
