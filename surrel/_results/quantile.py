"""The limit that is passed with a given probability."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from surrel._common.summary import Summary
from surrel._results.result import Result, Status, describe_status


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Quantile(Summary):
    """The limit that the output passes with a given probability.

    Attributes
    ----------
    value : float
        In the output's units. NaN if nothing can be said; infinite if crashes are too likely.
    interval : (float, float)
        95 % interval. An end that the runs do not bound is infinite.
    probability : float
        The probability that was asked for.
    status, warnings, n_calls
        As in `Result`.
    """

    value: float
    interval: tuple[float, float]
    probability: float
    n_calls: int
    status: str = Status.CONVERGED
    warnings: tuple[str, ...] = ()
    _runs: Result | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "status", str(self.status))

    @property
    def converged(self) -> bool:
        """Whether the method reached its precision and passed its own checks."""
        return self.status == Status.CONVERGED

    def _headline(self) -> str:
        value = "unknown" if math.isnan(self.value) else f"{self.value:.6g}"
        state = describe_status(self.status)
        return f"The limit passed with probability {self.probability:.3g} is {value} ({state})"

    def _rows(self) -> Iterator[tuple[str, str]]:
        yield "95 % interval", f"{self.interval[0]:.6g} to {self.interval[1]:.6g}"
        yield "model runs", f"{self.n_calls:,}"
        for warning in self.warnings:
            yield "warning", warning
