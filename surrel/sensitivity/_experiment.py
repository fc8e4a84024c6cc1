"""From a design to its outputs, and from arrays of indices to an answer by name."""

import inspect
import math
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, NamedTuple, TypedDict, TypeVar

import numpy as np

from surrel._common import ArgumentError, Floats, Ints, Margin, Seed, checks
from surrel._problem import Outputs, Problem, statement
from surrel._results import FittedSurrogate
from surrel._running import JournalPath, Ledger
from surrel._studies.estimate import estimate
from surrel.estimators._base import Z95, Estimate, nothing_found
from surrel.sensitivity._answer import Index, Sensitivity
from surrel.sensitivity._studied import Studied

Analysis = TypeVar("Analysis", bound=Callable[..., Sensitivity])

_PREDICTED_AT_ONCE = 500  # points, whose outputs fit in memory even if they are long arrays
_TRUSTED_ERROR = 0.1  # a surrogate's own error, relative to the output's standard deviation


class Measure(NamedTuple):
    """Values for each random input, or as a matrix for each pair, with their intervals' ends."""

    values: Floats
    ends: Floats | None = None


def around(values: Floats, half_widths: Floats, least: float, most: float = math.inf) -> Measure:
    """A measure with symmetric intervals, all held to the range that is possible."""
    ends = np.array([values - half_widths, values + half_widths])
    return Measure(np.clip(values, least, most), ends.clip(least, most))


class Shared(TypedDict, total=False):
    """The arguments that every analysis takes after its own. Each is None by default."""

    output: str | None
    surrogate: FittedSurrogate | None
    budget: int | None
    rng: Seed
    journal: JournalPath | None
    executor: Any


def spelt_out(analysis: Analysis) -> Analysis:
    """Show the shared arguments by name in the signature, for `help` and for editors."""
    found = inspect.signature(analysis)
    *own, _ = found.parameters.values()
    own += [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in Shared.__annotations__.items()
    ]
    vars(analysis)["__signature__"] = found.replace(parameters=own)
    return analysis


def unit_cube(dim: int) -> dict[str, Any]:
    """The problem as SALib takes it."""
    return {"num_vars": dim, "names": list(map(str, range(dim))), "bounds": [[0, 1]] * dim}


