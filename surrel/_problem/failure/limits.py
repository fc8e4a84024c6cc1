"""From a model's outputs to one margin, which is negative exactly when the system fails."""

import contextlib
import math
import zlib
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from surrel._common import ArgumentError, Floats, ModelError, checks
from surrel._problem.failure.components import Components, Limit
from surrel._problem.failure.outputs import Outputs, Shapes, numbers, width
from surrel._problem.failure.varying import Formula
from surrel._problem.inputs import Inputs

Bound: TypeAlias = ArrayLike | Mapping[str, ArrayLike] | None
System: TypeAlias = str | Sequence[Sequence[str]]

_SOLE_OUTPUT = "output"


class Limits:
    """A problem's limits. Given its `inputs`, they may be formulas of those."""

    def __init__(
        self, fails_above: Bound, fails_below: Bound, system: System, inputs: Inputs | None = None
    ) -> None:
        given = [bound for bound in (fails_above, fails_below) if bound is not None]
        if len({isinstance(bound, Mapping) for bound in given}) > 1:
            raise ArgumentError("fails_above and fails_below must both be numbers or both dicts.")
        self.limits = _limits("fails_above", fails_above, 1, inputs)
        self.limits += _limits("fails_below", fails_below, -1, inputs)
        if not self.limits:
            raise ArgumentError("Say when the design fails: give fails_above or fails_below.")
        self.by_name = isinstance(given[0], Mapping)
        self.outputs = tuple(dict.fromkeys(limit.output for limit in self.limits))
        self._own = [[m for m in self.limits if m.output == output] for output in self.outputs]
        self._least_shapes = tuple(_checked_shape(own) for own in self._own)
        self._cut_sets = _cut_sets(system, self.outputs)
        self.vary = any(limit.varies for limit in self.limits)
        self.inputs = {name for m in self.limits if m.formula for name in m.formula.used}
        """The names of those that the limits use."""
        self._components: dict[Shapes, Components] = {}

    def components(self, shapes: Shapes) -> Components:
        if shapes not in self._components:
            self._components[shapes] = Components.of(self._own, shapes, self._cut_sets)
        return self._components[shapes]

    def margin(self, y: Outputs, x: Floats) -> Floats:
        """The system's, in runs at `x`. With one limit, it is in the output's units."""
        components = self.components(y.shapes)
        return components.system_margin(components.margins(y.values, x))

    @property
    def is_single(self) -> bool:
        return len(self.limits) == 1 and not np.ndim(self.limits[0].value)

    @property
    def are_several(self) -> bool:
        """Whether no one number is the limit: there are more, or it varies from run to run."""
        return self.vary or not self.is_single

    def sole(self, what: str) -> Limit:
        if self.vary:
            raise ArgumentError(
                f"{what} needs a limit that is one number, but this fails when {self.description}. "
                "Give it one with problem.changed, and start from the runs that you have."
            )
        if self.are_several:
            raise ArgumentError(
                f"{what} needs a problem with one limit, but this fails when {self.description}. "
                "Keep one with problem.changed, or let the model divide each entry by its limit."
            )
        return self.limits[0]

    def crashed(self, n: int) -> Outputs:
        return Outputs.of([np.full((n, *shape), np.nan) for shape in self._least_shapes])

    def read(self, returned: object, n: int | None = None) -> Outputs:
        """Tabulate what the model returned for one run, or for `n`."""
        if returned is None or (isinstance(returned, float) and not math.isfinite(returned)):
            return self.crashed(n or 1)
        return self._fitting(Outputs.of(self._columns(returned, n)))

    def tabulate(self, columns: Floats | Mapping[str, Any]) -> Outputs:
        """Invert `present`."""
        named = columns if isinstance(columns, Mapping) else {self.outputs[0]: columns}
        return self._fitting(Outputs.of([np.asarray(named[name]) for name in self.outputs]))

    def recall(self, runs: Sequence[Mapping[str, Any] | None]) -> Outputs:
        """Invert `name`. None is a crashed run."""
        made = [run for run in runs if run]
        if not made:
            return self.crashed(len(runs))
        for run in made:
            if any(np.shape(run[name]) != np.shape(made[0][name]) for name in self.outputs):
                self.read_named(run).checked_shapes(self.read_named(made[0]).shapes, self.outputs)
        blank = {name: np.full(np.shape(made[0][name]), np.nan) for name in self.outputs}
        return self.tabulate({name: [(run or blank)[name] for run in runs] for name in blank})

    def read_named(self, run: Mapping[str, Any]) -> Outputs:
        return self.tabulate({name: [run[name]] for name in self.outputs})

    def name(self, returned: object, y: Outputs) -> list[dict[str, Any]]:
        """Each run's outputs by name, with those that have no limit if they are finite."""
        columns = dict(zip(self.outputs, y.columns, strict=True))
        for key, value in returned.items() if isinstance(returned, Mapping) else ():
            with contextlib.suppress(ModelError):
                columns.setdefault(str(key), numbers(key, value, len(y) if len(y) > 1 else None))
        runs: list[dict[str, Any]] = [{} for _ in range(len(y))]
        for key, column in columns.items():
            finite = np.isfinite(column).reshape(len(y), -1).all(axis=1)
            for k in np.flatnonzero(finite):
                runs[k][key] = column[k] if column.ndim == 2 else float(column[k])
        return runs

    @property
    def description(self) -> str:
        """When the design fails, in words that differ exactly when the limits do."""

        def fails(output: str) -> str:
            own = (limit for limit in self.limits if limit.output == output)
            return " or ".join(f"{output} {'>' if m.sign > 0 else '<'} {_shown(m)}" for m in own)

        if len(self.outputs) == 1:
            return fails(self.outputs[0])
        cuts = (" and ".join(f"({fails(self.outputs[j])})" for j in cut) for cut in self._cut_sets)
        return ", or ".join(cuts)

    def _columns(self, returned: object, n: int | None) -> list[Floats]:
        if not self.by_name:
            if isinstance(returned, Mapping):
                raise ModelError(
                    f"The model returned the outputs {list(returned)}, but the limit does not say "
                    "which one it is for. Give it as a dict, such as fails_above={name: value}."
                )
            return [numbers("The model", returned, n)]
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
        return [numbers(f"Output {o!r}", returned[o], n) for o in self.outputs]

    def present(self, y: Outputs) -> Floats | dict[str, Floats]:
        """Give a table of outputs the form in which the model returns them."""
        return dict(zip(self.outputs, y.columns, strict=True)) if self.by_name else y.columns[0]

    def _fitting(self, y: Outputs) -> Outputs:
        for name, wanted, shape in zip(self.outputs, self._least_shapes, y.shapes, strict=True):
            if wanted and shape != wanted:
                if y.crashed.all():
                    return self.crashed(len(y))
                raise ModelError(
                    f"{name!r} has {wanted[0]} limits, but the model gave {width(shape)} values. "
                    "Give one limit for all entries, or one for each."
                )
        return y


