"""The chain of surrogates fitted to a growing list of runs."""

from typing import NamedTuple

import numpy as np

from surrel._learning.event import Failure, LimitStates, Standing, Threshold
from surrel._learning.evidence import GIVEN, Evidence, Purpose
from surrel._learning.fitting.components import ComponentsFit, can_learn_components, fit_components
from surrel._learning.fitting.crashes import CrashFit, fit_crashes
from surrel._learning.fitting.forecasts import Forecasts, forecasts
from surrel._learning.fitting.forms import FormFit, fit_forms
from surrel._learning.fitting.single import fit_one, learned_space, surrogate_for
from surrel._learning.fitting.worst import WorstFit, fit_worst
from surrel._learning.method import ActiveLearning, Auto
from surrel._learning.streams import Stream, generator
from surrel._problem import Statement
from surrel._problem.local import Locals
from surrel._problem.outlying import holding
from surrel._problem.transforms import InputTransforms
from surrel.surrogates._base import Data, Model
from surrel.surrogates._response import Scalar

_RUN_UP = (0.45, 0.6, 0.8)  # shares of the runs that a study starts with
_RUNS_PER_REFIT = 50  # a fit serves until the runs have grown by one in this many


class _Memory(NamedTuple):
    """What the next fit of the outputs takes over, if it is of the same kind."""

    model: Model | None = None
    forms: FormFit | None = None
    components: ComponentsFit | None = None
    worst: WorstFit | None = None


class Fit(NamedTuple):
    failure: Failure
    forecasts: Forecasts
    """Of each run, by the fit before it."""
    searched: int
    """The number of runs at the last search. Later ones were probes that came out as forecast."""
    memory: _Memory
    crashes: CrashFit | None


class Fits:
    """Each fit builds on the one at the checkpoint before it.

    Checkpoints depend on the runs alone. So the surrogate for some runs is always the same,
    whenever it is asked for, and whether or not the study was resumed on the way.
    """

    def __init__(
        self,
        method: ActiveLearning,
        problem: Statement,
        seed: int,
        runs_per_refit: int = _RUNS_PER_REFIT,
    ) -> None:
        self._surrogate, self._seed, self._runs_per_refit = method.surrogate, seed, runs_per_refit
        self._inputs = learned_space(problem, method.surrogate).inputs
        self._transforms, self._local = InputTransforms(self._inputs).named, Locals(self._inputs)
        self._unguided = set(GIVEN)
        if method.design is not None:
            self._unguided.add(Purpose.DESIGN)
        self._fits: dict[tuple[int, ...], Fit] = {}

    def checkpoints(self, evidence: Evidence) -> list[int]:
        """The numbers of runs at which to refit; none while there is too little to fit."""
        if evidence.informative_from is None:
            return []
        least = max(evidence.design_size, evidence.informative_from)
        size = max(least, sum(purpose in self._unguided for purpose in evidence.purposes))
        # One search does not find the best model of many runs, nor learn how far to trust it.
        sizes = [int(share * size) for share in _RUN_UP if share * size >= least]
        while size <= len(evidence):
            sizes.append(int(size))
            size += 1 + size // self._runs_per_refit
        return sizes

    def fit(self, evidence: Evidence) -> Fit:
        path = (*(k for k in self.checkpoints(evidence) if k < len(evidence)), len(evidence))
        known = max((k for k in range(len(path) + 1) if path[:k] in self._fits), default=0)
        fit = self._fits.get(path[:known])
        for k in range(known + 1, len(path) + 1):
            fit = self._extend(fit, evidence.first(path[k - 1]).of_model)
            self._keep(path[:k], fit)
        assert fit is not None
        return fit._replace(failure=fit.failure.against(evidence.varying))

    def data(self, runs: Evidence) -> Data:
        """Of the completed `runs`, which are in the model's own inputs."""
        completed, views = runs.completed.unrounded, holding(self._transforms, runs.u)
        return Data(completed.u, completed.margins, views, self._inputs.effective_dim)

    def _keep(self, path: tuple[int, ...], fit: Fit) -> None:
        """Keep the last two fits on `path`, any later ones, and their last searches."""
        fits = self._fits | {path: fit}
        recent = [key for key in fits if key in (path, path[:-1]) or key[-1] > path[-1]]
        searches = {fits[key].searched for key in recent}
        self._fits = {key: fits[key] for key in fits if key in recent or key[-1] in searches}

    def _extend(self, previous: Fit | None, evidence: Evidence) -> Fit:
        rng, data = generator(self._seed, Stream.FIT, len(evidence)), self.data(evidence)
        record, searched = Forecasts.none(len(evidence)), len(evidence)
        if previous is None:
            limits, memory = self._learn(evidence, data, rng, _Memory(), searches=True)
        else:
            known, limits = previous.forecasts.size, previous.failure.limits
            new = forecasts(
                previous.failure, evidence, known, generator(self._seed, Stream.FORECAST, known)
            )
            record = previous.forecasts.followed_by(new)
            as_forecast = np.all((new.misses == 0) & (evidence.margins[known:] >= 0))
            if as_forecast and set(evidence.purposes[known:]) == {Purpose.PROBE}:
                searched = previous.searched
            memory = previous.memory
            if not evidence.crashed[known:].all():  # a crash says nothing of the outputs
                limits, memory = self._learn(evidence, data, rng, memory, searched > known)
        if not evidence.crashed.any():
            return Fit(Failure(limits), record, searched, memory, None)
        before = previous.crashes if previous else None
        crashes = fit_crashes(evidence, data, limits.event.mean, rng, before)
        classifier = Threshold(Scalar(crashes.in_use.boundary, len(evidence)), self._inputs.dim)
        return Fit(Failure(limits, classifier), record, searched, memory, crashes)

    def _learn(
        self,
        evidence: Evidence,
        data: Data,
        rng: np.random.Generator,
        memory: _Memory,
        searches: bool,
    ) -> tuple[LimitStates, _Memory]:
        runs, dim = evidence.completed.unrounded, self._inputs.dim
        surrogate = surrogate_for(self._surrogate, runs)
        if can_learn_components(surrogate, runs):
            each = fit_components(
                surrogate, runs, data, self._local, rng, memory.components, searches
            )
            worst = fit_worst(surrogate, runs, data, each.limits, rng, memory.worst, searches)
            limits = worst.limits if worst else each.limits
            return limits, _Memory(components=each, worst=worst)
        if surrogate == Auto() and len(np.unique(data.margins)) > 2:
            zero = float(-runs.components.sign[0] * runs.components.limit[0])
            found = fit_forms(surrogate, data, runs.is_near, zero, rng, memory.forms, searches)
            standing = Standing(is_worst_of_modes=found.is_worst_of_modes)
            leaves = Threshold(found.response, dim)
            return LimitStates(leaves, standing=standing), _Memory(forms=found)
        model = fit_one(surrogate, data, rng, memory.model, searches)
        return LimitStates(Threshold(Scalar(model, len(runs)), dim)), _Memory(model)
