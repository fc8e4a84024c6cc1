"""What a run's files show of how it ended. The journal keeps that, as folders get deleted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

_SAME_TIME = 1e-5  # a sum of steps misses its goal by rounding, and solvers print six digits


class Line(NamedTuple):
    file: str
    text: str


class Clock(NamedTuple):
    """A number that rises through a file, such as the time or a load factor."""

    label: str
    """The words before it, or nothing for a table's first column."""
    end: float
    before: float
    """Its value one step before the end."""
    steps: int
    is_count: bool
    """Whole numbers may count iterations, which differ among sound runs."""

    def reaches(self, time: float) -> bool:
        return self.end >= time - _SAME_TIME * abs(time)


class Harmless(NamedTuple):
    """What the user has said is no sign of a crash."""

    texts: Sequence[str] = ()
    histories: Sequence[str] = ()
    """The files whose histories may end anywhere, or whose ends are stated."""

    def covers(self, line: Line) -> bool:
        return any(text.lower() in line.text.lower() for text in self.texts)


@dataclass(frozen=True)
class Trace:
    failures: tuple[Line, ...] = ()
    """Lines with words of failure, after which the solver did not say that it tried again."""
    successes: tuple[Line, ...] = ()
    closings: tuple[Line, ...] = ()
    """Those of the successes with which a file closes."""
    clocks: Mapping[str, Clock] = field(default_factory=dict)
    rows: Mapping[str, int] = field(default_factory=dict)
    """How many rows or matches were read from each file, unless they are iterations."""
    is_corrected: bool = False
    """Whether the user has given the run's outputs, so that its files no longer matter."""
    units: Mapping[str, str] = field(default_factory=dict)
    """The unit after the value that a pattern read, by the pattern and its file."""

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        failures, successes, closings = (
            tuple(Line(*line) for line in stored.get(key, ()))
            for key in ("failures", "successes", "closings")
        )
        clocks = {file: Clock(*clock) for file, clock in stored.get("clocks", {}).items()}
        rows, is_corrected = dict(stored.get("rows", {})), bool(stored.get("is_corrected"))
        return cls(
            failures, successes, closings, clocks, rows, is_corrected, stored.get("units", {})
        )

    def as_json(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value}
