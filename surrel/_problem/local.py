"""The single quantities on which one entry of an output may depend."""

from functools import cached_property

import numpy as np

from surrel._common import Floats, Ints
from surrel._problem.inputs import Inputs
from surrel._problem.views import GRID, looked_up, standardised

SCORE, VALUE, LOGARITHM, RECIPROCAL = FORMS = range(4)

_MOST_POINTS = 1_000  # of a field; with more, neighbours stand in for each other
_ONE_SIGNED = 4.5  # standard deviations over which a law keeps its sign, to be given a logarithm
_NEAR_ZERO = 0.02  # of the median; a logarithm is held there


class Locals:
    """Each random input, and each field's value at each point, in each of the `FORMS`.

    An *atom* is a quantity in one form, numbered ``len(FORMS) * quantity + form``.
    """

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs

    def __len__(self) -> int:
        return len(self._places[0])

    def atoms(self, u: Floats, atoms: Ints) -> Floats:
        """A column for each of the `atoms`, of about unit scale."""
        law, means, modes = self._places
        wanted, place = np.unique(atoms // len(FORMS), return_inverse=True)
        scores, plain = self._inputs.scores(u), np.fromiter(self._inputs.plain, int)
        on_fields = wanted[wanted >= len(plain)] - len(plain)
        local = np.hstack(
            [scores[:, plain[wanted[wanted < len(plain)]]], scores @ modes[on_fields].T]
        )
        local[:, len(wanted) - len(on_fields) :] += means[on_fields]
        rows = len(FORMS) * law[wanted[place]] + atoms % len(FORMS)
        return looked_up(self._table, local[:, place], rows)

    @cached_property
    def _places(self) -> tuple[Ints, Floats, Floats]:
        """Each quantity's law; and the mean and modes of the score of those on fields."""
        inputs = self._inputs
        laws, means, modes = [np.arange(len(inputs.plain))], [np.empty(0)], []
        for k, (group, field) in enumerate(inputs.fields):
            kept = np.unique(np.linspace(0, len(field.mean) - 1, _MOST_POINTS).round().astype(int))
            laws.append(np.full(len(kept), len(inputs.plain) + k))
            means.append(field.mean[kept])
            modes.append(np.zeros((len(kept), inputs.dim)))
            modes[-1][:, group.variables] = field.modes[kept]
        modes.append(np.empty((0, inputs.dim)))
        return np.concatenate(laws), np.concatenate(means), np.concatenate(modes)

    @cached_property
    def _table(self) -> Floats:
        inputs, rows = self._inputs, []
        laws = [inputs.marginals[j] for j in inputs.plain] + [f.marginal for _, f in inputs.fields]
        with np.errstate(all="ignore"):
            for law in laws:
                values = law.continued(GRID)
                forms = [values if law.is_discrete else GRID, values, values, values]
                relative = values / law.median
                if np.all(np.nan_to_num(relative[np.abs(GRID) < _ONE_SIGNED], posinf=0) > 0):
                    relative = relative.clip(_NEAR_ZERO)
                    forms[LOGARITHM], forms[RECIPROCAL] = np.log(relative), 1 / relative
                rows += forms
            return standardised(np.array(rows))[0]
