"""The main entry point: run a method on a problem, from start to end."""

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

from surrel._common import ArgumentError, Seed, checks
from surrel._learning.method import ActiveLearning
from surrel._problem import MarkovProblem, Problem, statement
from surrel._problem.targets import checked_target
from surrel._results.result import Result, hinted, judged
from surrel._running import JournalPath
from surrel._studies.campaign import Campaign
from surrel._studies.probability import goal_for, probability_of
from surrel._studies.start import Start
from surrel._studies.suspects import SuspectRuns
from surrel._studies.to_the_end import Driver
from surrel.estimators._base import Estimator, default_budget
from surrel.estimators._guarded import guard
from surrel.estimators._splitting.ast import AST, in_users_units
from surrel.particles._paths.chain import ChainMethod
from surrel.particles._paths.run import estimate_chain


def estimate(
    problem: Problem | MarkovProblem,
    method: ActiveLearning | Estimator | ChainMethod | None = None,
    *,
    budget: int | None = None,
    rng: Seed = None,
    target: float | None = None,
    start: Start | None = None,
    journal: JournalPath | None = None,
    executor: int | Executor | Any = None,
    batch: int | None = None,
    progress: bool | None = None,
    time_limit: float | None = None,
) -> Result:
    """Estimate the probability that the design fails.

    Parameters
    ----------
    problem : Problem or MarkovProblem
    method : ActiveLearning or Estimator, optional
        By default, active learning. An estimator from `surrel.estimators` runs straight on the
        model, and needs thousands of runs. A `MarkovProblem` takes a method from
        `surrel.particles`, by default `GAISA`, and of the rest only `budget`, `rng` and `target`.
    budget : int, optional
        A hard cap on the model's runs. By default, the method's ``default_budget``.
    rng : int, Generator or None
        The source of randomness. Global random state is neither read nor changed.
    target : float, optional
        The probability that the design must stay below. The result gets a `verdict`, and active
        learning stops as soon as that is clear. `target` gives that of a reliability index.
    start : Result, Quantile, path of a journal, or list of them, optional
        Earlier runs of the same model, perhaps under other distributions or limits, for active
        learning to start from. They cost none of the budget.
    journal : path, optional
        A file that keeps every run. Given the same file again, the estimate carries on from it.
    executor : int, concurrent.futures.Executor or distributed.Client, optional
        Where the model runs: on that many local workers, or on yours. By default, in this thread.
    batch : int, optional
        How many runs are under way at once; by default, one for each worker.
    progress : bool, optional
        Whether to show progress. By default, only on a terminal.
    time_limit : float, optional
        Seconds of wall time, after which no new run starts. Those under way are finished and kept,
        and the status is "out of time". With a `journal`, another call carries on.

    Raises
    ------
    ArgumentError
        Before the first run.
    ModelError, JournalError, Interrupted
        If crashes stop the study, the disk fails, or on Ctrl-C.
        The exception's ``result`` holds the runs made.

    Examples
    --------
    >>> import surrel as sr
    >>> inputs = {"strength": sr.normal(10, 0.8), "load": sr.normal(6, 0.6)}
    >>> problem = sr.Problem(lambda strength, load: strength - load, inputs, fails_below=0)
    >>> result = sr.estimate(problem, budget=50, rng=0)
    >>> result.converged, round(result.beta, 1)
    (True, 4.0)
    """
    if target is not None:
        target = checked_target(target)
    if isinstance(problem, MarkovProblem):
        refuse_for_chains(
            start=start, journal=journal, executor=executor, batch=batch, progress=progress or None
        )
        refuse_for_chains(time_limit=time_limit)
        return hinted(judged(estimate_chain(problem, method, budget=budget, rng=rng), target))
    method, budget = checked(problem, method, budget, start)
    driver = Driver(problem, budget, executor, batch, progress, time_limit)
    if isinstance(method, ActiveLearning):
        begin = partial(Campaign, problem, method, goal_for(target), budget=budget, rng=rng)
        return driver.learn(method, partial(begin, start=start, journal=journal), probability_of)
    try:
        result = driver.sample(guard(method, problem), journal, rng)
    except SuspectRuns as stop:
        if hasattr(method, "watch_outputs"):  # a sensitivity design, whose answer has no status
            raise
        return judged(stop.result, target)
    if isinstance(method, AST):
        result = replace(result, details=in_users_units(result.details, statement(problem)))
    return hinted(judged(result, target))


def refuse_for_chains(**arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise ArgumentError(
                f"{name} is not for a MarkovProblem, whose paths all move as one array."
            )


def checked(
    problem: Problem, method: object, budget: object, start: object
) -> tuple[ActiveLearning | Estimator, int]:
    """The method and the budget, unless the arguments do not go together."""
    method = ActiveLearning() if method is None else method
    checks.instance("problem", problem, Problem, "an sr.Problem")
    if isinstance(method, ChainMethod):
        raise ArgumentError(f"{type(method).__name__} of sr.particles is for an sr.MarkovProblem.")
    if isinstance(method, type) or not isinstance(method, ActiveLearning | Estimator):
        raise ArgumentError(
            f"method must be an object such as sr.ActiveLearning() or sr.estimators.AST(), not "
            f"{method!r}. The budget is a keyword: budget=100."
        )
    if start is not None and not isinstance(method, ActiveLearning):
        raise ArgumentError("start is for active learning: an estimator draws its own points.")
    return method, default_budget(method) if budget is None else checks.count("budget", budget)
