"""Reading a program's run from its folder: its outputs, or why it counts as a crash."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from surrel._common import ArgumentError
from surrel._running.programs.log_patterns import Texts, log_patterns, texts_of
from surrel._running.programs.outputs import STDERR, STDOUT, Output
from surrel._running.programs.traces.history_ends import ENDS_EARLY, history_ends
from surrel._running.programs.traces.reading import trace_of
from surrel._running.programs.traces.trace import Harmless, Trace

_DECLARED_CRASH = re.compile(rf"ModelError: [^:]*: (?:it wrote |it did not write |{ENDS_EARLY})")


class Results:
    """The arguments are those of `Program`. Files that a run is `given` say nothing of its end."""

    def __init__(
        self,
        outputs: Output | Mapping[str, Output],
        crash_text: Texts,
        success_text: Texts,
        harmless_text: object,
        history_end: object,
        given: Collection[str],
    ) -> None:
        self.outputs, self._given = outputs, given
        self.by_name = dict(outputs) if isinstance(outputs, Mapping) else {"output": outputs}
        self._readers = readers = list(self.by_name.values())
        if not readers or not all(isinstance(reader, Output) for reader in readers):
            raise ArgumentError(f"outputs must be an sr.Output or a dict of them, not {outputs!r}.")
        self.files = tuple(dict.fromkeys([STDOUT, STDERR, *(r.file for r in readers)]))
        self.log_patterns = [
            *log_patterns("crash_text", crash_text, self.files, marks_crash=True),
            *log_patterns("success_text", success_text, self.files, marks_crash=False),
        ]
        self.history_ends, free = history_ends({} if history_end is None else history_end, readers)
        judged = [end.file for end in self.history_ends]
        self.harmless = Harmless(texts_of("harmless_text", harmless_text), [*free, *judged])

    def read(self, folder: Path) -> Any:
        """Raises ValueError or OSError, if the run has crashed."""
        self._check(folder)
        values = {name: output._read(folder) for name, output in self.by_name.items()}
        return values if isinstance(self.outputs, Mapping) else values["output"]

    def trace(self, folder: Path) -> Trace | None:
        try:
            return trace_of(folder, self._readers, self._given) if is_kept(folder) else None
        except OSError:  # a paid run is kept, even if it cannot be compared
            return None

    def declared_crash(self, folder: Path, trace: Trace | None) -> str | None:
        """Why a run that gave outputs is now a crash. Its trace stands in for a deleted folder."""
        try:
            if is_kept(folder):
                self._check(folder)
            elif trace:
                for pattern in self.log_patterns:
                    pattern.check_trace(trace)
                for end in self.history_ends:
                    end.check_trace(trace)
        except ValueError as error:
            return f"ModelError: the program: {error}. See {folder}."
        return None

    def outputs_after_all(self, folder: Path, error: str) -> dict[str, Any] | None:
        """Those of a run that was a crash only by a setting that no longer holds."""
        if not _DECLARED_CRASH.match(error):
            return None
        try:
            values = self.read(folder)
        except (OSError, ValueError):
            return None
        values = values if isinstance(self.outputs, Mapping) else {"output": values}
        return values if all(np.isfinite(value).all() for value in values.values()) else None

    def _check(self, folder: Path) -> None:
        for pattern in self.log_patterns:
            pattern.check(folder)
        for end in self.history_ends:
            end.check(folder, self._readers)


def is_kept(folder: Path) -> bool:
    return (folder / STDOUT).is_file()
