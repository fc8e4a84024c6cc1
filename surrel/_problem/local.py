"""The single quantities on which one entry of an output may depend."""

from functools import cached_property

import numpy as np

from surrel._common import Floats, Ints
from surrel._problem.inputs import Inputs
from surrel._problem.transforms import GRID, looked_up, standardised

SCORE, VALUE, LOGARITHM, RECIPROCAL = FORMS = range(4)

_MOST_POINTS = 1_000  # of a field; with more, neighbours stand in for each other
_ONE_SIGNED = 4.5  # standard deviations over which an input keeps its sign, to get a logarithm
_NEAR_ZERO = 0.02  # of the median; a logarithm is held there


class Locals:
    """Each random input, and each field's value at each point, in each of the `FORMS`.

    An *atom* is a quantity in one form, numbered ``len(FORMS) * quantity + form``.
    """

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self._plain = inputs, np.fromiter(inputs.plain, int)
        self._marginals = [inputs.marginals[j] for j in inputs.plain]
        self._marginals += [field.marginal for _, field in inputs.fields]

    def __len__(self) -> int:
        return len(self._places[0])

    def atoms(self, u: Floats, atoms: Ints) -> Floats:
        """A row for each of the `atoms`, of about unit scale."""
        marginals, means, modes = self._places
        quantities, forms = np.divmod(atoms, len(FORMS))
        wanted, place = np.unique(quantities, return_inverse=True)
        scores, is_plain = self._inputs.scores(u).T, wanted < len(self._plain)
        on_fields = wanted[~is_plain] - len(self._plain)
        local = scores[self._plain[wanted[is_plain]]], means[on_fields] + modes[on_fields] @ scores
        values, rows = np.vstack(local)[place], len(FORMS) * marginals[quantities] + forms
        table, _, is_bent = self._tables
        bent = np.flatnonzero(is_bent[rows])
        values[bent] = looked_up(table, values[bent].T, rows[bent]).T
        return np.asarray(values)

    def logarithms(self, u: Floats, quantities: Ints) -> Floats:
        """A row for each of the `quantities`, over its median; 0 for one that may change sign."""
        spreads = self._tables[1][self._places[0][quantities], None]
        return np.asarray(spreads * self.atoms(u, len(FORMS) * quantities + LOGARITHM))

    def namesakes(self, outputs: Ints) -> Ints:
        """For each column of outputs, given by its output's number, the quantities of its index.

        An array in is likely to belong, entry by entry, to an array out of the same length. There
        is a column for each such input, with -1 for the other outputs.
        """
        inputs, lengths = self._inputs, np.bincount(outputs)[outputs]
        at = np.full(len(inputs.names), -1)
        at[list(inputs.plain.values())] = np.arange(len(self._plain))
        for group, field in inputs.fields:
            kept = field.spread_out(_MOST_POINTS)
            at[group.columns.start + kept] = at.max() + 1 + np.arange(len(kept))
        index = np.arange(len(outputs)) - np.searchsorted(outputs, outputs)
        found = [
            np.where(lengths == len(g.entries), at[g.columns][index % len(g.entries)], -1)
            for g in inputs.groups
            if g.is_array and len(g.entries) in lengths
        ]
        return np.reshape(found, (-1, len(outputs))).T.astype(int)

    @cached_property
    def _places(self) -> tuple[Ints, Floats, Floats]:
        """Each quantity's marginal; and the mean and modes of the score of those on fields."""
        inputs, count = self._inputs, len(self._plain)
        marginals, means, modes = [np.arange(count)], [np.empty(0)], [np.empty((0, inputs.dim))]
        for k, (group, field) in enumerate(inputs.fields):
            kept = field.spread_out(_MOST_POINTS)
            marginals.append(np.full(len(kept), count + k))
            means.append(field.mean[kept])
            modes.append(np.zeros((len(kept), inputs.dim)))
            modes[-1][:, group.variables] = field.modes[kept]
        return np.concatenate(marginals), np.concatenate(means)[:, None], np.concatenate(modes)

    @cached_property
    def _tables(self) -> tuple[Floats, Floats, np.ndarray]:
        """Each marginal's forms on the grid, its logarithm's spread, and which are nonlinear."""
        rows, has_logarithm = [], []
        with np.errstate(all="ignore"):
            for marginal in self._marginals:
                values = marginal.continued(GRID)
                forms = [values if marginal.has_steps else GRID, values, values, values]
                relative = values / marginal.median
                bulk = np.nan_to_num(relative[np.abs(GRID) < _ONE_SIGNED], posinf=0)
                has_logarithm.append(np.all(bulk > 0))
                if has_logarithm[-1]:
                    relative = relative.clip(_NEAR_ZERO)
                    forms[LOGARITHM], forms[RECIPROCAL] = np.log(relative), 1 / relative
                rows += forms
            mostly_flat = np.repeat(
                [bool(len(marginal.atoms)) for marginal in self._marginals], len(FORMS)
            )
            table, spreads = standardised(np.array(rows), mostly_flat)
        is_bent = np.abs(table - GRID).max(axis=1) > 1e-6
        return table, spreads[LOGARITHM :: len(FORMS)] * has_logarithm, is_bent
