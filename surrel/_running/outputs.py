"""Reading a number from what an external program wrote."""

import json as json_format
import mmap
import re
from dataclasses import dataclass
from pathlib import Path

from surrel import _tables
from surrel._common import ArgumentError, checks

STDOUT, STDERR = "stdout.txt", "stderr.txt"


@dataclass(frozen=True, kw_only=True)
class Output:
    """Where a `Program` leaves one number. Give exactly one of `pattern`, `json` and `column`.

    Numbers may be written as Fortran does: ``1.0D+03``, or ``1.0-103``.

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
        path = folder / self.file
        if not path.is_file() or not path.stat().st_size:
            raise ValueError(f"it left {self.file} {'empty' if path.is_file() else 'unwritten'}")
        if self.column is not None:
            rows = _tables.read(path, [self.column])
            if not rows:
                raise ValueError(f"{self.file} has no row under {self.column!r}")
            return rows[-1].number(self.column)
        text = self._search(path) if self.json is None else self._look_up(path, self.json)
        return _tables.fortran_float(text)

    def _search(self, path: Path) -> str:
        """Result files can be larger than memory, so they are mapped rather than read."""
        pattern = re.compile(str(self.pattern).encode(), re.MULTILINE)
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            windows = b"\r\n" in data[:65_536]
            found = pattern.findall(data[:].replace(b"\r\n", b"\n") if windows else data)
        if not found:
            raise ValueError(f"nothing in {self.file} matches {self.pattern!r}")
        return str(found[-1].decode("latin-1"))

    def _look_up(self, path: Path, keys: str) -> str:
        value = json_format.loads(path.read_bytes())
        for key in keys.split("."):
            try:
                value = value[int(key) if isinstance(value, list) else key]
            except (LookupError, TypeError, ValueError):
                hint = checks.hint(key, value) if isinstance(value, dict) else ""
                raise ValueError(
                    f"{self.file} has no {key!r} on the way to {keys!r}.{hint}"
                ) from None
        return str(int(value) if isinstance(value, bool) else value)


def inside_run_folder(argument: str, name: object) -> str:
    if not isinstance(name, str) or Path(name).is_absolute() or ".." in Path(name).parts:
        raise ArgumentError(
            f"{argument} must be a name inside the run's folder, not {name!r}: runs that share a "
            "file overwrite each other."
        )
    return name
