"""The chain of surrogates fitted to a growing list of runs."""

from enum import IntEnum
from typing import NamedTuple, cast

import numpy as np

from surrel._common import Floats
from surrel._learning.crashes import WithCrashes, without_crashes
from surrel._learning.evidence import GIVEN, Evidence, Purpose
from surrel._learning.limited import for_values, learned_space, limited
from surrel._learning.method import ActiveLearning, Auto
from surrel._learning.fitting.regimes import RegimeFit, fit_regimes
from surrel.surrogates._response.piecewise import Regimes
from surrel._learning.event.system import System
from surrel._learning.fitting.components import SystemFit, can_learn_parts, fit_one, fit_system
from surrel._problem import Statement
from surrel._problem.local import Locals
from surrel._problem.outlying import holding
from surrel._problem.transforms import InputTransforms
from surrel.surrogates._base import Data, Diagnosable, Model
from surrel.surrogates._signs.boundary import fit_boundary

_FORECAST_SDS = 3.0  # a sound forecast is missed by more once in some hundreds of runs
_EARLY_SHARE = 4  # the first run in this many shows a typical margin; later ones hug the limit
_RUN_UP = (0.45, 0.6, 0.8)  # shares of the runs that a study starts with
_RUNS_PER_REFIT = 50  # a fit serves until the runs have grown by one in this many


class Stream(IntEnum):
    """The independent random streams of one step."""

    FIT, ASSESS, REPORT, CHOOSE, OPEN, LEVEL = range(6)


def generator(seed: int, stream: Stream, step: int) -> np.random.Generator:
    return np.random.default_rng([seed, stream, step])


class Fit(NamedTuple):
    model: Model
    surprises: Floats
    """How far each run fell outside the forecast made before it, relative to a typical margin."""
    memory: object
    """What the next fit takes over, besides the model."""
    searched: int
    """The number of runs at the last search. Later ones were probes that came out as forecast."""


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
        self._views, self._local = InputTransforms(self._inputs).named, Locals(self._inputs)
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
        return fit._replace(model=limited(fit.model, evidence))

    def data(self, runs: Evidence) -> Data:
        """Of the completed `runs`, which are in the model's own inputs."""
        completed, views = runs.completed.unrounded, holding(self._views, runs.u)
        return Data(completed.u, completed.margins, views, self._inputs.effective_dim)

    def _keep(self, path: tuple[int, ...], fit: Fit) -> None:
        """Keep the last two fits on `path`, any later ones, and their last searches."""
        fits = self._fits | {path: fit}
        recent = [key for key in fits if key in (path, path[:-1]) or key[-1] > path[-1]]
        searches = {fits[key].searched for key in recent}
        self._fits = {key: fits[key] for key in fits if key in recent or key[-1] in searches}

    def _extend(self, previous: Fit | None, evidence: Evidence) -> Fit:
        rng = generator(self._seed, Stream.FIT, len(evidence))
        completed, surprises = evidence.completed.unrounded, np.zeros(len(evidence))
        data = self.data(evidence)
        before = without_crashes(previous.model) if previous else None
        if previous and before:
            known = len(previous.surprises)
            surprises[:known] = previous.surprises
            new = known + np.flatnonzero(~evidence.crashed[known:])
            if len(new):
                surprises[new] = misses(before, completed, len(completed) - len(new))

        since = slice(len(previous.surprises) if previous else 0, None)
        foreseen = np.all((surprises == 0)[since] & (evidence.margins[since] >= 0))
        is_calm = bool(foreseen) and set(evidence.purposes[since]) == {Purpose.PROBE}
        searched = previous.searched if previous and is_calm else len(evidence)
        model, memory = self._learn(completed, data, rng, previous, not is_calm)
        if evidence.crashed.any():
            runs = Data(evidence.u, np.where(evidence.crashed, -1.0, 1.0), data.views)
            known_crashes = getattr(previous and previous.model, "completes", None)
            model = WithCrashes(model, fit_boundary(runs, rng, known_crashes), crashes_fail=True)
        return Fit(model, surprises, memory, searched)

    def _learn(
        self,
        runs: Evidence,
        data: Data,
        rng: np.random.Generator,
        previous: Fit | None,
        searches: bool,
    ) -> tuple[Model, object]:
        surrogate = for_values(self._surrogate, runs)
        memory = previous.memory if previous else None
        if can_learn_parts(surrogate, runs):
            earlier = memory if isinstance(memory, SystemFit) else None
            parts = fit_system(surrogate, runs, data, self._local, rng, earlier, searches)
            return parts.system, parts
        if isinstance(surrogate, Auto) and len(np.unique(data.margins)) > 2:
            zero = float(-runs.system.sign[0] * runs.system.limit[0])
            carried = memory if isinstance(memory, RegimeFit) else None
            found = fit_regimes(data, zero, rng, carried, searches)
            return found.model, found
        before = without_crashes(previous.model) if previous else None
        return fit_one(surrogate, data, rng, before, searches), None


def misses(model: Model, runs: Evidence, known: int) -> Floats:
    """How far the system's margin fell outside the forecast, at each run after those `known`."""
    u, margins = runs.u[known:], runs.margins[known:]
    if isinstance(model, Regimes):
        low, high = np.vstack(model.margins(u, -_FORECAST_SDS, _FORECAST_SDS))
    elif isinstance(model, System) and all(map(model.gives_values, model.own)):
        bands = model.margins(u, -_FORECAST_SDS, _FORECAST_SDS)
        low, high = (runs.system.join(band.T / runs.system.unit) for band in bands)
    elif isinstance(model, Diagnosable):
        mean, sd = cast(Model, model).predict(u)
        band = _FORECAST_SDS * np.hypot(sd, model.noise)
        low, high = model.to_margin(mean - band), model.to_margin(mean + band)
    else:  # only the sign can be compared
        mean, sd = model.predict(u)
        wrong = (mean < 0) != (margins < 0)
        return np.where(wrong & (np.abs(mean) > sd * _FORECAST_SDS / 2), 1.0, 0.0)
    first = np.abs(runs.margins[: max(runs.design_size, known // _EARLY_SHARE)])
    typical = np.median(first) or np.abs(runs.margins).max() or 1.0
    return np.asarray(np.maximum(low - margins, margins - high).clip(0) / typical)
