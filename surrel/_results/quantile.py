"""The limit that is exceeded with a given probability."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from surrel._common.figures import number, quantity
from surrel._common.summary import Summary
from surrel._results.result import Result, cost_rows, describe_status, provenance
from surrel._results.status import Status


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Quantile(Summary):
    """The limit that the output exceeds with a given probability.

    Attributes
    ----------
    value : float
        In the output's units. NaN if nothing can be said; infinite if crashes are too likely.
    interval : (float, float)
        95 % interval. An end that the runs do not bound is infinite.
    probability : float
        The probability that was asked for.
    status, warnings, n_calls, details
        As in `Result`.
    """

    value: float
    interval: tuple[float, float]
    probability: float
    n_calls: int
    status: str = Status.CONVERGED
    warnings: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    _runs: Result | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "status", str(self.status))

    @property
    def converged(self) -> bool:
        """Whether the method reached its precision and passed its own checks."""
        return self.status == Status.CONVERGED

    def _unit(self) -> str:
        known = self._runs and provenance(self._runs)
        return known.problem.unit(known.problem.limits.outputs[0]) if known else ""

    def _headline(self) -> str:
        value = "unknown" if math.isnan(self.value) else quantity(self.value, self._unit(), 6)
        state = describe_status(self.status)
        return f"The limit exceeded with probability {self.probability:.3g} is {value} ({state})"

    def _rows(self) -> Iterator[tuple[str, str]]:
        low, high = self.interval
        yield "95 % interval", f"{number(low, 6)} to {quantity(high, self._unit(), 6)}"
        yield "model runs", f"{self.n_calls:,}"
        yield from cost_rows(self.details)
        for warning in self.warnings:
            yield "warning", warning
