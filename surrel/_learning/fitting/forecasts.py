"""How far new runs fell outside the band that was forecast for them.

With the band ``[low, high]`` at ±3 standard deviations, the *forecast error* of a margin g is
``max(low - g, g - high, 0)``, as a share of a typical margin. So it is 0 for a run that came out as
forecast, and about 1 for one that has met a failure mode of which the surrogate knew nothing.
"""

import numpy as np

from surrel._common import Floats
from surrel._learning.event import LimitStates
from surrel._learning.evidence import Evidence

_FORECAST_SDS = 3.0  # a sound forecast is missed by more once in some hundreds of runs
_EARLY_SHARE = 4  # the first run in this many shows a typical margin; later ones hug the limit


def forecast_errors(limits: LimitStates, evidence: Evidence, known: int) -> Floats:
    """At each run after those `known`, to which `limits` were fitted. A crash has none."""
    errors, is_new = np.zeros(len(evidence) - known), ~evidence.crashed[known:]
    if is_new.any():
        runs = evidence.completed.unrounded
        errors[is_new] = _errors(limits, runs, len(runs) - is_new.sum())
    return errors


def _errors(limits: LimitStates, runs: Evidence, known: int) -> Floats:
    u, margins = runs.u[known:], runs.margins[known:]
    if not limits.leaves.response.gives_values.all():  # only the sign can be compared
        beta = limits.event.moments(u).beta
        return np.where(((beta < 0) != (margins < 0)) & (np.abs(beta) > _FORECAST_SDS / 2), 1.0, 0)
    low, high = (limits.margin(u, sds) for sds in (-_FORECAST_SDS, _FORECAST_SDS))
    first = np.abs(runs.margins[: max(runs.design_size, known // _EARLY_SHARE)])
    typical = np.median(first) or np.abs(runs.margins).max() or 1.0
    return np.asarray(np.maximum(low - margins, margins - high).clip(0) / typical)
