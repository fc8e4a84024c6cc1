"""The one way to the model: it counts the runs, caps them, and keeps them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from surrel._errors import ArgumentError, ModelError, SurrelError
from surrel._problem.problem import Problem
from surrel._types import Floats

_KEPT_NUMBERS = 10_000_000  # a cheap model can make more runs than fit in memory


class Gate:
    def __init__(self, problem: Problem, budget: int, on_runs: Callable[[int], None]) -> None:
        if problem.model is None:
            raise ArgumentError("This problem has no model. Give it one, or use sr.Study.")
        self._problem, self._model = problem, problem.model
        self._budget, self._on_runs = budget, on_runs
        self._inputs, self._limits = problem._inputs, problem._limits
        self._x = [np.empty((0, len(problem.names)))]
        self._y = [np.empty((0, len(self._limits.outputs)))]
        self._known: dict[bytes, Floats] = {}
        self.calls = 0

    @property
    def runs(self) -> tuple[Floats, Floats]:
        """The inputs and outputs of the runs kept."""
        return np.concatenate(self._x), np.concatenate(self._y)

    def outputs(self, x: Floats) -> Floats:
        """Run the model at physical points, for a table of outputs."""
        if not self._inputs.all_discrete:
            return self._run(x)
        distinct, where = np.unique(x, axis=0, return_inverse=True)
        new = distinct[[row.tobytes() not in self._known for row in distinct]]
        self._known.update(zip((row.tobytes() for row in new), self._run(new), strict=True))
        known = [self._known[row.tobytes()] for row in distinct]
        return np.reshape(known, (-1, len(self._limits.outputs)))[where.ravel()]

    def _run(self, x: Floats) -> Floats:
        if self.calls + len(x) > self._budget:
            raise SurrelError(f"The method asked for more than its budget of {self._budget} runs.")
        if self._problem.vectorized and len(x):
            return self._call(x)
        return np.concatenate([self._y[0], *map(self._call, x)])

    def _call(self, x: Floats) -> Floats:
        """One call of the model, at one point or at many."""
        arguments, rows = self._inputs.arguments(x), np.atleast_2d(x)
        try:
            returned = self._invoke(arguments)
        except Exception as error:
            where = f"at {self._describe(rows[0])}" if len(rows) == 1 else f"on {len(x)} points"
            raise ModelError(f"The model raised {error!r} {where}.") from error
        y = self._limits.read(returned, len(x) if x.ndim == 2 else None)
        if self.calls * rows.shape[1] < _KEPT_NUMBERS:
            self._x.append(rows)
            self._y.append(y.copy())
        self.calls += len(rows)
        self._on_runs(self.calls)
        if not np.isfinite(y).all():
            bad = np.flatnonzero(~np.isfinite(y).all(axis=1))[0]
            raise ModelError(
                f"The model returned {y[bad].squeeze()} at {self._describe(rows[bad])}. "
                "Outputs must be finite; return a value past the limit if this is a failure."
            )
        return y

    def _invoke(self, arguments: dict[str, Any] | Floats) -> Any:
        return self._model(**arguments) if isinstance(arguments, dict) else self._model(arguments)

    def _describe(self, x: Floats) -> str:
        return ", ".join(f"{n}={v:.6g}" for n, v in zip(self._problem.names, x, strict=True))
