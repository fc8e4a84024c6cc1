"""Running a study or an estimator to its end: workers, progress, and what outlives an error."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import Any

from surrel import _checks
from surrel._direct import Sampler
from surrel._errors import ArgumentError, Interrupted, JournalError, ModelError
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
from surrel.estimators._base import Estimator

_STATUS_AFTER: dict[type, Status] = {
    ModelError: Status.MODEL_ERROR,
    JournalError: Status.JOURNAL_ERROR,
}


@dataclass(frozen=True)
class Driver:
    problem: Problem
    budget: int
    executor: Any
    batch: int | None
    progress: bool | None

    def __post_init__(self) -> None:
        if self.problem.model is None:
            raise ArgumentError("This problem has no model. Give it one, or use sr.Study.")

    def learn(self, open_study: Callable[[], Study]) -> Result:
        with ExitStack() as stack:
            gate, display, halt = self._open(stack, sampling=False)
            study = stack.enter_context(open_study())
            return _guard(lambda: _learn(study, gate, display), study._salvage, halt, display)

    def sample(self, estimator: Estimator, journal: JournalPath | None, rng: Seed) -> Result:
        if self.problem.retries:
            raise ArgumentError(
                "retries is for active learning: an estimator plans on its whole budget. "
                "Set it to 0, and retry inside the model."
            )
        with ExitStack() as stack:
            gate, display, halt = self._open(stack, sampling=True)
            ledger = stack.enter_context(closing(Ledger(self.problem, journal, rng)))
            sampler = Sampler(self.problem, ledger, gate)
            return _guard(lambda: sampler.run(estimator), sampler.runs_so_far, halt, display)

    def _open(self, stack: ExitStack, sampling: bool) -> tuple[Gate, Progress, Callable[[], None]]:
        wanted = None if self.progress is None else _checks.flag("progress", self.progress)
        display = Progress(self.budget, wanted)
        assert self.problem.model is not None
        workers = stack.enter_context(closing(open_workers(self.problem.model, self.executor)))
        width = workers.count if self.batch is None else _checks.count("batch", self.batch)
        gate = Gate(self.problem, workers, width, self.budget, display.show_runs, sampling=sampling)
        return gate, display, workers.close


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
        for step in result.history[-1:]:
            display.show_estimate(step)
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
