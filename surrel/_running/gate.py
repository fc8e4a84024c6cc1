"""The one way to the model. It counts the budget, retries, and applies the policy on crashes."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Future
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from surrel._common import Floats, ModelError, SurrelError
from surrel._problem import Statement
from surrel._problem.failure.outputs import Outputs, Shapes
from surrel._running.programs.attempt import DISK_FULL, Attempt, RunLost, RunRefused
from surrel._running.programs.program import InFolder, runs_of
from surrel._running.programs.traces.trace import Trace
from surrel._running.record import Record, is_breakdown
from surrel._running.workers import Workers

_MOST_SHOWN = 20  # inputs in a message
_MOST_LOSSES = 5  # a run that is ended from outside so often cannot finish here


class OutOfTime(SurrelError):
    """A run was called for after the deadline. Those that were under way have been kept."""


@dataclass(frozen=True, eq=False)
class Job:
    """One call of the model: at one point, or at many if it is vectorized."""

    key: int
    x: Floats
    attempt: int = 1
    folder: str | None = None
    """Where a program is to make it, or may have begun it. By default, a new folder."""
    losses: int = 0
    """How often it was ended from outside. That is no crash, and costs none of the budget."""
    cheap: int | None = None
    """Which cheap model to call. Its crashes are kept as they are, and stop nothing."""


@dataclass(frozen=True, eq=False)
class Outcome:
    job: Job
    y: Outputs
    """Those that have limits."""
    returned: Any = None
    cause: BaseException | None = None
    trace: Trace | None = None

    @property
    def error(self) -> str:
        """Why its crashed runs crashed."""
        if self.cause is None:
            return "The output was not a finite number."
        return f"{type(self.cause).__name__}: {self.cause}"

    def finish(self, records: list[Record], problem: Statement) -> list[Record]:
        """The records of the job's points, completed."""
        named = problem.limits.name(self.returned, self.y)
        if self.job.folder:
            folder = str(Attempt(Path(self.job.folder)).latest.folder)
            records = [replace(record, folder=folder, trace=self.trace) for record in records]
        return [
            replace(record, error=self.error, attempts=self.job.attempt)
            if crashed
            else replace(record, outputs=outputs, attempts=self.job.attempt)
            for record, crashed, outputs in zip(records, self.y.crashed, named, strict=True)
        ]


