"""What is added to an estimator that seeks rare failures, when it runs on the model itself.

If nearly every run fails, it is safety that is rare, and the estimator is set to seek that. One
that follows a slope also gets a second look, for regions that it was led past. An inner estimator
has neither: it runs many times a step, and active learning has probes of its own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from surrel._common import Floats, Margin
from surrel._problem import Problem
from surrel.estimators._base import Estimate, Estimator, Level, prepare
from surrel.estimators._geometric.conditional import ConditionalMC
from surrel.estimators._geometric.engine import Scanning
from surrel.estimators._geometric.line_sampling import LineSampling
from surrel.estimators._importance.around_failures import IS
from surrel.estimators._importance.cross_entropy import CrossEntropy
from surrel.estimators._importance.nais import NAIS
from surrel.estimators._importance.shifts import Scaling, Translation
from surrel.estimators._second_look import more_than, runs_for_second_look
from surrel.estimators._splitting.ast import AST
from surrel.estimators._splitting.moving_particles import MovingParticles

_LEAST_BUDGET = 200  # below it there are no runs to spare
_OPENING = 0.01  # each score of the first run: off the origin, where symmetric models are special
_ALL_FAIL = 16  # plain runs, after which failure is taken for the likely side
_PLAIN_SHARE, _MOST_PLAIN = 0.05, 2_000  # runs that then stand for the failures
_LED_PAST = "A wide scatter of runs met failures that the method was led past"
_UNCHECKED = (
    "The journal was begun without a second look for failure regions to which no slope leads, and "
    "so it goes on. Use a new journal to have one."
)


def guard(method: Estimator, problem: Problem) -> Estimator:
    """The estimator to run on the model of `problem`, or its refusal."""
    bare = prepare(method, problem)
    turns, looks = _can_seek_safety(method), _needs_second_look(method)
    return _Guarded(bare, turns, looks) if turns or looks else bare


def guard_quantile(method: Estimator, aimed: Estimator) -> Estimator:
    """`aimed` searches with `method`, and has the ``"level"`` among its details."""
    # The search opens with splitting, even for a method of importance sampling.
    follows_slope = isinstance(method, AST | MovingParticles | IS | NAIS)
    return _GuardedQuantile(aimed, turns=False, looks=True) if follows_slope else aimed


def as_begun(estimator: Estimator, made: Sequence[Floats]) -> tuple[Estimator, tuple[str, ...]]:
    """The estimator that asks again for the points already `made`, and any remark on that.

    A guard changes the points, so a journal that was begun without one would be paid for twice.
    """
    if not isinstance(estimator, _Guarded) or not made or any(all(u == _OPENING) for u in made):
        return estimator, ()
    return estimator.bare, (_UNCHECKED,) * estimator.looks


def name_of(estimator: Estimator) -> str:
    return type(estimator.bare if isinstance(estimator, _Guarded) else estimator).__name__


def _needs_second_look(method: Estimator) -> bool:
    """The methods of importance sampling have scouts of their own."""
    if isinstance(method, LineSampling):
        return method.direction is None
    return isinstance(method, AST | MovingParticles)


def _can_seek_safety(method: Estimator) -> bool:
    """Cheap models, and densities of the user's own, are made for the side that fails."""
    match method:
        case MovingParticles():
            return not method.cheap_models
        case IS(density=None) | Translation(shift=None):
            return True
    return isinstance(method, AST | NAIS | CrossEntropy | Scaling | Scanning | ConditionalMC)


@dataclass(frozen=True)
class _Guarded:
    bare: Estimator
    turns: bool
    """Whether to seek the safe side, if that is the rare one."""
    looks: bool
    """Whether to take a second look."""

    def run(self, margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> Estimate:
        if budget < _LEAST_BUDGET:
            return self.bare.run(margin, dim, budget, rng)
        opening, budget = np.full((1, dim), _OPENING), budget - 1
        if not self.turns:
            margin = _opened_by(opening, margin)
        elif margin(opening)[0] < 0:
            budget -= _ALL_FAIL
            if np.all(margin(rng.standard_normal((_ALL_FAIL, dim))) < 0):
                return self._by_the_safe_side(margin, dim, budget, rng)
        return self._seek(margin, dim, budget, rng)

    def _seek(self, margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> Estimate:
        if not self.looks:
            return self.bare.run(margin, dim, budget, rng)
        spare = runs_for_second_look(dim, budget)
        return self._look(self.bare.run(margin, dim, budget - spare, rng), margin, dim, spare, rng)

    def _look(
        self, found: Estimate, margin: Margin, dim: int, budget: int, rng: np.random.Generator
    ) -> Estimate:
        assert found.interval
        low, high = found.interval
        if not (second := more_than(high, margin, dim, budget, rng)):
            return found
        assert second.interval
        warning = (
            f"{_LED_PAST}: by itself it gave {found.probability:.2e}. The estimate is a rough one "
            "from around those failures. Raise the budget, or try NAIS."
        )
        return replace(
            second,
            interval=(low, second.interval[1]),
            warnings=(warning, *found.warnings),
            details=found.details,
        )

    def _by_the_safe_side(
        self, margin: Margin, dim: int, budget: int, rng: np.random.Generator
    ) -> Estimate:
        def safety(u: Floats) -> Floats:  # a margin of exactly 0 is safe
            margins = margin(u)
            return np.where(margins == 0, -np.finfo(float).tiny, -margins)

        plain = rng.standard_normal((min(int(_PLAIN_SHARE * budget), _MOST_PLAIN), dim))
        failing = plain[margin(plain) < 0]
        safe = self._seek(safety, dim, budget - len(plain), rng)
        assert safe.interval
        probability, details = 1 - safe.probability, dict(safe.details)
        if isinstance(self.bare, AST):
            details["levels"] = tuple(0.0 - level for level in details["levels"])
        if slopes := details.get("sensitivities"):
            details["sensitivities"] = {
                name: {moment: -slope for moment, slope in pair.items()}
                for name, pair in slopes.items()
            }
        return Estimate(
            probability=probability,
            interval=(1 - safe.interval[1], 1 - safe.interval[0]),
            cov=safe.cov * safe.probability / probability if 0 < probability < 1 else 0.0,
            points=failing,
            weights=np.full(len(failing), probability / max(len(failing), 1)),
            warnings=tuple(f"Of the safe side, which is the rare one: {w}" for w in safe.warnings),
            details=details,
        )


class _GuardedQuantile(_Guarded):
    def _look(
        self, found: Estimate, margin: Margin, dim: int, budget: int, rng: np.random.Generator
    ) -> Estimate:
        """Below the interval's lower end there should be less than the probability asked for."""
        level: Level = found.details["level"]
        low, high = level.interval
        if not math.isfinite(low):
            return found
        if not (second := more_than(found.probability, _below(margin, low), dim, budget, rng)):
            return found
        warning = (
            f"{_LED_PAST}: the value is exceeded with a probability of about "
            f"{second.probability:.1e} or more. Raise the budget, or use active learning."
        )
        level = Level(level.value, (-math.inf, high), (*level.warnings, warning))
        return replace(found, warnings=level.warnings, details={"level": level})


def _opened_by(opening: Floats, margin: Margin) -> Margin:
    """The `opening` run marks the journal. It waits, since a cheap model may break before any."""
    waiting = [opening]

    def opened(u: Floats) -> Floats:
        if waiting:
            margin(waiting.pop())
        return margin(u)

    return opened


def _below(margin: Margin, level: float) -> Margin:
    """The margin to `level`. A crash has an infinite one, which is of no use to a gradient."""
    return lambda u: np.nan_to_num(margin(u) - level, neginf=-1.0)
