"""The chain of surrogates fitted to a growing list of runs."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from surrel._learning.design import design_size
from surrel._learning.evidence import Evidence, Purpose
from surrel._problem.inputs import Inputs
from surrel._types import Floats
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
        changed = np.flatnonzero(evidence.margins != evidence.margins[:1])
        if not len(changed):
            return []
        given = evidence.purposes.count(Purpose.GIVEN)
        size, sizes = max(design_size(self._inputs.dim), given, changed[0] + 1), []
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
        data = Data(evidence.u, evidence.margins, self._inputs.views)
        rng = generator(self._seed, Stream.FIT, len(evidence))
        if previous is None:
            return Fit(self._surrogate.fit(data, rng), np.zeros(len(evidence)))
        surprises = _surprises(previous.model, evidence, len(previous.surprises))
        model = self._surrogate.fit(data, rng, previous.model)
        return Fit(model, np.concatenate([previous.surprises, surprises]))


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