class Gate:
    """Keeps up to `width` calls under way.

    A `sampling` estimator plans to spend the whole budget, which leaves none for retries, and it
    may dwell where the model crashes, so that many crashes in a row are no sign of a breakdown.
    """

    def __init__(
        self,
        problem: Statement,
        workers: Workers,
        width: int,
        budget: int,
        on_runs: Callable[[int], None],
        *,
        sampling: bool,
        deadline: float = math.inf,
        cheap: Sequence[Workers] = (),
    ) -> None:
        self.problem, self._workers, self._on_runs = problem, workers, on_runs
        self._cheap = cheap
        self.width, self.budget, self._sampling = width, budget, sampling
        self._deadline = deadline
        self.calls = self.crashes_in_a_row = 0
        self.ever_worked = False
        self.shapes: Shapes | None = None
        self._flying: dict[Future[Any], Job] = {}
        self._landed: SimpleQueue[tuple[Future[Any], Job | BaseException | None]] = SimpleQueue()
        self._lock = threading.Lock()
        self._is_stopping = False
        self._waiting = 0

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._workers.warnings

    @property
    def runs_programs(self) -> bool:
        return self._workers.program is not None

    def placed(self, record: Record) -> Record:
        """The record with its folder, if the model is a program. Journal it before it is run."""
        folder = self._workers_of(record.cheap).folder_for(record.folder)
        return record if folder == record.folder else replace(record, folder=folder)

    def drive(self, supply: Callable[[int], list[Job]], keep: Callable[[Outcome], None]) -> None:
        """Run the jobs of `supply`, which is told how many could start, until it has no more.

        `keep` gets each outcome the moment that it is final, from whichever thread sees it first,
        so a paid run is saved even while the next point is being chosen.
        """
        ready: deque[Job] = deque()
        try:
            while True:
                self._collect(ready, wait=len(self._flying) >= self.width)
                if not ready:
                    ready.extend(supply(self.width - len(self._flying)))
                if ready:
                    self._check_time()
                    self._start(ready.popleft(), keep, len(ready))
                elif self._flying:
                    self._collect(ready, wait=True)
                else:
                    return
        except BaseException as error:
            self._wind_down(wait=isinstance(error, Exception))
            raise

    def halt(self) -> None:
        """End the programs under way."""
        for workers in self._workers, *self._cheap:
            workers.close()

    def _workers_of(self, cheap: int | None) -> Workers:
        return self._workers if cheap is None else self._cheap[cheap]

    def _call_off(self, will_wait: bool = True) -> None:
        for cheap in None, *range(len(self._cheap)):
            futures = [future for future, job in self._flying.items() if job.cheap == cheap]
            self._workers_of(cheap).call_off(futures, will_wait=will_wait)

    def _check_time(self) -> None:
        if time.monotonic() > self._deadline:
            raise OutOfTime

    def _start(self, job: Job, keep: Callable[[Outcome], None], waiting: int) -> None:
        with self._lock:
            is_new = job.attempt == 1 and not job.losses  # a retry is counted when it is granted
            self.calls += len(job.x) * (is_new and job.cheap is None)
            self._waiting = waiting
        arguments: Any = self.problem.arguments(job.x if self.problem.vectorized else job.x[0])
        workers = self._workers_of(job.cheap)
        if folder := workers.folder_for(job.folder):
            job, arguments = replace(job, folder=folder), InFolder(arguments, folder)
        try:
            future = workers.submit(arguments)
        except RuntimeError as error:
            raise ModelError(f"The executor takes no more runs: {error}") from error
        self._flying[future] = job
        future.add_done_callback(partial(self._land, job, keep))

    def _land(self, job: Job, keep: Callable[[Outcome], None], future: Future[Any]) -> None:
        sequel: Job | BaseException | None
        try:
            with self._lock:
                sequel = self._settle(self._outcome(job, future), keep)
        except BaseException as error:  # a callback's exception would otherwise only be logged
            sequel = error
        self._landed.put((future, sequel))

    def _collect(self, ready: deque[Job], wait: bool) -> None:
        while wait or not self._landed.empty():
            try:
                future, sequel = self._landed.get(timeout=0.5)  # so that Ctrl-C gets through
            except Empty:
                self._workers.look_in()
                if len(self._flying) > self._workers.count:  # some wait in the executor's queue
                    self._check_time()
                continue
            wait = False
            del self._flying[future]
            self._on_runs(self.calls - sum(job.cheap is None for job in self._flying.values()))
            if isinstance(sequel, BaseException):
                raise sequel
            if sequel:
                ready.appendleft(sequel)

    def _outcome(self, job: Job, future: Future[Any]) -> Outcome:
        limits, size = self.problem.limits, len(job.x)
        if future.cancelled():
            raise ModelError("The executor cancelled a run.")
        cause = future.exception()
        if cause is None:
            returned = future.result()
            return Outcome(job, self._read(job, returned), returned, trace=self._trace(job))
        if isinstance(cause, KeyboardInterrupt):
            raise cause
        if isinstance(cause, BrokenExecutor):
            raise ModelError(
                "A worker died and took the whole pool with it. Give executor a number of "
                "workers, or a Dask client: both survive that."
            ) from cause
        if size > 1:
            raise ModelError(
                f"The model raised {cause!r} on {size} points at once. To go on past bad points, "
                "return NaN for them."
            ) from cause
        return Outcome(job, limits.crashed(1), None, cause)

    def _trace(self, job: Job) -> Trace | None:
        if job.cheap is None and job.folder and (runs := runs_of(self._workers.program)):
            return runs.results.trace(Attempt(Path(job.folder)).latest.folder)
        return None

    def _read(self, job: Job, returned: Any) -> Outputs:
        limits = self.problem.limits
        try:
            y = limits.read(returned, len(job.x) if self.problem.vectorized else None)
            shapes = y.checked_shapes(self.shapes, limits.outputs)
        except ModelError as error:
            if job.cheap is None:
                raise
            raise unlike_the_model(job.cheap, error) from None
        self.shapes = shapes if job.cheap is None else self.shapes
        return y

    def _settle(self, outcome: Outcome, keep: Callable[[Outcome], None]) -> Job | None:
        """Keep an outcome, or return its retry."""
        job, crashed = outcome.job, outcome.y.crashed
        if not crashed.any():
            if job.cheap is None:
                self.crashes_in_a_row, self.ever_worked = 0, True
            keep(outcome)
            return None
        if self._is_stopping:  # the stop itself may be what killed it
            return None
        if _is_refusal(outcome.cause):
            what = "The study has stopped, and this run stays pending: the one"
            raise self._error(what, outcome) from outcome.cause
        if isinstance(outcome.cause, RunLost):
            if job.losses + 1 < _MOST_LOSSES:
                return replace(job, losses=job.losses + 1)
            what = f"Do runs outlast their jobs? One was ended from outside {_MOST_LOSSES} times,"
            raise self._error(what, outcome) from outcome.cause
        if job.cheap is not None:
            keep(outcome)
            return None
        affordable = not self._sampling and self.calls + self._waiting < self.budget
        if job.attempt <= self.problem.retries and affordable:
            self.calls += 1
            return replace(job, attempt=job.attempt + 1)
        if self.problem.on_crash == "stop":
            if not crashed.all():
                keep(outcome)
            raise self._error("A run crashed", outcome) from outcome.cause
        keep(outcome)
        self.ever_worked |= not crashed.all()
        self.crashes_in_a_row = self.crashes_in_a_row + len(crashed) if crashed.all() else 0
        expected = self.ever_worked and self._sampling
        if is_breakdown(self.crashes_in_a_row, self.ever_worked) and not expected:
            what = f"{self.crashes_in_a_row} runs in a row crashed, the last"
            raise self._error(what, outcome) from outcome.cause
        return None

    def _error(self, what: str, outcome: Outcome) -> SurrelError:
        x = outcome.job.x[outcome.y.crashed][-1]
        named = zip(self.problem.inputs.names, x, strict=True)
        point = ", ".join(f"{n}={v:.6g}" for n, v in islice(named, _MOST_SHOWN))
        return ModelError(f"{what} at {point}. {outcome.error}")

    def _wind_down(self, wait: bool) -> None:
        """Start nothing more. After an error, the runs under way are paid for, so wait for them."""
        self._is_stopping = True
        self._call_off(will_wait=wait)
        while wait and self._flying:
            try:
                self._flying.pop(self._landed.get(timeout=2)[0], None)
            except Empty:  # a run whose worker has died is waiting for another
                self._call_off()


def _is_refusal(cause: BaseException | None) -> bool:
    """Whether a run failed for a reason that is not the simulator's, such as a full disk."""
    is_full = isinstance(cause, OSError) and cause.errno in DISK_FULL
    return is_full or isinstance(cause, RunRefused)


def unlike_the_model(cheap: int, error: ModelError) -> ModelError:
    return ModelError(f"cheap_models[{cheap}] must return what the model does. {error}")
