"""The main entry point: run a method on a problem, from start to end."""

from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

from surrel import _checks
from surrel._direct import Sampler
from surrel._errors import ArgumentError, Interrupted, JournalError, ModelError
from surrel._learning.method import ActiveLearning
from surrel._problem.problem import Problem
from surrel._progress import Progress
from surrel._result import Result, Status
from surrel._running.gate import Gate, Job
from surrel._running.journal import JournalPath
from surrel._running.ledger import Ledger
from surrel._running.record import trailing_crashes
from surrel._running.workers import open_workers
from surrel._study import Study
from surrel._types import Seed
from surrel.estimators._base import Estimator, default_budget, prepare

_STATUS_AFTER: dict[type, Status] = {
    ModelError: Status.MODEL_ERROR,
    JournalError: Status.JOURNAL_ERROR,
}


def estimate(
    problem: Problem,
    method: ActiveLearning | Estimator | None = None,
    *,
    budget: int | None = None,
    rng: Seed = None,
    journal: JournalPath | None = None,
    executor: int | Executor | Any = None,
    batch: int | None = None,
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
    journal : path, optional
        A file that keeps every run. Given the same file again, the estimate carries on from it.
    executor : int, concurrent.futures.Executor or distributed.Client, optional
        Where the model runs: on that many local workers, or on yours. By default, in this thread.
    batch : int, optional
        How many runs are under way at once; by default, one for each worker.
    progress : bool, optional
        Whether to show progress. By default, only on a terminal.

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
    method = ActiveLearning() if method is None else method
    if not isinstance(problem, Problem):
        raise ArgumentError(f"problem must be an sr.Problem, not {problem!r}.")
    if isinstance(method, type) or not isinstance(method, ActiveLearning | Estimator):
        raise ArgumentError(
            f"method must be an object such as sr.ActiveLearning() or sr.estimators.AST(), not "
            f"{method!r}. The budget is a keyword: budget=100."
        )
    if problem.model is None:
        raise ArgumentError("This problem has no model. Give it one, or use sr.Study.")
    sampling = not isinstance(method, ActiveLearning)
    if sampling and problem.retries:
        raise ArgumentError(
            "retries is for active learning: an estimator plans on its whole budget. "
            "Set it to 0, and retry inside the model."
        )
    budget = default_budget(method) if budget is None else _checks.count("budget", budget)
    if not isinstance(method, ActiveLearning):
        method = prepare(method, problem)
    display = Progress(budget, None if progress is None else _checks.flag("progress", progress))
    with ExitStack() as stack:
        workers = stack.enter_context(closing(open_workers(problem.model, executor)))
        width = workers.count if batch is None else _checks.count("batch", batch)
        gate = Gate(problem, workers, width, budget, display.show_runs, sampling=sampling)
        if isinstance(method, ActiveLearning):
            study = stack.enter_context(
                Study(problem, method, budget=budget, rng=rng, journal=journal)
            )
            return _guard(
                lambda: _learn(study, gate, display), study._salvage, workers.close, display
            )
        ledger = stack.enter_context(closing(Ledger(problem, journal, rng)))
        sampler = Sampler(problem, ledger, gate)
        return _guard(lambda: sampler.run(method), sampler.runs_so_far, workers.close, display)


def _guard(
    work: Callable[[], Result],
    salvage: Callable[[], Result],
    halt: Callable[[], None],
    display: Progress,
) -> Result:
    """Whatever stops the work, the runs made go out with the exception."""
    with display:
        try:
            result = work()
        except Exception as error:  # a fault in a user's own part, or in surrel, too
            status = _STATUS_AFTER.get(type(error), Status.INTERRUPTED)
            vars(error)["result"] = runs = replace(salvage(), status=status)
            error.add_note(f"The {runs.n_calls} runs made are in this exception's result.")
            raise
        except KeyboardInterrupt as cause:
            halt()
            interrupt = Interrupted("The runs made are in this exception's result.")
            interrupt.result = replace(salvage(), status=Status.INTERRUPTED)
            raise interrupt from cause
        display.show_estimate(result.history[-1])
        return result


def _learn(study: Study, gate: Gate, display: Progress) -> Result:
    finished, unfinished = study._ledger.split()
    gate.calls = sum(record.attempts for record in finished)
    gate.crashes_in_a_row = trailing_crashes(finished)
    gate.ever_worked = gate.crashes_in_a_row < len(finished)

    def supply(count: int) -> list[Job]:
        count = min(count, gate.budget - gate.calls)
        if count <= 0:
            return []
        # Runs that were under way when the study last stopped come first.
        ids = [unfinished.pop(0).id for _ in unfinished[:count]]
        ids = ids or [run.id for run in study.ask(count)]
        if study._history:
            display.show_estimate(study._history[max(study._history)])
        return [Job(id, study._ledger.records[id].x[None]) for id in ids]

    gate.drive(supply, study._keep)
    return study.result()
