"""The map between physical inputs and independent standard normal variables."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, stats

from surrel._common import ArgumentError, Floats, checks
from surrel._problem import nataf
from surrel._problem.marginal import Marginal
from surrel._problem.rosenblatt import Maps, Rosenblatt

_GRID = np.linspace(-12, 12, 4801)
_TILE = 1_024  # points


class Inputs:
    """The joint law of a problem's inputs.

    Standard points ``u`` have a column for each random input. Physical points ``x`` have one for
    every input, constants too. Between them lie the scores: standard normal, but correlated.
    An input of a Rosenblatt map has its score for a marginal, and is mapped after that.
    """

    def __init__(
        self,
        inputs: Mapping[str, Any] | Sequence[Any],
        correlation: ArrayLike | None = None,
        rank_correlation: ArrayLike | None = None,
        rosenblatt: Maps | None = None,
    ) -> None:
        self.by_keyword = isinstance(inputs, Mapping)
        laws = named(inputs)
        self.names = tuple(laws)
        self.constants: dict[str, Any] = {
            name: law for name, law in laws.items() if isinstance(law, Real | np.bool_)
        }
        for name, value in self.constants.items():
            checks.number(f"Input {name!r}", float(value))
        self.random = tuple(name for name in laws if name not in self.constants)
        if not self.random:
            raise ArgumentError("inputs has no random input. Give at least one a distribution.")
        self.mapped = [name for name in self.random if laws[name] is None]
        self._map = Rosenblatt(rosenblatt, self.mapped) if self.mapped or rosenblatt else None
        self.marginals = [
            Marginal(name, stats.norm() if name in self.mapped else laws[name])
            for name in self.random
        ]
        self.dim = len(self.marginals)
        self.all_discrete = all(marginal.is_discrete for marginal in self.marginals)
        self.columns = [self.names.index(name) for name in self.random]
        self._mapped_columns = [self.names.index(name) for name in self.mapped]
        self._correlate(correlation, rank_correlation)

    @property
    def is_independent(self) -> bool:
        return not (self.correlations or self.mapped)

    @property
    def descriptions(self) -> dict[str, str]:
        described = {name: f"constant {value}" for name, value in self.constants.items()}
        described |= {marginal.name: str(marginal) for marginal in self.marginals}
        if self._map:
            medians = zip(self.mapped, self._map.median, strict=True)
            described |= {name: f"by a Rosenblatt map (median near {m:.2g})" for name, m in medians}
        return {name: described[name] for name in self.names}

    def quantiles(self, scores: Floats) -> Floats:
        """Physical points at which every input has the same score, one row for each."""
        return self._from_scores(np.tile(scores[:, None], self.dim))

    def to_physical(self, u: Floats) -> Floats:
        return self._from_scores(self.scores(u))

    def to_standard(self, x: Floats, *, continued: bool = False) -> Floats:
        if self._map:
            x = x.copy()
            x[:, self._mapped_columns] = self._map.to_standard(x[:, self._mapped_columns])
        pairs = zip(self.marginals, self.columns, strict=True)
        score = Marginal.continued_score if continued else Marginal.to_score
        return self.whiten(np.column_stack([score(marginal, x[:, j]) for marginal, j in pairs]))

    def scores(self, u: Floats) -> Floats:
        return u if self._factor is None else u @ self._factor.T

    def whiten(self, scores: Floats) -> Floats:
        """Invert `scores`."""
        if self._factor is None:
            return scores
        u = linalg.solve_triangular(self._factor, scores.T, lower=True, check_finite=False)
        return np.asarray(u.T)

    def point(self, values: Any) -> Floats:
        """Check one run's inputs, given by name or in order, and return them as a row."""
        if isinstance(values, Mapping):
            for name in values:
                checks.choice("An input's name", name, self.names)
            values = self.constants | dict(values)
            if missing := [name for name in self.names if name not in values]:
                raise ArgumentError(f"The run has no value for the inputs {missing}.")
            values = [values[name] for name in self.names]
        if np.shape(values) != (len(self.names),):
            raise ArgumentError(f"A run needs one value for each of the inputs {list(self.names)}.")
        x = np.array([checks.number(n, v) for n, v in zip(self.names, values, strict=True)])
        for name, constant in self.constants.items():
            if not np.isclose(x[self.names.index(name)], float(constant), rtol=1e-6, atol=0):
                raise ArgumentError(f"The run is of another design: {name!r} must be {constant}.")
        for name, u in zip(self.random, self.to_standard(x[None])[0], strict=True):
            if not np.isfinite(u):
                value = x[self.names.index(name)]
                raise ArgumentError(f"{name}={value} is not inside the range of its law.")
        return x

    def standard_rows(self, x: ArrayLike | Mapping[str, ArrayLike]) -> Floats:
        """Check physical points, given as rows or as columns by name, and map them."""
        if isinstance(x, Mapping):
            columns = self.constants | dict(x)
            if set(columns) != set(self.names):
                raise ArgumentError(f"x has the inputs {list(x)}, not {list(self.names)}.")
            x = np.column_stack(np.broadcast_arrays(*(columns[name] for name in self.names)))
        u = np.atleast_2d(map_rows(self.to_standard, "x", x, len(self.names)))
        if not np.isfinite(u).all():
            row = np.flatnonzero(~np.isfinite(u).all(axis=1))[0]
            raise ArgumentError(f"Row {row} of x lies outside the range of the inputs' laws.")
        return u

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
        if self._map or not all(m.is_normal or m.is_discrete for m in self.marginals):
            views["physical"] = self._physical_view
        return views

    def _correlate(self, pearson: ArrayLike | None, spearman: ArrayLike | None) -> None:
        if pearson is not None and spearman is not None:
            raise ArgumentError("Give correlation or rank_correlation, not both.")
        self.by_rank = spearman is not None
        self._factor = None
        self.correlations: list[tuple[str, str, float]] = []
        if (given := spearman if self.by_rank else pearson) is None:
            return
        matrix = nataf.checked_correlation(given, [name in self.random for name in self.names])
        for i, j in np.argwhere(np.triu(matrix, 1)):
            self.correlations.append((self.random[i], self.random[j], float(matrix[i, j])))
            if mapped := {self.random[i], self.random[j]}.intersection(self.mapped):
                raise ArgumentError(
                    f"correlation involves {mapped.pop()!r}, which rosenblatt maps. "
                    "Put both inputs in the map, or set their correlation to 0."
                )
        self._factor = nataf.copula_factor(self.marginals, matrix, self.by_rank)

    def _from_scores(self, scores: Floats) -> Floats:
        if self._normal_moments is not None:
            return _scaled(scores, *self._normal_moments)
        x = np.empty((len(scores), len(self.names)), order="F")
        for name, value in self.constants.items():
            x[:, self.names.index(name)] = value
        for j, marginal in enumerate(self.marginals):
            x[:, self.columns[j]] = marginal.to_physical(scores[:, j])
        if self._map:
            x[:, self._mapped_columns] = self._map.to_physical(x[:, self._mapped_columns])
        return x

    @cached_property
    def _normal_moments(self) -> Floats | None:
        """Means and standard deviations, repeated for many points, if all inputs are normal."""
        if self.constants or self.mapped or not all(m.is_normal for m in self.marginals):
            return None
        return np.tile(np.transpose([(m.median, m.scale) for m in self.marginals]), _TILE)

    def _normal_view(self, u: Floats) -> Floats:
        if not any(marginal.is_discrete for marginal in self.marginals):
            return self.scores(u)
        discrete = [marginal.is_discrete for marginal in self.marginals]
        return np.where(discrete, self._physical_view(u), self.scores(u))

    def _physical_view(self, u: Floats) -> Floats:
        """Interpolate in a table, since SciPy takes a tenth of a millisecond per input and call."""
        scores = self.scores(u)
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
        if self._map:
            mapped = [self.random.index(name) for name in self.mapped]
            centred = self._map.to_physical(scores[:, mapped].clip(-8, 8)) - self._map.median
            view[:, mapped] = centred / self._map.spread
        return view

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            table = np.array([m.continued(_GRID) - m.median for m in self.marginals])
        bulk = np.ptp(table[:, np.abs(_GRID) <= 1.5], axis=1) / 3
        spread = np.where(bulk > 0, bulk, 1.0)
        return np.clip(np.nan_to_num(table) / spread[:, None], -1e6, 1e6), spread


def _scaled(scores: Floats, means: Floats, sds: Floats) -> Floats:
    """NumPy is slow to broadcast along a short row, so many points are laid end to end."""
    flat, x = scores.ravel(), np.empty(scores.size)
    rest = scores.size % len(sds)
    for part, width in (slice(rest, None), len(sds)), (slice(rest), max(rest, 1)):
        rows = x[part].reshape(-1, width)
        np.multiply(flat[part].reshape(-1, width), sds[:width], out=rows)
        rows += means[:width]
    return x.reshape(scores.shape)


def map_rows(function: Callable[[Floats], Floats], name: str, rows: Any, width: int) -> Floats:
    points = np.asarray(rows, dtype=float)
    if points.ndim not in (1, 2) or points.shape[-1] != width:
        raise ArgumentError(
            f"{name} must have shape ({width},) or (n, {width}), not {points.shape}."
        )
    return function(points) if points.ndim == 2 else function(points[None])[0]


def named(inputs: object) -> dict[str, Any]:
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
