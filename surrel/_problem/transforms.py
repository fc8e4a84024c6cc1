"""The coordinates in which a surrogate may look at standard points, each of about unit scale."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from surrel._common import Floats
from surrel._problem.inputs import Inputs

GRID = np.linspace(-12, 12, 4801)
_POINTS_PER_TERM, _FEW_POINTS = 4, 200  # enough of a field's values to tell its terms apart
_SMOOTHNESS = {"smooth": 0.5, "very smooth": 1.0}  # powers of a term's rank, from an edge to a sum


class InputTransforms:
    """A model is often simpler in physical units: a sum of lognormal loads is linear there.

    A field's terms count by their size. A model that averages over the field feels its later,
    wavier terms even less than that, which the smooth views express. A stiffness is averaged by
    its reciprocal.
    """

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self._discrete = [marginal.has_steps for marginal in inputs.marginals]

    @cached_property
    def named(self) -> dict[str, Callable[[Floats], Floats]]:
        inputs = self._inputs
        views: dict[str, Callable[[Floats], Floats]] = {"normal": self._normal}
        laws = [*inputs.marginals, *(field.marginal for _, field in inputs.fields)]
        if inputs.map or not all(law.is_normal or law.is_discrete for law in laws):
            views["physical"] = self._physical
        if not inputs.fields:
            return views
        powers = {"": 0.0} | {f"{words} ": power for words, power in _SMOOTHNESS.items()}
        named = {
            words + name: partial(_weighted, view, self._weights(power))
            for name, view in views.items()
            for words, power in powers.items()
        }
        if any(len(values) > 1 for *_, values, _ in self._bent_fields):
            weights = self._weights(max(_SMOOTHNESS.values()))
            named["reciprocal"] = partial(_weighted, partial(self._physical, form=-1), weights)
        return dict(named)

    def _weights(self, power: float) -> Floats:
        weights = np.ones(self._inputs.dim)
        for group, field in self._inputs.fields:
            own = field.sizes * np.arange(1, len(field.sizes) + 1) ** -power
            weights[group.variables] = own / own[0]
        return np.asarray(weights / np.sqrt(np.mean(weights**2)))

    def _normal(self, u: Floats) -> Floats:
        if not any(self._discrete):
            return self._inputs.scores(u)
        return np.where(self._discrete, self._physical(u), self._inputs.scores(u))

    def _physical(self, u: Floats, form: int = 0) -> Floats:
        inputs = self._inputs
        scores, (table, spread) = inputs.scores(u), self._table
        view = looked_up(table, scores)
        for j in np.flatnonzero(self._discrete):
            marginal = inputs.marginals[j]
            view[:, j] = (marginal.to_physical(scores[:, j]) - marginal.median) / spread[j]
        for variables, mean, modes, values, inverse in self._bent_fields:
            local = mean + scores[:, variables] @ modes.T
            view[:, variables] = looked_up(values[form], local, np.zeros(1, int)) @ inverse
        if inputs.map:
            mapped = [inputs.random.index(name) for name in inputs.mapped]
            centred = inputs.map.to_physical(scores[:, mapped].clip(-8, 8)) - inputs.map.median
            view[:, mapped] = centred / inputs.map.spread
        return view

    @cached_property
    def _bent_fields(self) -> list[tuple[slice, Floats, Floats, Floats, Floats]]:
        """What takes a field's terms to some of its values, and those back to terms again."""
        fields = []
        for group, field in self._inputs.fields:
            if not field.marginal.is_normal:
                kept = field.spread_out(max(_POINTS_PER_TERM * len(field.sizes), _FEW_POINTS))
                with np.errstate(all="ignore"):
                    table = field.marginal.continued(GRID)
                    values = standardised(np.array([table, 1 / table][: 1 + all(table > 0)]))[0]
                inverse = np.linalg.pinv(field.modes[kept]).T.astype(float)
                fields.append(
                    (group.variables, field.mean[kept], field.modes[kept], values, inverse)
                )
        return fields

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            laws = self._inputs.marginals
            table = np.array([law.continued(GRID) for law in laws])
            return standardised(table, [bool(len(law.atoms)) for law in laws])


def standardised(table: Floats, mostly_flat: Any = False) -> tuple[Floats, Floats]:
    """Rows of values on the grid of scores, less their medians and over their spreads.

    The spread of a load that is mostly zero shows only far out.
    """
    table = table - table[:, [len(GRID) // 2]]
    bulk, far = (np.ptp(table[:, np.abs(GRID) <= end], axis=1) / (2 * end) for end in (1.5, 5))
    bulk = np.where(mostly_flat, far, bulk)
    spread = np.where(bulk > 0, bulk, 1.0)
    return np.clip(np.nan_to_num(table) / spread[:, None], -1e6, 1e6), spread


def looked_up(table: Floats, scores: Floats, rows: np.ndarray | None = None) -> Floats:
    """Interpolate, since SciPy takes a tenth of a millisecond for each input and call."""
    place = (scores - GRID[0]) / (GRID[1] - GRID[0])
    cell = place.clip(0, len(GRID) - 2).astype(np.intp)  # past either end, it goes straight on
    place -= cell
    cell += (np.arange(scores.shape[1]) if rows is None else rows) * len(GRID)
    left = table.take(cell)
    return np.asarray(left + place * (table.take(cell + 1) - left))


def _weighted(view: Callable[[Floats], Floats], weights: Floats, u: Floats) -> Floats:
    return view(u) * weights
