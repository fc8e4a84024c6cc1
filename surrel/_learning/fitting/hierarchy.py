"""For each level, its own surrogate or a coarser one's corrected: whichever its runs bear out."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from surrel._common import Floats
from surrel.surrogates._multi_fidelity.corrected import corrected
from surrel.surrogates._multi_fidelity.discrepancy import Memory
from surrel._learning.crashes import WithCrashes, without_crashes
from surrel._learning.evidence import GIVEN, Evidence
from surrel._learning.fitting.chain import Fits, Stream, generator, misses
from surrel._learning.limited import limited
from surrel._learning.method import ActiveLearning
from surrel._learning.event.system import System
from surrel._learning.fitting.components import relative_margins
from surrel._problem import Statement
from surrel.surrogates import Kriging, Model
from surrel.surrogates._gp.tournament import Options

FEWEST_PAIRS = 5  # for a level and a slope, and three errors to judge them by
_WORTHWHILE = 1.5  # times smaller errors, to take a cheap model up; it stays while it does no harm
_MOST_CRASHED = 0.25  # of the twins; with more, some of the limit state is out of the model's reach
_RUNS_PER_REFIT = 15  # cheap runs are many, and each tells little


class Rung(NamedTuple):
    """The belief about one level, in the model's own inputs."""

    system: System
    levels: tuple[int, ...]
    """The coarser ones on which it rests, coarsest first."""
    gain: float = 1.0
    """How many times smaller its errors are than without them."""


class Belief(NamedTuple):
    model: Model
    surprises: Floats
    rung: Rung | None
    """None if the cheap models do not help."""
    memories: Mapping[tuple[int, int], Memory]
    """Of each level's discrepancy from each coarser one."""


class Ladder:
    """Each belief builds on the one just before the last fine run, so it depends on the runs alone.

    Cheap levels are learned by plain Kriging. The sides of a jump would be sure of where they meet,
    which no discrepancy of outputs could correct.
    """

    def __init__(
        self, method: ActiveLearning, problem: Statement, fine: Fits, seed: int, *, merges: bool
    ) -> None:
        """It `merges` erratic parts only if no part will be asked about alone."""
        self._merges = merges
        kriging = method.surrogate if isinstance(method.surrogate, Kriging) else Kriging()
        self._options, self._seed = Options.of(kriging)._replace(warp=False), seed
        plain = ActiveLearning(kriging)
        self.fine = fine
        self._cheap = [Fits(plain, problem, seed, _RUNS_PER_REFIT) for _ in method.cheap_models]
        self._beliefs: dict[int, Belief] = {}

    def belief(self, evidence: Evidence) -> Belief:
        """`evidence` must be informative."""
        assert evidence.informative_from
        first = max(FEWEST_PAIRS, evidence.informative_from)
        times = np.flatnonzero(evidence.levels == len(evidence.cheap)).tolist()
        path = [
            t
            for t, why in [*zip(times, evidence.purposes, strict=True)][first:]
            if why not in GIVEN
        ]
        path.append(evidence.total)
        known = max((k for k, time in enumerate(path) if time in self._beliefs), default=-1)
        belief = self._beliefs.get(path[known]) if known >= 0 else None
        for time in path[known + 1 :]:
            self._beliefs[time] = belief = self._extend(belief, evidence.until(time))
            kept = sorted(self._beliefs)[-3:] + path[-2:]
            self._beliefs = {time: each for time, each in self._beliefs.items() if time in kept}
        assert belief
        return belief

    def _extend(self, previous: Belief | None, evidence: Evidence) -> Belief:
        rungs: dict[int, Rung] = {}
        memories = dict(previous.memories if previous else {})
        for level, (fits, runs) in enumerate(zip(self._cheap, evidence.cheap, strict=True)):
            if is_usable(runs, evidence) and (runs := runs.completed.of_model).informative_from:
                own = fits.fit(runs).model
                better = self._best(level, runs, own, rungs, memories)
                rungs[level] = better or Rung(_as_system(own, runs, self._merges), ())

        model, surprises = self.fine.fit(evidence)[:2]
        if previous:
            surprises = np.append(previous.surprises, surprises[len(previous.surprises) :])
            new = np.flatnonzero(~evidence.crashed)
            if previous.rung and len(new := new[new >= len(previous.surprises)]):
                runs, forecast = evidence.completed.unrounded, without_crashes(previous.model)
                surprises[new] = misses(forecast, runs, len(runs) - len(new))
        runs, own = evidence.completed.of_model, without_crashes(model)
        bar = 1.0 if previous and previous.rung else _WORTHWHILE
        if best := self._best(len(self._cheap), runs, own, rungs, memories, bar):
            output = limited(best.system, evidence)
            model = replace(model, output=output) if isinstance(model, WithCrashes) else output
        return Belief(model, surprises, best, memories)

    def _best(
        self,
        level: int,
        runs: Evidence,
        own: Any,
        rungs: Mapping[int, Rung],
        memories: dict[tuple[int, int], Memory],
        bar: float = _WORTHWHILE,
    ) -> Rung | None:
        """The best correction of the coarser `rungs`, if it beats the level's `own` surrogate."""
        if len(runs) < FEWEST_PAIRS or not hasattr(own, "leave_one_out"):
            return None
        runs, found = runs.unrounded, []
        # So few runs cannot tell noise from a discrepancy, which more runs would learn.
        options = self._options._replace(noise=self._options.noise and len(runs) > runs.design_size)
        for coarser, rung in rungs.items():
            rng, key = generator(self._seed, Stream.FIT, len(runs)), (level, coarser)
            levels = *rung.levels, coarser
            system, memories[key] = corrected(
                rung.system, levels, runs, self.fine.data(runs), options, rng, memories.get(key)
            )
            gain = _typical_error(own, runs) / _typical_error(system, runs)
            found.append(Rung(system, levels, gain))
        return max((r for r in found if r.gain > bar), key=lambda r: r.gain, default=None)


def is_usable(cheap: Evidence, fine: Evidence) -> bool:
    """Whether a cheap model has mostly completed the runs that the fine one has."""
    completed = {u.tobytes() for u in fine.u[~fine.crashed]}
    crashed = cheap.crashed[np.array([u.tobytes() in completed for u in cheap.u], bool)]
    return bool(crashed.sum() <= _MOST_CRASHED * max(len(crashed), FEWEST_PAIRS))


def _as_system(model: Model, runs: Evidence, merges: bool) -> System:
    if not isinstance(model, System):
        return System(runs.system, runs.u.shape[1], {0: model}, seen=np.zeros(1, int))
    serves = merges or not len(model.merged)
    return model if serves else replace(model, own={}, merged=np.empty(0, int))


def _typical_error(model: Any, runs: Evidence) -> float:
    """The geometric mean, of each run's worst part as predicted from the other runs."""
    margins = runs.parts.T
    worst = runs.system.deciding(relative_margins(margins, runs)), np.arange(len(runs))
    errors = np.abs(np.broadcast_to(model.leave_one_out()[0], margins.shape) - margins)[worst]
    return float(np.exp(np.mean(np.log(errors + 1e-9 * margins.std(axis=1)[worst[0]] + 1e-300))))
