"""A design point as a code of practice would give it: values, fractiles and partial factors."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from surrel._common import Floats
from surrel._common.figures import fractile, quantity
from surrel._problem import Inputs, Statement
from surrel._problem.distributions.groups import Group


class DesignValue(NamedTuple):
    """An input at a design point, or the `entry` of an array that lies farthest out.

    The `factor` is the `value` over the `reference` for a load, and the inverse for a resistance.
    The reference is the characteristic value, or for want of one the median.
    """

    entry: str
    value: float
    fractile: float | None
    reference: float
    against: str
    factor: float | None
    is_load: bool


def design_values(problem: Statement, u: Floats) -> dict[str, DesignValue]:
    inputs = problem.inputs
    laws = {law.name: law for law in inputs.marginals}
    x, medians = inputs.to_physical(u[None])[0], inputs.quantiles(np.zeros(1))[0]
    found = {}
    for group in inputs.groups:
        if not group.laws:
            continue
        scores = _scores(inputs, group, u)
        entry = max(scores, key=lambda name: abs(scores[name]))
        value, median = (float(row[inputs.column_of[entry]]) for row in (x, medians))
        law = group.field.marginal if group.field else laws.get(entry)
        given, stated = (law.characteristic, law.stated_fractile) if law else (None, None)
        reference = median if given is None else given
        if stated is None or stated == 0.5:
            is_load = abs(value) >= abs(median)
        else:  # not by the median, as that of 50 years' wind lies above the 50-year wind
            is_load = (stated > 0.5) == (reference > 0)
        factor = (value / reference) ** (1 if is_load else -1) if value * reference > 0 else None
        below = None if entry in inputs.mapped else float(ndtr(scores[entry]))
        against = "median" if given is None else "characteristic"
        found[group.name] = DesignValue(entry, value, below, reference, against, factor, is_load)
    return found


def in_words(design: DesignValue, unit: str) -> str:
    words = quantity(design.value, unit)
    if design.fractile is not None:
        words += f", fractile {fractile(design.fractile)}"
    if design.factor is not None:
        reference = quantity(design.reference, unit)
        words += f", partial factor {design.factor:.2f} on the {design.against} {reference}"
    return words


def _scores(inputs: Inputs, group: Group, u: Floats) -> dict[str, float]:
    """The normal score of each random entry."""
    if group.field:
        scores = group.field.scores(u[group.variables])
        return dict(zip(group.entries, scores.tolist(), strict=True))
    return dict(zip(group.laws, inputs.scores(u[None])[0, group.variables].tolist(), strict=True))
