"""The chain of surrogates fitted to a growing list of runs."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from surrel._learning.crashes import Constant, WithCrashes, without_crashes
from surrel._learning.design import design_size
from surrel._learning.evidence import Evidence, Purpose
from surrel._problem.inputs import Inputs
from surrel._types import Floats
from surrel.surrogates import SVM
from surrel.surrogates._base import Data, Diagnosable, Model, Surrogate

_FORECAST_SDS = 3.0

_RUNS_PER_REFIT = 50  # a fit serves until the runs have grown by one in this many


class Stream(IntEnum):
    """The independent random streams of one step."""

    FIT, ASSESS, REPORT, CHOOSE = range(4)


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

    def __init__(self, surrogate: Surrogate, inputs: Inputs, seed: int) -> None:
        self._surrogate, self._inputs, self._seed = surrogate, inputs, seed
        self._fits: dict[int, Fit] = {}

    def checkpoints(self, evidence: Evidence) -> list[int]:
        """The numbers of runs at which to refit; none while there is too little to fit."""
        start = evidence.informative_from
        if start is None:
            return []
        given = evidence.purposes.count(Purpose.GIVEN)
        size, sizes = max(design_size(self._inputs.dim), given, start), []
        while size <= len(evidence):
            sizes.append(int(size))
            size += 1 + size // _RUNS_PER_REFIT
        return sizes

    def fit(self, evidence: Evidence) -> Fit:
        sizes = [size for size in self.checkpoints(evidence) if size < len(evidence)]
        sizes.append(len(evidence))
        known = max((k for k, size in enumerate(sizes) if size in self._fits), default=-1)
        fit = self._fits[sizes[known]] if known >= 0 else None
        for size in sizes[known + 1 :]:
            fit = self._fits[size] = self._extend(fit, evidence.first(size))
            self._fits = {k: kept for k, kept in self._fits.items() if k in sizes[-3:] or k >= size}
        assert fit is not None
        return fit

    def _extend(self, previous: Fit | None, evidence: Evidence) -> Fit:
        rng = generator(self._seed, Stream.FIT, len(evidence))
        completed, surprises = evidence.completed, np.zeros(len(evidence))
        before = without_crashes(previous.model) if previous else None
        if previous and before:
            known = len(previous.surprises)
            surprises[:known] = previous.surprises
            new = known + np.flatnonzero(~evidence.crashed[known:])
            if len(new):
                surprises[new] = _surprises(before, completed, len(completed) - len(new))

        model: Model = Constant(completed.margins[0])
        if np.ptp(completed.margins):
            data = Data(completed.u, completed.margins, self._inputs.views)
            model = self._surrogate.fit(data, rng, None if isinstance(before, Constant) else before)
        if evidence.crashed.any():
            runs = Data(evidence.u, np.where(evidence.crashed, -1.0, 1.0), self._inputs.views)
            model = WithCrashes(model, SVM(kind="classifier").fit(runs, rng), crashes_fail=True)
        return Fit(model, surprises)


def _surprises(model: Model, evidence: Evidence, known: int) -> Floats:
    mean, sd = model.predict(evidence.u[known:])
    margins = evidence.margins[known:]
    if not isinstance(model, Diagnosable):  # then only the sign can be compared
        wrong = (mean < 0) != (margins < 0)
        return np.where(wrong & (np.abs(mean) > sd * _FORECAST_SDS / 2), 1.0, 0.0)
    band = _FORECAST_SDS * np.hypot(sd, model.noise)
    low, high = model.to_margin(mean - band), model.to_margin(mean + band)
    first = np.abs(evidence.margins[: max(design_size(evidence.u.shape[1]), known // 4)])
    typical = np.median(first) or np.abs(evidence.margins).max()
    return np.asarray(np.maximum(low - margins, margins - high).clip(0) / typical)
