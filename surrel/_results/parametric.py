"""The answers that span many designs: a curve, and an optimum."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from surrel._common import Floats
from surrel._common.figures import change
from surrel._common.summary import Summary
from surrel._results.quantile import Quantile
from surrel._results.result import Result, Status, cost_rows, describe_status, provenance

_MOST_ROWS = 11  # of a curve are printed


@dataclass(frozen=True, eq=False)
class Shown:
    """What only a report and the plots need of an answer."""

    varied: Mapping[str, str] = field(default_factory=dict)
    """In words, what became of each input that the parameters changed."""
    slices: Mapping[str, Floats] = field(default_factory=dict)
    """As each variable of an optimum moves alone: the costs, and the probabilities over target."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Parametric(Summary):
    """Of runs that were made at many designs."""

    n_calls: int = 0
    status: str = Status.IN_PROGRESS
    warnings: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    _runs: Result | None = None
    _shown: Shown = field(default_factory=Shown)

    def __post_init__(self) -> None:
        object.__setattr__(self, "status", str(self.status))

    @property
    def converged(self) -> bool:
        """Whether the method reached its precision and passed its own checks."""
        return self.status == Status.CONVERGED

    def _last_rows(self) -> Iterator[tuple[str, str]]:
        crashed = len(self._runs.crashes) if self._runs else 0
        reused = len(self._runs.x) - self.n_calls if self._runs else 0
        runs = f"{self.n_calls:,}" + f" ({crashed:,} crashed)" * bool(crashed)
        yield "model runs", runs + f", and {reused:,} made before" * (reused > 0)
        yield from cost_rows(self.details)
        for warning in self.warnings:
            yield "warning", warning


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Curve(Parametric):
    """The failure probability against one parameter or two.

    Attributes
    ----------
    names : tuple of str
    values : ndarray, or a pair of them
        Of the parameter, as they were given, or of each of the two.
    probability, low, high : ndarray
        The estimate and the ends of its 95 % interval, with an axis for each parameter.
    status, warnings, n_calls, details
        As in `Result`.
    """

    names: tuple[str, ...]
    values: Any
    probability: Floats
    low: Floats
    high: Floats

    def __post_init__(self) -> None:
        super().__post_init__()
        for array in *axes_of(self), self.probability, self.low, self.high:
            array.flags.writeable = False

    def _headline(self) -> str:
        state = describe_status(self.status)
        return f"Failure probability against {' and '.join(self.names)} ({state})"

    def _rows(self) -> Iterator[tuple[str, str]]:
        axes = axes_of(self)
        yield ", ".join(label_of(self, name) for name in self.names), "probability (95 % interval)"
        most = _MOST_ROWS if len(axes) == 1 else 3
        shown = [np.unique(np.linspace(0, len(a) - 1, most).round().astype(int)) for a in axes]
        for place in zip(
            *(grid.ravel() for grid in np.meshgrid(*shown, indexing="ij")), strict=True
        ):
            label = ", ".join(f"{axis[k]:.4g}" for axis, k in zip(axes, place, strict=True))
            yield label, estimated(self.probability[place], (self.low[place], self.high[place]))
        if math.prod(map(len, shown)) < self.probability.size:
            yield "in all", f"{self.probability.size} values"
        yield from self._last_rows()


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Optimum(Parametric):
    """The cheapest design found that meets the target, or else the nearest to meeting it.

    Attributes
    ----------
    design : dict
        The value of each variable. NaN if the runs stopped before anything could be said.
    cost : float
    target, probability, interval : float and (float, float), or dicts of them
        For the system, or for each output. The interval is at 95 %.
    meets : bool
        Whether the upper end of every interval meets its target. Unless the study has
        `converged`, its probes and checks may be unfinished.
    active : tuple of str
        The outputs whose limits keep the design from being cheaper.
    at_bounds : tuple of str
        The variables that lie at an end of their range.
    stricter, looser : float
        The cost if every target were ten times smaller, or larger; infinite if no design would do.
        These are the surrogate's estimates, and are not verified.
    status, warnings, n_calls, details
        As in `Result`. One more status is "no design meets the target".
    """

    design: Mapping[str, float]
    cost: float = math.nan
    target: Any
    probability: Any
    interval: Any
    meets: bool = False
    active: tuple[str, ...] = ()
    at_bounds: tuple[str, ...] = ()
    stricter: float = math.nan
    looser: float = math.nan

    def _headline(self) -> str:
        if self.status == Status.OUT_OF_REACH:
            return f"No design in the bounds meets the target. The nearest costs {self.cost:.6g}"
        state = describe_status(self.status)
        if math.isnan(self.cost):
            return f"No design yet ({state})"
        if self.converged:
            return f"The cheapest design that meets the target costs {self.cost:.6g} ({state})"
        return f"The best design so far costs {self.cost:.6g} ({state})"

    def _rows(self) -> Iterator[tuple[str, str]]:
        if not math.isnan(self.cost):
            for name, value in self.design.items():
                bound = " (at its bound)" * (name in self.at_bounds)
                yield label_of(self, name), f"{value:.6g}{bound}"
            for name, (target, probability, interval) in by_target(self).items():
                label = f"P({name})" if name else "probability"
                yield label, f"{estimated(probability, interval)}; the target is {target:.3g}"
            yield "active limits", ", ".join(self.active) or "none"
            for label, cost in ("10 × stricter", self.stricter), ("10 × looser", self.looser):
                yield label, priced(cost, self.cost)
        yield from self._last_rows()


def axes_of(curve: Curve) -> tuple[Floats, ...]:
    return curve.values if len(curve.names) > 1 else (curve.values,)


def by_target(best: Optimum) -> dict[str, tuple[float, float, tuple[float, float]]]:
    """The target, probability and interval of each output, or of the system under ""."""
    if not isinstance(best.target, Mapping):
        return {"": (best.target, best.probability, best.interval)}
    return {
        name: (t, best.probability[name], best.interval[name]) for name, t in best.target.items()
    }


def runs_of(answer: Parametric | Quantile) -> Result | None:
    return answer._runs


def shown(answer: Parametric) -> Shown:
    return answer._shown


def label_of(answer: Parametric, name: str) -> str:
    known = (runs := runs_of(answer)) and provenance(runs)
    return known.problem.label(name) if known else name


def estimated(probability: float, interval: tuple[float, float]) -> str:
    if math.isnan(probability):
        return "unknown"
    if probability == 0:
        return f"below {interval[1]:.2e}"
    return f"{probability:.3e} ({interval[0]:.3e} to {interval[1]:.3e})"


def priced(cost: float, reference: float) -> str:
    if math.isinf(cost):
        return "no design in the bounds is expected to meet it"
    relative = f" ({change(cost / reference - 1)})" if reference > 0 else ""
    return f"would cost about {cost:.4g}{relative}"
