"""Running a study or an estimator to its end: workers, progress, and what outlives an error."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from surrel._common import Seed, checks
from surrel._common.errors import ArgumentError, Interrupted, JournalError, ModelError
from surrel._learning.method import ActiveLearning
from surrel._problem import Problem, statement
from surrel._results import Result, Status
from surrel._results.lineage import Lineage
from surrel._results.result import Provenance
from surrel._running import Gate, Job, JournalPath, Ledger, Outcome, Record, open_workers
from surrel._running.gate import OutOfTime
from surrel._running.progress import Progress
from surrel._running.record import trailing_crashes
from surrel._studies.campaign import Campaign
from surrel._studies.declarations import apply_to_ledger
from surrel._studies.direct import Sampler
from surrel._studies.model_check import ModelCheck
from surrel._studies.suspects import SuspectRuns, with_traces, without_estimate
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
    time_limit: float | None = None
    label: str = "Failure probability"

    def __post_init__(self) -> None:
        if self.problem.model is None:
            raise ArgumentError("This problem has no model. Give it one, or use sr.Study.")

    def learn(
        self,
        method: ActiveLearning,
        begin: Callable[[], Campaign],
        answer: Callable[[Campaign], Result],
    ) -> Result:
        if any(model is None for model in method.cheap_models):
            raise ArgumentError("One of cheap_models is None. Give a function, or use sr.Study.")
        with ExitStack() as stack:
            gate, display = self._open(stack, method.cheap_models, sampling=False)
            campaign = stack.enter_context(begin())
            salvage = partial(_salvage, campaign, answer)
            result = _guard(
                lambda: answer(_learn(campaign, gate, display)), salvage, gate.halt, display
            )
            return replace(result, warnings=result.warnings + gate.warnings)

    def sample(
        self,
        estimator: Estimator,
        journal: JournalPath | None,
        rng: Seed,
        crashed: float = -1.0,
        lineages: Sequence[Lineage] = (),
    ) -> Result:
        if self.problem.retries:
            raise ArgumentError(
                "retries is for active learning: an estimator plans on its whole budget. "
                "Set it to 0, and retry inside the model."
            )
        with ExitStack() as stack:
            gate, display = self._open(stack, (), sampling=True)
            ledger = stack.enter_context(closing(Ledger(gate.problem, journal, rng)))
            apply_to_ledger(self.problem.model, ledger)
            check = ModelCheck(ledger, gate.problem, self.problem.model, lineages=lineages)
            with suppress(OutOfTime):  # the sampler will find so too, unless it needs no runs
                _repeat(check.next_repeat, ledger, gate)
            sampler = Sampler(ledger, gate, crashed, self.problem.model)
            work = partial(_sample, sampler, estimator, check)
            display.show_activity("running")
            return _guard(work, sampler.runs_so_far, gate.halt, display)

    def _open(
        self, stack: ExitStack, cheap: Sequence[Any], sampling: bool
    ) -> tuple[Gate, Progress]:
        wanted = None if self.progress is None else checks.flag("progress", self.progress)
        deadline = time.monotonic() + (checks.seconds("time_limit", self.time_limit) or math.inf)
        display = Progress(self.budget, wanted, self.label, deadline)
        assert self.problem.model is not None
        workers, *others = (
            stack.enter_context(closing(open_workers(model, self.executor)))
            for model in (self.problem.model, *cheap)
        )
        width = workers.count if self.batch is None else checks.count("batch", self.batch)
        gate = Gate(
            statement(self.problem),
            workers,
            width,
            self.budget,
            display.show_runs,
            sampling=sampling,
            deadline=deadline,
            cheap=others,
        )
        return gate, display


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
        except OutOfTime:
            display.show_activity("fitting")
            result = _out_of_time(salvage())
        except SuspectRuns:  # it has its result
            raise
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


def _out_of_time(result: Result) -> Result:
    if result.status != Status.IN_PROGRESS:  # the last runs were enough after all
        return result
    warning = (
        "The time limit came before the study's end. Run it again with the same journal, and it "
        "carries on."
    )
    return replace(result, status=Status.OUT_OF_TIME, warnings=(*result.warnings, warning))


def _salvage(campaign: Campaign, answer: Callable[[Campaign], Result]) -> Result:
    """The answer if it can be had, or the bare runs if that fails or is interrupted too."""
    try:
        return answer(campaign)
    except (Exception, KeyboardInterrupt):
        return campaign.runs(campaign.ledger.finished)


def _repeat(next_repeat: Callable[[], Record | None], ledger: Ledger, gate: Gate) -> None:
    """Make the runs that test an edited model, one by one and before any other."""

    def supply(count: int) -> list[Job]:
        return [due.pop()] if due else []

    def keep(outcome: Outcome) -> None:
        ledger.enter(outcome.finish([ledger.records[outcome.job.key]], gate.problem))

    while repeat := next_repeat():
        if (placed := gate.placed(repeat)) is not repeat:
            ledger.enter([placed])
        due = [Job(repeat.id, repeat.x[None], folder=placed.folder)]
        gate.drive(supply, keep)
    gate.calls = gate.crashes_in_a_row = 0


def _sample(sampler: Sampler, estimator: Estimator, check: ModelCheck) -> Result:
    try:
        with check.watching():
            result = sampler.run(estimator)
    except SuspectRuns as error:
        runs = replace(sampler.runs_so_far(), _provenance=Provenance(sampler.problem))
        error.result = with_traces(
            without_estimate(check.qualified(runs), error.args), sampler.traced
        )
        raise
    return with_traces(check.qualified(result), sampler.traced)


def _learn(campaign: Campaign, gate: Gate, display: Progress) -> Campaign:
    _repeat(campaign.next_repeat, campaign.ledger, gate)
    finished, unfinished = campaign.ledger.finished, campaign.pending
    gate.calls = sum(record.attempts for record in finished)
    display.resume(gate.calls)
    gate.shapes = campaign.ledger.shapes
    gate.crashes_in_a_row = trailing_crashes(finished)
    gate.ever_worked = gate.crashes_in_a_row < len(finished)

    def supply(count: int) -> list[Job]:
        count = min(count, campaign.budget - gate.calls)
        if count <= 0 or campaign.suspicions:
            return []
        # Runs that were under way when the study last stopped come first.
        ids = [unfinished.pop(0).id for _ in unfinished[:count]]
        display.show_activity("fitting")
        ids = ids or [run.id for run in campaign.ask(count)]
        display.show_activity("running")
        if campaign.history:
            display.show_estimate(campaign.history[max(campaign.history)])
        runs = [gate.placed(campaign.ledger.records[id]) for id in ids]
        campaign.enter(runs)
        gate.budget = campaign.fine_budget
        return [Job(run.id, run.x[None], folder=run.folder, cheap=run.cheap) for run in runs]

    with campaign.check.watching(), campaign.cheap.watching():
        gate.drive(supply, campaign.keep)
    display.show_activity("fitting")
    return campaign
