"""Text by which a program says that it crashed, or that it did not, whatever its exit status."""

import contextlib
import mmap
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from surrel._common import ArgumentError
from surrel._running.programs.outputs import inside_run_folder
from surrel._running.programs.traces.trace import Trace

Texts: TypeAlias = str | Sequence[str] | Mapping[str, str | Sequence[str]]

_ENCODINGS = "utf-8", "cp1252", "utf-16-le", "utf-16-be"


@dataclass(frozen=True)
class LogPattern:
    """A wrong guess at capitals must not pass a bad run, so only a crash's text ignores them."""

    text: str
    files: tuple[str, ...]
    marks_crash: bool

    def __repr__(self) -> str:
        """Journals hold a checksum of this text, so it must stay as it is."""
        return f"Telltale(text={self.text!r}, files={self.files!r}, marks_crash={self.marks_crash})"

    def check(self, folder: Path) -> None:
        found = next((name for name in self.files if self._is_in(folder / name)), None)
        if self.marks_crash and found:
            raise ValueError(f"it wrote {self.text!r} in {found}")
        if not self.marks_crash and not found:
            raise ValueError(f"it did not write {self.text!r} in {' or '.join(self.files)}")

    def check_trace(self, trace: Trace) -> None:
        """A trace has only some lines, so it cannot show that some text was not written."""
        for line in trace.failures if self.marks_crash else ():
            if line.file in self.files and self.text.lower() in line.text.lower():
                raise ValueError(f"it wrote {self.text!r} in {line.file}")

    def _is_in(self, path: Path) -> bool:
        if not path.is_file() or not path.stat().st_size:
            return False
        spellings = set()
        for encoding in _ENCODINGS:
            with contextlib.suppress(UnicodeError):
                spellings.add(re.escape(self.text.encode(encoding)))
        flags = re.IGNORECASE if self.marks_crash else re.NOFLAG
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            return any(re.search(spelling, data, flags) for spelling in spellings)


def texts_of(argument: str, given: object) -> list[str]:
    texts = list(given) if isinstance(given, list | tuple) else [given]
    if not all(isinstance(text, str) and text.strip() for text in texts):
        raise ArgumentError(f"{argument} must be some text, or a list of texts, not {given!r}.")
    return list(map(str, texts))


def log_patterns(
    argument: str, given: Texts, usual_files: tuple[str, ...], *, marks_crash: bool
) -> list[LogPattern]:
    by_files: dict[tuple[str, ...], object] = {usual_files: given}
    if isinstance(given, Mapping):
        by_files = {(inside_run_folder(f"A file of {argument}", k),): v for k, v in given.items()}
    return [
        LogPattern(text, files, marks_crash)
        for files, texts in by_files.items()
        for text in texts_of(argument, texts)
    ]
