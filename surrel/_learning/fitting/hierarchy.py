"""For each fidelity level, its own surrogate or a coarser one's corrected: whichever errs less."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from surrel._learning.event import Failure, LimitStates, Threshold
from surrel._learning.evidence import GIVEN, Evidence
from surrel._learning.fitting.chain import Fits
from surrel._learning.fitting.components import relative_margins, standing_of
from surrel._learning.fitting.forecasts import Forecasts, forecasts
from surrel._learning.method import ActiveLearning, as_kriging
from surrel._learning.streams import Stream, generator
from surrel._problem import Statement
from surrel.surrogates import Kriging
from surrel.surrogates._gp.tournament import Options
from surrel.surrogates._multi_fidelity import corrected
from surrel.surrogates._multi_fidelity.discrepancy import Memory

FEWEST_PAIRS = 5  # for a level and a slope, and three errors to judge them by
_WORTHWHILE = 1.5  # times smaller errors, to take a cheap model up; it stays while it does no harm
_MOST_CRASHED = 0.25  # of the paired runs; with more, some of the limit state is out of its reach
_RUNS_PER_REFIT = 15  # cheap runs are many, and each tells little


class Correction(NamedTuple):
    """One level, learned from a coarser one, in the model's own inputs."""

    limits: LimitStates
    gain: float
    """How many times smaller its errors are than without the coarser levels."""


class HierarchyFit(NamedTuple):
    failure: Failure
    forecasts: Forecasts
    correction: Correction | None
    """Of the finest level. None if the cheap models do not help."""
    memories: Mapping[tuple[int, int], Memory]
    """Of each level's discrepancy from each coarser one."""


class Hierarchy:
    """Each fit builds on the one just before the last fine run, so it depends on the runs alone.

    Cheap levels are learned by plain Kriging. The sides of a jump would be sure of where they meet,
    which no discrepancy of outputs could correct.
    """

    def __init__(self, method: ActiveLearning, problem: Statement, fine: Fits, seed: int) -> None:
        self.fine, self._seed = fine, seed
        kriging = as_kriging(method.surrogate) or Kriging()
        self._options, plain = Options.of(kriging)._replace(warp=False), ActiveLearning(kriging)
        self._cheap = [Fits(plain, problem, seed, _RUNS_PER_REFIT) for _ in method.cheap_models]
        self._fits: dict[int, HierarchyFit] = {}

    def fit(self, evidence: Evidence) -> HierarchyFit:
        """`evidence` must be informative."""
        assert evidence.informative_from
        first = max(FEWEST_PAIRS, evidence.informative_from)
        times = np.flatnonzero(evidence.levels == len(evidence.cheap)).tolist()
        later = [*zip(times, evidence.purposes, strict=True)][first:]
        path = [*(time for time, why in later if why not in GIVEN), evidence.total]
        known = max((k for k, time in enumerate(path) if time in self._fits), default=-1)
        fit = self._fits.get(path[known]) if known >= 0 else None
        for time in path[known + 1 :]:
            self._fits[time] = fit = self._extend(fit, evidence.until(time))
            kept = sorted(self._fits)[-3:] + path[-2:]
            self._fits = {time: each for time, each in self._fits.items() if time in kept}
        assert fit
        return fit

    def _extend(self, previous: HierarchyFit | None, evidence: Evidence) -> HierarchyFit:
        levels: dict[int, LimitStates] = {}
        memories = dict(previous.memories if previous else {})
        for level, (fits, runs) in enumerate(zip(self._cheap, evidence.cheap, strict=True)):
            if is_usable(runs, evidence) and (runs := runs.completed.of_model).informative_from:
                own = fits.fit(runs).failure.limits
                better = self._best(level, runs, own, levels, memories)
                levels[level] = better.limits if better else own

        (failure, record, *_), bar = self.fine.fit(evidence), _WORTHWHILE
        if previous:
            new = record.since(known := previous.forecasts.size)
            if previous.correction:
                rng = generator(self._seed, Stream.FORECAST, known)
                new, bar = forecasts(previous.failure, evidence, known, rng), 1.0
            record = previous.forecasts.followed_by(new)
        runs = evidence.completed.of_model
        if best := self._best(len(self._cheap), runs, failure.limits, levels, memories, bar):
            failure = replace(failure, limits=best.limits.against(evidence.varying))
        return HierarchyFit(failure, record, best, memories)

    def _best(
        self,
        level: int,
        runs: Evidence,
        own: LimitStates,
        coarser: Mapping[int, LimitStates],
        memories: dict[tuple[int, int], Memory],
        bar: float = _WORTHWHILE,
    ) -> Correction | None:
        """The best correction of the `coarser` levels, if it beats the level's `own` surrogate."""
        if len(runs) < FEWEST_PAIRS or not own.leaves.response.gives_values.all():
            return None
        runs, found = runs.unrounded, []
        for base in coarser:
            key = level, base
            limits, memories[key] = self._corrected(base, coarser[base], runs, memories.get(key))
            found.append(
                Correction(limits, _typical_error(own, runs) / _typical_error(limits, runs))
            )
        return max((c for c in found if c.gain > bar), key=lambda c: c.gain, default=None)

    def _corrected(
        self, level: int, base: LimitStates, runs: Evidence, before: Memory | None
    ) -> tuple[LimitStates, Memory]:
        """The `base` surrogate of this `level`, corrected by a finer one's completed `runs`."""
        margins, components, old = runs.by_component.T, runs.components, base.standing
        relative = relative_margins(margins, runs)
        # So few runs cannot tell noise from a discrepancy, which more runs would learn.
        options = self._options._replace(noise=self._options.noise and len(runs) > runs.design_size)
        response = corrected.fit(
            base.leaves.response,
            replace(self.fine.data(runs), margins=margins),
            components.deciding(relative),
            options,
            generator(self._seed, Stream.FIT, len(runs)),
            before,
        )
        new = standing_of(runs, relative)
        standing = replace(
            old,
            near=np.union1d(old.near, new.near),
            remote=np.intersect1d(old.remote, new.remote),
            apart=old.apart[:0],
            cheap_levels=(*old.cheap_levels, level),
        )
        leaves = Threshold(response, base.leaves.dim)
        return LimitStates(leaves, components, standing), response.discrepancy.memory


def is_usable(cheap: Evidence, fine: Evidence) -> bool:
    """Whether a cheap model has mostly completed the runs that the fine one has."""
    completed = {u.tobytes() for u in fine.u[~fine.crashed]}
    crashed = cheap.crashed[np.array([u.tobytes() in completed for u in cheap.u], bool)]
    return bool(crashed.sum() <= _MOST_CRASHED * max(len(crashed), FEWEST_PAIRS))


def _typical_error(limits: LimitStates, runs: Evidence) -> float:
    """The geometric mean, of each run's worst component as predicted from the other runs."""
    margins = runs.by_component.T
    worst = runs.components.deciding(relative_margins(margins, runs)), np.arange(len(runs))
    errors = np.abs(limits.leaves.response.leave_one_out()[0] - margins)[worst]
    return float(np.exp(np.mean(np.log(errors + 1e-9 * margins.std(axis=1)[worst[0]] + 1e-300))))
