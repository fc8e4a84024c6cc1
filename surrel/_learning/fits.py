"""The chain of surrogates fitted to a growing list of runs."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from surrel._learning.design import design_size
from surrel._learning.evidence import Evidence, Purpose
from surrel._problem.inputs import Inputs
from surrel._types import Bools
from surrel.surrogates._base import Data, Diagnosable, Model, Surrogate
from surrel.surrogates._svm import T

_SURPRISE = 3.0  # standard deviations
_RUNS_PER_REFIT = 30  # a fit serves until the runs have grown by one in this many


class Stream(IntEnum):
    """The independent random streams of one step."""

    FIT, ASSESS, REPORT, CHOOSE = range(4)


def generator(seed: int, stream: Stream, step: int) -> np.random.Generator:
    return np.random.default_rng([seed, stream, step])


class Fit(NamedTuple):
    model: Model
    surprised: Bools
    """For each run, whether the surrogate before it was badly wrong about it."""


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
            return Fit(self._surrogate.fit(data, rng), np.zeros(len(evidence), bool))
        surprised = _surprised(previous.model, evidence, len(previous.surprised))
        model = self._surrogate.fit(data, rng, previous.model)
        return Fit(model, np.concatenate([previous.surprised, surprised]))


def _surprised(model: Model, evidence: Evidence, known: int) -> Bools:
    """Which of the runs after the `known` first ones fell well outside the model's forecast."""
    mean, sd = model.predict(evidence.u[known:])
    margins = evidence.margins[known:]
    if not isinstance(model, Diagnosable):
        return np.asarray(((mean < 0) != (margins < 0)) & (np.abs(mean) > sd * _SURPRISE / 2))
    band = _SURPRISE * np.hypot(sd, model.noise)
    # An error that is large for a nearly exact model may still be too small to matter.
    trifle = T("TR",0.01) * np.median(np.abs(evidence.margins[: design_size(evidence.u.shape[1])]))
    low, high = model.to_margin(mean - band), model.to_margin(mean + band)
    return np.asarray((margins < low - trifle) | (margins > high + trifle))
