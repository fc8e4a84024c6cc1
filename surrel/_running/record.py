"""One run of the model, from being asked for to its end."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from surrel._common import Floats
from surrel._running.programs.traces.trace import Trace

GIVEN = "given"
"""The purpose of a run that the user already had."""
REPEAT = "repeat"
"""That of a run made again, to test an edited model. It is no evidence, and outside the budget."""

_FIRST_CRASHES, _LATER_CRASHES = 4, 15


@dataclass(frozen=True, eq=False)
class Record:
    id: int
    purpose: str
    u: Floats
    x: Floats
    outputs: Mapping[str, Any] | None = None
    """All the numbers and arrays that the model returned, so that a limit may move to any."""
    error: str | None = None
    attempts: int = 0
    """The runs that it cost: none if it was given, several if it was retried."""
    folder: str | None = None
    """Where an external program made it, or is making it."""
    model: str | None = None
    """For a repeat, the digest of the model on test; for a cheap run, that of its model."""
    cheap: int | None = None
    """Which of the cheap models is to make it, if not the problem's own."""
    trace: Trace | None = None
    """What a program's files showed of how it ended."""

    @property
    def is_finished(self) -> bool:
        return self.outputs is not None or self.error is not None

    @property
    def is_evidence(self) -> bool:
        """Whether it tells what the problem's own model gives."""
        return self.is_finished and self.purpose != REPEAT and self.cheap is None

    @property
    def teaches(self) -> bool:
        return self.is_finished and self.purpose != REPEAT


def is_breakdown(crashes_in_a_row: int, ever_worked: bool) -> bool:
    """Whether so many crashes mean a broken simulator, rather than bad regions of its inputs."""
    return crashes_in_a_row >= (_LATER_CRASHES if ever_worked else _FIRST_CRASHES)


def trailing_crashes(finished: Sequence[Record]) -> int:
    worked = [k for k, record in enumerate(finished, 1) if record.error is None]
    return len(finished) - max(worked, default=0)
