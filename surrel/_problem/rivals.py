"""What the laws that were fitted to data leave in doubt, where the failures are."""

from collections.abc import Iterator

import numpy as np

from surrel._common import Floats
from surrel._problem.inputs import Inputs
from surrel._problem.law import LOWER, UPPER
from surrel._problem.marginal import Marginal

_FAILURES = 41  # enough to find a typical one
_DISAGREEMENT = 3.0  # a factor in a tail, and so about that in the answer: a quarter of a beta


def rests_on_data(inputs: Inputs) -> bool:
    return any(law.rivals or law.warnings for _, law, _ in _laws(inputs))


def data_warnings(inputs: Inputs, u: Floats, weights: Floats) -> Iterator[str]:
    """`u` is a weighted sample of the failures, and may be empty."""
    typical = None
    for name, law, columns in _laws(inputs):
        yield from (f"The law of {name}: {warning}" for warning in law.warnings)
        if len(law.rivals) > 1 and weights.sum() > 0:
            if typical is None:
                places = (np.arange(_FAILURES) + 0.5) / _FAILURES * weights.sum()
                typical = inputs.to_physical(u[np.searchsorted(np.cumsum(weights), places)])
            yield from _disagreement(name, law, typical[:, columns])


def _laws(inputs: Inputs) -> Iterator[tuple[str, Marginal, list[int]]]:
    """Each of surrel's own laws once for each input that has it, with the columns that do."""
    for group in inputs.groups:
        if group.field:
            yield group.name, group.field.marginal, list(range(len(inputs.names))[group.columns])
            continue
        alike: dict[int, list[int]] = {}
        for j in range(inputs.dim)[group.variables]:
            if inputs.marginals[j].is_derived:
                alike.setdefault(id(inputs.marginals[j].law), []).append(j)
        for own in alike.values():
            first = inputs.marginals[own[0]]
            yield first.name if len(own) == 1 else group.name, first, [inputs.plain[j] for j in own]


def _disagreement(name: str, law: Marginal, x: Floats) -> Iterator[str]:
    """Of an array, each failure is judged by its most extreme entry."""
    ends = np.column_stack([x.min(axis=1), x.max(axis=1)])
    scores = law.to_score(ends)
    farthest = np.abs(scores).argmax(axis=1)
    row = np.argsort(np.abs(scores).max(axis=1))[len(x) // 2]
    value, side = (
        float(ends[row, farthest[row]]),
        UPPER if scores[row, farthest[row]] > 0 else LOWER,
    )
    tails = {n: float(Marginal(name, rival).tail(value, side)) for n, rival in law.rivals.items()}
    least, most = min(tails, key=tails.__getitem__), max(tails, key=tails.__getitem__)
    if tails[most] > _DISAGREEMENT * tails[least]:
        yield (
            f"The data cannot settle the tail of {name} where the design fails. Laws that fit "
            f"them about as well put the probability of lying {'above' if side > 0 else 'below'} "
            f"{value:.4g} at {tails[least]:.1e} ({least}) to {tails[most]:.1e} ({most}). The "
            "interval leaves that out. Get more data, or choose the law on other grounds."
        )
