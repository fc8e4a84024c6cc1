"""A row of a table, whose cells are read as numbers without guessing."""

from dataclasses import dataclass
from decimal import Decimal

from surrel._common import ArgumentError
from surrel._tables.parsing.cells import UNCALCULATED
from surrel._tables.parsing.numbers import Stored, readings


@dataclass(frozen=True)
class Row:
    file: str
    line: int
    whole: list[str]
    """Every cell, wanted or not."""
    cells: dict[str, str]
    """The text under each heading that the table has."""
    marks: dict[str, str | None]
    """Each column's decimal mark, if the table shows it."""
    headings: list[str]
    """As the file spells them."""
    gap: int | None = None
    """The empty lines above it, if nothing else parts it from the row before."""

    @property
    def place(self) -> str:
        return f"{self.file}, row {self.line}"

    @property
    def is_filled(self) -> bool:
        return any(self.cells.values())

    def number(self, column: str) -> float:
        return float(self.decimal(column))

    def decimal(self, column: str) -> Decimal:
        text = self.cells[column]
        found = readings(text)
        if text == UNCALCULATED:
            raise ArgumentError(
                f"{self.place}: the formula under {column!r} was never calculated. Open the "
                "workbook in a spreadsheet program, recalculate it and save it."
            )
        if not text:
            raise ArgumentError(f"{self.place}: the cell under {column!r} is empty.")
        if not found:
            raise ArgumentError(f"{self.place}: {text!r} under {column!r} is not a number.")
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if mark := self.marks[column]:
            return found[mark]
        raise ArgumentError(
            f"{self.place}: {text!r} under {column!r} could be {found['.']} or {found[',']}. "
            "Write it with one more decimal digit, or without a thousands separator."
        )

    def rounding(self, column: str) -> float:
        """Half a unit of the last digit that the cell shows."""
        return 0.5 * 10.0 ** min(int(self.decimal(column).as_tuple().exponent), 300)

    def could_be(self, column: str, value: float) -> bool:
        """Whether the cell is `value`, rounded or cut off after the digits that it shows."""
        for shown in readings(self.cells[column]).values() or [self.decimal(column)]:
            whole = shown and shown == shown.to_integral_value()
            last_digit = int((shown.normalize() if whole else shown).as_tuple().exponent)
            if abs(float(shown) - value) < max(10.0**last_digit, 1e-12 * abs(value)):
                return True
        return False


def with_marks(table: list[Row], presumed: str) -> list[Row]:
    """Read a cell such as 1,234 by the cells that are unambiguous, in its own column if it can.

    If none does, a mark among `presumed` is taken for a decimal one.
    """
    texts = {name: [row.cells[name] for row in table] for name in (table[0].cells if table else ())}
    shown = {name: _marks_shown(cells) for name, cells in texts.items()}
    anywhere = set().union(*shown.values())
    for name, cells in texts.items():
        typed = "".join(text for text in cells if not isinstance(text, Stored))
        evidence = shown[name] or set(typed) & (anywhere or set(presumed))
        table[0].marks[name] = evidence.pop() if len(evidence) == 1 else None
    return table


def _marks_shown(cells: list[str]) -> set[str]:
    return {mark for found in map(readings, cells) if len(found) == 1 for mark in found}
