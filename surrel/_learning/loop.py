"""The active-learning loop, as a function from the runs so far to the next point."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surrel._learning import probes
from surrel._learning.assessment import NEGLIGIBLE, Assessment, assess
from surrel._learning.design import design_points, design_size
from surrel._learning.evidence import Evidence, Point, Purpose
from surrel._learning.fits import Fits, Stream, generator
from surrel._learning.method import ActiveLearning
from surrel._problem.inputs import Inputs
from surrel._threads import one_thread
from surrel._types import Floats
from surrel.criteria import Candidates, Criterion, MaxMin
from surrel.surrogates import Model
from surrel.surrogates._svm import T

_SAMPLING_SHARE = 1 / 8  # the inner estimator's coefficient of variation, per unit of tolerance
_READY_TO_PROBE = T("RP2",0.3)  # the relative half-width below which the probes' reach is known well enough
_CHECKS = int(T("CH",3))
_FLAT_DESIGNS = 4


@dataclass(frozen=True, eq=False)
class Round:
    """A surrogate of the first runs, and what follows from it."""

    evidence: Evidence
    model: Model
    method: ActiveLearning
    seed: int

    @cached_property
    def rough(self) -> Assessment:
        return self._assess(Stream.ASSESS, None)

    @cached_property
    def precise(self) -> Assessment:
        # There is no use in sampling far more finely than the surrogate is known.
        width = np.clip(self.rough.spread / 2, self.method.tolerance, 1)
        return self._assess(Stream.REPORT, _SAMPLING_SHARE * width)

    @property
    def found_nothing(self) -> bool:
        """Whether no failure is plausible, as far as the inner estimator can see."""
        rough = self.rough
        return rough.probability == 0 and (rough.interval[1] < NEGLIGIBLE or not len(rough.points))

    @property
    def is_sharp(self) -> bool:
        """Whether the surrogate, by its own account, needs no more runs."""
        return self.found_nothing or self.rough.spread <= self.method.tolerance

    @property
    def reach(self) -> float:
        if self.found_nothing:
            return probes.reach(max(NEGLIGIBLE, self.method.tolerance * self.rough.interval[1]))
        probability = self.rough.probability or self.rough.interval[1]
        return probes.reach(T("RN",1)*self.method.tolerance * probability)

    def _assess(self, stream: Stream, cov: float | None) -> Assessment:
        size, dim = self.evidence.u.shape
        return assess(self.model, self.method.inner, dim, generator(self.seed, stream, size), cov)


class Learner:
    """Chooses runs. What it keeps between calls is only a cache."""

    def __init__(self, method: ActiveLearning, inputs: Inputs, budget: int, seed: int) -> None:
        self.method, self.inputs, self.budget, self.seed = method, inputs, budget, seed
        self._fits = Fits(method.surrogate, inputs, seed)
        self.latest: Round | None = None

    def propose(self, evidence: Evidence, pending: Sequence[Point]) -> Point | None:
        """The next run, or None if there is no call for one until `pending` have finished."""
        if len(evidence) + len(pending) >= self.budget:
            return None
        runs = np.vstack([evidence.u, *(point.u for point in pending)])
        rng = generator(self.seed, Stream.CHOOSE, len(runs))
        checkpoints = self._fits.checkpoints(evidence)
        if not checkpoints:
            return self._explore(evidence, runs, rng)
        with one_thread():
            current = self.round(evidence.first(checkpoints[-1]))
            if current.is_sharp:  # the decision to stop takes every run into account
                current = self.round(evidence)
            purposes = (*evidence.purposes, *(point.purpose for point in pending))
            return self._choose(current, runs, purposes, rng)

    def round(self, evidence: Evidence) -> Round:
        if self.latest is None or len(self.latest.evidence) != len(evidence):
            self.latest = Round(evidence, self._fits.model(evidence), self.method, self.seed)
        return self.latest

    def owed(self, current: Round) -> Purpose | None:
        """The kind of run that stands between this round and the end, budget aside."""
        runs, purposes = current.evidence.u, current.evidence.purposes
        rng = generator(self.seed, Stream.CHOOSE, len(runs))
        if self._probe(current, runs, purposes, rng):
            return Purpose.PROBE
        return Purpose.LEARN if self._criterion(current, purposes) else None

    def _explore(self, evidence: Evidence, runs: Floats, rng: np.random.Generator) -> Point | None:
        """Go on with the design until the output varies, or has been flat for long."""
        flat = len(evidence) > 1 and np.ptp(evidence.margins) == 0
        designs = 2 if flat and evidence.margins[0] < 0 else _FLAT_DESIGNS
        if len(runs) >= designs * design_size(self.inputs.dim):
            return None
        return self._first_new(design_points(runs, rng), runs, Purpose.DESIGN)

    def _choose(
        self, current: Round, runs: Floats, purposes: Sequence[Purpose], rng: np.random.Generator
    ) -> Point | None:
        last_chance = self.budget - len(runs) <= min(
            probes.probe_count(self.inputs.dim), self.budget // 8
        )
        ready = current.is_sharp or current.rough.spread < _READY_TO_PROBE or last_chance
        if ready and (probe := self._probe(current, runs, purposes, rng)):
            return probe
        criterion = self._criterion(current, purposes)
        if criterion is None:
            return None
        candidates = _candidates(current, runs)
        order = np.argsort(-np.asarray(criterion.score(candidates)), kind="stable")
        return self._first_new(candidates.u[order], runs, Purpose.LEARN)

    def _criterion(self, current: Round, purposes: Sequence[Purpose]) -> Criterion | None:
        if not current.is_sharp:
            return self.method.criterion
        if current.found_nothing:
            return None
        if purposes.count(Purpose.LEARN) < _CHECKS:
            # However sure the surrogate is, its limit state has yet to meet the model.
            return MaxMin(generalised=True)
        precise, tolerance = current.precise, self.method.tolerance
        hopeless = 2 * precise.sampling_cov > tolerance and precise.spread <= tolerance
        return None if precise.half_width <= tolerance or hopeless else self.method.criterion

    def _probe(
        self, current: Round, runs: Floats, purposes: Sequence[Purpose], rng: np.random.Generator
    ) -> Point | None:
        probed = np.array([purpose == Purpose.PROBE for purpose in purposes])
        # Probes count only if they reach as far as today's estimate asks.
        counted = probed & (np.linalg.norm(runs, axis=1) > current.reach - 0.5)
        # A probe is expected to be safe. One that failed has not done its job, and raises doubts.
        failed = counted[: len(current.evidence)] & (current.evidence.margins < 0)
        usual = probes.probe_count(self.inputs.dim)
        if counted.sum() >= usual + min(2 * failed.sum(), 2 * usual):
            return None
        offers = probes.probe_points(current.model, runs, current.reach, rng)
        return self._first_new(offers, runs, Purpose.PROBE)

    def _first_new(self, offers: Floats, runs: Floats, purpose: Purpose) -> Point | None:
        """Discrete inputs can send different points to the same run, which is never made twice."""
        if not self.inputs.all_discrete:
            fresh = (u for u in offers if not np.all(runs == u, axis=1).any())
        else:
            made = {x.tobytes() for x in self.inputs.to_physical(runs)}
            pairs = zip(offers, self.inputs.to_physical(offers), strict=True)
            fresh = (u for u, x in pairs if x.tobytes() not in made)
        return next((Point(u, purpose) for u in fresh), None)


def _candidates(current: Round, runs: Floats) -> Candidates:
    """The doubtful points, with the doubt that runs unknown to this round will leave."""
    points, size = current.rough.points, len(current.rough.points)
    unknown = runs[len(current.evidence) :]
    joint = current.model.covariance(np.concatenate([points, unknown]))
    floor = 1e-6 * joint.diagonal()
    noise = getattr(current.model, "noise", 0.0)
    covariance, cross = joint[:size, :size], joint[size:, :size]
    gain = np.linalg.solve(joint[size:, size:] + np.diag(1e3 * floor[size:] + noise**2), cross)
    covariance = covariance - cross.T @ gain
    np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), floor[:size]))
    mean = current.model.predict(points)[0]
    return Candidates(
        u=points, weights=current.rough.weights, mean=mean, covariance=covariance, runs=runs
    )
