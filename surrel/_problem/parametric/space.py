"""A problem with parameters, restated as one whose inputs span every design.

A *design* is a row of the parameters' shares of their ranges. A point ``u`` is standard under the
distributions at one design. With it, that makes a point ``v`` of the spanning problem, where the
runs and the surrogate live. A parameter that only moves a distribution adds no dimension.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import interpolate, special, stats

from surrel._common import ArgumentError, Floats, checks
from surrel._problem.distributions.law import LOWER, UPPER
from surrel._problem.distributions.marginal import Marginal
from surrel._problem.inputs import Inputs
from surrel._problem.parametric.parameter import Parameter, Range, Span, arguments_of
from surrel._problem.problem import Problem, statement

_BOUNDS_REACH = 3.0  # deviations; the surrogate's first lengths suit a range of about this size
_LAW_REACH = 4.0  # a distribution that hardly moves then keeps about its own coordinate
_STEP = 0.25  # of a table's scores; chords then miss a skewed one by a thousandth of a deviation
_SCORES = np.arange(-9, 9 + _STEP, _STEP)
_NODES, _MOST_CORNERS = 32, 4  # of a table, for each parameter; parameters, for all their corners


class MovedLaw:
    """The distribution of one input, or of an array's entries, as a function of some parameters."""

    def __init__(self, name: str, function: Any, parameters: Sequence[Parameter]) -> None:
        self.name, self._function, names = name, function, [p.name for p in parameters]
        self.axes = [names.index(n) for n in arguments_of(f"laws[{name!r}]", function, names)]
        if not self.axes:
            raise ArgumentError(f"laws[{name!r}] must take some of the parameters {names}.")
        self._parameters = [parameters[axis] for axis in self.axes]
        self._marginal = lru_cache(1_000)(self._checked)
        nodes = _nodes(self._parameters)
        laws = [self._marginal(self._values(node)) for node in nodes]
        values = np.array([law.to_physical(_SCORES) for law in laws])
        bulk, is_whole = values[:, np.abs(_SCORES) <= _LAW_REACH], laws[0].is_discrete
        covered = Range(float(bulk.min()), float(bulk.max()), bool(values.min() > 0))
        self.span = Span(covered, _LAW_REACH, tuple(laws[0].atoms), is_whole)
        kernel = "cubic" if any(p.listed for p in self._parameters) else "quintic"
        self._table = interpolate.RBFInterpolator(nodes, self.span.score(values), kernel=kernel)

    def at(self, design: Floats) -> Marginal:
        return self._marginal(self._values(design[self.axes]))

    def locate(self, design: Floats, spanned: Floats, outward: Floats) -> Floats:
        """The normal scores at a design, of values that are given by their `span`'s."""
        law = self.at(design)
        values = replace(self.span, exact=tuple(law.atoms)).value(spanned)
        scores = law.to_score(values)
        if not law.has_steps:
            return scores
        low = special.ndtri((law.tail(values, LOWER) - law.law.pmf(values)).clip(0))
        high = -special.ndtri(law.tail(values, UPPER))
        edge = np.where(high > -low, high, low).clip(-outward, outward)
        return np.where(np.abs(edge) > np.abs(scores), edge, scores)

    def tables(self, designs: Floats) -> Floats:
        """Interpolated, since a search tries more designs than SciPy could keep up with."""
        return np.asarray(self._table(designs[:, self.axes]))

    def _values(self, shares: Floats) -> tuple[float, ...]:
        return tuple(p.value(share) for p, share in zip(self._parameters, shares, strict=True))

    def _checked(self, values: tuple[float, ...]) -> Marginal:
        named = {p.name: value for p, value in zip(self._parameters, values, strict=True)}
        try:
            return Marginal(self.name, self._function(**named))
        except Exception as error:
            raise ArgumentError(
                f"laws[{self.name!r}] must give a distribution over the parameters' whole range, "
                f"but at {named} it does not: {error}"
            ) from error


