"""The choice between learning every component of a system, and learning only the worst.

Components are most often smoother than their worst, which has kinks. But when one storey yields the
others unload, and when a dome snaps through, every joint jumps. Each entry is then erratic, and the
worst of them is not. So a study that has gone on for a while also fits the system's margin, and
uses that model while its forecasts are clearly the better (see `contest`).
"""

from dataclasses import dataclass, replace

import numpy as np

from surrel._learning.event import LimitStates
from surrel._learning.evidence import Evidence
from surrel._learning.fitting import contest
from surrel._learning.fitting.forms import FormFit, fit_forms
from surrel._learning.method import as_kriging
from surrel.surrogates import Data, Surrogate

_NEAR_RUNS = 10  # come first, since most systems are learned from about so many
_CLEAR = 4.0  # its lead, since only the components show a failure mode that no run has met
_HOPELESS, _RETRIES = -10.0, 8  # with a lead so far behind, it is searched one fit in so many


@dataclass(frozen=True)
class WorstFit:
    each: LimitStates
    form: FormFit
    lead: float

    @property
    def contender(self) -> LimitStates:
        return replace(self.each, worst=self.form.response)

    @property
    def limits(self) -> LimitStates:
        """By the better of the two."""
        return self.contender if self.lead > _CLEAR else self.each


def fit_worst(
    surrogate: Surrogate,
    runs: Evidence,
    data: Data,
    each: LimitStates,
    rng: np.random.Generator,
    previous: WorstFit | None,
    searches: bool,
) -> WorstFit | None:
    """None if the worst is no contender. Against limits that vary, it would depend on them."""
    is_early = runs.is_near.sum() < _NEAR_RUNS or len(np.unique(data.margins)) <= 2
    gives_values = as_kriging(surrogate) and each.leaves.response.gives_values.all()
    if is_early or runs.offsets is not None or not gives_values:
        return None
    lead, components = 0.0, runs.components
    if previous:
        known, bands = previous.each.leaves.response.size, (previous.contender, previous.each)
        lead = contest.faded(previous.lead, known, len(runs))
        lead += contest.gained(bands[0].margin, bands[1].margin, data, runs.is_near, known)
    searches &= lead > _HOPELESS or not len(runs) % _RETRIES
    zero = float(components.system_margin(-(components.sign * components.limit)[None])[0])
    before = previous.form if previous else None
    return WorstFit(
        each, fit_forms(surrogate, data, runs.is_near, zero, rng, before, searches), lead
    )
