"""The runs, as the learner sees them."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from surrel._types import Floats


class Purpose(StrEnum):
    """Why a run was made."""

    GIVEN = "given"
    DESIGN = "design"
    LEARN = "learn"
    PROBE = "probe"
    TRACE = "trace"
    CHECK = "check"
    CONFIRM = "confirm"


class Point(NamedTuple):
    u: Floats
    purpose: Purpose


@dataclass(frozen=True, eq=False)
class Evidence:
    """The finished runs, in the order in which they finished. It only ever grows."""

    u: Floats
    margins: Floats
    purposes: tuple[Purpose, ...]

    def __len__(self) -> int:
        return len(self.margins)

    def first(self, size: int) -> "Evidence":
        return Evidence(self.u[:size], self.margins[:size], self.purposes[:size])
