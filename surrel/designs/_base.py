"""What a first design is."""

from collections.abc import Callable, Generator
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np

from surrel._common import Floats
from surrel.surrogates import Model

Plan: TypeAlias = Generator[Floats, Floats, None]
Fit: TypeAlias = Callable[[Floats, Floats], Model]


@runtime_checkable
class Design(Protocol):
    """Anything that can plan the first runs."""

    def plan(self, dim: int, fit: Fit, rng: np.random.Generator) -> Plan:
        """Yield batches of ``(n, dim)`` standard normal points, and be sent their margins.

        A crashed run's margin is minus infinity. ``fit(u, margins)`` fits the study's surrogate,
        and is quickest if the runs only ever grow.
        """
