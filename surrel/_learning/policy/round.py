"""One fitted failure event under one measure, and all that follows from the two."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from surrel._common import Bools, Floats
from surrel._common.threads import one_thread
from surrel._learning.event import Event, Failure, Not, realised
from surrel._learning.evidence import Evidence, Purpose
from surrel._learning.fitting.forecasts import Forecasts
from surrel._learning.measure import NEGLIGIBLE, Assessment, Measure, ModelError
from surrel._learning.method import ActiveLearning
from surrel._learning.streams import Stream, generator
from surrel.estimators import Estimate

_SAMPLING_SHARE = 1 / 8  # the inner estimator's coefficient of variation, per unit of tolerance
_ALL_BUT = 1 - 1e-9  # so that rounding takes no interval past the tolerance
_CRASH_GAP_SHARE = 0.25  # of the gap between the readings of crashes; finer work would not show
_MAJORITY_POINTS = 100  # near a half, either side will do
_MEMORY = 0.5  # of the runs, over which a confirmation fades; the surrogate that it tested is gone
_COHERENT = 0.1  # a mean correlation of the errors, past which one well-placed run removes many
_FIRST_CHECKS = 2  # one in the outskirts, and one in the depths
_UNSEARCHED = 2.0  # times the estimate: a failure region often has a second as large as itself
_ON_THE_LIMIT = 0.003  # of a typical margin, which moves a probability by a few per cent at most
_SURE = 2.0  # standard deviations; the runs that follow on the limit state test the claim


@dataclass(frozen=True, eq=False)
class Round:
    evidence: Evidence
    failure: Failure
    forecasts: Forecasts
    method: ActiveLearning
    measure: Measure
    seed: int
    crashes_fail: bool
    """Whether that is settled. If not, the interval also spans the `lower_reading`."""
    is_mirrored: bool = False
    """Whether safety is the rare event. Assessments are then of its probability."""

    @cached_property
    def event(self) -> Event:
        """The rare one."""
        return Not(self.failure.event) if self.is_mirrored else self.failure.event

    @cached_property
    def guide(self) -> Event:
        """The event, as far as it is needed to choose a run."""
        return self.event if self.is_mirrored else self.failure.guide(self._rng(Stream.ASSESS))

    @property
    def rare(self) -> Bools:
        """Which runs lie on the rare side."""
        return self.evidence.margins >= 0 if self.is_mirrored else self.evidence.margins < 0

    def facing_rare_side(self) -> "Round":
        u = self._rng(Stream.LEVEL).standard_normal((_MAJORITY_POINTS, self.measure.dim))
        return replace(self, is_mirrored=bool(np.mean(self.failure.event.mean(u) < 0) > 0.5))

    def without_crashes(self) -> "Round":
        return replace(self, failure=self.failure.without_crashes())

    @property
    def crashes_are_moot(self) -> bool:
        """Whether there are some, and all lie where the outputs fail anyway.

        The crashes may also reach to the safe side of that limit state. So each must lie deeper
        than a run that completed on or beyond it, in the same region: their midpoint fails too.
        """
        if self.failure.crash is None:
            return False
        event, runs = self.failure.limits.event, self.evidence
        found, means = event.moments(runs.u[runs.crashed]), event.mean(u := runs.completed.u)
        slack = _ON_THE_LIMIT * np.abs(means).mean()
        if not np.all((found.beta < -_SURE) & (found.mean < -slack)):
            return False
        pairs = zip(
            runs.u[runs.crashed], (found.mean[:, None] < means) & (means < slack), strict=True
        )
        return all(np.any(event.mean((crash + u[rows]) / 2) < 0) for crash, rows in pairs)

    def excused(self) -> "Round":
        return self.without_crashes() if self.crashes_are_moot else self

    @cached_property
    def model_error(self) -> ModelError:
        """As the confirmation runs have measured it."""
        size, found = len(self.evidence), self.forecasts
        weights = found.weights * np.exp(-np.arange(size)[::-1] / (_MEMORY * size))
        tests = (np.array(self.evidence.purposes) == Purpose.CONFIRM) & (weights > 0)
        return ModelError(found.errors[tests] * (-1 if self.is_mirrored else 1), weights[tests])

    @property
    def gains_by_confirmation(self) -> bool:
        """Whether a run drawn at random would narrow the interval more than the criterion's.

        With cheap models, an infill point can go to one of those, and a confirmation run cannot.
        """
        return self.rough.coherence < _COHERENT and not self.failure.limits.standing.cheap_levels

    @cached_property
    def rough(self) -> Assessment:
        return self.measure.rough(self.guide, self.model_error, self._rng(Stream.ASSESS))

    @cached_property
    def precise(self) -> Assessment:
        return self.floored(self.fine)

    @cached_property
    def fine(self) -> Assessment:
        """There is no use in sampling far more finely than the surrogate is known."""
        width = np.clip(self.rough.spread / 2, self.method.tolerance, 1)
        return self._sampled(_SAMPLING_SHARE * width)

    def floored(self, found: Assessment) -> Assessment:
        """Probes and checks look for no error under the tolerance, so no interval is narrower."""
        (low, high), probability = found.interval, found.probability
        wanted = _ALL_BUT * self.method.tolerance * min(probability, 1 - probability)
        sides = np.array([probability - low, high - probability])
        if (lacking := 2 * wanted - sides.sum()) <= 0:
            return found
        short = (wanted - sides).clip(0)
        below, above = (sides + lacking * short / short.sum()).tolist()
        return replace(found, interval=(probability - below, probability + above))

    def reported(self, cov: float) -> Assessment:
        return self.floored(self._sampled(cov))

    @cached_property
    def failures(self) -> Estimate:
        """A modest sample of the region where the surrogate's mean fails."""
        return self.measure.sample(self.failure.event.mean, self._rng(Stream.LEVEL))

    def failing_runs(self, rng: np.random.Generator, calls: int = 0) -> Estimate:
        """A sample of the inputs of runs that would fail, which noise can make a wider set."""
        if not (event := self.failure.event).is_noisy:
            return self._aimed.sample(event.mean, rng, calls)
        found = self.measure.with_noise().sample(realised(event), rng, calls)
        return replace(found, points=found.points[:, :-1])

    @cached_property
    def has_failed(self) -> bool:
        """Whether a completed run violates a limit, or would at its usual value on failure."""
        runs = self.evidence
        if np.any(runs.margins < 0):
            return True
        if runs.varying is None or runs.typical is None or self.is_mirrored:
            return False
        with one_thread():
            u, weights = self.failures.points, self.failures.weights
        if not weights.sum() > 0:
            return False
        offsets = self.failure.limits.leaves.offsets(u)
        usual = np.quantile(offsets, 0.5, axis=1, weights=weights, method="inverted_cdf")
        return bool(np.any(runs.components.join(runs.typical + usual) < 0))

    @cached_property
    def lower_reading(self) -> "Round | None":
        """This round if a crash is no failure in itself, where that is still an open question.

        The outputs' surrogate then speaks for crashed designs too, once a completed run has shown
        that a limit is ever violated. Until then they are taken to be safe.
        """
        if self.crashes_fail or self.failure.crash is None:
            return None
        failure = replace(self.failure, crashes_fail=False)
        if self.has_failed:
            failure = failure.without_crashes()
        return replace(self, failure=failure, crashes_fail=True)

    @cached_property
    def tolerance(self) -> float:
        """There is no use in resolving a crash region far more finely than its meaning is known."""
        if self.lower_reading is None or not self.rough.probability:
            return self.method.tolerance
        both = self.lower_reading.rough.probability, self.rough.probability
        gap = 1 - min(both) / max(both)
        return max(self.method.tolerance, _CRASH_GAP_SHARE * gap)

    @property
    def found_nothing(self) -> bool:
        """Whether no failure is plausible, as far as the inner estimator can see."""
        rough = self.rough
        return rough.probability == 0 and (rough.interval[1] < NEGLIGIBLE or not len(rough.points))

    @property
    def has_searched(self) -> bool:
        """Whether the probes have been run, and the first checks, which follow them."""
        return self.evidence.purposes.count(Purpose.CHECK) >= _FIRST_CHECKS

    def interim(self, found: Assessment) -> tuple[float, float]:
        """Its interval in mid-study, which allows for a region that the search may yet find."""
        low, high = self.floored(found).interval
        allowed = found.probability * (1 if self.has_searched else _UNSEARCHED)
        return low, min(max(high, allowed), 1.0)

    @property
    def is_sharp(self) -> bool:
        """Whether the surrogate, by its own account, needs no more runs."""
        return self.found_nothing or self.rough.spread <= self.tolerance

    @property
    def negligible(self) -> float:
        """The probability of a missed failure region that would not matter."""
        probability, high = self.rough.probability, self.rough.interval[1]
        if self.found_nothing:
            return max(NEGLIGIBLE, self.method.tolerance * high)
        return self.method.tolerance * (probability or high)

    def _sampled(self, cov: float) -> Assessment:
        return self._aimed.precise(self.event, self.model_error, self._rng(Stream.REPORT), cov)

    @cached_property
    def _aimed(self) -> Measure:
        def searched() -> list[tuple[Floats, Floats]]:
            return [(found.points, found.weights) for found in (self.failures, self.rough)]

        rng = generator(self.seed, Stream.REPORT, 0)
        return (
            self.measure
            if self.is_mirrored
            else self.measure.aimed(self.failure.limits.whole, searched, rng)
        )

    def _rng(self, stream: Stream) -> np.random.Generator:
        return generator(self.seed, stream, len(self.evidence))
