"""The failure event of a study: an output violates its limit, or the run crashes.

No made-up value enters the fit of the outputs. A classifier learns apart from it where runs crash,
and the two meet only here.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from surrel._learning.event.limit_states import LimitStates
from surrel._learning.event.nodes import AllOf, AnyOf, Not, System
from surrel._learning.event.protocol import Event
from surrel._learning.event.threshold import Place, Threshold
from surrel._problem.failure.components import ONE_MARGIN
from surrel._problem.failure.offsets import Offsets
from surrel.surrogates._response.moments import matching_scales


@dataclass(frozen=True, eq=False)
class Failure:
    limits: LimitStates
    classifier: Threshold | None = None
    """Its latent response is negative where runs crash. None if no crash counts."""
    crashes_fail: bool = True
    """If not, a design whose run crashes is safe, whatever its outputs would have been."""

    @cached_property
    def event(self) -> Event:
        return self._with_crashes(self.limits.event)

    def guide(self, rng: np.random.Generator) -> Event:
        """The event, as far as it is needed to choose a run."""
        return self._with_crashes(self.limits.thinned(rng))

    @cached_property
    def crash(self) -> Event | None:
        """That the run crashes."""
        if self.classifier is None:
            return None
        means = self.limits.event.mean, self.classifier.means
        return System(self.classifier, ONE_MARGIN, matching_scales(means, self.classifier.dim)[1:])

    def without_crashes(self) -> "Failure":
        return Failure(self.limits)

    def moved(self, level: float) -> Self:
        """With the limit at the margin `level`. Crashes stay where they are."""
        return replace(self, limits=self.limits.moved(level))

    def mapped(self, place: Place, dim: int) -> Self:
        """As a function of `dim` other variables, which `place` takes to today's."""
        classifier = self.classifier and self.classifier.mapped(place, dim)
        return replace(self, limits=self.limits.mapped(place, dim), classifier=classifier)

    def against(self, varying: Offsets | None) -> Self:
        """In all the problem's inputs, if it was learned in the model's own and the limits vary."""
        if varying is None:
            return self
        project, dim = varying.subspace.project, varying.inputs.dim
        classifier = self.classifier and self.classifier.mapped(project, dim)
        return replace(self, limits=self.limits.against(varying), classifier=classifier)

    def __str__(self) -> str:
        return str(self.limits) + ", with a classifier for crashes" * bool(self.classifier)

    def _with_crashes(self, violated: Event) -> Event:
        if self.crash is None:
            return violated
        if self.crashes_fail:
            return AnyOf((violated, self.crash))
        return AllOf((violated, Not(self.crash)))
