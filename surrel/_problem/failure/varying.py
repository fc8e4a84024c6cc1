"""A limit that is an input, or a formula of inputs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from surrel._common import ArgumentError, Floats, checks, formulas
from surrel._problem.inputs import Inputs

_TRIED_SCORE = 5.0  # standard deviations, within which a limit must have a value


@dataclass(frozen=True, eq=False)
class Formula:
    text: str
    inputs: Inputs
    columns: dict[str, int | slice]
    """In physical points, of each name that it uses."""

    @classmethod
    def of(cls, argument: str, text: str, inputs: Inputs) -> "Formula":
        arrays = {group.name: group.columns for group in inputs.groups if group.is_array}
        known: dict[str, Any] = inputs.column_of | arrays
        names = formulas.names_in(text := text.strip(), known)
        if not names:
            raise ArgumentError(
                f"{argument} must be a finite number, or name an input, not {text!r}."
            )
        for name in set(names) - known.keys():
            checks.choice(f"An input in {argument}", name, [g.name for g in inputs.groups])
        if len({arrays[name].stop - arrays[name].start for name in names if name in arrays}) > 1:
            raise ArgumentError(f"The arrays in {argument}, {text!r}, differ in length.")
        formula = cls(text, inputs, {name: known[name] for name in names})
        formula.check(argument)
        return formula

    @property
    def used(self) -> list[str]:
        """The inputs, by the names under which they were given."""
        starts = [c.start if isinstance(c, slice) else c for c in self.columns.values()]
        groups = self.inputs.groups
        return [
            g.name for g in groups if any(g.columns.start <= c < g.columns.stop for c in starts)
        ]

    @property
    def varies(self) -> bool:
        return any(name in self.inputs.varying for name in self.used)

    @property
    def typical(self) -> float | Floats:
        """With every input at its median."""
        values = self.at(self.inputs.quantiles(np.zeros(1)))[0]
        return values if len(values) > 1 else float(values[0])

    def at(self, x: Floats) -> Floats:
        """A row for each physical point, with one value or one for each entry."""
        named = {name: x.T[place] for name, place in self.columns.items()}
        values = np.atleast_2d(formulas.value_of(self.text, named))
        return np.broadcast_to(values, (len(values), len(x))).T

    def check(self, argument: str) -> None:
        scores = np.array([0, -_TRIED_SCORE, _TRIED_SCORE])
        if not np.isfinite(self.at(self.inputs.quantiles(scores))).all():
            raise ArgumentError(
                f"{argument}, {self.text!r}, has no finite value somewhere within "
                f"{_TRIED_SCORE:g} standard deviations. Give its inputs distributions that rule "
                "that out."
            )
