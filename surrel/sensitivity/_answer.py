"""What a sensitivity analysis finds, and how it is shown."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from surrel._common import Floats
from surrel._common.summary import labelled

_PAIRS_SHOWN = 5
_ROUNDING = 1e-7  # of the largest value; anything less is shown as 0


class Index(NamedTuple):
    """One measure of one input, with its 95 % interval if the method has one."""

    value: float
    interval: tuple[float, float] | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sensitivity:
    """The measures of each input: ``result["total_order"]["load"].value``.

    Attributes
    ----------
    method : str
    indices : dict
        For each measure that the method's docstring lists, an `Index` by input name, or by a pair
        of names. Constants score zero. A value is NaN if the runs cannot tell, and a warning
        says why.
    details : dict
        What else the method found out.
    warnings : tuple of str
    n_calls : int
        Runs of the model: none on a surrogate, and one for a point that the design repeats.
    x, y : ndarray
        The design in physical units, and the output at each point; NaN where a run crashed.
    seed : int or None
        The ``rng`` that repeats this result, unless a generator was given.
    """

    method: str
    indices: Mapping[str, Mapping[Any, Index]]
    details: Mapping[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    n_calls: int
    x: Floats
    y: Floats
    seed: int | None = None

    def __post_init__(self) -> None:
        self.x.flags.writeable = self.y.flags.writeable = False

    def __getitem__(self, measure: str) -> Mapping[Any, Index]:
        if measure not in self.indices:
            raise KeyError(f"The measures are {list(self.indices)}, not {measure!r}.")
        return self.indices[measure]

    @property
    def ranking(self) -> tuple[str, ...]:
        """The inputs from the most to the least important, by the size of the first measure."""
        return tuple(_ranked(next(iter(self.indices.values()))))

    def __repr__(self) -> str:
        notes = (labelled(*note) for note in self._notes())
        return "\n".join([self.method, *self._tables(), *notes])

    def _tables(self) -> Iterator[str]:
        single = {m: column for m, column in self.indices.items() if self.ranking[0] in column}
        rows = (
            [name, *(self._cell(column[name]) for column in single.values())]
            for name in self.ranking
        )
        yield from _aligned([["input", *(f" {measure}" for measure in single)], *rows])
        for measure, pairs in self.indices.items():
            if pairs and measure not in single:
                rows = (
                    [" and ".join(p), self._cell(pairs[p])] for p in _ranked(pairs)[:_PAIRS_SHOWN]
                )
                yield from _aligned([["strongest pairs", f" {measure}"], *rows])

    def _cell(self, index: Index) -> str:
        least = _ROUNDING * abs(next(iter(self.indices.values()))[self.ranking[0]].value)
        value, *ends = (0 if abs(v) < least else v for v in (index.value, *(index.interval or ())))
        return f"{value: .3g}" + (" ({:.3g} to {:.3g})".format(*ends) if ends else "")

    def _notes(self) -> Iterator[tuple[str, str]]:
        yield from ((name, f"{value:.6g}") for name, value in self.details.items())
        yield "model runs", f"{self.n_calls:,}" if self.n_calls else "none, on a surrogate"
        yield from (("warning", warning) for warning in self.warnings)


def _ranked(column: Mapping[Any, Index]) -> list[Any]:
    """An input whose value is unknown comes first, since it may be the one that matters."""
    sizes = {name: math.inf if math.isnan(i.value) else abs(i.value) for name, i in column.items()}
    return sorted(sizes, key=lambda name: -sizes[name])


def _aligned(rows: list[list[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield ("  " + "  ".join(map(str.ljust, row, widths))).rstrip()
