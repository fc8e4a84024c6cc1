"""The places where a model can run, behind one interface."""

import contextlib
import itertools
import logging
import os
import threading
import time
from collections.abc import Callable, Collection
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from surrel._common import ArgumentError, checks
from surrel._running import draws
from surrel._running.calls import Answer, Parcel, call, call_parcel, die_with, halt
from surrel._running.programs.attempt import Attempt, RunLost
from surrel._running.programs.interrupts import interrupts_held, pause_after_signal
from surrel._running.programs.program import InFolder, Program

_CLOSING_SECONDS = 15.0  # after this, programs that were told to stop are left to their supervisors
_ROLL_CALL_SECONDS = 2.0  # how often a waiting study asks a cluster for its workers

_log = logging.getLogger("surrel")


class Workers:
    """This thread: a run is over by the time that `submit` returns."""

    count = 1
    warnings: tuple[str, ...] = ()
    program: Program | None = None

    def __init__(self, model: Callable[..., Any]) -> None:
        self._model = model
        self.program = model if isinstance(model, Program) else None

    def submit(self, arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(call(self._model, arguments))
        except Exception as error:
            future.set_exception(error)
        return future

    def folder_for(self, earlier: str | None = None) -> str | None:
        """Where a run of a program is to be made or taken up, given where it was last begun."""
        return None if self.program is None else str(self.program._folder_for(earlier))

    def call_off(self, futures: Collection[Future[Any]], *, will_wait: bool = True) -> None:
        """Cancel those of the runs that have not begun. The rest are lost unless waited for."""
        for future in futures:
            future.cancel()

    def look_in(self) -> None:
        """Called now and then while the study waits."""

    def close(self) -> None:
        """End the programs under way, and release what surrel started.

        The user's executor is the user's to shut down.
        """


def open_workers(model: Callable[..., Any], executor: Any) -> Workers:
    if executor is None:
        return Workers(model)
    if isinstance(executor, int):
        count = checks.count("executor", executor)
        return _Threads(model, count) if isinstance(model, Program) else _Processes(model, count)
    if hasattr(executor, "get_executor") and hasattr(executor, "nthreads"):
        return _Dask(model, executor.get_executor(), executor)
    if isinstance(executor, Executor):
        if type(executor).__name__ == "ClientExecutor":
            return _Dask(model, executor, vars(executor)["_client"])
        kind = _Pool if isinstance(executor, ThreadPoolExecutor) else _Remote
        return kind(model, executor, getattr(executor, "_max_workers", 1))
    raise ArgumentError(
        "executor must be a number of local workers, a concurrent.futures executor or a Dask "
        f"client, not {executor!r}."
    )


class _Pool(Workers):
    """Threads of this process, which share the model."""

    def __init__(self, model: Callable[..., Any], executor: Executor, count: int) -> None:
        super().__init__(model)
        self._executor, self.count = executor, max(count, 1)
        self._programs: dict[Future[Any], Attempt] = {}

    def submit(self, arguments: Any) -> Future[Any]:
        if not isinstance(arguments, InFolder):
            return self._send(arguments)
        with interrupts_held():  # or a program could start that `close` does not know of
            run = self._send(arguments)
            self._programs[run] = Attempt(Path(arguments.folder))
        run.add_done_callback(self._forget)
        return run

    def close(self) -> None:
        with interrupts_held():
            programs, end = dict(self._programs), time.monotonic() + _CLOSING_SECONDS
            self.call_off(programs)
            while programs and time.monotonic() < end:  # one may be only about to start
                for attempt in programs.values():
                    attempt.latest.ask_to_stop()
                programs = {run: attempt for run, attempt in programs.items() if not run.done()}
                time.sleep(0.02)
            self._programs.clear()

    def _send(self, arguments: Any) -> Future[Any]:
        return self._executor.submit(call, self._model, arguments)

    def _forget(self, run: Future[Any]) -> None:
        if not run.cancelled() and run.exception() is None:  # else its program may live on
            self._programs.pop(run, None)


class _Threads(_Pool):
    """An external program is a process already, so threads are enough to wait on it."""

    def __init__(self, program: Program, count: int) -> None:
        super().__init__(program, ThreadPoolExecutor(count), count)

    def close(self) -> None:
        self._executor.shutdown(wait=False, cancel_futures=True)
        super().close()


class _Relay(Future[Any]):
    """The future of what the model returned, made from that of a worker's whole answer."""

    def __init__(self, source: Future[Answer], unwrap: Callable[[Future[Answer]], Any]) -> None:
        super().__init__()
        self._source, self._unwrap = source, unwrap
        source.add_done_callback(self._pass_on)

    def cancel(self) -> bool:
        return self._source.cancel()

    def _pass_on(self, source: Future[Answer]) -> None:
        if source.cancelled():
            super().cancel()
            self.set_running_or_notify_cancel()
            return
        try:
            returned = self._unwrap(source)
        except BaseException as error:
            self.set_exception(error)
        else:
            self.set_result(returned)


class _Remote(_Pool):
    """Other processes, each with its own copy of the model."""

    def __init__(self, model: Callable[..., Any], executor: Executor, count: int) -> None:
        super().__init__(model, executor, count)
        self._parcel, self._counter = Parcel.of(model), itertools.count()
        self._numbers: dict[Future[Any], int] = {}
        self._streams: set[draws.Stream] = set()

    def _send(self, arguments: Any) -> Future[Any]:
        number = next(self._counter)
        # In a partial, since Dask would search a bare dict of arguments for task keys.
        task = partial(call_parcel, self._parcel, number, arguments)
        run = _Relay(self._dispatch(task), self._unwrap)
        self._numbers[run] = number
        run.add_done_callback(self._numbers.pop)
        return run

    def _dispatch(self, task: Callable[[], Answer]) -> Future[Answer]:
        return self._executor.submit(task)

    def _unwrap(self, source: Future[Answer]) -> Any:
        returned, streams = source.result()
        if not self._streams.issuperset(streams):
            self._streams.update(streams)
            self.warnings = (draws.WARNING,) * draws.any_repeated(self._streams)
        return returned


class _Processes(_Remote):
    """A process for each worker, each in a pool of its own, so that one's death harms no other."""

    def __init__(self, model: Callable[..., Any], count: int) -> None:
        super().__init__(model, ThreadPoolExecutor(count), count)
        self._pools: dict[int, Any] = {}
        self._is_closed = False

    def close(self) -> None:
        self._is_closed = True
        self._executor.shutdown(wait=False, cancel_futures=True)
        for pool in list(self._pools.values()):
            with contextlib.suppress(Exception):
                pool.shutdown(kill_workers=True)

    def _dispatch(self, task: Callable[[], Answer]) -> Future[Answer]:
        return self._executor.submit(self._run, task)

    def _run(self, task: Callable[[], Answer]) -> Any:
        import loky

        thread = threading.get_ident()
        if thread not in self._pools:
            self._pools[thread] = loky.ProcessPoolExecutor(
                1, initializer=die_with, initargs=(os.getpid(),)
            )
        try:
            return self._pools[thread].submit(task).result()
        except loky.BrokenProcessPool as error:
            del self._pools[thread]
            if not self._is_closed:
                pause_after_signal()
            raise RuntimeError("The worker process died during this run.") from error


class _Dask(_Remote):
    def __init__(self, model: Callable[..., Any], executor: Executor, client: Any) -> None:
        super().__init__(model, executor, sum(client.nthreads().values()))
        self._client, self._looked, self._is_deserted = client, time.monotonic(), False

    def call_off(self, futures: Collection[Future[Any]], *, will_wait: bool = True) -> None:
        """Dask cancels even a running task, and drops its result. So ask the workers first."""
        numbers = {run: n for run in futures if (n := self._numbers.get(run)) is not None}
        begun = set()
        if numbers and (will_wait or self.program):  # `close` waits for programs to end
            with contextlib.suppress(Exception):  # the cluster may have gone
                replies = self._client.run(halt, self._parcel.study, on_error="ignore")
                begun = set().union(*replies.values())
        super().call_off([run for run, number in numbers.items() if number not in begun])

    def look_in(self) -> None:
        if time.monotonic() - self._looked < _ROLL_CALL_SECONDS:
            return
        self._looked, was_deserted = time.monotonic(), self._is_deserted
        with contextlib.suppress(Exception):  # if the cluster has gone, so will its futures
            self._is_deserted = not self._client.nthreads()
        if self._is_deserted and not was_deserted:
            _log.warning(
                "surrel: no worker is left on the Dask cluster, or none has started yet. The study "
                "waits for one. If jobs have expired, cluster.adapt() replaces them; "
                "cluster.scale() does not."
            )

    def _dispatch(self, task: Callable[[], Answer]) -> Future[Answer]:
        options: dict[str, Any] = {"pure": False}  # or two runs of a point would be one task
        return self._executor.submit(task, **options)

    def _unwrap(self, source: Future[Answer]) -> Any:
        # A program runs apart from its worker, so it is not what killed that.
        if self.program and type(source.exception()).__name__ == "KilledWorker":
            raise RunLost("Its workers died under it.") from source.exception()
        return super()._unwrap(source)
