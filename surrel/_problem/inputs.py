"""The map between physical inputs and independent standard normal variables."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from surrel import _checks
from surrel._errors import ArgumentError
from surrel._problem import nataf
from surrel._problem.marginal import Marginal
from surrel._types import Floats

_GRID = np.linspace(-12, 12, 4801)


class Inputs:
    """The joint law of a problem's inputs.

    Standard points ``u`` have a column for each random input. Physical points ``x`` have one for
    every input, constants too. Between them lie the scores: standard normal, but correlated.
    """

    def __init__(
        self, inputs: Mapping[str, Any] | Sequence[Any], correlation: ArrayLike | None
    ) -> None:
        self.by_keyword = isinstance(inputs, Mapping)
        laws = _named(inputs)
        self.names = tuple(laws)
        self.constants: dict[str, Any] = {
            name: law for name, law in laws.items() if isinstance(law, Real | np.bool_)
        }
        for name, value in self.constants.items():
            _checks.number(f"Input {name!r}", float(value))
        self.marginals = [Marginal(n, law) for n, law in laws.items() if n not in self.constants]
        if not self.marginals:
            raise ArgumentError("inputs has no random input. Give at least one a distribution.")
        self.dim = len(self.marginals)
        self.all_discrete = all(marginal.is_discrete for marginal in self.marginals)
        self._columns = [self.names.index(marginal.name) for marginal in self.marginals]
        self._factor = None
        self.correlations: list[tuple[str, str, float]] = []
        if correlation is not None:
            random = [name not in self.constants for name in self.names]
            pearson = nataf.checked_correlation(correlation, random)
            self._factor = nataf.copula_factor(self.marginals, pearson)
            for i, j in np.argwhere(np.triu(pearson, 1)):
                pair = self.marginals[i].name, self.marginals[j].name
                self.correlations.append((*pair, float(pearson[i, j])))

    @property
    def descriptions(self) -> dict[str, str]:
        described = {name: f"constant {value}" for name, value in self.constants.items()}
        described |= {marginal.name: str(marginal) for marginal in self.marginals}
        return {name: described[name] for name in self.names}

    def to_physical(self, u: Floats) -> Floats:
        scores = self._scores(u)
        x = np.empty((len(u), len(self.names)), order="F")
        for name, value in self.constants.items():
            x[:, self.names.index(name)] = value
        for j, marginal in enumerate(self.marginals):
            x[:, self._columns[j]] = marginal.to_physical(scores[:, j])
        return x

    def to_standard(self, x: Floats) -> Floats:
        pairs = zip(self.marginals, self._columns, strict=True)
        scores = np.column_stack([marginal.to_score(x[:, j]) for marginal, j in pairs])
        if self._factor is None:
            return scores
        u = linalg.solve_triangular(self._factor, scores.T, lower=True, check_finite=False)
        return np.asarray(u.T)

    def point(self, values: Any) -> Floats:
        """Check one run's inputs, given by name or in order, and return them as a row."""
        if isinstance(values, Mapping):
            for name in values:
                _checks.choice("An input's name", name, self.names)
            values = self.constants | dict(values)
            if missing := [name for name in self.names if name not in values]:
                raise ArgumentError(f"The run has no value for the inputs {missing}.")
            values = [values[name] for name in self.names]
        if np.shape(values) != (len(self.names),):
            raise ArgumentError(f"A run needs one value for each of the inputs {list(self.names)}.")
        x = np.array([_checks.number(n, v) for n, v in zip(self.names, values, strict=True)])
        for name, constant in self.constants.items():
            if not np.isclose(x[self.names.index(name)], float(constant), rtol=1e-6, atol=0):
                raise ArgumentError(f"The run is of another design: {name!r} must be {constant}.")
        for marginal, j in zip(self.marginals, self._columns, strict=True):
            if not np.isfinite(marginal.to_score(x[[j]])[0]):
                raise ArgumentError(f"{marginal.name}={x[j]} is not inside the range of its law.")
        return x

    def arguments(self, x: Floats) -> dict[str, Any] | Floats:
        """What the model is called with, for one point ``(d,)`` or for many ``(n, d)``."""
        if not self.by_keyword:
            return x.copy()
        if x.ndim == 2:
            return dict(zip(self.names, x.T.copy(), strict=True))
        values = dict(zip(self.names, x.tolist(), strict=True))
        # Counts arrive as ints, so that they can size a mesh or index a table.
        whole = (m.name for m in self.marginals if m.is_discrete and values[m.name].is_integer())
        return values | {name: int(values[name]) for name in whole} | self.constants

    @property
    def views(self) -> dict[str, Callable[[Floats], Floats]]:
        """The coordinates in which a surrogate may look at standard points, each of unit scale.

        A model is often simpler in physical units: a sum of lognormal loads is linear there.
        """
        views: dict[str, Callable[[Floats], Floats]] = {"normal": self._normal_view}
        if not all(marginal.is_normal or marginal.is_discrete for marginal in self.marginals):
            views["physical"] = self._physical_view
        return views

    def _scores(self, u: Floats) -> Floats:
        return u if self._factor is None else u @ self._factor.T

    def _normal_view(self, u: Floats) -> Floats:
        if not any(marginal.is_discrete for marginal in self.marginals):
            return self._scores(u)
        discrete = [marginal.is_discrete for marginal in self.marginals]
        return np.where(discrete, self._physical_view(u), self._scores(u))

    def _physical_view(self, u: Floats) -> Floats:
        """Interpolate in a table, since SciPy takes a tenth of a millisecond per input and call."""
        scores = self._scores(u)
        place = np.clip((scores - _GRID[0]) / (_GRID[1] - _GRID[0]), 0, len(_GRID) - 1.001)
        cell = place.astype(np.intp)
        place -= cell
        cell += np.arange(self.dim) * len(_GRID)
        table, spread = self._table
        left = table.take(cell)
        view: Floats = left + place * (table.take(cell + 1) - left)
        for j, marginal in enumerate(self.marginals):
            if marginal.is_discrete:
                view[:, j] = (marginal.to_physical(scores[:, j]) - marginal.median) / spread[j]
        return view

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            table = np.array([m.to_physical(_GRID) - m.median for m in self.marginals])
        bulk = np.ptp(table[:, np.abs(_GRID) <= 1.5], axis=1) / 3
        spread = np.where(bulk > 0, bulk, 1.0)
        return np.clip(np.nan_to_num(table) / spread[:, None], -1e6, 1e6), spread


def _named(inputs: object) -> dict[str, Any]:
    if isinstance(inputs, Mapping):
        for name in inputs:
            if not isinstance(name, str):
                raise ArgumentError(f"Input names must be strings, not {name!r}.")
        return dict(inputs)
    if isinstance(inputs, Sequence | np.ndarray) and not isinstance(inputs, str):
        return {f"x{i}": law for i, law in enumerate(inputs)}
    raise ArgumentError(
        f"inputs must be a dict of names and distributions, or a list of them, not {inputs!r}."
    )