def _limits(argument: str, bound: Bound, sign: int, inputs: Inputs | None) -> list[Limit]:
    def limit(output: str, argument: str, given: Any) -> Limit:
        if inputs is None or not isinstance(given, str):
            return Limit(output, _value(argument, given), sign)
        formula = Formula.of(argument, given, inputs)
        return Limit(output, formula.typical, sign, formula)

    if bound is None:
        return []
    if not isinstance(bound, Mapping):
        return [limit(_SOLE_OUTPUT, argument, bound)]
    return [limit(o, f"{argument}[{o!r}]", v) for o, v in bound.items()]


def _value(argument: str, given: Any) -> float | Floats:
    if not isinstance(given, list | tuple) and not np.ndim(given):
        return checks.number(argument, given)
    values = np.array([checks.number(f"Each entry of {argument}", entry) for entry in given])
    if not len(values):
        raise ArgumentError(f"{argument} is empty. Give one limit, or one for each entry.")
    return values if len(values) > 1 else float(values[0])


def _checked_shape(own: list[Limit]) -> tuple[int, ...]:
    """The shape that its limits ask of an output."""
    name, shapes = own[0].output, {np.shape(limit.value) for limit in own} - {()}
    if len(shapes) > 1:
        raise ArgumentError(f"fails_above and fails_below differ in length for {name!r}.")
    if len(own) == 2:
        above, below = np.broadcast_arrays(*(np.atleast_1d(limit.value) for limit in own))
        if len(wrong := np.flatnonzero(below >= above)):
            raise ArgumentError(
                f"fails_below ({below[wrong[0]]:g}) must be less than fails_above "
                f"({above[wrong[0]]:g}), or every value of {name!r} fails."
            )
    return max(shapes, default=())


def _shown(limit: Limit) -> str:
    if limit.formula:
        return limit.formula.text
    if isinstance(limit.value, float):
        return repr(limit.value)
    low, high, digest = limit.value.min(), limit.value.max(), zlib.crc32(limit.value.tobytes())
    return f"its {len(limit.value)} limits ({low:g} to {high:g}, checksum {digest:08x})"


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
