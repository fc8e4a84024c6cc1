"""The probability of a discrete input whose few values have all been run. It needs no surrogate."""

import numpy as np

from surrel._learning.evidence import Evidence


def enumerated(evidence: Evidence) -> tuple[float, float, float] | None:
    """The probability of the runs that failed, of those that crashed, and of the values not run.

    It is None unless the one random input is discrete.
    """
    inputs = evidence.inputs
    if inputs.dim > 1 or not inputs.all_discrete:
        return None
    marginal = inputs.marginals[0]
    values, first = np.unique(marginal.to_physical(evidence.u[:, 0]), return_index=True)
    chances, margins = marginal.law.pmf(values), evidence.margins[first]
    failed, crashed = chances[margins < 0].sum(), chances[np.isnan(margins)].sum()
    return float(failed), float(crashed), max(1 - float(chances.sum()), 0.0)
