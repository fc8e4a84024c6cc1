"""The plainest goal, which the others adapt."""

from collections.abc import Sequence

import numpy as np

from surrel._common import Floats
from surrel._learning.evidence import Evidence, Point
from surrel._learning.initial_design import initial_design
from surrel._learning.policy.agenda import Agenda, Demand
from surrel._learning.policy.round import Round


class Goal:
    """The probability of failure, to the method's tolerance."""

    has_one_probability = True
    """Whether a round's own estimate is what is asked for, and so shows the progress."""
    makes_runs = True
    """If not, it is asked of an earlier study's runs, and no search is still to come."""

    @property
    def description(self) -> str:
        """What is asked besides. A journal counts it among the limits."""
        return ""

    @property
    def identity(self) -> object:
        """All of it on which the fits and rounds depend."""
        return self

    def first_points(self, runs: Floats, size: int, rng: np.random.Generator) -> Floats:
        """Offers for the next of the `size` runs of the initial design."""
        return initial_design(runs, size, rng)

    def measured(self, evidence: Evidence) -> Evidence:
        """The runs as the surrogate is to learn them."""
        return evidence

    def focus(self, fitted: Round) -> Round:
        """The round whose limit state is the one that matters now."""
        return fitted.excused().facing_rare_side()

    def demand(self, current: Round) -> Demand:
        """What would be a good enough answer."""
        return Demand(current.negligible, current.is_sharp)

    def agenda(self, current: Round, unseen: Sequence[Point], budget: int) -> Agenda:
        """The runs that are called for, besides those that this round has not seen."""
        return Agenda(current, self.demand(current), unseen, budget)
