"""The chain of surrogates fitted to a growing list of runs."""

from enum import IntEnum

import numpy as np

from surrel._learning.design import design_size
from surrel._learning.evidence import Evidence, Purpose
from surrel._problem.inputs import Inputs
from surrel.surrogates import Data, Model, Surrogate

_RUNS_PER_REFIT = 30  # a fit serves until the runs have grown by one in this many


class Stream(IntEnum):
    """The independent random streams of one step."""

    FIT, ASSESS, REPORT, CHOOSE = range(4)


def generator(seed: int, stream: Stream, step: int) -> np.random.Generator:
    return np.random.default_rng([seed, stream, step])


class Fits:
    """Each fit builds on the one at the checkpoint before it.

    Checkpoints depend on the runs alone. So the surrogate for some runs is always the same,
    whenever it is asked for, and whether or not the study was resumed on the way.
    """

    def __init__(self, surrogate: Surrogate, inputs: Inputs, seed: int) -> None:
        self._surrogate, self._inputs, self._seed = surrogate, inputs, seed
        self._models: dict[int, Model] = {}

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

    def model(self, evidence: Evidence) -> Model:
        sizes = [size for size in self.checkpoints(evidence) if size < len(evidence)]
        sizes.append(len(evidence))
        known = max((k for k, size in enumerate(sizes) if size in self._models), default=-1)
        model = self._models[sizes[known]] if known >= 0 else None
        for size in sizes[known + 1 :]:
            data = Data(evidence.u[:size], evidence.margins[:size], self._inputs.views)
            model = self._surrogate.fit(data, generator(self._seed, Stream.FIT, size), model)
            self._models[size] = model
            self._models = {k: m for k, m in self._models.items() if k in sizes[-3:] or k >= size}
        assert model is not None
        return model
