"""Which design would meet it? The cheapest whose failure probability meets a target."""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from surrel._common import ArgumentError, Floats, Seed, checks
from surrel._learning.evidence import Purpose
from surrel._learning.method import ActiveLearning
from surrel._learning.policy.conclusion import Conclusion, concluded
from surrel._learning.policy.goals.optimum import outlook
from surrel._learning.policy.goals.optimum.choice import Verified
from surrel._learning.policy.goals.optimum.goal import OptimumGoal
from surrel._learning.policy.protocol import Policy
from surrel._learning.policy.round import Round
from surrel._problem import Limits, Problem, statement
from surrel._problem.parametric.parameter import Parameter
from surrel._problem.parametric.space import Space
from surrel._questions.parametric import Question, overall
from surrel._results import Status
from surrel._results.parametric import Optimum, Shown
from surrel._running import JournalPath
from surrel._studies.start import Start

_MOST_VARIABLES = 30  # past this, a few starts are no global search
_ACTIVE, _CONTRIBUTING = 0.6, 0.05  # of a target: taken up by its limit; by one output of a system
_AT_BOUND = 1e-4  # of a range
_UNSEARCHED = "The search for a cheaper design is unfinished."
_UNMET = "This design is not shown to meet the target: the upper end of its interval lies above it."


def optimize(
    problem: Problem,
    variables: Mapping[str, tuple[float, float] | Sequence[float]],
    method: ActiveLearning | None = None,
    *,
    cost: Callable[..., float] | str,
    target: float | Mapping[str, float],
    constraints: Sequence[Callable[..., float]] = (),
    laws: Mapping[str, Callable[..., Any]] | None = None,
    budget: int | None = None,
    rng: Seed = None,
    start: Start | None = None,
    journal: JournalPath | None = None,
    executor: int | Executor | Any = None,
    batch: int | None = None,
    progress: bool | None = None,
    time_limit: float | None = None,
) -> Optimum:
    """Find the cheapest design whose failure probability meets the `target`, and verify it.

    The upper end of the design's 95 % interval meets the target, after probes and checks there. If
    no design in the bounds can, the status says so, and the design is the nearest.

    Parameters
    ----------
    problem : Problem
    variables : dict
        For each, a tuple ``(low, high)``, or a list of stock sizes. A variable is a constant among
        the problem's inputs, or an argument of a function in `laws`.
    method : ActiveLearning, optional
        Its `tolerance` is on the probabilities. A fifth of it is the saving that is worth a run.
    cost : callable or str
        A cheap function of some of the variables, taken by name. Or the name of one of the model's
        outputs, whose mean is the cost.
    target : float or dict
        For the system, or one for each output.
    constraints : list of callable
        Cheap functions like `cost`, satisfied at 0 or above. No design that breaks one is run.
    laws : dict, optional
        For each input whose distribution moves, a function that gives it from variables, taken by
        name.
    budget, rng, start, journal, executor, batch, progress, time_limit
        As for `estimate`. The runs in `start` may be of any design.

    Examples
    --------
    >>> import surrel as sr
    >>> inputs = {"load": sr.normal(10, 1), "strength": 12.0}
    >>> problem = sr.Problem(lambda load, strength: strength - load, inputs, fails_below=0)
    >>> sizes = {"strength": [11, 12, 13, 14, 15]}
    >>> sr.optimize(problem, sizes, cost=lambda strength: strength, target=1e-3, rng=0).design
    {'strength': 14}
    """
    question = optimum_question(problem, variables, cost, target, constraints, laws)
    running = executor, batch, progress, time_limit
    return question.ask(method, running, budget=budget, rng=rng, start=start, journal=journal)


def optimum_question(
    problem: Problem, variables: Any, cost: Any, target: Any, constraints: Any, laws: Any
) -> Question[Optimum]:
    if not isinstance(variables, Mapping) or not 0 < len(variables) <= _MOST_VARIABLES:
        raise ArgumentError(
            f"variables must be a dict of 1 to {_MOST_VARIABLES} names, each with bounds or stock "
            f'sizes, such as {{"depth": (0.2, 0.6), "bars": [4, 6, 8]}}, not {variables!r}.'
        )
    if not isinstance(constraints, list | tuple):
        raise ArgumentError(f"constraints must be a list of functions, not {constraints!r}.")
    space = Space(problem, [_variable(name, given) for name, given in variables.items()], laws)
    spanning = _with_cost(space.problem, cost) if isinstance(cost, str) else space.problem
    goal = OptimumGoal(space, cost, _targets(problem, target), constraints)
    return Question("Design", problem, spanning, goal, partial(_read, goal), partial(_blank, goal))


