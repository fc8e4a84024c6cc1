"""Moments that an interrupt must not split, and crashes that may be an interrupt's doing."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from surrel._running.programs.supervisor import STOP_SIGNALS

_KILL = 9
# Windows ends a process with these on Ctrl-C or a closed console, and at a shutdown.
_WINDOWS_STOPS = 0xC000013A, 0x40010004
_AFTER_A_SIGNAL = 2.0  # seconds in which a scheduler that stops a job has reached all of it
_AFTER_A_CRASH = 0.25  # the same, but short enough to pay after every crash of a quick model


@contextmanager
def interrupts_held() -> Iterator[None]:
    """Put off Python's handlers of Ctrl-C, SIGTERM and SIGHUP until the block has ended.

    Blocking the signals would not do: a program started meanwhile would inherit the block.
    """
    is_main = threading.current_thread() is threading.main_thread()  # handlers run nowhere else
    handlers = {number: signal.getsignal(number) for number in STOP_SIGNALS}
    held = [number for number, handler in handlers.items() if is_main and callable(handler)]
    caught: list[int] = []
    try:
        for number in held:
            signal.signal(number, lambda received, _: caught.append(received))
        yield
    finally:
        for number in held:
            signal.signal(number, handlers[number])
        if caught:
            signal.raise_signal(caught[0])


def is_stop_status(status: object) -> bool:
    """Whether a process with this exit status, or a shell's child, was told to end."""
    if isinstance(status, int) and status % 2**32 in _WINDOWS_STOPS:  # with a sign or without
        return True
    return any(status in (-number, 128 + number) for number in (*STOP_SIGNALS, _KILL))


def pause_after_signal() -> None:
    """When a job is stopped, its solvers may die first. Let the stop arrive before reporting."""
    time.sleep(_AFTER_A_SIGNAL)


def pause_after_crash(seconds_run: float) -> None:
    """Likewise, as a solver may catch the signal and exit as it would on any error."""
    if seconds_run > 0.001:
        time.sleep(min(10 * seconds_run, _AFTER_A_CRASH + seconds_run / 100, _AFTER_A_SIGNAL))
