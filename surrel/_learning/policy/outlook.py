"""How many more runs an unfinished study would take to reach its tolerance.

After n runs in d inputs, it takes about ``3 d + n / 10`` more to narrow the interval by a factor of
e. That is a fit to studies on the tuning problems, and not a law. From the half-width w, in the
logarithm of the probability, the tolerance t then takes

    (3 d + n / 10) log(w / (0.8 t))

runs. The probes, checks and confirmation runs that are still owed come on top.
"""

import math

from surrel._learning.policy.agenda import Agenda, Demand
from surrel._learning.policy.round import Round

_PER_INPUT, _PER_RUN = 3.0, 0.1
_SETTLED = 0.8  # of the tolerance, since the width wavers, and must stay within it for some runs
_WIDEST = 1.0  # in log probability; a wider interval says no more about the runs that are left


def runs_needed(current: Round, demand: Demand) -> int | None:
    """To two digits. None while no failure is predicted, since nothing then says how far it is."""
    if current.found_nothing or not current.precise.probability:
        return None
    runs, (low, high) = current.evidence, current.precise.interval
    width = min(math.log(high / max(low, 1e-300)) / 2, _WIDEST)
    narrowing = math.log(max(width / (_SETTLED * current.tolerance), 1))
    pace = _PER_INPUT * runs.subspace.inputs.effective_dim + _PER_RUN * len(runs)
    learning = 0 if demand.is_decided_by((low, high)) else pace * narrowing
    return round(float(f"{learning + Agenda(current, demand, [], 0).tests_owed:.2g}"))
