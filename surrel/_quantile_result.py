"""The limit that is passed with a given probability."""

from dataclasses import dataclass

from surrel._result import Status


@dataclass(frozen=True, kw_only=True, eq=False)
class Quantile:
    """The limit that the output passes with a given probability.

    Attributes
    ----------
    value : float
        In the output's units. NaN if nothing can be said.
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

    @property
    def converged(self) -> bool:
        """Whether the method reached its precision and passed its own checks."""
        return self.status == Status.CONVERGED
