"""Reading a number from what an external program wrote."""

import re
from dataclasses import dataclass
from pathlib import Path

from surrel._common import ArgumentError
from surrel._tables import results

STDOUT, STDERR = "stdout.txt", "stderr.txt"


@dataclass(frozen=True, kw_only=True)
class Output:
    """Where a `Program` leaves one number. Give exactly one of `pattern`, `json` and `column`.

    Numbers may be written as Fortran does: ``1.0D+03``, or ``1.0-103``. If the last value is
    empty, NaN, a row of stars or plainly cut short, the run has crashed: no earlier one stands in.

    Parameters
    ----------
    file : str
        Relative to the run's folder. By default, the program's standard output.
    pattern : str
        A regular expression with one group around the number. ``^`` and ``$`` match at each line,
        and the last match counts, as the last iteration of a solver should.
    json : str
        Keys and list indices joined by dots, such as ``"cases.0.stress"``.
    column : str
        The heading of a column in a CSV file. Its last row counts.
    """

    file: str = STDOUT
    pattern: str | None = None
    json: str | None = None
    column: str | None = None

    def __post_init__(self) -> None:
        given = [how for how in (self.pattern, self.json, self.column) if how is not None]
        if len(given) != 1 or not isinstance(given[0], str):
            raise ArgumentError("An Output needs exactly one of pattern, json and column, as text.")
        inside_run_folder("file", self.file)
        if self.pattern is not None:
            try:
                groups = re.compile(self.pattern.encode()).groups
            except re.error as error:
                raise ArgumentError(f"pattern {self.pattern!r} is invalid: {error}.") from None
            if groups != 1:
                raise ArgumentError(
                    f"pattern {self.pattern!r} must have one group, (...), around the number. "
                    "Write any other as (?:...)."
                )

    def _read(self, folder: Path) -> float:
        last = self._read_all(folder)[-1]
        if isinstance(last, results.Lost):
            raise ValueError(last.reason)
        return last

    def _read_all(self, folder: Path) -> results.Values:
        path = folder / self.file
        if not path.is_file() or not path.stat().st_size:
            raise ValueError(f"it left {self.file} {'empty' if path.is_file() else 'unwritten'}")
        if self.column is not None:
            return results.in_column(path, self.column)
        if self.json is not None:
            return results.in_json(path, self.json)
        return results.in_log(path, str(self.pattern))


def inside_run_folder(argument: str, name: object) -> str:
    if not isinstance(name, str) or Path(name).is_absolute() or ".." in Path(name).parts:
        raise ArgumentError(
            f"{argument} must be a name inside the run's folder, not {name!r}: runs that share a "
            "file overwrite each other."
        )
    return name
