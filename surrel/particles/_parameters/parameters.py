"""A problem whose input distributions and constants depend on uncertain parameters."""

import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import special

from surrel._common import ArgumentError, Floats, checks
from surrel._problem import Problem, statement
from surrel._problem.distributions.far_tail import scipy_functions
from surrel._problem.distributions.law import SIDES
from surrel._problem.distributions.marginal import LEAST_TAIL, Marginal, is_discrete

_TRIED_SCORE = 5.0


class Parameters:
    """Maps the parameters' standard normal scores, and the inputs', to physical points.

    Correlated inputs keep the Gaussian copula of the problem as it was given.
    """

    def __init__(self, problem: Problem, priors: object, laws: object) -> None:
        if not isinstance(priors, Mapping) or not priors:
            raise ArgumentError(
                f"priors must be a dict of names and distributions, not {priors!r}."
            )
        if not isinstance(laws, Mapping | None):
            raise ArgumentError(f"laws must be a dict of input names and functions, not {laws!r}.")
        self.problem, self.stated = problem, statement(problem)
        inputs = self.stated.inputs
        self.priors = {name: _prior(name, prior) for name, prior in priors.items()}
        self.names = tuple(self.priors)
        self.constants = [name for name in self.names if name in inputs.constants]
        self.groups = {group.name: group for group in inputs.groups}
        self.governed = {name: self._governed(name) for name in laws or ()}
        """For each name in `laws`, the inputs or entries to which it gives their distribution."""
        self.laws = {name: Law(name, law, self.priors) for name, law in (laws or {}).items()}
        used = {*self.constants, *(name for law in self.laws.values() for name in law.parameters)}
        if unused := [name for name in self.names if name not in used]:
            raise ArgumentError(
                f"The prior of {unused[0]!r} has no effect. Name a constant among the problem's "
                f"inputs, {list(inputs.constants)}, or an argument of a function in laws."
            )

    def values(self, scores: Floats) -> dict[str, Floats]:
        """The parameters in their own units, from ``(m, p)`` scores."""
        return {n: self.priors[n].to_physical(scores[:, j]) for j, n in enumerate(self.names)}

    def to_physical(self, scores: Floats, u: Floats) -> Floats:
        """`u` has the same number of rows for each row of `scores`, one block after another."""
        inputs, values = self.stated.inputs, self.values(scores)
        x = inputs.to_physical(u)
        for name in self.constants:
            x[:, inputs.column_of[name]] = values[name].repeat(len(u) // len(scores))
        correlated = inputs.scores(u)
        for name, law in self.laws.items():
            group = self.groups.get(name)
            if group and group.field:
                own = group.field.scores(correlated[:, group.variables])
            else:
                own = correlated[:, [inputs.random.index(entry) for entry in self.governed[name]]]
            drawn = law.at(values).to_physical(own.reshape(len(scores), -1))
            columns = [inputs.column_of[entry] for entry in self.governed[name]]
            x[:, columns] = drawn.reshape(own.shape)
        return x

    def restated(self, laws: Mapping[str, Any], ranks: Floats | None = None) -> Problem:
        """The problem with its uncertain constants random, and with these `laws` for entries."""
        laws = {name: self.priors[name].law for name in self.constants} | dict(laws)
        changed = {}
        for name, group in self.groups.items():
            if laws.keys() & group.entries.keys():
                listed = [laws.get(entry, law) for entry, law in group.entries.items()]
                changed[name] = listed if group.is_array else listed[0]
        return self.problem.changed(inputs=changed, correlation=None, rank_correlation=ranks)

    @property
    def uncertain(self) -> dict[str, str]:
        """In words, each input that depends on a parameter."""
        said = {name: f"uncertain, with the prior {self.priors[name]}" for name in self.constants}
        for name, law in self.laws.items():
            said[name] = (
                f"depends on the uncertain {' and '.join(law.parameters)}; "
                f"at the priors' medians, {law.typical}"
            )
        found = {}
        for name, group in self.groups.items():
            if name in said:
                found[name] = "each entry " * group.is_array + said[name]
            elif entries := [f"{entry}: {said[entry]}" for entry in group.entries if entry in said]:
                found[name] = f"{self.stated.inputs.summaries[name]}. But {'. '.join(entries)}"
        return found

    def _governed(self, name: str) -> list[str]:
        inputs = self.stated.inputs
        free = [n for n in inputs.random if n in inputs.column_of and n not in inputs.mapped]
        if name in free:
            return [name]
        whole = [n for n in inputs.varying if self.groups[n].laws.keys().isdisjoint(inputs.mapped)]
        checks.choice("An input in laws", name, whole)
        if not (field := (group := self.groups[name]).field):
            return list(group.laws)
        if field.measurements:
            raise ArgumentError(
                f"Under another distribution, {name!r} would no longer fit its measurements. "
                "Leave it out of laws."
            )
        return list(group.entries)


class Family:
    """A SciPy distribution with array parameters, ``(m, 1)``: one distribution for each row."""

    def __init__(self, law: Any) -> None:
        self._law = law
        if not (functions := scipy_functions(law)):
            raise ArgumentError(f"A function in laws must give a distribution, not {law!r}.")
        self.cdf, self.sf, self.ppf, self.isf = functions

    def to_physical(self, scores: Floats) -> Floats:
        if getattr(getattr(self._law, "dist", None), "name", None) == "norm":
            values: Floats = self._law.std() * scores
            values += self._law.mean()
            return values
        # Each half through its own tail function, as in `Marginal`.
        values = self._held_at(LEAST_TAIL if is_discrete(self._law) else 1e-300, scores)
        if (finite := np.isfinite(values)).all():
            return values
        return np.where(finite, values, self._held_at(LEAST_TAIL, scores))

    def _held_at(self, least_tail: float, scores: Floats) -> Floats:
        tail = np.maximum(special.ndtr(-np.abs(scores)), least_tail)
        return np.asarray(np.where(scores > 0, self.isf(tail), self.ppf(tail)))


class Rows:
    """A distribution for each row, with the methods of one whose parameters are arrays."""

    def __init__(self, laws: list[Marginal]) -> None:
        self.cdf, self.sf, self.ppf, self.isf = (
            functools.partial(self._each, method, laws, side)
            for method in (Marginal.tail, Marginal.quantile)
            for side in SIDES
        )

    @staticmethod
    def _each(method: Callable[..., Floats], laws: list[Marginal], side: int, at: Any) -> Floats:
        rows = np.broadcast_to(at, np.broadcast_shapes(np.shape(at), (len(laws), 1)))
        return np.array([method(law, row, side) for law, row in zip(laws, rows, strict=True)])


class Law:
    """One input's distribution, as a function of some parameters.

    It is called on arrays if that gives the same distributions. Otherwise it is called for each
    value, and the SciPy parameters that come back are stacked.
    """

    def __init__(
        self, name: str, function: Callable[..., Any], priors: dict[str, Marginal]
    ) -> None:
        self.name, self._function = name, function
        self.parameters = _parameter_names(name, function, priors)
        self._single = functools.lru_cache(20_000)(self._arguments)
        # Each parameter goes far out in turn, so that a careless prior shows before any run.
        count = len(self.parameters)
        scores = _TRIED_SCORE * np.concatenate(
            [np.zeros((1, count)), np.eye(count), -np.eye(count)]
        )
        tried = {n: priors[n].to_physical(scores[:, j]) for j, n in enumerate(self.parameters)}
        singles = [self._marginal(row) for row in self._rows(tried)]
        self.typical = singles[0]
        self.is_discrete, self._family = (
            singles[0].is_discrete,
            getattr(singles[0].law, "dist", None),
        )
        self._takes_arrays = self._agrees(tried, singles)
        families = {(getattr(getattr(s.law, "dist", None), "name", None)) for s in singles}
        self._is_derived = any(single.is_derived for single in singles)
        if not (self._takes_arrays or self._is_derived or (self._family and len(families) == 1)):
            raise ArgumentError(
                f"laws[{name!r}] must take arrays, or always give a frozen SciPy distribution of "
                "one family, as sr.normal and stats.norm do."
            )

    def at(self, values: Mapping[str, Floats]) -> Family:
        family = self._on_arrays(values) if self._takes_arrays else self._stacked(values)
        with np.errstate(all="ignore"):
            invalid = ~np.isfinite(np.ravel(family.ppf(0.5)))
        if invalid.any():
            self._marginal(self._rows(values)[int(invalid.argmax())])  # raises, with the values
        return family

    def _on_arrays(self, values: Mapping[str, Floats]) -> Family:
        return Family(self._function(**{name: values[name][:, None] for name in self.parameters}))

    def _stacked(self, values: Mapping[str, Floats]) -> Family:
        if self._is_derived:
            made = {row: self._marginal(row) for row in set(self._rows(values))}
            return Family(Rows([made[row] for row in self._rows(values)]))
        assert self._family is not None
        columns = np.array([self._single(row) for row in self._rows(values)]).T
        return Family(self._family(*columns[:, :, None]))

    def _agrees(self, values: Mapping[str, Floats], singles: list[Marginal]) -> bool:
        scores = np.array([-1.0, 2.0])
        expected = np.array([single.to_physical(scores) for single in singles])
        try:
            found = self._on_arrays(values).to_physical(np.tile(scores, (len(singles), 1)))
            return np.allclose(found, expected, rtol=1e-9, atol=1e-9 * np.abs(expected).max())
        except Exception:  # whatever it is that arrays upset, single numbers have just worked
            return False

    def _rows(self, values: Mapping[str, Floats]) -> list[tuple[float, ...]]:
        return list(zip(*(values[name].tolist() for name in self.parameters), strict=True))

    def _marginal(self, row: tuple[float, ...]) -> Marginal:
        with self._blaming(row) as values:
            return Marginal(self.name, self._function(**values))

    @contextmanager
    def _blaming(self, row: tuple[float, ...]) -> Iterator[dict[str, float]]:
        values = dict(zip(self.parameters, row, strict=True))
        try:
            yield values
        except ArgumentError as error:
            where = ", ".join(f"{n}={v:.4g}" for n, v in values.items())
            raise ArgumentError(
                f"laws[{self.name!r}] gives no distribution at {where}. Parameters go far into "
                f"their priors' tails, so a scale needs a prior that stays positive. {error}"
            ) from None

    def _arguments(self, row: tuple[float, ...]) -> list[float]:
        """The shapes, location and scale of the distribution at one value of the parameters."""
        with self._blaming(row) as values:
            law = self._function(**values)
        names = [*(law.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
        given = {"loc": 0.0, "scale": 1.0} | dict(zip(names, law.args, strict=False)) | law.kwds
        return [given[name] for name in (names[:-1] if self.is_discrete else names)]


def _prior(name: object, prior: object) -> Marginal:
    if not isinstance(name, str):
        raise ArgumentError(f"The names in priors must be strings, not {name!r}.")
    try:
        return Marginal(name, prior)
    except ArgumentError as error:
        raise ArgumentError(
            f"priors[{name!r}] must be a valid SciPy distribution of one variable, such as "
            f"sr.normal(mean=1, std=0.1), not {prior!r}."
        ) from error


def _parameter_names(name: str, function: object, priors: Mapping[str, Marginal]) -> list[str]:
    arguments = inspect.signature(function).parameters.values() if callable(function) else []
    names = [a.name for a in arguments if a.name in priors or a.default is a.empty]
    if not names or hasattr(function, "cdf"):
        raise ArgumentError(
            f"laws[{name!r}] must be a function of some of the parameters {list(priors)} that "
            f"gives a distribution, such as lambda mean: stats.norm(mean, 1), not {function!r}."
        )
    for argument in names:
        checks.choice(f"An argument of laws[{name!r}]", argument, priors)
    return names
