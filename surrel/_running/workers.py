"""The places where a model can run, behind one interface."""

import contextlib
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from functools import partial
from typing import Any

from surrel._common import ArgumentError, checks
from surrel._running.program import Program


def call(model: Callable[..., Any], arguments: Any) -> Any:
    return model(**arguments) if isinstance(arguments, dict) else model(arguments)


class Workers:
    """This thread: a run is over by the time that `submit` returns."""

    count = 1

    def __init__(self, model: Callable[..., Any]) -> None:
        self._model = model

    def submit(self, arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(call(self._model, arguments))
        except Exception as error:
            future.set_exception(error)
        return future

    def close(self) -> None:
        """Release what surrel started. The user's executor is the user's to shut down."""


def open_workers(model: Callable[..., Any], executor: Any) -> Workers:
    if executor is None:
        return Workers(model)
    if isinstance(executor, int):
        count = checks.count("executor", executor)
        return _Threads(model, count) if isinstance(model, Program) else _Processes(model, count)
    if hasattr(executor, "get_executor") and hasattr(executor, "nthreads"):  # a Dask client
        # Dask would otherwise take two runs of one point for the same task.
        return _Borrowed(
            model, executor.get_executor(pure=False), sum(executor.nthreads().values())
        )
    if isinstance(executor, Executor):
        if type(executor).__name__ == "ClientExecutor":
            return _Borrowed(model, executor, sum(vars(executor)["_client"].nthreads().values()))
        return _Borrowed(model, executor, getattr(executor, "_max_workers", 1))
    raise ArgumentError(
        "executor must be a number of local workers, a concurrent.futures executor or a Dask "
        f"client, not {executor!r}."
    )


class _Borrowed(Workers):
    def __init__(self, model: Callable[..., Any], executor: Executor, count: int) -> None:
        self._executor, self.count = executor, max(count, 1)
        in_process = isinstance(executor, ThreadPoolExecutor)
        self._task = partial(call, model) if in_process else partial(_call_packed, _pack(model))

    def submit(self, arguments: Any) -> Future[Any]:
        options = {"pure": False} if type(self._executor).__name__ == "ClientExecutor" else {}
        # Dask would search a bare dict of arguments for task keys.
        return self._executor.submit(partial(self._task, arguments), **options)


class _Threads(_Borrowed):
    """An external program is a process already, so threads are enough to wait on it."""

    def __init__(self, program: Program, count: int) -> None:
        super().__init__(program, ThreadPoolExecutor(count), count)
        self._program, self._runs = program, set[Future[Any]]()

    def submit(self, arguments: Any) -> Future[Any]:
        self._runs.add(run := super().submit(arguments))
        run.add_done_callback(self._runs.discard)
        return run

    def close(self) -> None:
        self._executor.shutdown(wait=False, cancel_futures=True)
        while runs := list(self._runs):  # a thread may be only about to start its program
            self._program._terminate()
            wait(runs, timeout=0.1)


class _Processes(Workers):
    """A process for each worker, each in a pool of its own, so that one's death harms no other."""

    def __init__(self, model: Callable[..., Any], count: int) -> None:
        self._packed, self.count = _pack(model), count
        self._threads = ThreadPoolExecutor(count)
        self._pools: dict[int, Any] = {}

    def submit(self, arguments: Any) -> Future[Any]:
        return self._threads.submit(self._run, arguments)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for pool in list(self._pools.values()):
            with contextlib.suppress(Exception):
                pool.shutdown(kill_workers=True)

    def _run(self, arguments: Any) -> Any:
        import loky

        thread = threading.get_ident()
        if thread not in self._pools:
            self._pools[thread] = loky.ProcessPoolExecutor(1, timeout=60)
        try:
            return self._pools[thread].submit(_call_packed, self._packed, arguments).result()
        except loky.BrokenProcessPool as error:
            del self._pools[thread]
            raise RuntimeError("The worker process died during this run.") from error


def _pack(model: Callable[..., Any]) -> bytes:
    """The standard pickle sends a function by name, which fails for one from a notebook."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(model))
    except Exception as error:
        raise ArgumentError(
            f"The model cannot be sent to another process ({error}). Open files and connections "
            "inside it, or use a ThreadPoolExecutor."
        ) from error


def _call_packed(packed: bytes, arguments: Any) -> Any:
    import cloudpickle

    return call(cloudpickle.loads(packed), arguments)
