"""The one adapter from a `Model` of a single margin to a response.

A `Model` promises only `predict` and `covariance`. This is the one place that asks what else it
has: Kriging has everything, while an SVM, a classifier or a user's own model may give only a sign.
"""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, cast

import numpy as np
from scipy.optimize import elementwise

from surrel._common import Floats, Ints
from surrel.surrogates._base import Model, unchanged
from surrel.surrogates._response.moments import normalised
from surrel.surrogates._response.protocol import Gaussian

_EXACT = 1e-12  # of a margin: the standard deviation of an output that never varies
_NUDGE = 100  # of those, so that a margin of exactly 0 is surely safe


class Scalar(Gaussian):
    """The `model` was fitted to `size` runs, and is asked at ``inputs(u)``."""

    def __init__(
        self, model: Model, size: int, inputs: Callable[[Floats], Floats] = unchanged
    ) -> None:
        self._offers, self._inputs, self.size = _offered(model), inputs, size
        self._model = cast(Any, model)
        self.noise = np.full(1, float(self._model.noise) if "noise" in self._offers else 0.0)
        self.inflation = np.full(
            1, self._model.inflation if "inflation" in self._offers else np.inf
        )
        self.gives_values = np.full(1, {"to_margin", "leave_one_out"} <= self._offers)

    def __getitem__(self, rows: Ints) -> "Scalar":
        return self

    def correlation(self, u: Floats, source: Ints) -> Floats:
        return normalised(self._model.covariance(self._inputs(u)))

    def to_latent(self, margins: Floats, u: Floats) -> Floats:
        if "to_latent" in self._offers:
            return np.asarray(self._model.to_latent(margins[0]))[None]
        return _inverse(self._model.to_margin, margins) if self.gives_values[0] else margins

    def to_margin(self, latent: Floats, u: Floats) -> Floats:
        return (
            np.asarray(self._model.to_margin(latent[0]))[None] if self.gives_values[0] else latent
        )

    def leave_one_out(self) -> tuple[Floats, Floats]:
        found = self._model.leave_one_out() if self.gives_values[0] else (np.nan, np.nan)
        predicted, errors = (np.full((1, self.size), row) for row in found)
        return predicted, errors

    def __str__(self) -> str:
        return str(self._model)

    def _mean(self, u: Floats) -> Floats:
        if "mean" not in self._offers or not len(u):
            return self._posterior(u)[0]
        return np.asarray(self._model.mean(self._inputs(u)))[None]

    def _posterior(self, u: Floats) -> tuple[Floats, Floats]:
        mean, sd = self._model.predict(self._inputs(u)) if len(u) else np.empty((2, 0))
        return np.asarray(mean, float)[None], np.asarray(sd, float)[None]


def _offered(model: Model) -> frozenset[str]:
    """A user's model may use one of these names for something else."""
    kinds = dict.fromkeys(["mean", "to_latent", "to_margin", "leave_one_out"], Callable)
    wanted: dict[str, Any] = {**kinds, "noise": Real, "inflation": Real}
    return frozenset(n for n, kind in wanted.items() if isinstance(getattr(model, n, None), kind))


def _inverse(to_margin: Callable[[Floats], Floats], margins: Floats) -> Floats:
    def excess(latent: Floats, wanted: Floats) -> Floats:
        return np.reshape(to_margin(latent.ravel()), latent.shape) - wanted

    bracket = elementwise.bracket_root(excess, -1.0, 1.0, args=(margins,)).bracket
    return np.asarray(elementwise.find_root(excess, bracket, args=(margins,)).x)


@dataclass(frozen=True)
class Constant:
    """The model of a margin that has been the same in every completed run."""

    margin: float

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        sd = np.full(len(u), _EXACT * (abs(self.margin) or 1.0))
        return self.margin + _NUDGE * sd, sd

    def covariance(self, u: Floats) -> Floats:
        return np.diag(self.predict(u)[1] ** 2)

    def to_latent(self, margins: Floats) -> Floats:
        return margins

    def to_margin(self, latent: Floats) -> Floats:
        return latent

    def leave_one_out(self) -> tuple[float, float]:
        return self.margin, 0.0

    def __str__(self) -> str:
        return "constant"
