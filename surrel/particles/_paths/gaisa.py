"""Adaptive splitting of paths.

In Feynman-Kac terms a step is a level, the chain runs a path on to the next level, and the
potential is 1 if it gets there. Only the states at which paths entered the last level are stored.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from surrel._common import ArgumentError, Floats, Ints, checks
from surrel._results import Quantile, Result
from surrel.estimators._base import zero_failure_bound
from surrel.particles import _levels
from surrel.particles._engine import Swarm, stack, take
from surrel.particles._families import error_of_total
from surrel.particles._paths.chain import Chain, PathKeeper, Paths
from surrel.particles._paths.crossing import sweep
from surrel.particles._paths.quantiles import weighted_quantile

_PILOT_SHARE = 0.2  # of the budget, at most
_SCOUT_SHARE = 0.02
_LARGEST_STAKE = 0.75  # of the budget that is left, on a level short of the last
_RESERVE = 1.03  # for the scouts, whose steps a plan leaves out


@dataclass(frozen=True, kw_only=True)
class GAISA(PathKeeper):
    """General adaptive importance splitting (Cérou and Guyader, 2007). It gives quantiles too.

    Paths that reach a level are copied there, and each copy tries for the next level. It needs no
    tuning, only a score that rises as failure nears. A small pilot run finds how to share the
    budget, by default 10,000 paths' worth of steps, between the levels.

    Morio and Balesdent (2016) place each level with extra paths. Here a few *scouts* simply carry
    on past the level before it. Either way the estimate is unbiased.

    Parameters
    ----------
    level_probability : float
        The share of paths that passes each level: ``ρ`` in the book's section 9.5.
    levels : list of float, optional
        Your own levels of the score, in order toward the limit.
    keep_paths : bool
        Whether to keep the failed paths, for which memory grows with the number of steps.

    Notes
    -----
    A result's ``details`` hold ``levels``; ``failure_steps``, the step at which each failed path
    failed; their ``weights``, which sum to 1; and if asked for, ``paths``, of shape
    ``(m, n_steps + 1, ...)``, with NaN after the failure.
    """

    level_probability: float = 0.5
    levels: Sequence[float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("level_probability", self.level_probability, above=0, below=1)
        object.__setattr__(self, "levels", _levels.checked_levels(self.levels))
        if self.levels is not None and self.level_probability != GAISA.level_probability:
            raise ArgumentError("Give levels or level_probability, which places them, not both.")

    def _estimate(self, chain: Chain) -> Result:
        given = None if self.levels is None else _levels.to_margins(self.levels, chain.limits)
        climb = _planned_climb(chain, _Goal(self.level_probability, given, None))
        last, paths = climb.stages[-1], climb.swarm.states
        levels = _levels.to_outputs([stage.level for stage in climb.stages[1:]], chain.limits)
        # A run that the budget cut short has not counted all its failures, so it claims none.
        counted = slice(None if last.level == 0 else 0)
        failures = chain.failures(take(paths, counted), climb.swarm.log_weights[:, counted])
        bound, warnings = (1.0, ()) if len(failures.weights) else _shortfall(climb, levels)
        return chain.result(failures, climb.founders, bound, *warnings, levels=levels)

    def _quantile(self, chain: Chain, probability: float) -> Quantile:
        if self.levels is not None:
            raise ArgumentError("A quantile places its own levels. Leave levels out.")
        climb = _planned_climb(chain, _Goal(self.level_probability, None, probability))
        swarm = climb.swarm  # any paths that are left went further than the budget could follow
        beyond = _Ended(
            np.full(swarm.size, -np.inf), np.exp(swarm.log_weights[0]), swarm.states.origins
        )
        ended = stack([*(stage.ended for stage in climb.stages), beyond])
        return weighted_quantile(chain, probability, *ended, climb.founders)


class _Ended(NamedTuple):
    """Paths that ran to the last step short of their level."""

    lowest: Floats
    weights: Floats
    origins: Ints


class _Stage(NamedTuple):
    level: float
    reached: float
    """The probability of passing the level."""
    cost: float
    """Of one try for the level, in paths."""
    ended: _Ended


class _Climb(NamedTuple):
    stages: list[_Stage]
    swarm: Swarm[Paths]
    """The paths at the last level."""
    founders: int


@dataclass(frozen=True)
class _Goal:
    """The limit, or else the margin that is passed with some `probability`."""

    share: float
    given: list[float] | None
    probability: float | None

    @property
    def last_level(self) -> float:
        return 0.0 if self.probability is None else -math.inf

    def progress(self, stage: _Stage) -> float:
        return -stage.level if self.probability is None else -stage.reached

    def scouts(self, size: int) -> Ints:
        wanted = 0 if self.given else max(8 / self.share**2, _SCOUT_SHARE * size)
        return np.linspace(0, size - 1, min(size, int(wanted))).astype(np.intp)

    def next_level(self, stages: list[_Stage], seen: Floats) -> float:
        if self.given:
            return self.given[len(stages) - 1]
        if self.probability and stages[-1].reached * self.share**1.5 <= self.probability:
            return -math.inf
        return max(_levels.next_level(seen, self.share), self.last_level)


def _planned_climb(chain: Chain, goal: _Goal) -> _Climb:
    """Give each level the population that the rest of the budget could sustain to the end."""
    pilot = _pilot(chain, goal)
    costs = np.array([stage.cost for stage in pilot])
    marks = np.array([goal.progress(stage) for stage in pilot])
    # If the pilot fell short, suppose that as much again lies beyond it.
    finished = bool(pilot) and pilot[-1].level == goal.last_level
    beyond = 0.0 if finished else max(costs.sum(), 1.0 if pilot else 4.0)
    most = 3 * chain.left / max(costs.sum() + beyond, 1)

    def sustainable(last: _Stage | None) -> int:
        ahead = costs[marks > (goal.progress(last) if last else -math.inf)].sum() + beyond
        return int(min(most, chain.left / max(_RESERVE * ahead, 1e-9)))

    return _climb(chain, goal, sustainable, chain.budget)


def _pilot(chain: Chain, goal: _Goal) -> list[_Stage]:
    """A small run. One that dies out would leave much of the budget unplanned, so it is redone."""
    size, allowance = int(np.clip(chain.budget / 400, 20, 200)), _PILOT_SHARE * chain.budget
    if allowance <= 3 * size:
        return []
    stages = _climb(chain, goal, lambda _: size, allowance).stages
    if stages[-1].level != goal.last_level and chain.n_calls < allowance / 4:
        return _climb(chain, goal, lambda _: 3 * size, allowance).stages
    return stages


def _climb(
    chain: Chain, goal: _Goal, wanted: Callable[[_Stage | None], int], allowance: float
) -> _Climb:
    """Split until the goal, the paths' extinction, or `allowance` paths' worth of steps."""
    founders = max(1, min(wanted(None), chain.left))
    swarm, level, stages = chain.start(founders), math.inf, list[_Stage]()
    while True:
        scouts = goal.scouts(swarm.size)
        if level == math.inf:  # these scouts run whole paths, and gain no ground
            scouts = scouts[: chain.left // 5]
        swarm, stage, seen = _cross(chain, swarm, level, scouts, goal.last_level)
        stages.append(stage)
        if level == goal.last_level or stage.reached < _levels.SMALLEST_PROBABILITY:
            break
        level = goal.next_level(stages, seen)
        # The cap must hold even if every path runs to the end. Selection can add up to one path.
        longest = max(1 - swarm.states.steps.mean() / chain.n_steps, 1e-9)
        room = allowance - chain.spent / chain.n_steps - (swarm.states.steps[-1] > 0)
        affordable = room / longest * (1 if level == goal.last_level else _LARGEST_STAKE)
        if (size := int(min(max(wanted(stage), 1), affordable))) < 1:
            break
        swarm = chain.branch(swarm.select(chain.rng, size))
    return _Climb(stages, swarm, founders)


def _cross(
    chain: Chain, swarm: Swarm[Paths], level: float, scouts: Ints, last_level: float
) -> tuple[Swarm[Paths], _Stage, Floats]:
    """Try for `level`. Also gives a sample of how low the paths that pass it go on to fall."""
    start, stops = swarm.states, np.full(swarm.size, level)
    stops[scouts] = last_level
    entrances, lowest = sweep(chain, start, level, stops)
    weights, short = np.exp(swarm.log_weights[0]), lowest >= level
    steps = entrances.steps.sum() + chain.n_steps * short.sum() - start.steps.sum()
    stage = _Stage(
        level,
        float(weights[~short].sum()),
        float(steps / chain.n_steps / swarm.size),
        _Ended(lowest[short], weights[short], start.origins[short]),
    )
    seen = lowest[scouts[~short[scouts]]]
    passed = Swarm(entrances, swarm.log_weights[:, entrances.rows])
    return passed, stage, seen if len(seen) else entrances.margins


def _shortfall(climb: _Climb, levels: tuple[float, ...]) -> tuple[float, tuple[str, ...]]:
    """An upper bound from a run in which no path failed, and why none did."""
    swarm, ended = climb.swarm, climb.stages[-1].ended
    if swarm.size:
        weights, origins, share = np.exp(swarm.log_weights[0]), swarm.states.origins, 1.0
        where = f"the level {levels[-1]:.6g}" if levels else "the start"
        warning = f"The run stopped at {where}, short of the limit."
    else:
        weights, origins = ended.weights, ended.origins
        share = zero_failure_bound(len(np.unique(origins)))
        warning = f"The paths died out: none of {len(origins):,} passed the level {levels[-1]:.6g}."
    reached = error_of_total(weights, origins, climb.founders).interval(min(weights.sum(), 1))[1]
    cure = " If failure is possible, raise the budget, or give a score that shows it nearing."
    return float(reached * share), (warning + cure,)