class Experiment:
    """One analysis: the arguments that all methods share, then the runs, then the answer."""

    def __init__(
        self,
        problem: Problem,
        output: str | None = None,
        surrogate: FittedSurrogate | None = None,
        budget: int | None = None,
        rng: Seed = None,
        journal: JournalPath | None = None,
        executor: Any = None,
    ) -> None:
        self._stated, self._budget = statement(problem), budget
        self._studied, self._is_array = Studied.of(self._stated.limits, output), False
        if surrogate is not None:
            _check_surrogate(surrogate, executor, journal)
        elif problem.model is None:
            raise ArgumentError("This problem has no model. Give it one, or give a surrogate.")
        self._problem, self._surrogate = problem, surrogate
        self._rng, self._executor, self._journal = rng, executor, journal
        self.inputs = inputs = self._stated.inputs
        self._names = list(inputs.varying)
        self.owners = np.repeat(
            np.arange(len(self._names)), [v.stop - v.start for v in inputs.varying.values()]
        )
        """For each variable, its input's place among the random ones. An array is one input."""
        self.n_inputs = len(self._names)
        self._warnings: list[str] = []
        self._calls = 0

    def require_independence(self, method: str) -> None:
        owner = dict(zip(self.inputs.random, self.owners, strict=True))
        joined = [each.inputs for each in self.inputs.ties.copulas]
        joined += [pair[:2] for pair in self.inputs.correlations]
        if self.inputs.mapped or any(len({owner[name] for name in names}) > 1 for names in joined):
            raise ArgumentError(
                f"{method} moves each input by itself, so the inputs must be independent. "
                "For dependent ones, use regression."
            )

    def budget(self, default: int, least: int) -> int:
        given = self._budget
        return default if given is None else checks.count("budget", given, least=least)

    def start(self) -> np.random.Generator:
        """The design's generator. A journal remembers its seed, and so the design."""
        with closing(Ledger(self._stated, self._journal, self._rng)) as ledger:
            self._seeds = ledger.seeds
        return np.random.default_rng(self._seeds.seed)

    def run(self, u: Floats) -> Floats:
        """The output at each standard normal point, or NaN where the run crashed."""
        self._u, self._x = u, self._problem.to_physical(u)
        self._y = self._simulate(u) if self._surrogate is None else self._predict(self._surrogate)
        return self._y

    @property
    def variables(self) -> Floats:
        """The design in physical units, without the constants, and with a field as its terms."""
        values, plain = self._u.copy(), self.inputs.plain
        values[:, list(plain)] = self._x[:, list(plain.values())]
        return values

    def complete(self, groups: Floats, least: int) -> Ints:
        """The indices of the rows of outputs without a crash; none, if they say nothing."""
        whole = np.flatnonzero(~np.isnan(groups).any(axis=1))
        if crashes := int(np.isnan(groups).sum()):
            self.warn(
                f"The model crashed at {crashes:,} points, which leaves "
                f"{len(whole) / len(groups):.0%} of the design usable. The indices say nothing of "
                "the designs that crash, and leaving those out biases them."
            )
        if len(whole) < least:
            self.warn("Too little of the design is left to give any index.")
        elif not np.ptp(groups[whole]):
            self.warn("The output did not vary, so it has no indices.")
        else:
            return whole
        return whole[:0]

    def warn(self, warning: str) -> None:
        self._warnings.append(warning)

    def answer(self, method: str, measures: Mapping[str, Measure], **details: float) -> Sensitivity:
        spans = np.ptp(self.variables, axis=0)
        if still := [name for name, own in self.inputs.varying.items() if not spans[own].any()]:
            self.warn(f"The design gave {still} one value only, so it cannot tell their effect.")
        return Sensitivity(
            method=f"{method} of {self._studied.title(self._is_array)}",
            indices={name: self._by_name(measure) for name, measure in measures.items()},
            details=details,
            warnings=tuple(self._warnings),
            n_calls=self._calls,
            x=self._x,
            y=self._y,
            seed=self._seeds.rng,
        )

    def unknown(self, method: str, *measures: str) -> Sensitivity:
        nothing = Measure(np.full(len(self._names), np.nan))
        return self.answer(method, dict.fromkeys(measures, nothing))

    def _by_name(self, measure: Measure) -> dict[Any, Index]:
        def index(*place: int) -> Index:
            if measure.ends is None:
                return Index(float(measure.values[place]))
            low, high = (float(end[place]) for end in measure.ends)
            return Index(float(measure.values[place]), (low, high))

        if measure.values.ndim == 2:
            pairs = combinations(enumerate(self._names), 2)
            return {(first, second): index(i, j) for (i, first), (j, second) in pairs}
        found = {name: index(j) for j, name in enumerate(self._names)}
        zero = Index(0.0, None if measure.ends is None else (0.0, 0.0))
        return {group.name: found.get(group.name, zero) for group in self.inputs.groups}

    def _predict(self, surrogate: FittedSurrogate) -> Floats:
        output = self._studied.output if self._stated.limits.by_name else None
        parts = np.array_split(self._x, -(-len(self._x) // _PREDICTED_AT_ONCE))
        picked = [list(map(self._pick, surrogate.predict(x, output))) for x in parts]
        value, low, high = np.concatenate(picked, axis=1)
        own_error = np.sqrt(np.mean((high - low) ** 2)) / (2 * Z95)
        if own_error > _TRUSTED_ERROR * value.std() > 0:
            self.warn(
                f"The surrogate's own error is about {own_error / value.std():.0%} of the output's "
                "spread, and the intervals leave it out. It was taught near the limit, and may be "
                "poor elsewhere."
            )
        return np.asarray(value)

    def _simulate(self, u: Floats) -> Floats:
        _, first, copies = np.unique(self._x, axis=0, return_index=True, return_inverse=True)
        rows, y = np.sort(first), np.empty(len(u))
        y[rows] = self._through_the_gate(u[rows])
        return y[first[copies.ravel()]]

    def _through_the_gate(self, u: Floats) -> Floats:
        column, picked = self._stated.limits.outputs.index(self._studied.output), []
        design = _Design(u, lambda y: picked.append(self._pick(y.columns[column]).copy()))
        self._calls += estimate(
            self._problem, design, budget=len(u), journal=self._journal, executor=self._executor
        ).n_calls
        return np.concatenate(picked)

    def _pick(self, values: Floats) -> Floats:
        self._is_array |= values.ndim > 1
        return self._studied.pick(values)


@dataclass(frozen=True, eq=False)
class _Design:
    """An estimator that only asks for its points, so that `estimate` runs and journals them."""

    points: Floats
    watch_outputs: Callable[[Outputs], object]
    """It is shown them in the points' order. A `Result` has no room for many long arrays."""

    def run(self, margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> Estimate:
        margin(self.points)
        return replace(nothing_found(dim, 1.0), interval=None)


def _check_surrogate(surrogate: object, executor: object, journal: object) -> None:
    if not isinstance(surrogate, FittedSurrogate):
        raise ArgumentError(
            f"surrogate must be the surrogate of a result, not {type(surrogate).__name__}."
        )
    if executor is not None or journal is not None:
        raise ArgumentError("A surrogate makes no runs. Leave out executor and journal.")
