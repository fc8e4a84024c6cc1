"""Reasons to doubt that a fitted law describes its data."""

from collections.abc import Iterator, Sequence

import numpy as np

from surrel._fitting.candidates import Candidate
from surrel._fitting.sample import Sample
from surrel._problem.distributions.law import LOWER, UPPER

_FEW = 5  # values; with fewer, the tail is set by the widest scale that is allowed
_MISFIT = 1.1  # Anderson and Darling's statistic for a fitted law passes it in 1 % of samples
_STRAY = 1e-3  # the chance that a sample has a value so far from its others


def warnings(found: Sample, candidates: Sequence[Candidate]) -> Iterator[str]:
    values = found.values
    if len(values) < _FEW:
        yield f"{len(values)} values say next to nothing of a tail. Give a scatter that is known."
    elif strays := list(_strays(found, [each.name for each in candidates])):
        yield from strays
    elif min(each.misfit for each in candidates) > _MISFIT:
        yield (
            "No candidate fits the data well. Look at the plot: they may come from several "
            "sources, have a bound, or be coarsely rounded."
        )


def _strays(found: Sample, names: list[str]) -> Iterator[str]:
    """An extreme value that no candidate expects from the others."""
    values = found.values
    for side, k in (LOWER, int(values.argmin())), (UPPER, int(values.argmax())):
        others = np.delete(values, k)
        if np.ptp(others) <= 1e-12 * np.abs(others).max():
            continue
        chance = max(Candidate(name, others).predicted(values[[k]], side)[0] for name in names)
        if chance * len(values) < _STRAY:
            yield f"{found.place(k)}: {values[k]:g} lies far from the other values. Is it a slip?"
