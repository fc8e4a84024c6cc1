"""Learning where runs crash.

A solver that gives up when a structure collapses does not always give up. A completed run among the
crashes would split their region into islands, which no budget can learn. If that run fails too, it
makes no difference to the probability, so it is left out.
"""

from typing import NamedTuple

import numpy as np

from surrel._common import Bools, Margin
from surrel._learning.evidence import Evidence
from surrel._learning.fitting.regimes import boundary_beside
from surrel.surrogates import Data
from surrel.surrogates._signs.boundary import Boundary

_SHALLOW = 0.75  # a failed run lies among the crashes if it is deeper than a quarter of them


class Classifier(NamedTuple):
    boundary: Boundary
    kept: Bools
    """The runs to which it was fitted."""


class CrashFit(NamedTuple):
    in_use: Classifier
    from_safe: Classifier
    """Between the crashes and the safe runs alone."""


def fit_crashes(
    runs: Evidence, data: Data, output: Margin, rng: np.random.Generator, previous: CrashFit | None
) -> CrashFit:
    """Runs most often begin to crash where the `output` comes to some value."""

    def fit(kept: Bools, before: Classifier | None) -> Classifier:
        is_same = before and np.array_equal(before.kept, kept[: len(before.kept)])
        signs = Data(runs.u[kept], runs.margins[kept], data.views)
        start = before.boundary if before and is_same else None
        return Classifier(boundary_beside(output, signs, runs.crashed[kept], rng, start), kept)

    failed, before = runs.margins < 0, previous.in_use if previous else None
    if not np.any(runs.margins >= 0):
        return CrashFit(*[fit(np.ones(len(runs), bool), before)] * 2)
    from_safe = fit(~failed, previous.from_safe if previous else None)
    leaning = from_safe.boundary.leaning(runs.u)
    kept = ~failed | (leaning > np.quantile(leaning[runs.crashed], _SHALLOW))
    return CrashFit(fit(kept, before) if np.any(kept & failed) else from_safe, from_safe)
