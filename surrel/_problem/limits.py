"""From a model's outputs to one margin, which is negative exactly when the system fails."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from surrel._common import ArgumentError, Floats, ModelError, checks

Bound: TypeAlias = float | Mapping[str, float] | None
System: TypeAlias = str | Sequence[Sequence[str]]

_SOLE_OUTPUT = "output"


class Limit(NamedTuple):
    output: str
    value: float
    sign: int
    """+1 if the output fails above the value, -1 if below."""

    def output_at(self, margins: ArrayLike) -> Floats:
        return self.value - self.sign * np.asarray(margins, dtype=np.float64)


class Limits:
    """A problem's limits. Outputs travel as ``(n, k)`` arrays, in the order of `outputs`."""

    def __init__(self, fails_above: Bound, fails_below: Bound, system: System) -> None:
        given = [bound for bound in (fails_above, fails_below) if bound is not None]
        if len({isinstance(bound, Mapping) for bound in given}) > 1:
            raise ArgumentError("fails_above and fails_below must both be numbers or both dicts.")
        self.limits = _limits("fails_above", fails_above, 1)
        self.limits += _limits("fails_below", fails_below, -1)
        if not self.limits:
            raise ArgumentError("Say when the design fails: give fails_above or fails_below.")
        self.by_name = isinstance(given[0], Mapping)
        self.outputs = tuple(dict.fromkeys(limit.output for limit in self.limits))
        for output in self.outputs:
            value = {limit.sign: limit.value for limit in self.limits if limit.output == output}
            if len(value) == 2 and value[-1] >= value[1]:
                raise ArgumentError(
                    f"fails_below ({value[-1]:g}) must be less than fails_above ({value[1]:g}), "
                    f"or every value of {output!r} fails."
                )
        self._cut_sets = _cut_sets(system, self.outputs)
        self._owned = [[m.output == output for m in self.limits] for output in self.outputs]
        # Outputs come in different units, so each is measured against its limit.
        self._units = [
            max(abs(m.value) for m in self.limits if m.output == limit.output) or 1.0
            for limit in self.limits
        ]

    def margin(self, y: Floats) -> Floats:
        if len(self.limits) == 1:
            return self.limits[0].sign * (self.limits[0].value - y[:, 0])
        return self.join(self.margins(y) / self._units)

    def margins(self, y: Floats) -> Floats:
        """A column for each limit, in its output's units."""
        columns = (m.sign * (m.value - y[:, self.outputs.index(m.output)]) for m in self.limits)
        return np.column_stack(list(columns))

    def by_output(self, margins: Floats) -> Floats:
        """From a column for each limit to one for each output."""
        return np.column_stack([margins[:, own].min(axis=1) for own in self._owned])

    def join(self, margins: Floats) -> Floats:
        """From a column for each limit to the system's margin."""
        outputs = self.by_output(margins)
        return np.asarray(np.min([outputs[:, cut].max(axis=1) for cut in self._cut_sets], axis=0))

    def sole(self, what: str) -> Limit:
        if len(self.limits) > 1:
            raise ArgumentError(
                f"{what} needs a problem with one limit, but this fails when {self.description}. "
                "Keep one of them with problem.changed."
            )
        return self.limits[0]

    def read(self, returned: object, n: int | None = None) -> Floats:
        """Tabulate what the model returned for one run, or for `n`. A crash is a row of NaN."""
        if returned is None or (isinstance(returned, float) and not math.isfinite(returned)):
            return np.full((n or 1, len(self.outputs)), np.nan)
        y = self._tabulate(returned, n)
        finite = np.isfinite(y)
        return y if finite.all() else np.where(finite.all(axis=1, keepdims=True), y, np.nan)

    def name(self, returned: object, y: Floats) -> list[dict[str, float]]:
        """Each run's outputs by name, with those that have no limit if they are finite numbers."""
        columns = dict(zip(self.outputs, y.T, strict=True))
        for key, value in returned.items() if isinstance(returned, Mapping) else ():
            with contextlib.suppress(ModelError):
                columns.setdefault(str(key), _column(key, value, len(y)))
        rows = ({key: float(column[i]) for key, column in columns.items()} for i in range(len(y)))
        return [{key: value for key, value in row.items() if math.isfinite(value)} for row in rows]

    @property
    def description(self) -> str:
        """When the design fails, in words that differ exactly when the limits do."""

        def fails(output: str) -> str:
            own = (limit for limit in self.limits if limit.output == output)
            return " or ".join(f"{output} {'>' if m.sign > 0 else '<'} {m.value!r}" for m in own)

        if len(self.outputs) == 1:
            return fails(self.outputs[0])
        cuts = (" and ".join(f"({fails(self.outputs[j])})" for j in cut) for cut in self._cut_sets)
        return ", or ".join(cuts)

    def _tabulate(self, returned: object, n: int | None) -> Floats:
        if not self.by_name:
            if isinstance(returned, Mapping):
                raise ModelError(
                    f"The model returned the outputs {list(returned)}, but the limit does not say "
                    "which one it is for. Give it as a dict, such as fails_above={name: value}."
                )
            return _column("The model", returned, n)[:, None]
        if not isinstance(returned, Mapping):
            raise ModelError(
                f"The limits name the outputs {list(self.outputs)}, so the model must return "
                f"a dict with those keys, not {returned!r}."
            )
        for name in self.outputs:
            if name not in returned:
                raise ModelError(
                    f"The model returned {list(returned)}, without the output {name!r} that "
                    f"a limit names.{checks.hint(name, returned)}"
                )
        return np.column_stack([_column(f"Output {o!r}", returned[o], n) for o in self.outputs])

    def present(self, y: Floats) -> Floats | dict[str, Floats]:
        """Give a table of outputs the form in which the model returns them."""
        return dict(zip(self.outputs, y.T, strict=True)) if self.by_name else y[:, 0]


def _limits(argument: str, bound: Bound, sign: int) -> list[Limit]:
    if bound is None:
        return []
    if not isinstance(bound, Mapping):
        return [Limit(_SOLE_OUTPUT, checks.number(argument, bound), sign)]
    return [Limit(o, checks.number(f"{argument}[{o!r}]", v), sign) for o, v in bound.items()]


def _cut_sets(system: System, outputs: tuple[str, ...]) -> list[list[int]]:
    if isinstance(system, str) or not isinstance(system, Sequence):
        checks.choice("system", system, ("series", "parallel"))
        columns = list(range(len(outputs)))
        return [columns] if system == "parallel" else [[j] for j in columns]
    for cut in system:
        if not isinstance(cut, list | tuple | set | frozenset) or not cut:
            raise ArgumentError(
                f"system must list cut sets, such as [['a', 'b'], ['c']], but it holds {cut!r}."
            )
        for name in cut:
            checks.choice("An output in system", name, outputs)
    if unused := [name for name in outputs if not any(name in cut for cut in system)]:
        raise ArgumentError(f"system leaves out {unused}. Add them, or drop their limits.")
    return [[outputs.index(name) for name in cut] for cut in system]


def _column(source: str, returned: Any, n: int | None) -> Floats:
    try:
        values = np.asarray(returned)
    except (TypeError, ValueError, RuntimeError):
        values = np.asarray(None)
    if values.dtype.kind not in "biuf":
        raise ModelError(f"{source} gave {returned!r}. It must give a real number for each run.")
    if values.size != (n or 1) or values.squeeze().ndim > 1:
        wanted = "one number" if n is None else f"one number per run, shape ({n},)"
        raise ModelError(f"{source} gave shape {values.shape}. It must give {wanted}.")
    return values.astype(float).reshape(-1)
