"""The main entry point: run a method on a problem, from start to end."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from surrel import _checks
from surrel._errors import ArgumentError, Interrupted, ModelError
from surrel._learning.method import ActiveLearning
from surrel._problem.problem import Problem
from surrel._progress import Progress
from surrel._result import Result, Status, Step
from surrel._running.gate import Gate
from surrel._study import Study
from surrel._types import Floats, Seed
from surrel.estimators._base import Estimator, default_budget

_USABLE_COV = 0.3


def estimate(
    problem: Problem,
    method: ActiveLearning | Estimator | None = None,
    *,
    budget: int | None = None,
    rng: Seed = None,
    progress: bool | None = None,
) -> Result:
    """Estimate the probability that the design fails.

    Parameters
    ----------
    problem : Problem
    method : ActiveLearning or Estimator, optional
        By default, active learning. An estimator from `surrel.estimators` runs straight on the
        model, and needs thousands of runs.
    budget : int, optional
        A hard cap on the model's runs. By default, the method's ``default_budget``.
    rng : int, Generator or None
        The source of randomness. Global random state is neither read nor changed.
    progress : bool, optional
        Whether to show progress. By default, only on a terminal.

    Raises
    ------
    ArgumentError
        Before the first run.
    ModelError, Interrupted
        If the model raises, or on Ctrl-C. The exception's ``result`` holds the runs made.

    Examples
    --------
    >>> import surrel as sr
    >>> inputs = {"strength": sr.normal(10, 0.8), "load": sr.normal(6, 0.6)}
    >>> problem = sr.Problem(lambda strength, load: strength - load, inputs, fails_below=0)
    >>> result = sr.estimate(problem, budget=50, rng=0)
    >>> result.converged, round(result.beta, 1)
    (True, 4.0)
    """
    method = ActiveLearning() if method is None else method
    if not isinstance(problem, Problem):
        raise ArgumentError(f"problem must be an sr.Problem, not {problem!r}.")
    if isinstance(method, type) or not isinstance(method, ActiveLearning | Estimator):
        raise ArgumentError(
            f"method must be an object such as sr.ActiveLearning() or sr.estimators.AST(), not "
            f"{method!r}. The budget is a keyword: budget=100."
        )
    budget = default_budget(method) if budget is None else _checks.count("budget", budget)
    display = Progress(budget, None if progress is None else _checks.flag("progress", progress))
    gate = Gate(problem, budget, display.show_runs)
    if isinstance(method, ActiveLearning):
        study = Study(problem, method, budget=budget, rng=rng)
        return _guard(lambda: _learn(study, gate, display), study.result, display)
    _checks.suits(method, problem.dim)
    generator = np.random.default_rng(_checks.seed(rng))
    return _guard(
        lambda: _sample(problem, method, budget, generator, gate),
        lambda: _bare_runs(problem, gate),
        display,
    )


def _guard(work: Callable[[], Result], salvage: Callable[[], Result], display: Progress) -> Result:
    """Whatever stops the work, the runs made go out with the exception."""
    with display:
        try:
            result = work()
        except ModelError as error:
            error.result = replace(salvage(), status=Status.MODEL_ERROR)
            error.add_note(f"The {error.result.n_calls} runs made are in this exception's result.")
            raise
        except KeyboardInterrupt as cause:
            interrupt = Interrupted("The runs made are in this exception's result.")
            interrupt.result = replace(salvage(), status=Status.INTERRUPTED)
            raise interrupt from cause
        display.show_estimate(result.history[-1])
        return result


def _learn(study: Study, gate: Gate, display: Progress) -> Result:
    problem = study._problem
    while runs := study.ask():
        if study._history:
            display.show_estimate(study._history[max(study._history)])
        x = problem._inputs.to_physical(study._asked[runs[0].id].u[None])
        study.tell(runs[0].id, problem._limits.present(gate.outputs(x)))
    return study.result()


def _sample(
    problem: Problem, estimator: Estimator, budget: int, rng: np.random.Generator, gate: Gate
) -> Result:
    def margin(u: Floats) -> Floats:
        return problem._limits.margin(gate.outputs(problem._inputs.to_physical(u)))

    answer = estimator.run(margin, problem.dim, budget, rng)
    runs = _bare_runs(problem, gate)
    if answer.probability == 0:
        status = Status.NO_FAILURE
    elif answer.cov > _USABLE_COV or answer.warnings:
        status = Status.BUDGET_SPENT
    else:
        status = Status.CONVERGED
    return replace(
        runs,
        probability=answer.probability,
        interval=answer.interval,
        cov=answer.cov,
        status=status,
        warnings=answer.warnings + runs.warnings,
        history=(Step(gate.calls, answer.probability, answer.interval),),
    )


def _bare_runs(problem: Problem, gate: Gate) -> Result:
    x, y = gate.runs
    return Result(
        probability=math.nan,
        interval=(0.0, 1.0),
        status=Status.IN_PROGRESS,
        warnings=(f"x and y hold only the first {len(x):,} runs.",) * (len(x) < gate.calls),
        n_calls=gate.calls,
        history=(),
        x=x,
        y=problem._limits.present(y),
        names=problem.names,
    )
