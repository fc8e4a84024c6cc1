"""What would have made an unfinished study cheaper."""

import numpy as np

from surrel._learning.policy.round import Round

_SPARE_RUNS = 10  # beyond a plane's unknowns, to judge a bend by
_SIGNIFICANT = 2.5  # standard errors

RETURN_THE_ARRAY = (
    "The output behaves like the worst of many values, which is hard to learn as one number. If "
    "it is the worst over members, elements or instants, let the model return them all as an "
    "array: that often converges in a third of the runs."
)


def seems_worst_of_many(current: Round) -> bool:
    """The least of many margins falls away from a plane in whichever direction the runs go out."""
    if len(current.evidence.components) > 1:
        return False
    if current.failure.limits.standing.is_worst_of_modes:
        return True
    runs = current.evidence.completed
    terms = np.column_stack([np.sum(runs.u**2, axis=1), runs.u, np.ones(len(runs))])
    if (spare := len(runs) - terms.shape[1]) < _SPARE_RUNS:
        return False
    inverse = np.linalg.pinv(terms)
    weights = inverse @ runs.margins
    scatter = np.linalg.norm(runs.margins - terms @ weights) / np.sqrt(spare)
    return bool(weights[0] < -_SIGNIFICANT * scatter * np.linalg.norm(inverse[0]))
