"""What a policy or a question may ask of the inputs' distribution. Nothing here is optional.

Points are ``(n, dim)``, in standard normal space. A `margin` is any function of them that is
negative on the set of interest, such as an event's mean.
"""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeAlias

import numpy as np

from surrel._common import Floats, Margin
from surrel._learning.event import Event, LimitStates
from surrel._learning.measure.assessment import Assessment
from surrel._learning.measure.model_error import ModelError
from surrel._problem.inputs import Inputs
from surrel.estimators import Estimate

Sample: TypeAlias = tuple[Floats, Floats]
"""Points, and their weights."""


class Measure(Protocol):
    @property
    def dim(self) -> int: ...

    def rough(self, event: Event, error: ModelError, rng: np.random.Generator) -> Assessment:
        """Enough to guide the next run."""

    def precise(
        self, event: Event, error: ModelError, rng: np.random.Generator, cov: float
    ) -> Assessment:
        """To be reported, with a sampling error of about `cov`."""

    def sample(self, margin: Margin, rng: np.random.Generator, calls: int = 0) -> Estimate:
        """Weighted points of the set, from so many `calls` of `margin`, or the usual number."""

    def outskirts(self, margin: Margin, rng: np.random.Generator) -> Sample | None:
        """Points of the set under a widened distribution, or None if none is found."""

    def quantile(
        self, margin: Margin, probability: float, rng: np.random.Generator, effort: float = 1
    ) -> float:
        """The level below which `margin` has this probability. `effort` scales the calls."""

    def aimed(
        self, limits: LimitStates, found: Callable[[], Sequence[Sample]], rng: np.random.Generator
    ) -> "Measure":
        """The same, with its samples drawn around these design points if that would help."""

    def with_noise(self) -> "Measure":
        """With one more standard normal variable, the last, for the noise of a run."""

    def over(self, inputs: Inputs) -> "Measure":
        """The same way of measuring, under the distribution of other inputs."""