class Space:
    """Dependent inputs keep the copula of the problem as it was given.

    Spanning points hold their dependent scores, so the spanning problem itself has no copula.
    """

    def __init__(self, problem: Problem, parameters: Sequence[Parameter], laws: Any) -> None:
        if not isinstance(laws, Mapping | None):
            raise ArgumentError(f"laws must be a dict of input names and functions, not {laws!r}.")
        self.parameters, self.names = tuple(parameters), tuple(p.name for p in parameters)
        self.stocked = [k for k, parameter in enumerate(parameters) if parameter.listed]
        self.stated = statement(problem)
        self.inputs = inputs = self.stated.inputs
        governed = {name: _governed(inputs, name) for name in laws or ()}
        moved = {name: MovedLaw(name, law, parameters) for name, law in (laws or {}).items()}
        self._own = [k for k, name in enumerate(self.names) if name in inputs.constants]
        unseen = self.stated.limit_only
        self.constants = [k for k in self._own if self.names[k].partition("[")[0] not in unseen]
        """The parameters that the model itself is given."""
        used = {*self._own, *(axis for law in moved.values() for axis in law.axes)}
        if unused := [name for k, name in enumerate(self.names) if k not in used]:
            raise ArgumentError(
                f"The parameter {unused[0]!r} has no effect. Name a constant among the problem's "
                f"inputs, {list(inputs.constants)[:20]}, or an argument of a function in laws."
                + checks.hint(unused[0], inputs.constants)
            )
        if self.stated.subspace and not self.constants:
            own = self.stated.subspace.inputs.random[0]
            ends = np.outer([0, 1], np.ones(len(parameters)))
            others = [moved[n].at(end) for n in moved if own in governed[n] for end in ends]
            self.stated.subspace.require_three_values("A parameter", others)
        spans = {self.names[k]: _span_of(self.parameters[k]) for k in self._own}
        spans |= {entry: moved[name].span for name in moved for entry in governed[name]}
        self.problem = _restated(problem, spans)
        """The spanning problem."""
        column = {name: j for j, name in enumerate(statement(self.problem).inputs.random)}
        self.dim, self._random = len(column), [column[name] for name in inputs.random]
        self._columns = np.array([column.get(name, -1) for name in self.names], int)
        self._moved = [
            (moved[name], [inputs.random.index(entry) for entry in governed[name]])
            for name in moved
        ]

    @property
    def description(self) -> str:
        return ", ".join(
            f"{p.name} among {list(p.listed)}"
            if p.listed
            else f"{p.name} from {p.range.low!r} to {p.range.high!r}"
            for p in self.parameters
        )

    def varied(self, *designs: Floats) -> dict[str, str]:
        """Each changed input in words, with the moved distributions at these `designs`."""
        words = {self.names[k]: _span_of(self.parameters[k]).description for k in self._own}
        for law, _ in self._moved:
            laws = " to ".join(dict.fromkeys(str(law.at(design)) for design in designs))
            names = " and ".join(self.names[axis] for axis in law.axes)
            words[law.name] = f"moves with {names}" + f": {laws}" * bool(designs)
        return words

    def values(self, design: Floats) -> dict[str, float]:
        shares = zip(self.parameters, design.tolist(), strict=True)
        return {parameter.name: parameter.value(share) for parameter, share in shares}

    def snapped(self, designs: Floats) -> Floats:
        """The nearest designs that can be had."""
        return _snapped(self.parameters, designs)

    def place(self, design: Floats, u: Floats) -> Floats:
        """The spanning points of `u` at a design."""
        scores = self.inputs.scores(u).copy()
        for law, own in self._moved:
            scores[:, own] = law.span.score(law.at(design).to_physical(scores[:, own]))
        return self._joined(design, scores)

    def locate(self, design: Floats, v: Floats, outward: Floats) -> Floats:
        """Invert `place`, whatever constants `v` has. An impossible point is not finite.

        A value that has a probability of its own goes to the middle of its range of scores, or
        farther out in that range, up to each point's `outward` score.
        """
        scores = v[:, self._random]
        with np.errstate(all="ignore"):
            for law, own in self._moved:
                scores[:, own] = law.locate(design, scores[:, own], outward[:, None])
            return self.inputs.whiten(scores)

    def constants_of(self, v: Floats) -> Floats:
        """The shares of the `constants`."""
        return (v[:, self._columns[self.constants]] / _BOUNDS_REACH + 1) / 2

    def sketch(self, designs: Floats) -> Callable[[Floats], Floats]:
        """About `place`, for many designs at once. It gives the rows of each in turn."""
        tables = [law.tables(designs) for law, _ in self._moved]

        def place(u: Floats) -> Floats:
            given = self.inputs.scores(u)
            scores = np.tile(given, (len(designs), 1, 1))
            for table, (_, own) in zip(tables, self._moved, strict=True):
                along = (given[:, own] - _SCORES[0]) / _STEP
                cell = along.clip(0, len(_SCORES) - 2).astype(int)
                left = table[:, cell]
                scores[:, :, own] = left + (along - cell) * (table[:, cell + 1] - left)
            return self._joined(designs[:, None], scores).reshape(-1, self.dim)

        return place

    def _joined(self, designs: Floats, scores: Floats) -> Floats:
        v = np.empty((*scores.shape[:-1], self.dim))
        v[..., self._random] = scores
        v[..., self._columns[self._own]] = _BOUNDS_REACH * (2 * designs[..., self._own] - 1)
        return v


def _governed(inputs: Inputs, name: str) -> list[str]:
    free = [n for n in inputs.random if n in inputs.column_of and n not in inputs.mapped]
    arrays = {g.name: list(g.laws) for g in inputs.groups if g.laws and set(g.laws) <= set(free)}
    if any(group.name == name for group, _ in inputs.fields):
        raise ArgumentError(
            f"The distribution of the field {name!r} cannot be in laws. Let the model scale or "
            "shift the field by a constant input, and make that the parameter."
        )
    if name not in free:
        checks.choice("A random input in laws", name, arrays)
    return arrays.get(name, [name])


def _span_of(parameter: Parameter) -> Span:
    exact = parameter.listed or (parameter.range.low, parameter.range.high)
    return Span(parameter.range, _BOUNDS_REACH, exact, parameter.is_whole)


def _restated(problem: Problem, laws: Mapping[str, Span]) -> Problem:
    changed = {}
    for group in statement(problem).inputs.groups:
        if laws.keys() & group.entries.keys():
            listed = [laws.get(entry, law) for entry, law in group.entries.items()]
            changed[group.name] = listed if group.is_array else listed[0]
    return problem.changed(inputs=changed, correlation=None, rank_correlation=None, copulas=None)


def _nodes(parameters: Sequence[Parameter]) -> Floats:
    count = len(parameters)
    inner = stats.qmc.Halton(count, scramble=False).random(_NODES * count)
    corners = list(itertools.product([0.0, 1.0], repeat=count)) if count <= _MOST_CORNERS else []
    nodes = np.vstack([inner, *corners, np.eye(count), 1 - np.eye(count)])
    return np.unique(_snapped(parameters, nodes), axis=0)


def _snapped(parameters: Sequence[Parameter], designs: Floats) -> Floats:
    designs = designs.clip(0, 1)
    for k, parameter in enumerate(parameters):
        if len(marks := parameter.marks):
            designs[..., k] = marks[np.abs(designs[..., k, None] - marks).argmin(axis=-1)]
    return designs