def _variable(name: str, given: Any) -> Parameter:
    if isinstance(given, tuple) and len(given) == 2:
        return Parameter.between(name, *given)
    if not isinstance(given, list | range | np.ndarray):
        raise ArgumentError(
            f"Give {name!r} a tuple of bounds, (low, high), or a list of sizes, not {given!r}."
        )
    return Parameter.among(name, given)


def _targets(problem: Problem, target: Any) -> dict[str | None, float]:
    def probability(name: str, value: Any) -> float:
        return checks.number(name, value, above=1e-11, below=0.5)

    if not isinstance(target, Mapping):
        return {None: probability("target", target)}
    outputs = statement(problem).limits.outputs
    for name in target:
        checks.choice("An output in target", name, outputs)
    if missing := [name for name in outputs if name not in target]:
        raise ArgumentError(f"target has none for {missing}. Give them one, or drop their limits.")
    if problem.system != "series":
        raise ArgumentError("With a target for each output, there is no system. Leave system out.")
    return {name: probability(f"target[{name!r}]", target[name]) for name in outputs}


def _with_cost(problem: Problem, cost: str) -> Problem:
    """A limit makes every run give the output, wherever it is made. The goal takes it off again."""
    limits: Limits = statement(problem).limits
    if cost in limits.outputs:
        return problem
    if not limits.by_name:
        raise ArgumentError(
            f"For the cost to be the output {cost!r}, the model must return a dict, and the limits "
            "must name their outputs, as in fails_above={name: value}."
        )
    system: Any = [limits.outputs] if problem.system == "parallel" else problem.system
    below: Any = problem.fails_below or {}
    return problem.changed(
        fails_below={**below, cost: 0.0}, system=system if system == "series" else [*system, [cost]]
    )


def _blank(goal: OptimumGoal, found: Conclusion) -> Optimum:
    return Optimum(
        design=dict.fromkeys(goal.space.names, math.nan),
        **_by_target(goal, [found] * len(goal.targets)),
        status=found.status,
        warnings=found.warnings,
        _shown=Shown(goal.space.varied()),
    )


def _read(goal: OptimumGoal, learner: Policy, fitted: Round, owed: Purpose | None) -> Optimum:
    choice = goal.plan(fitted)
    best, design = choice.settled, choice.settled.trial.design
    found = [concluded(learner, one, best.demand(k), owed) for k, one in enumerate(best.rounds)]
    lows, highs = np.transpose([one.interval for one in found]) / list(goal.targets.values())
    (status, warnings), meets = overall(found, goal.space.inputs), bool(np.all(highs <= 1))
    if not owed:  # a width that no run can mend does no harm, if the upper end meets the target
        is_beyond = best.trial.shortfall and np.any(lows > 1)
        status = Status.OUT_OF_REACH if is_beyond else Status.IMPRECISE
        status = Status.CONVERGED if meets else status
    warnings += (_UNSEARCHED,) * bool(owed and choice.search.contest[1])
    warnings += (_UNMET,) * (not meets and status != Status.OUT_OF_REACH)
    stricter, looser = (outlook.cost_at(choice.search, design, factor) for factor in (0.1, 10))
    cost = float(choice.search.descent.cost(design[None], 0.0)[0])
    slices = {
        name: outlook.along(choice.search.descent, best, k)
        for k, name in enumerate(goal.space.names)
    }
    return Optimum(
        design=goal.space.values(design),
        cost=cost,
        **_by_target(goal, found),
        meets=meets,
        active=_active(best, fitted, highs),
        at_bounds=tuple(
            np.compress(np.abs(design - 0.5) > 0.5 - _AT_BOUND, goal.space.names).tolist()
        ),
        stricter=max(stricter, cost),
        looser=min(looser, cost) if meets else looser,
        status=status,
        warnings=warnings,
        _shown=Shown(goal.space.varied(design), slices),
    )


def _active(best: Verified, fitted: Round, taken: Floats) -> tuple[str, ...]:
    """`taken` is the share of each target. A limit with no scatter may hold, and take none."""
    outputs, holds = best.held.space.stated.limits.outputs, (taken > _ACTIVE) | best.is_held
    if len(holds) == len(outputs):
        return tuple(compress(outputs, holds))
    shares = outlook.shares(fitted, best) if holds[0] else {}
    return tuple(name for name, share in shares.items() if share > _CONTRIBUTING)


def _by_target(goal: OptimumGoal, found: Sequence[Conclusion]) -> dict[str, Any]:
    columns: dict[str, list[Any]] = {
        "target": list(goal.targets.values()),
        "probability": [one.probability for one in found],
        "interval": [one.interval for one in found],
    }
    if None in goal.targets:
        return {key: values[0] for key, values in columns.items()}
    return {key: dict(zip(goal.targets, values, strict=True)) for key, values in columns.items()}
