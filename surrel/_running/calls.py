"""What happens where the model runs: in this thread, or on a worker."""

import functools
import math
import os
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from surrel._common import ArgumentError
from surrel._running.draws import Stream, Watch
from surrel._running.programs.attempt import RunLost, RunRefused
from surrel._running.programs.interrupts import (
    is_stop_status,
    pause_after_crash,
    pause_after_signal,
)
from surrel._running.programs.program import InFolder, Program

_STUDIES_KEPT = 4  # a cluster may serve several at once, and outlive hundreds


def call(model: Callable[..., Any], arguments: Any) -> Any:
    start = time.monotonic()
    try:
        if isinstance(arguments, InFolder):
            returned = arguments.call(model)
        else:
            returned = model(**arguments) if isinstance(arguments, dict) else model(arguments)
    except (RunLost, RunRefused):
        raise
    except Exception as error:
        if is_stop_status(getattr(error, "returncode", None)):  # from the model's own subprocess
            pause_after_signal()
        pause_after_crash(time.monotonic() - start)
        raise
    if returned is None or (isinstance(returned, float) and not math.isfinite(returned)):
        pause_after_crash(time.monotonic() - start)
    return returned


class Parcel(NamedTuple):
    """A model on its way to other processes."""

    study: str
    pickled: bytes

    @classmethod
    def of(cls, model: Callable[..., Any]) -> "Parcel":
        """The standard pickle sends a function by name, which fails for one from a notebook."""
        import cloudpickle

        try:
            return cls(os.urandom(16).hex(), bytes(cloudpickle.dumps(model)))
        except Exception as error:
            raise ArgumentError(
                f"The model cannot be sent to another process ({error}). Open files and "
                "connections inside it, or use a ThreadPoolExecutor."
            ) from error


class Answer(NamedTuple):
    returned: Any
    streams: list[Stream]


@dataclass
class _Guest:
    """A study on a worker. Each thread has its own model, which need not be thread-safe."""

    models: dict[int, Callable[..., Any]] = field(default_factory=dict)
    watches: dict[int, Watch] = field(default_factory=lambda: defaultdict(Watch))
    begun: set[int] = field(default_factory=set)
    is_halted: bool = False


_LOCK = threading.Lock()


@functools.lru_cache(_STUDIES_KEPT)
def _guest(study: str) -> _Guest:
    return _Guest()


def call_parcel(parcel: Parcel, number: int, arguments: Any) -> Answer:
    """A worker unpacks the model once, so that its caches and generators last from run to run."""
    import cloudpickle

    with _LOCK:
        guest, thread = _guest(parcel.study), threading.get_ident()
        if guest.is_halted:
            raise RunLost("The study has stopped.")
        guest.begun.add(number)
    watch = guest.watches[thread]
    if thread in guest.models:
        return Answer(call(guest.models[thread], arguments), watch.used())
    model = guest.models[thread] = cloudpickle.loads(parcel.pickled)
    if isinstance(model, Program):
        return Answer(call(model, arguments), [])
    watch.search()
    returned = call(model, arguments)
    watch.search()  # for generators that the first run made
    return Answer(returned, watch.used())


def halt(study: str) -> set[int]:
    """Begin no more of the study's runs in this process. Return the numbers of those begun."""
    with _LOCK:
        guest = _guest(study)
        guest.is_halted = True
        return set(guest.begun)


def die_with(parent: int) -> None:
    """End this worker when the study's process has gone, since none could take its result."""
    import psutil

    def watch(study: psutil.Process) -> None:
        try:
            while study.is_running() and study.status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        finally:
            os._exit(1)

    threading.Thread(target=watch, args=(psutil.Process(parent),), daemon=True).start()
