"""The parent of one run of a program. It enforces the time-out, and notes how the run ended.

It is a script, started in the run's folder, so that it can outlive surrel. It gets its orders on
standard input only once its process id is on disk, so no program ever runs that cannot be found.
To start quickly, it imports only the standard library.
"""

import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any

NOTES = Path(".surrel")
LAUNCH, PULSE, END, STOP = (NOTES / name for name in ("launch", "pulse", "end", "stop"))
_SIGNAL_NAMES = "SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"  # each system lacks one
STOP_SIGNALS = [getattr(signal, name) for name in _SIGNAL_NAMES if hasattr(signal, name)]

APART: dict[str, Any] = {"start_new_session": True}
"""Keeps a new process from the terminal's Ctrl-C."""
if sys.platform == "win32":
    APART = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}

_LOOK_SECONDS = 0.1  # how soon an order to stop, or the time-out, takes effect
_PULSE_SECONDS = 5.0  # rare enough for a shared disk
_ECHO_SECONDS = 1.0  # a scheduler signals all of a job's processes within this
_ECHO_SHARE = 0.01  # of a run's time, the most that waiting for that may cost
_DYING_SECONDS = 60.0  # twice what Slurm gives a signalled program to end


def supervise(orders: dict[str, Any]) -> dict[str, Any]:
    """Make the run, and return its ending. That is empty if the run was stopped."""
    began, signalled = time.monotonic(), list[float]()
    for number in STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda *_: signalled.append(time.monotonic()))
    environment = os.environ | orders["environment"]
    for step, command in enumerate(orders["commands"]):
        if STOP.exists() or _is_dying(signalled, time.monotonic()):
            return {}
        try:
            program = subprocess.Popen(command, stdin=subprocess.DEVNULL, env=environment, **APART)
        except (OSError, ValueError) as error:
            return {"error": str(error), "errno": getattr(error, "errno", None), "step": step}
        (watch := _Watch(program, orders, began)).start()
        status, ended = program.wait(), time.monotonic()
        watch.is_over.set()
        watch.join()
        if watch.cut_short is not None and status:
            return watch.cut_short and {**watch.cut_short, "step": step}
        if status:
            break
    # A script whose solver was signalled first may go on to exit with 0, before the signal is here.
    time.sleep(min(_ECHO_SECONDS, _ECHO_SHARE * (ended - began)))
    if _is_dying(signalled, ended):  # even status 0 may be a half result
        return {}
    for name in orders["results"]:  # or a power cut could leave the ending without them
        with contextlib.suppress(OSError), Path(name).open("r+b") as file:
            os.fsync(file.fileno())
    was_awaited = ended - watch.parent_seen < _ECHO_SECONDS
    return {"status": status, "step": step, "was_awaited": was_awaited}


def _is_dying(signalled: list[float], now: float) -> bool:
    return bool(signalled) and signalled[-1] > now - _DYING_SECONDS


def _is_waiting(study: int) -> bool:
    """Whether the process that launched this one is still there.

    On Windows the parent's id tells nothing: it outlasts the parent, and in a virtual environment
    it is that of a launcher.
    """
    if sys.platform == "win32":
        import _winapi

        try:
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, study)
        except OSError:
            return False
        try:
            return _winapi.WaitForSingleObject(handle, 0) == _winapi.WAIT_TIMEOUT
        finally:
            _winapi.CloseHandle(handle)
    return os.getppid() == study


class _Watch(threading.Thread):
    """Gives the pulse, and ends the program when it is late or told to stop."""

    def __init__(
        self, program: subprocess.Popen[bytes], orders: dict[str, Any], began: float
    ) -> None:
        super().__init__()
        self._program, self._orders, self._began = program, orders, began
        self.is_over, self.parent_seen = threading.Event(), began
        self.cut_short: dict[str, Any] | None = None

    def run(self) -> None:
        start, timeout, last_beat = self._began, self._orders["timeout"], -1
        while not self.is_over.is_set():
            elapsed = time.monotonic() - start
            if _is_waiting(self._orders["parent"]):
                self.parent_seen = start + elapsed
            if (beat := int(elapsed / _PULSE_SECONDS)) > last_beat:
                last_beat = beat
                with contextlib.suppress(OSError):
                    write(PULSE, {"pid": self._program.pid, "beat": beat})
            if (is_late := timeout and elapsed > timeout) or STOP.exists():
                self.cut_short = {"timeout": timeout} if is_late else {}
                sys.path.extend(self._orders["libraries"])
                kill_tree(self._program.pid)
                return
            self.is_over.wait(_LOOK_SECONDS)


def kill_tree(pid: int) -> None:
    """The group holds descendants whose parent has gone; the tree, those that left the group."""
    family = []
    try:
        import psutil

        with contextlib.suppress(psutil.Error):
            family = [(root := psutil.Process(pid)), *root.children(recursive=True)]
    finally:
        if hasattr(os, "killpg"):
            with contextlib.suppress(OSError):
                os.killpg(pid, signal.SIGKILL)
    for member in family:
        with contextlib.suppress(OSError, psutil.Error):
            member.kill()


def write(path: Path, note: dict[str, Any]) -> None:
    """A reader finds all of a note, or none."""
    draft = path.with_suffix(".draft")
    draft.write_text(json.dumps(note))
    draft.replace(path)


if __name__ == "__main__":
    with contextlib.suppress(json.JSONDecodeError):  # surrel died before it gave the orders
        write(END, supervise(json.load(sys.stdin)))
