"""Moments that an interrupt must not split."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def interrupts_held() -> Iterator[None]:
    """Put off Python's handlers of Ctrl-C and SIGTERM until the block has ended.

    Blocking the signals would not do: a program started meanwhile would inherit the block.
    """
    is_main = threading.current_thread() is threading.main_thread()  # handlers run nowhere else
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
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
