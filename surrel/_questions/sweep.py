"""The probability against a parameter: fragility curves and design charts."""

import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from surrel._common import ArgumentError, Floats, Seed, checks
from surrel._learning.evidence import Purpose
from surrel._learning.method import ActiveLearning
from surrel._learning.policy.conclusion import Conclusion, concluded
from surrel._learning.policy.goals.curve import FLOOR, CurveGoal
from surrel._learning.policy.protocol import Policy
from surrel._learning.policy.round import Round
from surrel._problem import Problem
from surrel._problem.parametric.parameter import Parameter
from surrel._problem.parametric.space import Space
from surrel._questions.parametric import Question, overall
from surrel._results.parametric import Curve, Shown
from surrel._running import JournalPath
from surrel._studies.start import Start

_MOST_VALUES = 1_000  # each takes a full assessment


def sweep(
    problem: Problem,
    parameters: Mapping[str, ArrayLike],
    method: ActiveLearning | None = None,
    *,
    laws: Mapping[str, Callable[..., Any]] | None = None,
    floor: float = FLOOR,
    budget: int | None = None,
    rng: Seed = None,
    start: Start | None = None,
    journal: JournalPath | None = None,
    executor: int | Executor | Any = None,
    batch: int | None = None,
    progress: bool | None = None,
    time_limit: float | None = None,
) -> Curve:
    """Find the failure probability at each value of one parameter, or on a grid of two.

    One surrogate serves all the values. The model is run only at those that are given.

    Parameters
    ----------
    problem : Problem
    parameters : dict
        The values of each. A parameter is a constant among the problem's inputs, or an argument of
        a function in `laws`.
    method : ActiveLearning, optional
        Its `tolerance` holds at every value.
    laws : dict, optional
        For each input whose distribution moves, a function that gives it from parameters, taken by
        name.
    floor : float
        A smaller probability is only shown to lie below this.
    budget, rng, start, journal, executor, batch, progress, time_limit
        As for `estimate`. The runs in `start` may be of any design.

    Examples
    --------
    >>> import surrel as sr
    >>> inputs = {"load": sr.normal(10, 1), "strength": 13.0}
    >>> problem = sr.Problem(lambda load, strength: strength - load, inputs, fails_below=0)
    >>> curve = sr.sweep(problem, {"strength": [11.5, 12, 13]}, budget=50, rng=0)
    >>> curve.probability.round(2).tolist()
    [0.07, 0.02, 0.0]
    """
    question = curve_question(problem, parameters, laws, floor)
    running = executor, batch, progress, time_limit
    return question.ask(method, running, budget=budget, rng=rng, start=start, journal=journal)


def curve_question(problem: Problem, given: Any, laws: Any, floor: Any) -> Question[Curve]:
    if not isinstance(given, Mapping) or len(given) not in (1, 2):
        raise ArgumentError(
            "parameters must be a dict of one or two names and their values, such as "
            f'{{"level": [0, 1, 2]}}, not {given!r}.'
        )
    parameters = [Parameter.among(name, _listed(values)) for name, values in given.items()]
    axes = tuple(np.array(values, float) for values in given.values())
    if (count := math.prod(map(len, axes))) > _MOST_VALUES:
        raise ArgumentError(
            f"A sweep takes at most {_MOST_VALUES:,} values in all, not {count:,}. The "
            "logarithm of the probability is smooth, so interpolate between fewer."
        )
    shares = [p.range.share(axis) for p, axis in zip(parameters, axes, strict=True)]
    grid = np.stack(np.meshgrid(*shares, indexing="ij"), axis=-1).reshape(-1, len(axes))
    space = Space(problem, parameters, laws)
    goal = CurveGoal(space, grid, checks.number("floor", floor, above=1e-12, below=0.1))
    curve = partial(_curve, space, axes)
    return Question(
        "Curve",
        problem,
        space.problem,
        goal,
        partial(_read, goal, curve),
        lambda one: curve([one] * len(grid)),
    )


def _listed(values: Any) -> Any:
    return values.tolist() if hasattr(values, "tolist") else values


def _read(
    goal: CurveGoal,
    curve: Callable[[list[Conclusion]], Curve],
    learner: Policy,
    fitted: Round,
    owed: Purpose | None,
) -> Curve:
    stations = map(goal.plan(fitted).station, range(len(goal.grid)))
    return curve([concluded(learner, one.round, one.demand, owed) for one in stations])


def _curve(space: Space, axes: tuple[Floats, ...], found: list[Conclusion]) -> Curve:
    rows = np.reshape([(one.probability, *one.interval) for one in found], (*map(len, axes), 3))
    status, warnings = overall(found, space.inputs)
    return Curve(
        names=space.names,
        values=axes if len(axes) > 1 else axes[0],
        probability=rows[..., 0],
        low=rows[..., 1],
        high=rows[..., 2],
        status=status if found[0].last_round else found[0].status,
        warnings=warnings,
        _shown=Shown(space.varied(np.zeros(len(axes)), np.ones(len(axes)))),
    )
