"""What a design costs, and whether it is allowed."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from surrel._common import ArgumentError, Floats, checks
from surrel._learning.event import LimitStates, Threshold
from surrel._learning.fitting.single import fit_one
from surrel._learning.measure.design_points import normal_points
from surrel._learning.policy.parametric.tail import Infill, infill
from surrel._problem.parametric.parameter import arguments_of
from surrel._problem.parametric.space import Space
from surrel.surrogates import Data, Kriging
from surrel.surrogates._response import Scalar

_TRIED, _POOL = 2_048, 256  # designs: to find those that are allowed, and to start searches from
_MENDED, _MENDING_STEPS = 16, 12  # of the least forbidden are moved inside, if few are allowed
_ROUNDING, _INSIDE = 3e-5, 1e-10  # of a constraint's scatter: a solver may miss it; a design not
_MEAN_POINTS = 32  # with their mirror images, they give a smooth output's mean to a thousandth


class Cost(Protocol):
    def __call__(self, designs: Floats, optimism: float) -> Floats:
        """Of each design, so many standard deviations under its prediction."""

    def infill(self, design: Floats, unseen: Floats) -> Infill:
        """The error of that, and the runs that would reduce it most."""


class Formula:
    """A user's cheap function of the variables.

    It is only called on values that can be had, since it may look them up in a table. Between stock
    sizes it is interpolated, on Kuhn's simplices.
    """

    def __init__(self, what: str, function: Any, space: Space) -> None:
        self._what, self._function, self._space = what, function, space
        self._names = arguments_of(what, function, space.names)
        stocked = [(k, p) for k, p in enumerate(space.parameters) if p.listed]
        self._marks = {k: p.marks for k, p in stocked if p.name in self._names}

    def __call__(self, designs: Floats, optimism: float = 0.0) -> Floats:
        return np.array([self._between(design) for design in designs])

    def infill(self, design: Floats, unseen: Floats) -> Infill:
        return Infill(0.0, unseen[:0])

    def _between(self, design: Floats) -> float:
        corner, steps = design.copy(), []
        for k, marks in self._marks.items():
            below = min(max(int(marks.searchsorted(design[k], "right")), 1), len(marks) - 1) - 1
            corner[k], above = marks[below : below + 2]
            steps.append(((design[k] - corner[k]) / (above - corner[k]), k, above))
        total, left = 0.0, 1.0
        for share, k, above in sorted(steps, reverse=True):
            total += (left - share) * self._at(corner) if share != left else 0.0
            corner[k], left = above, share
        return total + (left * self._at(corner) if left else 0.0)

    def _at(self, design: Floats) -> float:
        values = self._space.values(design)
        named = {name: values[name] for name in self._names}
        try:
            value = self._function(**named)
        except Exception as error:
            raise ArgumentError(
                f"{self._what} must work within all the bounds, but at {named} it raised {error!r}."
            ) from error
        if isinstance(value, float) and np.isfinite(value):
            return value
        return checks.number(f"What {self._what} gives at {named}", value)


class Allowed:
    """The designs that meet the cheap constraints, of which a `pool` is spread over the bounds."""

    def __init__(self, space: Space, constraints: Sequence[Callable[..., Any]] = ()) -> None:
        self._space = space
        self._formulas = [Formula(f"constraints[{k}]", f, space) for k, f in enumerate(constraints)]
        count = len(space.parameters)
        tried = qmc.Sobol(count, rng=0).random(_TRIED if constraints else _POOL)
        tried = space.snapped(np.vstack([np.full(count, 0.5), tried]))
        values = self._values(tried)
        self._scales = values.std(axis=0) + 1e-300
        least = np.min(values / self._scales, axis=1, initial=0)
        pool = tried[least >= 0]
        if len(pool) < _MENDED:
            nearest = tried[np.argsort(-least)[:_MENDED]]
            mended = [self.mended(space.snapped(self._projected(d, []))) for d in nearest]
            pool = np.vstack([pool, *filter(self.has, mended)])
        if not len(pool):
            raise ArgumentError(
                "No design within the bounds meets all the constraints. Each is met at 0 or above."
            )
        self.pool = pool[np.sort(np.unique(pool, axis=0, return_index=True)[1])][:_POOL]

    def room(self, designs: Floats) -> Floats:
        """A column for each constraint, of about unit scale."""
        return np.asarray(self._values(designs) / self._scales)

    def has(self, design: Floats) -> bool:
        return bool(np.all(self.room(design[None]) >= -_ROUNDING))

    def mended(self, design: Floats) -> Floats:
        """The nearest allowed design with the same stock sizes, if this one is just outside."""
        if np.all(self.room(design[None]) >= 0):
            return design
        moved = self._projected(design, self._space.stocked)
        return moved if self.has(moved) else design

    def _values(self, designs: Floats) -> Floats:
        return np.reshape([f(designs) for f in self._formulas], (-1, len(designs))).T

    def _projected(self, start: Floats, fixed: list[int]) -> Floats:
        found = optimize.minimize(
            lambda design: np.sum((design - start) ** 2),
            start,
            method="SLSQP",
            bounds=[(share, share) if k in fixed else (0, 1) for k, share in enumerate(start)],
            constraints={"type": "ineq", "fun": lambda d: self.room(d[None])[0] - _INSIDE},
            options={"ftol": _INSIDE / 10, "maxiter": _MENDING_STEPS},
        )
        return np.asarray(found.x.clip(0, 1))


class MeanOutput:
    """A cost that only the model knows: the mean of an output, from a surrogate of its own."""

    def __init__(self, space: Space, runs: Data, rng: np.random.Generator) -> None:
        self._space, self._runs, self._rng = space, runs, rng
        half = normal_points(space.inputs.dim)[:_MEAN_POINTS]
        self._u = np.vstack([half, -half]) / np.sqrt(np.mean(half**2, axis=0))

    def __call__(self, designs: Floats, optimism: float) -> Floats:
        v = self._space.sketch(designs)(self._u)
        mean, sd, *_ = self._response.moments(v)
        costs = self._response.to_margin(mean - optimism * sd, v)
        return np.asarray(costs.reshape(len(designs), -1).mean(axis=1))

    def infill(self, design: Floats, unseen: Floats) -> Infill:
        v, response = self._space.place(design, self._u), self._response
        event = LimitStates(Threshold(response, self._space.dim)).event
        sd, offers = infill(event, v, np.full(len(v), 1 / len(v)), unseen)
        low, high = (response.to_margin(response.means(v) + k * sd, v) for k in (-1, 1))
        return Infill(float(np.mean(high - low)) / 2, offers)

    @cached_property
    def _response(self) -> Scalar:
        return Scalar(fit_one(Kriging(), self._runs, self._rng, None, True), len(self._runs.u))
