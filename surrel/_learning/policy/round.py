"""One surrogate, and what follows from it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from surrel._common import Bools, Floats
from surrel._common.sampling import resample
from surrel._learning.measure.aim import aimed, gains_by_aim
from surrel._learning.measure.assessment import NEGLIGIBLE, Assessment, assess, usual_calls
from surrel._learning.crashes import WithCrashes, without_crashes
from surrel._learning.evidence import Evidence
from surrel._learning.fitting.chain import Stream, generator
from surrel._learning.measure.leading import Hasty, suited
from surrel._learning.method import ActiveLearning
from surrel._learning.shifted import Shifted
from surrel._learning.event.system import System
from surrel.criteria import Candidates
from surrel.estimators import IS, Estimate, Estimator
from surrel.surrogates._base import Model, mean_of

_SAMPLING_SHARE = 1 / 8  # the inner estimator's coefficient of variation, per unit of tolerance
_ALL_BUT = 1 - 1e-9  # so that rounding takes no interval past the tolerance
_WIDENING = 1.7  # of the inputs' scatter, to reach the limit state's outskirts
_DEEPEST = (0.005, 0.02)  # shares of the probability: a far side with less behind it is harmless
_OUTSKIRT_CALLS, _OUTSKIRT_POINTS = 3_000, 200  # a check needs a fair place, not the best one
_CRASH_GAP_SHARE = 0.25  # of the gap between the readings of crashes; finer work would not show
_MAJORITY_POINTS = 100  # near a half, either side will do
_LEFT_BY_A_RUN = 1e-3  # of the variance at a run under way, so that close ones can be solved for
_LEAST_VARIANCE = 1e-6  # of what it was, so that rounding leaves none negative
_SURE = 2.0  # standard deviations; the runs that follow on the limit state test the claim


@dataclass(frozen=True, eq=False)
class Round:
    evidence: Evidence
    model: Model
    surprises: Floats
    method: ActiveLearning
    inner: Estimator
    seed: int
    crashes_fail: bool
    is_mirrored: bool = False
    """Whether safety is the rare event. Assessments are then of its probability."""

    @cached_property
    def belief(self) -> Model:
        """The model, with a score that is negative on the rare side."""
        return Shifted(self.model, 0.0, -1) if self.is_mirrored else self.model

    @cached_property
    def guide(self) -> Model:
        """The belief, as far as it is needed to choose a run."""
        if not isinstance(self.belief, System):
            return self.belief
        return self.belief.thinned(generator(self.seed, Stream.ASSESS, len(self.evidence)))

    @property
    def rare(self) -> Bools:
        """Which runs lie on the rare side."""
        return self.evidence.margins >= 0 if self.is_mirrored else self.evidence.margins < 0

    def facing_rare_side(self) -> "Round":
        size, dim = self.evidence.u.shape
        u = generator(self.seed, Stream.LEVEL, size).standard_normal((_MAJORITY_POINTS, dim))
        return replace(self, is_mirrored=bool(np.mean(mean_of(self.model)(u) < 0) > 0.5))

    def excused(self) -> "Round":
        """Without the crashes, if they all lie where the output fails anyway."""
        if not isinstance(self.model, WithCrashes):
            return self
        mean, sd = self.model.output.predict(self.evidence.u[self.evidence.crashed])
        return replace(self, model=self.model.output) if np.all(mean + _SURE * sd < 0) else self

    @cached_property
    def rough(self) -> Assessment:
        return self._assess(Stream.ASSESS, None)

    @cached_property
    def precise(self) -> Assessment:
        # There is no use in sampling far more finely than the surrogate is known.
        width = np.clip(self.rough.spread / 2, self.method.tolerance, 1)
        return self.reported(_SAMPLING_SHARE * width)

    def reported(self, cov: float) -> Assessment:
        assessment = self._assess(Stream.REPORT, cov)
        (low, high), probability = assessment.interval, assessment.probability
        # Probes and checks look for no error under the tolerance, so no interval is narrower.
        wanted = _ALL_BUT * self.method.tolerance * min(probability, 1 - probability)
        sides = np.array([probability - low, high - probability])
        if (lacking := 2 * wanted - sides.sum()) > 0:
            short = (wanted - sides).clip(0)
            sides += lacking * short / short.sum()
        return replace(
            assessment, interval=(float(probability - sides[0]), float(probability + sides[1]))
        )

    @cached_property
    def failures(self) -> Estimate:
        """A modest sample of the predicted failures."""
        size, dim = self.evidence.u.shape
        rng = generator(self.seed, Stream.LEVEL, size)
        return suited(IS(), self.evidence.inputs).run(
            mean_of(self.model), dim, usual_calls(IS(), dim), rng
        )

    @cached_property
    def sampler(self) -> Estimator:
        """The inner estimator for a fine answer."""
        output, dim = without_crashes(self.model), self.evidence.u.shape[1]
        if self.method.inner != IS() or self.is_mirrored or not gains_by_aim(output, dim):
            return self.inner
        searched = [(found.points, found.weights) for found in (self.failures, self.rough)]
        return IS(density=aimed(output, searched, generator(self.seed, Stream.REPORT, 0)))

    @cached_property
    def hopeful(self) -> "Round | None":
        """This round if a crash is no failure in itself, where that is still an open question.

        The output's surrogate then speaks for crashed designs too, once a completed run has shown
        that the limit is ever passed. Until then they are taken to be safe.
        """
        if self.crashes_fail or not isinstance(self.model, WithCrashes):
            return None
        safe = replace(self.model, crashes_fail=False)
        model = self.model.output if np.any(self.evidence.margins < 0) else safe
        return replace(self, model=model, crashes_fail=True)

    @cached_property
    def tolerance(self) -> float:
        """There is no use in resolving a crash region far more finely than its meaning is known."""
        if self.hopeful is None or not self.rough.probability:
            return self.method.tolerance
        both = self.hopeful.rough.probability, self.rough.probability
        gap = 1 - min(both) / max(both)
        return max(self.method.tolerance, _CRASH_GAP_SHARE * gap)

    @property
    def found_nothing(self) -> bool:
        """Whether no failure is plausible, as far as the inner estimator can see."""
        rough = self.rough
        return rough.probability == 0 and (rough.interval[1] < NEGLIGIBLE or not len(rough.points))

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

    def candidates(self, runs: Floats) -> Candidates:
        """The points in doubt."""
        return self._with_belief(self.rough.points, self.rough.weights, runs)

    def outskirts(self, runs: Floats, rng: np.random.Generator) -> Candidates:
        """Failing points under a widened law, which reach further along the limit state.

        A kink or jump out there is cheap for the surrogate to overlook, and may hold much of the
        true probability.
        """
        dim = runs.shape[1]
        mean = mean_of(self.guide)
        found = Hasty().run(lambda u: mean(_WIDENING * u), dim, _OUTSKIRT_CALLS, rng)
        if not found.probability:
            return self.candidates(runs)
        index, shares = resample(found.weights, _OUTSKIRT_POINTS, rng)
        return self._with_belief(_WIDENING * found.points[index], shares, runs)

    def depths(self, runs: Floats) -> Candidates | None:
        """Failing points with only a little of the probability beyond them.

        A narrow band has a far side, which runs on its near side do not show.
        """
        if not (found := self.failures).probability:
            return None
        order = np.argsort(mean_of(self.guide)(found.points))
        beyond = np.cumsum(found.weights[order]) / found.probability
        first, last = np.searchsorted(beyond, _DEEPEST)
        deep = order[first : last + 1][:: 1 + (last - first) // _OUTSKIRT_POINTS]
        return self._with_belief(found.points[deep], found.weights[deep], runs)

    def _with_belief(self, points: Floats, weights: Floats, runs: Floats) -> Candidates:
        """Runs that this round has not seen will remove some doubt, whatever their outputs."""
        joint = self.guide.covariance(np.concatenate([points, runs[len(self.evidence) :]]))
        covariance = conditioned(joint, len(points), getattr(self.model, "noise", 0.0))
        mean = self.guide.predict(points)[0]
        return Candidates(u=points, weights=weights, mean=mean, covariance=covariance, runs=runs)

    def _assess(self, stream: Stream, cov: float | None) -> Assessment:
        size, dim = self.evidence.u.shape
        rng = generator(self.seed, stream, size)
        if cov is None:
            return assess(self.guide, Hasty() if self.inner == IS() else self.inner, dim, rng, cov)
        return assess(self.belief, self.sampler, dim, rng, cov, self._roughness)

    @property
    def _roughness(self) -> float:
        """An output that is not yet learned is as rough as its forecasts have been wrong."""
        if math.isinf(inflation := getattr(self.belief, "inflation", math.inf)):
            return 0.0
        return 1 / inflation if self.is_sharp else 1.0


def conditioned(joint: Floats, size: int, noise: float = 0.0) -> Floats:
    """The covariance of the first `size` points, once runs have been made at the others."""
    floor, cross = _LEAST_VARIANCE * joint.diagonal(), joint[size:, :size]
    nugget = _LEFT_BY_A_RUN / _LEAST_VARIANCE * floor[size:] + noise**2
    gain = np.linalg.solve(joint[size:, size:] + np.diag(nugget), cross)
    covariance = joint[:size, :size] - cross.T @ gain
    np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), floor[:size]))
    return covariance
