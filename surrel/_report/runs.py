"""The runs as rows of text: all of them, the crashed ones, and those taken back."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from surrel._common import Floats
from surrel._common.figures import number, quantity
from surrel._problem import Statement
from surrel._results.result import Provenance, Result

_MOST_RUNS, _MOST_CRASHES = 2_000, 50
_MOST_COLUMNS = 11  # of numbers, on a page of A4; more inputs share one cell
_DIGITS = 5
_PURPOSES = {
    "design": "first runs",
    "given": "made before",
    "given probe": "made before",
    "learn": "refinement",
    "probe": "search",
    "trace": "search",
    "confirm": "check",
    "witness": "check",
}


class Remarked(NamedTuple):
    id: int
    what: str
    inputs: str


class Runs:
    def __init__(self, problem: Statement, result: Result, known: Provenance) -> None:
        self._problem, self._result, self._known = problem, result, known
        self.listed = min(len(result.x), _MOST_RUNS)
        self.is_packed = len(problem.inputs.varying) + len(problem.limits.outputs) > _MOST_COLUMNS

    @property
    def headings(self) -> list[str]:
        inputs = ["inputs"] if self.is_packed else self._problem.inputs.varying
        names = map(self._problem.label, (*inputs, *self._problem.limits.outputs))
        return ["run", "outcome", *["made for"] * bool(self._known.purposes), *names]

    @property
    def rows(self) -> Iterator[list[str]]:
        problem, purposes = self._problem, self._known.purposes
        y = problem.limits.tabulate(self._result.y)[: self.listed]
        margins, columns = problem.limits.margin(y, self._result.x[: self.listed]), y.columns
        for k, x in enumerate(self._result.x[: self.listed]):
            is_crash = np.isnan(margins[k])
            yield [
                str(self._id(k)),
                "crashed" if is_crash else "failed" if margins[k] < 0 else "safe",
                *(_PURPOSES.get(purpose, purpose) for purpose in purposes[k : k + 1]),
                *([self._inputs(x)] if self.is_packed else map(_cell, self._varying(x).values())),
                *("" if is_crash else _cell(column[k]) for column in columns),
            ]

    @property
    def crashes(self) -> list[Remarked]:
        first = list(self._result.crashes.items())[:_MOST_CRASHES]
        return [Remarked(self._id(k), why, self._inputs(self._result.x[k])) for k, why in first]

    @property
    def retracted(self) -> Iterator[Remarked]:
        for run in self._known.lineage.retractions:
            what = f"Withdrawn. It gave {self._gave(run.before)}."
            if run.after is not None:
                what = f"Corrected from {self._gave(run.before)} to {self._gave(run.after)}."
            reason = f" Reason: {run.reason}" * bool(run.reason)
            yield Remarked(run.id, what + reason, self._inputs(run.x))

    def _id(self, row: int) -> int:
        return self._known.ids.get(self._result.x[row].tobytes(), row)

    def _varying(self, x: Floats) -> dict[str, Any]:
        values = self._problem.inputs.by_input(x)
        return {name: values[name] for name in self._problem.inputs.varying}

    def _inputs(self, x: Floats) -> str:
        return self._named(self._varying(x))

    def _gave(self, outcome: Mapping[str, Any] | str) -> str:
        return f"a crash ({outcome})" if isinstance(outcome, str) else self._named(outcome)

    def _named(self, values: Mapping[str, Any]) -> str:
        unit = self._problem.unit
        return ", ".join(
            f"{n} = {quantity(value, unit(n), _DIGITS)}" for n, value in values.items()
        )


def _cell(value: Any) -> str:
    ends = (value.min(), value.max()) if np.ndim(value) else (value,)
    return " to ".join(number(end, _DIGITS) for end in ends)
