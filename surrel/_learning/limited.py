"""A surrogate of the model's outputs, held against limits that vary with the inputs.

The surrogate is fitted in the model's own inputs, to the margins that the typical limits would
give. What the limits add to those at a point, the offset, is known exactly. So the error is the
output's alone, and is the same at all points that differ only in the limits' inputs.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from surrel._common import Floats, Ints
from surrel._learning.crashes import Constant, WithCrashes
from surrel._learning.evidence import Evidence
from surrel._learning.method import Auto
from surrel.surrogates._response.piecewise import Jump, Kinks, Regimes
from surrel._learning.event.system import System
from surrel._problem import Statement
from surrel._problem.failure.offsets import Offsets
from surrel._problem.subspace import Subspace
from surrel.surrogates import Kriging, Model, Surrogate
from surrel.surrogates._base import mean_of
from surrel.surrogates._multi_output.model import Bundle

_EXACT = 1e-9  # of a margin: the doubt of an output that never varies
_STEP = 1e-6  # of a standard deviation; any nearer the limit, a secant is lost in rounding


def gives_values(surrogate: Surrogate) -> bool:
    """Any other surrogate learns the true margin, in all the inputs."""
    return isinstance(surrogate, Auto | Kriging)


def learned_space(problem: Statement, surrogate: Surrogate) -> Subspace:
    is_apart = problem.limits.vary and gives_values(surrogate)
    return problem.subspace if is_apart and problem.subspace else Subspace(problem.inputs)


def for_values(surrogate: Surrogate, runs: Evidence) -> Surrogate:
    """Against a limit that varies, an output that has had only two values is no pass or fail."""
    if runs.offsets is None:
        return surrogate
    is_end = (runs.parts == runs.parts.min(axis=0)) | (runs.parts == runs.parts.max(axis=0))
    return Kriging() if isinstance(surrogate, Auto) and is_end.all(axis=0).any() else surrogate


def limited(model: Model, runs: Evidence) -> Model:
    """`model`, which was fitted to ``runs.of_model``, as a belief about the true margins."""
    if (offsets := runs.varying) is None:
        return model
    dim, completed = runs.inputs.dim, runs.completed
    typical = completed.of_model.parts

    def one(model: Any, part: int = 0) -> Model:
        model = Flat(typical[0, part]) if isinstance(model, Constant) else model
        order = np.argsort(np.abs(completed.parts[:, part]))
        return Limited(model, offsets[np.array([part])], typical[order[0], part])

    if isinstance(model, WithCrashes):
        completes = Mapped(model.completes, offsets.subspace.basis)
        return replace(model, output=limited(model.output, runs), completes=completes)
    if isinstance(model, System):
        own = {k: one(each, k) for k, each in model.own.items()}
        bundle = model.bundle and cast(Bundle, LimitedBundle(model.bundle, offsets))
        return replace(model, dim=dim, own=own, bundle=bundle)
    if not isinstance(model, Regimes):
        return one(model)
    # A plateau is level, but its margin no longer is.
    sides = tuple(one(Flat(side) if isinstance(side, float) else side) for side in model.sides)
    if not isinstance(model, Jump):
        return replace(model, sides=sides, dim=dim)
    if model.boundary:
        boundary = Mapped(model.boundary, offsets.subspace.basis)
        return replace(model, sides=sides, boundary=boundary, dim=dim)
    sign = 1 if model.sides[1] >= 0 else -1
    return Kinks(sides=sides, sign=sign, dim=dim, left_out=model.left_out, meeting=model.meeting)


@dataclass(frozen=True, eq=False)
class Mapped:
    """A model that is asked at ``u @ matrix``."""

    model: Model
    matrix: Floats | None

    def mean(self, u: Floats) -> Floats:
        return mean_of(self.model)(self._mapped(u))

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        return self.model.predict(self._mapped(u))

    def covariance(self, u: Floats) -> Floats:
        return self.model.covariance(self._mapped(u))

    def _mapped(self, u: Floats) -> Floats:
        return u if self.matrix is None else u @ self.matrix


class _InMargins:
    """A model whose score is the margin itself."""

    def to_margin(self, score: Floats) -> Floats:
        return score

    def to_score(self, margins: Floats) -> Floats:
        return margins


@dataclass(frozen=True)
class Flat(_InMargins):
    margin: float
    noise: float = 0.0

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        return np.full(len(u), self.margin), np.full(len(u), _EXACT * (abs(self.margin) or 1.0))

    def covariance(self, u: Floats) -> Floats:
        return np.diag(self.predict(u)[1] ** 2)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        return np.array([self.margin]), np.zeros(1)

    def __str__(self) -> str:
        return "constant"


@dataclass(frozen=True, eq=False)
class Limited(_InMargins):
    """One part's true margin.

    The `model` may have a warped score. Its doubt is carried over by the warp's secant from the
    prediction to the limit, which leaves the chance of failure at each point exactly as it is.
    """

    model: Any
    offsets: Offsets
    critical: float
    """The model's margin in a run near the limit, at which its noise is measured."""

    @property
    def inflation(self) -> float:
        return getattr(self.model, "inflation", np.inf)

    @cached_property
    def noise(self) -> float:
        score = self.model.to_score(np.array([self.critical]))
        return float(np.ptp(self.model.to_margin(score + np.array([-0.5, 0.5]) * self.model.noise)))

    def mean(self, u: Floats) -> Floats:
        scores = mean_of(self.model)(self.offsets.subspace.project(u))
        return np.asarray(self.model.to_margin(scores) + self.offsets(u)[:, 0])

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        scores, sd = self.model.predict(self.offsets.subspace.project(u))
        offsets, margins = self.offsets(u)[:, 0], self.model.to_margin(scores)
        gaps = scores - self.model.to_score(-offsets)
        gaps = np.copysign(np.maximum(np.abs(gaps), _STEP * sd), gaps)
        secants = (margins - self.model.to_margin(scores - gaps)) / gaps
        return margins + offsets, np.maximum(sd * secants, 1e-100)

    def covariance(self, u: Floats) -> Floats:
        covariance = self.model.covariance(self.offsets.subspace.project(u))
        scale = self.predict(u)[1] / np.sqrt(covariance.diagonal())
        return np.asarray(covariance * scale * scale[:, None])

    def margins(self, u: Floats, *sds: float) -> list[Floats]:
        """One row for each of these numbers of standard deviations."""
        scores, sd = self.model.predict(self.offsets.subspace.project(u))
        return [self.model.to_margin(scores + k * sd) + self.offsets(u).T for k in sds]

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """As against the typical limit, like that of every model here."""
        predicted, errors = self.model.leave_one_out()
        return predicted, errors

    def __str__(self) -> str:
        return str(self.model)


