"""What a study may ask of any way of choosing runs. Nothing here is optional.

Every answer is a function of the runs so far and the seed. Whatever a policy keeps between calls
is only a `cache`, so a resumed study ends as an unbroken one does.
"""

from collections.abc import Sequence
from typing import Any, Protocol

from surrel._learning.evidence import Evidence, Point, Purpose
from surrel._learning.method import ActiveLearning
from surrel._learning.policy.goals.probability import Goal
from surrel._learning.policy.round import Round
from surrel.estimators import Estimator


class Policy(Protocol):
    method: ActiveLearning
    inner: Estimator
    goal: Goal
    seed: int
    budget: int
    """The most runs of the problem's own model that it may count."""
    latest: Round | None
    """The round that it used last."""

    @property
    def cache(self) -> Any:
        """It may be handed to another policy with the same settings and runs."""

    @cache.setter
    def cache(self, cache: Any) -> None: ...

    def propose(self, evidence: Evidence, pending: Sequence[Point]) -> Point | None:
        """The next run, or None if there is no call for one until `pending` have finished."""

    def fitted(self, evidence: Evidence) -> Round:
        """The round of these runs, before the goal has focused it."""

    def round(self, evidence: Evidence) -> Round:
        """The round of these runs, on the limit state that matters to the goal."""

    def owes_design(self, evidence: Evidence) -> bool:
        """Whether the initial design is unfinished."""

    def owed(self, evidence: Evidence) -> Purpose | None:
        """What another run would be for, budget aside, or None if the study has ended."""

    def cheap_gain(self, evidence: Evidence) -> float:
        """How many times smaller cheap models have made the surrogate's errors."""
