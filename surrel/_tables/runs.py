"""A table with a row for each run: its inputs, and its outputs or a word for its crash."""

import math
import re
import statistics
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import chain, count, takewhile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from surrel._common import ArgumentError
from surrel._tables.parsing.cells import UNCALCULATED, is_summary
from surrel._tables.parsing.numbers import readings
from surrel._tables.sheets import table
from surrel._tables.sheets.row import Row
from surrel._tables.sheets.summaries import CLOSING_ROWS

ROUNDING = 5e-3  # the most that a rounded number may differ by, unless its id vouches for it
_CRASH_WORDS = "crashed", "error", "diverged", "timeout", "aborted", "killed", "nan", "inf"
_CRASHED = {*_CRASH_WORDS, "crash", "timed out", "time out", "time-out", "infinity"}
_STATISTICS: dict[str, Callable[[list[float]], float]] = {
    "sum": math.fsum,
    "mean": statistics.fmean,
    "count": len,
    "standard deviation": statistics.stdev,
    "largest": max,
    "least": min,
}
_UNLIKE_RUNS = "sum", "mean", "count", "standard deviation"  # which no true run is likely to be


class RunRow(NamedTuple):
    row: Row
    columns: dict[str, list[str]]
    """The heading of each output, or those of its entries."""

    @property
    def is_blank(self) -> bool:
        return not any(self._texts)

    @property
    def has_crashed(self) -> bool:
        return any(text.lower().lstrip("+-") in _CRASHED for text in self._texts)

    @property
    def _texts(self) -> list[str]:
        return [
            self.row.cells.get(name, "") for name in chain(self.columns, *self.columns.values())
        ]

    def inputs(self, names: Sequence[str]) -> dict[str, float]:
        return {name: self.row.number(name) for name in names if name in self.row.cells}

    def outputs(self) -> dict[str, float | list[float]]:
        return {name: _output(self.row, headings) for name, headings in self.columns.items()}

    def repeats(self, told: Mapping[str, Any]) -> bool:
        """Whether it has the outputs that were told before."""
        return all(
            len(headings) == np.size(told[name])
            and all(map(partial(_is, self.row), headings, np.ravel(told[name]).tolist()))
            for name, headings in self.columns.items()
        )


def read_runs(
    path: Path, outputs: Sequence[str], others: list[str], id_column: str | None = None
) -> list[RunRow]:
    """The table needs a column for each of `outputs`, and for at least one of `others`."""
    rows = table.read(path, outputs, others, may_be_arrays=True)
    if not rows:
        return []
    columns = _output_columns(rows[0], outputs, others)
    _refuse_summaries(rows, id_column, columns[outputs[0]][0])
    return [RunRow(row, columns) for row in rows]


def _output_columns(row: Row, outputs: Sequence[str], others: list[str]) -> dict[str, list[str]]:
    free = set(row.cells) - {*outputs, *others}
    return {
        name: list(takewhile(free.__contains__, (f"{name}[{k}]" for k in count()))) or [name]
        for name in outputs
    }


def _output(row: Row, headings: list[str]) -> float | list[float]:
    values = [_number(row, heading) for heading in headings]
    return values if len(values) > 1 else values[0]


def _number(row: Row, name: str) -> float:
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


def _refuse_summaries(rows: list[Row], id_column: str | None, output: str) -> None:
    """Below the runs, a row of sums or means would pass for a run of the user's own."""
    with_ids = [row for row in rows if re.search(r"\d", row.cells.get(id_column or "", ""))]
    runs = with_ids or [row for row in rows[:-1] if not any(map(is_summary, row.whole))]
    for row in rows[-CLOSING_ROWS:] if len(runs) > 1 else ():
        if row.line <= runs[-1].line or not readings(row.cells[output]):
            continue
        columns = {
            name: [run.number(name) for run in runs if readings(run.cells[name])]
            for name, text in row.cells.items()
            if readings(text)
        }
        # The centre of a symmetric design, of a linear model, is a true run and the mean.
        unlabelled = _UNLIKE_RUNS if with_ids else ["sum"] * (len(runs) > 2)
        for what in _STATISTICS if any(map(is_summary, row.whole)) else unlabelled:
            statistic = _STATISTICS[what]
            if all(len(c) > 1 and _is(row, name, statistic(c)) for name, c in columns.items()):
                raise ArgumentError(
                    f"{row.place} is the {what} of the rows above, not a run. Delete it. If it is "
                    "a run of your own, tell it in a table by itself."
                )


def _is(row: Row, column: str, value: float) -> bool:
    """Whether a cell is a value told before, perhaps since rounded by a spreadsheet."""
    return row.could_be(column, value) and math.isclose(row.number(column), value, rel_tol=ROUNDING)
