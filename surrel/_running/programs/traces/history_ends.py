"""Where the user says that a whole history ends."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

from surrel._common import ArgumentError, checks
from surrel._running.programs.outputs import Output, inside_run_folder
from surrel._running.programs.traces.reading import clock_of, rows_in
from surrel._running.programs.traces.trace import Clock, Trace

ANY = "any"
ENDS_EARLY = "its history ends early"


@dataclass(frozen=True)
class HistoryEnd:
    """At a time, or else after a number of rows. Journals hold a checksum of its `repr`."""

    file: str
    time: float | None = None
    rows: int = 0

    def check(self, folder: Path, readers: Sequence[Output]) -> None:
        if self.time is None:
            self._check_rows(rows_in(folder, self.file, readers))
        else:
            self._check_time(clock_of(folder / self.file), self.time)

    def check_trace(self, trace: Trace) -> None:
        if self.time is None:
            self._check_rows(trace.rows.get(self.file, self.rows))
        elif self.file in trace.clocks:
            self._check_time(trace.clocks[self.file], self.time)

    def _check_rows(self, rows: int) -> None:
        if rows < self.rows:
            raise ValueError(f"{ENDS_EARLY}: {self.file} has {rows:,} of {self.rows:,} rows")

    def _check_time(self, clock: Clock | None, time: float) -> None:
        if not (clock and clock.reaches(time)):
            reached = f"reaches {clock.end:g}" if clock else "has no time that rises"
            raise ValueError(f"{ENDS_EARLY}: {self.file} {reached}, and should reach {time:g}")


def history_ends(given: object, readers: Sequence[Output]) -> tuple[list[HistoryEnd], list[str]]:
    """The ends that are stated, and the files whose histories may end anywhere."""
    wanted = f'a time, a length such as "100 rows", or "{ANY}"'
    if not isinstance(given, Mapping):
        raise ArgumentError(f"history_end must be a dict with, for each file, {wanted}.")
    ends, free = [], []
    for file, end in given.items():
        inside_run_folder("A file of history_end", file)
        if isinstance(end, Real) and not isinstance(end, bool) and math.isfinite(end):
            ends.append(HistoryEnd(file, time=float(end)))
        elif isinstance(end, str) and (rows := re.fullmatch(r"(\d+) *rows?", end)):
            checks.choice("A file whose rows are counted", file, [r.file for r in readers])
            ends.append(HistoryEnd(file, rows=int(rows[1])))
        elif isinstance(end, str) and end == ANY:
            free.append(file)
        else:
            raise ArgumentError(f"history_end of {file} must be {wanted}, not {end!r}.")
    return ends, free
