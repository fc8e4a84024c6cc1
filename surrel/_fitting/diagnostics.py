"""Signs that a fitted distribution may not describe its data."""

from collections.abc import Iterator, Sequence

import numpy as np

from surrel._fitting.candidates import Candidate
from surrel._fitting.sample import Sample
from surrel._problem.distributions.law import LOWER, UPPER
from surrel._tables import missing_codes

_FEW = 5  # values; with fewer, the tail is set by the widest scale that is allowed
_MISFIT = 1.1  # Anderson and Darling's statistic for a true family exceeds it in 1 % of samples
_STRAY = 1e-3  # the chance that a sample has a value so far from its others


def warnings(found: Sample, candidates: Sequence[Candidate]) -> Iterator[str]:
    exact = np.flatnonzero(found.is_exact)
    yield from (codes := list(missing_codes(found.low[exact], lambda k: found.place(exact[k]))))
    if (count := found.is_bounded.sum()) < _FEW:
        yield (
            f"{count} {'uncensored ' * bool(found.censoring)}values say next to nothing of a tail. "
            "Give a scatter that is known."
        )
    elif codes:
        return
    elif strays := list(_strays(found, [each.name for each in candidates])):
        yield from strays
    elif min(each.misfit for each in candidates) > _MISFIT:
        yield (
            "No candidate fits the data well. Look at the plot: they may come from several "
            "sources, have a bound, or be coarsely rounded."
        )


def _strays(found: Sample, names: list[str]) -> Iterator[str]:
    """An extreme value that no candidate expects from the others."""
    for side, inner in (LOWER, found.high), (UPPER, found.low):
        k = int(np.argmax(side * inner))
        if not (others := found.without(k)).has_scatter:
            continue
        chances = (Candidate(name, others).predicted(inner[[k]], side)[0] for name in names)
        if all(chance * len(inner) < _STRAY for chance in chances):
            yield f"{found.place(k)}: {inner[k]:g} lies far from the other values. Is it a slip?"
