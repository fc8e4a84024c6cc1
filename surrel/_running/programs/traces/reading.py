"""Taking the trace of a run from its folder."""

import codecs
import contextlib
import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path

from surrel._running.programs.outputs import STDERR, STDOUT, Output, count_found
from surrel._running.programs.traces import words
from surrel._running.programs.traces.clocks import clock_in
from surrel._running.programs.traces.trace import Clock, Line, Trace
from surrel._tables.listings.patterns import last_unit

_LOG = re.compile(r"log\..*|.*\.(?:log|err|out|sta|msg|mes|lis|f06|txt|csv)", re.IGNORECASE)
_MOST_LOGS = 20  # besides the standard streams and the outputs' files
_END_BYTES = 1_000_000  # of a long file, so much is read at each end: about a second's work
_CLOCK_LINES = 20_000  # from a file's end
_WORDS = re.compile(r"[^\W\d]{3}")
_ITERATIONS = re.compile(r"\b(?:iter|it\b|resid|newton|sweep|cycle|pass\b)", re.IGNORECASE)


def trace_of(folder: Path, readers: Sequence[Output], given: Collection[str]) -> Trace:
    """From the standard streams, the outputs' files, and logs that the run was not `given`."""
    logs, units = _logs(folder, given), {}
    failures, successes, closings, clocks, rows = [], [], [], {}, dict[str, int]()
    for file in dict.fromkeys([STDOUT, STDERR, *(reader.file for reader in readers), *logs]):
        lines = _lines(folder / file)
        worded = list(filter(_WORDS.search, lines))
        failures += [Line(file, text) for text in words.failures(worded)]
        if file != STDERR:  # which has notes on the side, and progress bars
            successes += [Line(file, text) for text in words.successes(worded)]
            closings += [Line(file, text) for text in words.closing(lines)]
            if clock := clock_in(lines[-_CLOCK_LINES:]):
                clocks[file] = clock
        own = [reader for reader in readers if reader.file == file]
        if any(r.take != "last" for r in own) or (own and not any(map(_ITERATIONS.search, worded))):
            rows[file] = rows_in(folder, file, readers)
        for pattern in (reader.pattern for reader in own if reader.pattern):
            if unit := last_unit("\n".join(lines), pattern):
                units[f"{pattern} in {file}"] = unit
    return Trace(tuple(failures), tuple(successes), tuple(closings), clocks, rows, units=units)


def _logs(folder: Path, given: Collection[str]) -> list[str]:
    """In the run's folder, and in the folders that the run made there."""
    paths = [*sorted(folder.iterdir()), *sorted(folder.glob("[!.]*/*"))]
    names = (path.relative_to(folder) for path in paths if _LOG.fullmatch(path.name))
    own = (name for name in names if name.as_posix() not in given and name.parts[0] not in given)
    return [name.as_posix() for name in own][:_MOST_LOGS]


def rows_in(folder: Path, file: str, readers: Sequence[Output]) -> int:
    return max(count_found(reader, folder) for reader in readers if reader.file == file)


def clock_of(path: Path) -> Clock | None:
    return clock_in(_lines(path)[-_CLOCK_LINES:])


def _lines(path: Path) -> list[str]:
    """Those that are not blank. A file that is missing, or is not text, has none."""
    data = b""
    with contextlib.suppress(OSError), path.open("rb") as file:
        data = file.read(_END_BYTES)
        if (start := file.seek(0, os.SEEK_END) - _END_BYTES) > len(data):
            file.seek(start)
            data = data.rpartition(b"\n")[0] + b"\n" + file.read().partition(b"\n")[2]
        else:
            file.seek(len(data))
            data += file.read()
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
    if text.count("\0") > len(text) / 100:
        return []
    return list(filter(None, map(str.strip, re.split(r"[\r\n\0]+", text))))
