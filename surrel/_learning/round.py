"""One surrogate, and what follows from it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from surrel._learning import probes
from surrel._learning.assessment import NEGLIGIBLE, Assessment, assess
from surrel._learning.crashes import WithCrashes
from surrel._learning.evidence import Evidence
from surrel._learning.fits import Stream, generator
from surrel._learning.method import ActiveLearning
from surrel._result import Verdict
from surrel._sampling import resample
from surrel._types import Bools, Floats
from surrel.criteria import Candidates
from surrel.estimators import IS, Estimate, Estimator
from surrel.surrogates import Model

_SAMPLING_SHARE = 1 / 8  # the inner estimator's coefficient of variation, per unit of tolerance
_UNCHECKED_SHARE = 0.8
_WIDENING = 1.7
_LEAST_CLEARANCE, _MOST_CLEARANCE = 1.15, 3.0
_SURPRISING = 0.02  # of a typical margin; a smaller miss is harmless, however sure the forecast was


@dataclass(frozen=True, eq=False)
class Round:
    evidence: Evidence
    model: Model
    surprises: Floats
    method: ActiveLearning
    inner: Estimator
    seed: int
    crashes_fail: bool
    target: float | None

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
        # Probes and checks look only for errors near the tolerance, so no finer claim is made.
        (low, high), probability = assessment.interval, assessment.probability
        unchecked = _UNCHECKED_SHARE * self.method.tolerance * min(probability, 1 - probability)
        interval = min(low, probability - unchecked), max(high, probability + unchecked)
        return replace(assessment, interval=interval)

    @cached_property
    def failures(self) -> Estimate:
        """A modest sample of the predicted failures."""
        size, dim = self.evidence.u.shape
        rng = generator(self.seed, Stream.LEVEL, size)
        return IS().run(lambda u: self.model.predict(u)[0], dim, 10_000 + 200 * dim, rng)

    @cached_property
    def hopeful(self) -> "Round | None":
        """This round if crashed designs are safe, where that is still an open question."""
        if self.crashes_fail or not isinstance(self.model, WithCrashes):
            return None
        return replace(self, model=replace(self.model, crashes_fail=False), crashes_fail=True)

    @cached_property
    def tolerance(self) -> float:
        """There is no use in resolving a crash region far more finely than its meaning is known."""
        if self.hopeful is None or not self.rough.probability:
            return self.method.tolerance
        gap = 1 - self.hopeful.rough.probability / self.rough.probability
        return max(self.method.tolerance, gap / 4)

    @cached_property
    def leaning(self) -> Verdict:
        """The side of the target on which the interval lies, with as much again to spare."""
        if self.target is None:
            return Verdict.UNDECIDED
        low, high = (self.hopeful or self).rough.interval[0], self.rough.interval[1]
        if high * min(_clearance(high, self.rough.probability), _MOST_CLEARANCE) < self.target:
            return Verdict.MEETS
        # No probes test this side, and an interval that spans decades may be wrong by decades.
        if low > self.target * _clearance(high, low):
            return Verdict.MISSES
        return Verdict.UNDECIDED

    @property
    def found_nothing(self) -> bool:
        """Whether no failure is plausible, as far as the inner estimator can see."""
        rough = self.rough
        return rough.probability == 0 and (rough.interval[1] < NEGLIGIBLE or not len(rough.points))

    @property
    def is_sharp(self) -> bool:
        """Whether the surrogate, by its own account, needs no more runs."""
        decided = self.leaning != Verdict.UNDECIDED
        return decided or self.found_nothing or self.rough.spread <= self.tolerance

    @property
    def surprised(self) -> Bools:
        return self.surprises > _SURPRISING

    @property
    def trouble(self) -> int:
        """The surprises beyond the couple that any surrogate meets while it has few runs."""
        return max(0, int(self.surprised.sum()) - 2)

    @property
    def negligible(self) -> float:
        """The probability of a missed failure region that would not matter."""
        probability, high = self.rough.probability, self.rough.interval[1]
        if self.target and self.leaning == Verdict.MEETS:
            return max(self.method.tolerance * probability, (self.target - high) / 4)
        if self.found_nothing:
            return max(NEGLIGIBLE, self.method.tolerance * high)
        return self.method.tolerance * (probability or high)

    @property
    def reach(self) -> float:
        """The distance at which a half-space has that probability."""
        return probes.reach(self.negligible)

    def candidates(self, runs: Floats) -> Candidates:
        """The points in doubt."""
        return self._with_belief(self.rough.points, self.rough.weights, runs)

    def outskirts(self, runs: Floats, rng: np.random.Generator) -> Candidates:
        """Failing points under a widened law, which reach further along the limit state.

        A kink or jump out there is cheap for the surrogate to overlook, and may hold much of the
        true probability.
        """
        dim = runs.shape[1]
        found = IS().run(lambda u: self.model.predict(_WIDENING * u)[0], dim, 5_000, rng)
        if not found.probability:
            return self.candidates(runs)
        index, shares = resample(found.weights, 200, rng)
        return self._with_belief(_WIDENING * found.points[index], shares, runs)

    def witnesses(self, runs: Floats, rng: np.random.Generator) -> Floats:
        """Independent draws from the predicted failures."""
        found = (self.hopeful or self).failures
        if not found.probability:
            return self.candidates(runs).u
        return rng.choice(found.points, 50, p=found.weights / found.weights.sum())

    def _with_belief(self, points: Floats, weights: Floats, runs: Floats) -> Candidates:
        """Runs that this round has not seen will remove some doubt, whatever their outputs."""
        size, unseen = len(points), runs[len(self.evidence) :]
        joint = self.model.covariance(np.concatenate([points, unseen]))
        floor = 1e-6 * joint.diagonal()
        nugget = 1e3 * floor[size:] + getattr(self.model, "noise", 0.0) ** 2
        cross = joint[size:, :size]
        gain = np.linalg.solve(joint[size:, size:] + np.diag(nugget), cross)
        covariance = joint[:size, :size] - cross.T @ gain
        np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), floor[:size]))
        mean = self.model.predict(points)[0]
        return Candidates(u=points, weights=weights, mean=mean, covariance=covariance, runs=runs)

    def _assess(self, stream: Stream, cov: float | None) -> Assessment:
        size, dim = self.evidence.u.shape
        # A model that has often been surprised is of the wrong kind, and its errors lean one way.
        shared_error = min(0.3 + 0.12 * self.trouble, 1.0)
        rng = generator(self.seed, stream, size)
        return assess(self.model, self.inner, dim, shared_error, rng, cov)


def _clearance(larger: float, smaller: float) -> float:
    return max(larger / max(smaller, 1e-300), _LEAST_CLEARANCE)
