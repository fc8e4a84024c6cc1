"""How many more runs an unfinished study would take to reach its tolerance.

The surrogate's error falls with the number of runs n, and the confirmation runs measure it better.
Together they narrow the interval about as a power of n. From the half-width w, in the logarithm of
the probability, the tolerance t is then reached at

    n (w / t)^(1 / γ)

runs. The probes, checks and confirmations that are still owed come on top.
"""

import math

from surrel._learning.policy.agenda import Agenda, Demand
from surrel._learning.policy.round import Round

_RATE = 2.0  # γ
_WIDEST = 3.0  # in log probability; a wider interval says no more about the runs that are left


def runs_needed(current: Round, demand: Demand) -> int | None:
    """To two digits. None while no failure is predicted, since nothing then says how far it is."""
    if current.found_nothing or not current.precise.probability:
        return None
    low, high = current.precise.interval
    width = min(math.log(high / max(low, 1e-300)) / 2, _WIDEST)
    ratio = 1 if demand.is_decided_by((low, high)) else max(width / current.tolerance, 1)
    learning = len(current.evidence) * (ratio ** (1 / _RATE) - 1)
    return round(float(f"{learning + Agenda(current, demand, [], 0).tests_owed:.2g}"))
