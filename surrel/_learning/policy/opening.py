"""Following the plan of a user's initial design, from nothing but the runs so far."""

import numpy as np

from surrel._common import Floats
from surrel._common.sampling import squared_distances
from surrel._learning.evidence import FEWEST_RUNS, GIVEN, Evidence, Purpose
from surrel._learning.streams import Stream, generator
from surrel._problem import Inputs
from surrel._problem.transforms import InputTransforms
from surrel.designs import Design
from surrel.surrogates import Data, Model, Surrogate
from surrel.surrogates._response import Constant


class Opening:
    """The plan is a function of the seed and the margins, so a resumed study replays it."""

    def __init__(self, design: Design, surrogate: Surrogate, inputs: Inputs, seed: int) -> None:
        self._surrogate, self._inputs = surrogate, inputs
        self._rng = generator(seed, Stream.OPEN, 0)
        self._plan = design.plan(inputs.dim, self._fit, self._rng)
        self._batch: Floats | None = next(self._plan, None)
        self._fitted: tuple[Floats, Model] | None = None

    def offers(self, evidence: Evidence) -> Floats | None:
        """The points of the plan's batch that have no output yet, or None once it has ended."""
        if not set(evidence.purposes) <= {Purpose.DESIGN, *GIVEN}:
            return None  # the loop has taken over
        while self._batch is not None:
            if not len(evidence):
                return self._batch
            place = self._inputs.to_physical if self._inputs.all_discrete else np.asarray
            batch, runs = place(self._batch), place(evidence.u)
            nearest = squared_distances(batch, runs).argmin(axis=1)
            made = np.isclose(batch, runs[nearest], rtol=1e-9, atol=1e-9).all(axis=1)
            if not made.all():
                return np.asarray(self._batch[~made])
            try:
                self._batch = self._plan.send(np.nan_to_num(evidence.margins[nearest], nan=-np.inf))
            except StopIteration:
                self._batch = None
        return None

    def _fit(self, u: Floats, margins: Floats) -> Model:
        completed = np.isfinite(margins)
        u, margins = u[completed], margins[completed]
        if len(u) < FEWEST_RUNS or np.ptp(margins) == 0:
            return Constant(1.0)
        known, previous = self._fitted or (margins, None)
        if not np.array_equal(known, margins[: len(known)]):
            previous = None
        model = self._surrogate.fit(
            Data(u, margins, InputTransforms(self._inputs).named, self._inputs.effective_dim),
            self._rng,
            previous,
        )
        self._fitted = margins, model
        return model
