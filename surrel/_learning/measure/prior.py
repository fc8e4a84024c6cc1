"""The inputs' own distribution, which is standard normal in the space where events live."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from surrel._common import Margin
from surrel._common.sampling import resample
from surrel._learning.event import Event, LimitStates
from surrel._learning.measure.aim import aimed_density, gains_by_aim
from surrel._learning.measure.assessment import Assessment, assess
from surrel._learning.measure.model_error import ModelError
from surrel._learning.measure.protocol import Sample
from surrel._learning.measure.samplers import Hasty, importance_sampler, usual_calls
from surrel._problem.inputs import Inputs
from surrel.estimators import IS, Estimate, Estimator
from surrel.estimators._quantiles import find_level

_WIDENING = 1.7  # of the inputs' scatter, to reach the limit state's outskirts
_OUTSKIRT_CALLS, OUTSKIRT_POINTS = 3_000, 200  # a check needs a fair place, not the best one
_MOST_QUANTILE_CALLS = 2_000_000  # some seconds


@dataclass(frozen=True, eq=False)
class Prior:
    """The user's `inner` estimator makes the assessments and finds the quantiles."""

    inputs: Inputs
    inner: Estimator = field(default_factory=IS)
    noise_variables: int = 0
    is_aimed: bool = False

    @property
    def dim(self) -> int:
        return self.inputs.dim + self.noise_variables

    def rough(self, event: Event, error: ModelError, rng: np.random.Generator) -> Assessment:
        inner = Hasty() if self._inner == IS() else self._inner
        return assess(event, error, inner, self.dim, rng, None)

    def precise(
        self, event: Event, error: ModelError, rng: np.random.Generator, cov: float
    ) -> Assessment:
        return assess(event, error, self._inner, self.dim, rng, cov)

    def sample(self, margin: Margin, rng: np.random.Generator, calls: int = 0) -> Estimate:
        sampler = self.inner if self.is_aimed else importance_sampler(self.inputs, self.dim)
        return sampler.run(margin, self.dim, calls or usual_calls(IS(), self.dim), rng)

    def outskirts(self, margin: Margin, rng: np.random.Generator) -> Sample | None:
        found = Hasty().run(lambda u: margin(_WIDENING * u), self.dim, _OUTSKIRT_CALLS, rng)
        if not found.probability:
            return None
        index, shares = resample(found.weights, OUTSKIRT_POINTS, rng)
        return _WIDENING * found.points[index], shares

    def quantile(
        self, margin: Margin, probability: float, rng: np.random.Generator, effort: float = 1
    ) -> float:
        calls = min(int(effort * usual_calls(self._inner, self.dim)), _MOST_QUANTILE_CALLS)
        return find_level(self._inner, margin, self.dim, probability, calls, rng).value

    def aimed(
        self, limits: LimitStates, found: Callable[[], Sequence[Sample]], rng: np.random.Generator
    ) -> Self:
        if self.inner != IS() or not gains_by_aim(limits):
            return self
        return replace(self, inner=IS(density=aimed_density(limits, found(), rng)), is_aimed=True)

    def with_noise(self) -> "Prior":
        """By the default estimator, since the user's may be made for the inputs alone."""
        return Prior(self.inputs, noise_variables=1)

    def over(self, inputs: Inputs) -> Self:
        return replace(self, inputs=inputs)

    @property
    def _inner(self) -> Estimator:
        return importance_sampler(self.inputs, self.dim) if self.inner == IS() else self.inner
