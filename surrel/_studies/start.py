"""The runs of earlier studies, carried over to a new one."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from surrel._common import ArgumentError, Floats, Ints
from surrel._learning.evidence import PROBES, Purpose
from surrel._learning.method import MOST_RUNS
from surrel._problem import Statement
from surrel._problem.outlying import is_outlying, placed
from surrel._results import Quantile
from surrel._results.lineage import Lineage
from surrel._results.parametric import Parametric, runs_of
from surrel._results.result import Provenance, Result, provenance
from surrel._running import Ledger, Record
from surrel._running.journal.file import Journal, JournalPath
from surrel._running.journal.history import Amendment
from surrel._running.record import REPEAT
from surrel._studies.table_runs import runs_in
from surrel.particles._parameters.posterior import assumed

Source: TypeAlias = Result | Quantile | Parametric | JournalPath
Start: TypeAlias = Source | list[Source]


@dataclass(frozen=True)
class Earlier:
    """The runs of one study, and what is known of the model that made them."""

    name: str
    runs: list[Record]
    lineage: Lineage
    cheap: Sequence[Record] = ()

    def new_to(self, ledger: Ledger) -> list[Record]:
        """Those that `ledger` neither has, nor has withdrawn as they stand."""
        known = {
            r.x.tobytes()
            for r in ledger.records.values()
            if r.purpose != REPEAT and r.cheap is None
        }
        refused = {r.x.tobytes(): r for r in ledger.withdrawn.values() if r.is_evidence}
        runs = {run.x.tobytes(): run for run in self.runs}
        return [
            run
            for key, run in runs.items()
            if key not in known and not (key in refused and ledger.agree(run, refused[key]))
        ]


def take_in(earlier: Earlier, ledger: Ledger) -> None:
    """Enter the new runs. Copies made before follow what has happened to their originals."""
    originals = {run.x.tobytes(): run for run in earlier.runs}
    reason, amendments = f"As in {earlier.name}.", []
    for copy in ledger.finished if earlier.lineage.disowned else ():
        if copy.attempts or (key := copy.x.tobytes()) not in earlier.lineage.disowned:
            continue
        if (run := originals.get(key)) is None:
            amendments.append(Amendment(copy, None, reason))
        elif not ledger.agree(run, copy):
            after = replace(copy, outputs=run.outputs, error=run.error)
            amendments.append(Amendment(copy, after, reason))
    ledger.amend(amendments)
    known = {_place(run) for run in (ledger.records | ledger.withdrawn).values()}
    cheap = [run for run in earlier.cheap if _place(run) not in known]
    new = enumerate([*cheap, *earlier.new_to(ledger)], ledger.next_id)
    ledger.enter([replace(run, id=id) for id, run in new])


def _place(run: Record) -> tuple[object, ...]:
    return run.cheap, run.model, run.x.tobytes()


def sources(start: Start, problem: Statement) -> list[Earlier]:
    """The runs of each study in `start` as runs of `problem`, bar those far outside its range."""
    if isinstance(start, list | tuple):
        return [earlier for source in start for earlier in sources(source, problem)]
    names, earlier = _earlier(start, problem)
    runs = _restated(names, earlier.runs, problem)
    cheap = [run for run in earlier.cheap if set(problem.limits.outputs) <= set(run.outputs or ())]
    return [replace(earlier, runs=runs, cheap=_restated(names, cheap, problem))]


def _restated(names: tuple[str, ...], records: list[Record], problem: Statement) -> list[Record]:
    if set(names) != set(problem.inputs.names):
        raise ArgumentError(
            f"The runs have the inputs {list(names)}, not {list(problem.inputs.names)}."
        )
    x = np.reshape([r.x for r in records], (-1, len(names)))
    x = x[:, np.argsort([problem.inputs.column_of[name] for name in names])]
    for name, value in problem.inputs.constants.items():
        if name.partition("[")[0] in problem.limit_only:
            x[:, problem.inputs.column_of[name]] = value
        elif not np.allclose(x[:, problem.inputs.column_of[name]], float(value), rtol=1e-6, atol=0):
            raise ArgumentError(
                f"The runs were not made at {name} = {value}, and a surrogate cannot learn from "
                "runs of another design. To ask about an input, keep it random."
            )
    outputs = problem.limits.outputs
    for record in records:
        if record.outputs and (missing := set(outputs) - set(record.outputs)):
            raise ArgumentError(f"The runs have no output {missing.pop()!r}.")
    u, usable = placed(problem.inputs, x)
    rows = np.flatnonzero(usable)
    # A probe rules out what lies behind it, which says nothing if it is itself impossible.
    possible = np.isfinite(problem.inputs.to_standard(x)).all(axis=1) & ~is_outlying(u)
    purposes = [
        carried_purpose(r) if ok else Purpose.GIVEN for r, ok in zip(records, possible, strict=True)
    ]
    if len(rows) > MOST_RUNS:
        y = problem.limits.recall([records[k].outputs for k in rows])
        rows = rows[most_useful(problem.limits.margin(y, x[rows]))]
    return [replace(records[k], purpose=purposes[k], u=u[k], x=x[k], attempts=0) for k in rows]


def carried_purpose(record: Record) -> Purpose:
    return Purpose.GIVEN_PROBE if record.purpose in PROBES else Purpose.GIVEN


def most_useful(margins: Floats) -> Ints:
    """An estimator can leave too many runs for a surrogate. Keep mostly those by the limit."""
    if len(margins) <= MOST_RUNS // 4:
        return np.arange(len(margins))
    ranks = np.linspace(0, 1, MOST_RUNS // 4) ** 3 * (len(margins) - 1)
    return np.unique(np.argsort(np.abs(margins))[ranks.astype(int)])


def _earlier(start: Any, problem: Statement) -> tuple[tuple[str, ...], Earlier]:
    if isinstance(start, str | os.PathLike):
        if not os.path.isfile(start):  # noqa: PTH113
            raise ArgumentError(
                f"start must be a result, a journal or a table, but there is no {start}."
            )
        if _is_table(path := Path(start)):
            return problem.inputs.names, Earlier(path.name, runs_in(path, problem), Lineage())
        journal = Journal(start, None, read_only=True)
        records = [record for record in journal.records.values() if record.is_evidence]
        cheap = [record for record in journal.records.values() if record.cheap is not None]
        return journal.names, Earlier(journal.path.name, records, journal.history.lineage, cheap)
    runs = runs_of(start) if isinstance(start, Quantile | Parametric) else start
    if not isinstance(runs, Result):
        raise ArgumentError(
            f"start must be a result with runs, a journal or a table, not {start!r}."
        )
    known = posterior.runs if (posterior := assumed(runs)) else provenance(runs)
    lineage, cheap = (known.lineage, list(known.cheap)) if known else (Lineage(), [])
    return runs.names, Earlier("the result in start", list(_records(runs, known)), lineage, cheap)


def _is_table(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix != ".jsonl" and file.read(1) not in b"{"


def _records(result: Result, known: Provenance | None) -> Iterator[Record]:
    columns = result.y if isinstance(result.y, Mapping) else {"output": result.y}
    purposes = known.purposes if known and known.purposes else [Purpose.GIVEN] * len(result.x)
    for k, (x, purpose) in enumerate(zip(result.x, purposes, strict=True)):
        outputs = {
            name: column[k] if column.ndim > 1 else float(column[k])
            for name, column in columns.items()
        }
        error = result.crashes.get(k)
        yield Record(k, purpose, x, x, outputs if error is None else None, error)
