"""The runs, as the learner sees them."""

from dataclasses import dataclass
from enum import StrEnum
from itertools import compress
from typing import NamedTuple

import numpy as np

from surrel._types import Bools, Floats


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
    """The finished runs, in the order in which they finished. It only ever grows.

    A crashed run has a margin of NaN.
    """

    u: Floats
    margins: Floats
    purposes: tuple[Purpose, ...]

    def __len__(self) -> int:
        return len(self.margins)

    @property
    def crashed(self) -> Bools:
        return np.isnan(self.margins)

    @property
    def completed(self) -> "Evidence":
        """Without the crashed runs."""
        kept = ~self.crashed
        return Evidence(self.u[kept], self.margins[kept], tuple(compress(self.purposes, kept)))

    @property
    def informative_from(self) -> int | None:
        """The first number of runs with three outputs and something to tell runs apart by."""
        varies = np.cumsum(self.margins != self.margins[:1]) > 0
        enough = np.flatnonzero(varies & (np.cumsum(~self.crashed) >= 3))
        return int(enough[0]) + 1 if len(enough) else None

    def first(self, size: int) -> "Evidence":
        return Evidence(self.u[:size], self.margins[:size], self.purposes[:size])
