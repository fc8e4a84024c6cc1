"""The map between physical inputs and independent standard normal variables."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, stats

from surrel._common import ArgumentError, Floats, checks
from surrel._problem.dependence.copulas import Ties
from surrel._problem.dependence.correlation import Pair, pairs_in, score_factor
from surrel._problem.dependence.rosenblatt import Maps, Rosenblatt
from surrel._problem.distributions import constant_arrays
from surrel._problem.distributions.groups import grouped, is_constant, named
from surrel._problem.distributions.marginal import Marginal

_FIELD_WORTH = 15  # terms; by so many, the way in which their effect falls off can be seen
_TILE = 1_024  # points


class Inputs:
    """The joint distribution of a problem's inputs.

    Standard points ``u`` have a column for each random variable. Physical points ``x`` have one for
    every input or entry of one, constants too. Between them lie the scores: standard normal, but
    dependent. A field's term, or an input of a Rosenblatt map, has its score for a marginal, and
    is mapped after that.
    """

    def __init__(
        self,
        inputs: Mapping[str, Any] | Sequence[Any],
        correlation: ArrayLike | None = None,
        rank_correlation: ArrayLike | None = None,
        rosenblatt: Maps | None = None,
        copulas: Any = None,
    ) -> None:
        self.by_keyword = isinstance(inputs, Mapping)
        self.groups = grouped(inputs)
        self.fields = [(group, group.field) for group in self.groups if group.field]
        entries = {name: law for group in self.groups for name, law in group.entries.items()}
        laws = {name: law for group in self.groups for name, law in group.laws.items()}
        self.names, self.random, self.dim = tuple(entries), tuple(laws), len(laws)
        self.constants = {name: value for name, value in entries.items() if is_constant(value)}
        if not self.random:
            raise ArgumentError("inputs has no random input. Give at least one a distribution.")
        self.mapped = [name for name, law in laws.items() if law is None]
        self.map = Rosenblatt(rosenblatt, self.mapped) if self.mapped or rosenblatt else None
        self.marginals = [
            Marginal(name, stats.norm() if law is None else law) for name, law in laws.items()
        ]
        self.all_discrete = all(marginal.is_discrete for marginal in self.marginals)
        self.column_of = {name: j for j, name in enumerate(self.names)}
        self.plain = {j: self.column_of[name] for j, name in enumerate(laws) if name in entries}
        """The column of each variable that is no field's term."""
        self._mapped_columns = [self.column_of[name] for name in self.mapped]
        self._correlate(correlation, rank_correlation)
        taken = {*self.mapped, *(name for pair in self.correlations for name in pair[:2])}
        free = {self.random[j]: j for j in self.plain if self.random[j] not in taken}
        self.ties = Ties(() if copulas is None else copulas, free)
        self.remarks = (
            *(text for pair in named(inputs).items() for text in constant_arrays.remarks(*pair)),
            *(warning for copula in self.ties.copulas for warning in copula.warnings),
        )
        """On the data among the inputs, apart from the marginals' own warnings."""

    @property
    def effective_dim(self) -> int:
        """The variables that a surrogate must tell apart. A field's later terms follow a rule."""
        return self.dim - sum(max(len(f.sizes) - _FIELD_WORTH, 0) for _, f in self.fields)

    @property
    def varying(self) -> dict[str, slice]:
        """The variables of each input that has any, by the name under which it was given."""
        return {group.name: group.variables for group in self.groups if group.laws}

    @property
    def has_arrays(self) -> bool:
        return any(group.is_array for group in self.groups)

    @property
    def is_independent(self) -> bool:
        return not (self.correlations or self.mapped or self.ties.variables)

    @property
    def descriptions(self) -> dict[str, str]:
        """Of each column."""
        described = {name: f"constant {value}" for name, value in self.constants.items()}
        described |= {self.random[j]: str(self.marginals[j]) for j in self.plain}
        described |= {n: described[n] + self.ties.description(n) for n in self.ties.variables}
        for group, field in self.fields:
            described |= dict.fromkeys(group.entries, field.description)
        if self.map:
            medians = zip(self.mapped, self.map.median, strict=True)
            described |= {name: f"by a Rosenblatt map (median near {m:.2g})" for name, m in medians}
        return {name: described[name] for name in self.names}

    @property
    def summaries(self) -> dict[str, str]:
        """Of each input as it was given: one line for a whole array."""
        described = self.descriptions
        return {g.name: g.summary([described[name] for name in g.entries]) for g in self.groups}

    def extent(self, u: Floats) -> Floats:
        """The most standard deviations by which each point moves a variable, or a field's value."""
        terms = self.correlated(u) if self.fields else u
        values = [u, *(terms[:, group.variables] @ field.modes.T for group, field in self.fields)]
        return np.asarray(np.max([np.abs(part).max(axis=1) for part in values], axis=0))

    def quantiles(self, scores: Floats) -> Floats:
        """Physical points at which every input has the same score, one row for each."""
        shares = np.ones(self.dim)
        for group, field in self.fields:  # whose terms share it
            shares[group.variables] = len(field.sizes) ** -0.5
        return self._from_scores(scores[:, None] * shares)

    def to_physical(self, u: Floats) -> Floats:
        return self._from_scores(self.scores(u))

    def to_standard(self, x: Floats) -> Floats:
        return self.whiten(self.to_scores(x))

    def to_scores(self, x: Floats, *, continued: bool = False) -> Floats:
        if self.map:
            x = x.copy()
            x[:, self._mapped_columns] = self.map.to_standard(x[:, self._mapped_columns])
        score = Marginal.continued_score if continued else Marginal.to_score
        scores = np.empty((len(x), self.dim))
        for j, column in self.plain.items():
            scores[:, j] = score(self.marginals[j], x[:, column])
        for group, field in self.fields:
            scores[:, group.variables] = field.to_standard(x[:, group.columns], continued)
        return scores

    def scores(self, u: Floats) -> Floats:
        return self.correlated(self.ties.scores(u) if self.ties.variables else u)

    def whiten(self, scores: Floats) -> Floats:
        """Invert `scores`."""
        return self.uncorrelated(self.ties.whiten(scores) if self.ties.variables else scores)

    def correlated(self, u: Floats) -> Floats:
        """The linear part of `scores`, which leaves the variables of copulas as they are."""
        return u if self._factor is None else u @ self._factor.T

    def uncorrelated(self, scores: Floats) -> Floats:
        """Invert `correlated`."""
        if self._factor is None:
            return scores
        u = linalg.solve_triangular(self._factor, scores.T, lower=True, check_finite=False)
        return np.asarray(u.T)

    def point(self, values: Any) -> Floats:
        """Check one run's inputs, given by name or in order, and return them as a row."""
        if isinstance(values, Mapping):
            values = self.constants | self._by_column(values)
            for name in values:
                checks.choice("An input's name", name, self.column_of)
            if missing := [name for name in self.names if name not in values]:
                more = f", and {len(missing) - 20:,} more" * (len(missing) > 20)
                raise ArgumentError(f"The run has no value for the inputs {missing[:20]}{more}.")
            values = [values[name] for name in self.names]
        if np.shape(values) != (len(self.names),):
            raise ArgumentError(f"A run needs one value for each of the inputs {list(self.names)}.")
        x = np.array([checks.number(n, v) for n, v in zip(self.names, values, strict=True)])
        for name, constant in self.constants.items():
            if not np.isclose(x[self.column_of[name]], float(constant), rtol=1e-6, atol=0):
                raise ArgumentError(f"The run is of another design: {name!r} must be {constant}.")
        for name, u in zip(self.random, self.to_standard(x[None])[0], strict=True):
            if not np.isfinite(u):
                what = f"{name}={x[self.column_of[name]]}" if name in self.column_of else name
                raise ArgumentError(f"{what} is not inside the range of its distribution.")
        return x

    def standard_rows(self, x: ArrayLike | Mapping[str, ArrayLike]) -> Floats:
        """Check physical points, given as rows or as columns by name, and map them."""
        if isinstance(x, Mapping):
            columns = self.constants | self._by_column(x)
            if set(columns) != set(self.names):
                raise ArgumentError(f"x has the inputs {list(x)}, not {list(self.names)}.")
            x = np.column_stack(np.broadcast_arrays(*(columns[name] for name in self.names)))
        u = np.atleast_2d(map_rows(self.to_standard, "x", x, len(self.names)))
        if not np.isfinite(u).all():
            row = np.flatnonzero(~np.isfinite(u).all(axis=1))[0]
            raise ArgumentError(
                f"Row {row} of x lies outside the range of the inputs' distributions."
            )
        return u

    def arguments(self, x: Floats) -> dict[str, Any] | Floats:
        """What the model is called with, for one point ``(d,)`` or for many ``(n, d)``."""
        if not self.by_keyword:
            return x.copy()
        if x.ndim == 2:
            return {name: value.copy() for name, value in self.by_input(x).items()}
        values = dict(zip(self.names, x.tolist(), strict=True))
        # Counts arrive as ints, so that they can size a mesh or index a table.
        counts = (m for m in self.marginals if m.is_discrete or getattr(m.law, "is_whole", False))
        whole = (m.name for m in counts if values[m.name].is_integer())
        values |= {name: int(values[name]) for name in whole} | self.constants
        return {
            g.name: np.array([values[name] for name in g.entries]) if g.is_array else values[g.name]
            for g in self.groups
        }

    def by_input(self, x: Floats) -> dict[str, Any]:
        """Split the last axis of physical points into numbers and arrays."""
        places = {g.name: g.columns if g.is_array else g.columns.start for g in self.groups}
        parts = {name: x[..., place] for name, place in places.items()}
        return {name: part if part.ndim else float(part) for name, part in parts.items()}

    def _by_column(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Spell out the arrays among `values`, along their last axis."""
        values = dict(values)
        for group in self.groups:
            if group.is_array and group.name in values:
                array = np.asarray(values.pop(group.name))
                if array.shape[-1:] != (len(group.entries),):
                    raise ArgumentError(
                        f"{group.name} must have {len(group.entries)} entries, not the shape "
                        f"{array.shape}."
                    )
                values |= dict(zip(group.entries, np.moveaxis(array, -1, 0), strict=True))
        return values

    def _correlate(self, pearson: ArrayLike | None, spearman: ArrayLike | None) -> None:
        if pearson is not None and spearman is not None:
            raise ArgumentError("Give correlation or rank_correlation, not both.")
        self.by_rank = spearman is not None
        self._factor = None
        self.correlations: list[Pair] = []
        """A name in a pair is that of a variable, or of a whole field."""
        if (given := spearman if self.by_rank else pearson) is None:
            return
        self.correlations = pairs_in(given, self.groups)
        if mapped := {name for pair in self.correlations for name in pair[:2]} & {*self.mapped}:
            raise ArgumentError(
                f"correlation involves {mapped.pop()!r}, which rosenblatt maps. "
                "Put both inputs in the map, or set their correlation to 0."
            )
        self._factor = score_factor(self.correlations, self.groups, self.marginals, self.by_rank)

    def _from_scores(self, scores: Floats) -> Floats:
        if self._normal_moments is not None:
            return _scaled(scores, *self._normal_moments)
        x = np.empty((len(scores), len(self.names)), order="F")
        for name, value in self.constants.items():
            x[:, self.column_of[name]] = value
        for j, column in self.plain.items():
            x[:, column] = self.marginals[j].to_physical(scores[:, j])
        for group, field in self.fields:
            x[:, group.columns] = field.to_physical(scores[:, group.variables])
        if self.map:
            x[:, self._mapped_columns] = self.map.to_physical(x[:, self._mapped_columns])
        return x

    @cached_property
    def _normal_moments(self) -> Floats | None:
        """Means and standard deviations, repeated for many points, if all inputs are normal."""
        is_plain = not (self.constants or self.mapped or self.fields)
        if not is_plain or not all(m.is_normal for m in self.marginals):
            return None
        return np.tile(np.transpose([(m.median, m.scale) for m in self.marginals]), _TILE)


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