@dataclass(frozen=True, eq=False)
class LimitedBundle:
    """The entries' scores, each less the score that it would have on its limit."""

    bundle: Bundle
    offsets: Offsets

    def __getattr__(self, name: str) -> Any:
        if name not in ("sds", "noise", "size", "folded", "levels", "inflation", "leave_one_out"):
            raise AttributeError(name)
        return getattr(self.bundle, name)

    def __getitem__(self, rows: Ints) -> "LimitedBundle":
        return LimitedBundle(self.bundle[rows], self.offsets[rows])

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        means, spread = self.bundle.predict(self.offsets.subspace.project(u))
        return means - self._on_limit(u), spread

    def means(self, u: Floats) -> Floats:
        return self.bundle.means(self.offsets.subspace.project(u)) - self._on_limit(u)

    def to_margin(self, scores: Floats, u: Floats) -> Floats:
        margins = self.bundle.to_margin(
            scores + self._on_limit(u), self.offsets.subspace.project(u)
        )
        return margins + self.offsets(u).T

    def correlation(self, u: Floats, rows: Ints) -> Floats:
        return self.bundle.correlation(self.offsets.subspace.project(u), rows)

    def doubts(self, u: Floats, rows: Ints) -> Any:
        """Of parts that a cheap model has helped to learn."""
        return cast(Any, self.bundle).doubts(self.offsets.subspace.project(u), rows)

    def __str__(self) -> str:
        return str(self.bundle)

    def _on_limit(self, u: Floats) -> Floats:
        return self.bundle.to_score(-self.offsets(u).T, self.offsets.subspace.project(u))
