"""The chain of surrogates fitted to a growing list of runs."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from surrel._common import Floats
from surrel._learning.crashes import Constant, WithCrashes, without_crashes
from surrel._learning.design import design_size
from surrel._learning.evidence import Evidence, Purpose
from surrel._learning.method import ActiveLearning
from surrel._learning.system import System, parts_of
from surrel._problem import Statement
from surrel._problem.outlying import holding
from surrel._problem.views import Views
from surrel.surrogates import SVM
from surrel.surrogates._base import Data, Diagnosable, Model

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


class Fits:
    """Each fit builds on the one at the checkpoint before it.

    Checkpoints depend on the runs alone. So the surrogate for some runs is always the same,
    whenever it is asked for, and whether or not the study was resumed on the way.
    """

    def __init__(self, method: ActiveLearning, problem: Statement, seed: int) -> None:
        self._surrogate, self._seed = method.surrogate, seed
        self._inputs, self._views = problem.inputs, Views(problem.inputs).named
        self._unguided = {Purpose.GIVEN, Purpose.GIVEN_PROBE}
        if method.design is not None:
            self._unguided.add(Purpose.DESIGN)
        self._fits: dict[tuple[int, ...], Fit] = {}

    def checkpoints(self, evidence: Evidence) -> list[int]:
        """The numbers of runs at which to refit; none while there is too little to fit."""
        if evidence.informative_from is None:
            return []
        least = max(design_size(self._inputs.dim), evidence.informative_from)
        size = max(least, sum(purpose in self._unguided for purpose in evidence.purposes))
        # One search does not find the best model of many runs, nor learn how far to trust it.
        sizes = [int(share * size) for share in _RUN_UP if share * size >= least]
        while size <= len(evidence):
            sizes.append(int(size))
            size += 1 + size // _RUNS_PER_REFIT
        return sizes

    def fit(self, evidence: Evidence) -> Fit:
        path = (*(k for k in self.checkpoints(evidence) if k < len(evidence)), len(evidence))
        known = max((k for k in range(len(path) + 1) if path[:k] in self._fits), default=0)
        fit = self._fits.get(path[:known])
        for k in range(known + 1, len(path) + 1):
            fit = self._fits[path[:k]] = self._extend(fit, evidence.first(path[k - 1]))
            self._fits = {key: kept for key, kept in self._fits.items() if len(key) >= k - 2}
        assert fit is not None
        return fit

    def _extend(self, previous: Fit | None, evidence: Evidence) -> Fit:
        rng = generator(self._seed, Stream.FIT, len(evidence))
        completed, surprises = evidence.completed, np.zeros(len(evidence))
        views = holding(self._views, evidence.u)
        data = [Data(completed.u, margins, views) for margins in completed.parts.T]
        before: Sequence[Model | None] = [None] * len(data)
        if previous:
            before = earlier = parts_of(without_crashes(previous.model))
            known = len(previous.surprises)
            surprises[:known] = previous.surprises
            new = known + np.flatnonzero(~evidence.crashed[known:])
            if len(new):
                surprises[new] = self._surprises(earlier, completed, len(completed) - len(new))

        parts = tuple(self._fit(*pair, rng) for pair in zip(data, before, strict=True))
        model = System(parts, evidence.system, self._inputs.dim) if parts[1:] else parts[0]
        if evidence.crashed.any():
            runs = Data(evidence.u, np.where(evidence.crashed, -1.0, 1.0), views)
            model = WithCrashes(model, SVM(kind="classifier").fit(runs, rng), crashes_fail=True)
        return Fit(model, surprises)

    def _fit(self, data: Data, before: Model | None, rng: np.random.Generator) -> Model:
        if np.ptp(data.margins) == 0:
            return Constant(data.margins[0])
        return self._surrogate.fit(data, rng, None if isinstance(before, Constant) else before)

    def _surprises(self, models: Sequence[Model], evidence: Evidence, known: int) -> Floats:
        pairs = zip(models, evidence.parts.T, strict=True)
        return np.asarray(np.max([_misses(*pair, evidence.u, known) for pair in pairs], axis=0))


def _misses(model: Model, all_margins: Floats, u: Floats, known: int) -> Floats:
    mean, sd = model.predict(u[known:])
    margins = all_margins[known:]
    if not isinstance(model, Diagnosable):  # then only the sign can be compared
        wrong = (mean < 0) != (margins < 0)
        return np.where(wrong & (np.abs(mean) > sd * _FORECAST_SDS / 2), 1.0, 0.0)
    band = _FORECAST_SDS * np.hypot(sd, model.noise)
    low, high = model.to_margin(mean - band), model.to_margin(mean + band)
    first = np.abs(all_margins[: max(design_size(u.shape[1]), known // _EARLY_SHARE)])
    typical = np.median(first) or np.abs(all_margins).max()
    return np.asarray(np.maximum(low - margins, margins - high).clip(0) / typical)
