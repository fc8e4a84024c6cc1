"""What distributions that were fitted to data leave uncertain, where the failures are."""

from collections.abc import Iterator

import numpy as np

from surrel._common import Floats
from surrel._common.figures import percent
from surrel._problem.distributions.law import LOWER
from surrel._problem.distributions.marginal import Marginal
from surrel._problem.inputs import Inputs

UNSETTLED = "The data cannot settle the tail of"

_FAILURES = 400  # enough to weigh a region that holds a hundredth of them
_DISAGREEMENT = 3.0  # a factor in the probability: a quarter of a beta
_NOTICEABLE = 0.05  # as a share of the failures, the usual tolerance


def rests_on_data(inputs: Inputs) -> bool:
    laws = (law for _, law, _ in _laws(inputs))
    return bool(inputs.remarks) or any(law.alternatives or law.warnings for law in laws)


def data_warnings(inputs: Inputs, u: Floats, weights: Floats) -> Iterator[str]:
    """`u` is a weighted sample of the failures, and may be empty."""
    yield from inputs.remarks
    typical = None
    for name, law, columns in _laws(inputs):
        yield from (f"The distribution of {name}: {warning}" for warning in law.warnings)
        if law.alternatives and weights.sum() > 0:
            if typical is None:
                places = (np.arange(_FAILURES) + 0.5) / _FAILURES * weights.sum()
                typical = inputs.to_physical(u[np.searchsorted(np.cumsum(weights), places)])
            yield from _negative(name, law, typical[:, columns])
            yield from _disagreement(name, law, typical[:, columns])


def _laws(inputs: Inputs) -> Iterator[tuple[str, Marginal, list[int]]]:
    """Each of surrel's own distributions, once for each input that has it, with its columns."""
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


def _negative(name: str, law: Marginal, x: Floats) -> Iterator[str]:
    """It is not cut off unasked, since a gap or a temperature may really fail below 0."""
    share = float(np.mean(x.min(axis=1) < 0))
    if share > _NOTICEABLE and law.quantile(_NOTICEABLE, LOWER) > 0:
        yield (
            f"The fitted distribution of {name} reaches below 0. About {percent(share)} of the "
            "failures lie there. If it cannot be negative, fit it with low=0."
        )


def _disagreement(name: str, law: Marginal, x: Floats) -> Iterator[str]:
    """Each alternative reweights the failures. Of an array, the most extreme entry counts."""
    ends = np.column_stack([x.min(axis=1), x.max(axis=1)])
    values = ends[np.arange(len(x)), np.abs(law.to_score(ends)).argmax(axis=1)]
    with np.errstate(all="ignore"):
        own = law.law.logpdf(values)
        is_smooth = np.isfinite(own) & ~np.isin(values, law.atoms)
        factors = {
            title: float(np.where(is_smooth, np.exp(alternative.logpdf(values) - own), 1).mean())
            for title, alternative in law.alternatives.items()
        }
    least, most = min(factors, key=factors.__getitem__), max(factors, key=factors.__getitem__)
    if factors[most] > _DISAGREEMENT * factors[least]:
        yield (
            f"{UNSETTLED} {name} where the design fails. Distributions that fit them about as "
            f"well would multiply the probability by roughly {factors[least]:.2g} ({least}) to "
            f"{factors[most]:.2g} ({most}). The interval leaves that out. Get more data, or choose "
            "the distribution on other grounds."
        )
