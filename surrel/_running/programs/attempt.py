"""One attempt at a run, as its folder tells it: to any process, on any machine, at any time.

A run's first attempt is in the folder that the journal names, and later ones in ``NAME.2``,
``NAME.3`` and so on. So whoever is given that name can find the latest attempt.
"""

import contextlib
import errno
import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from surrel._common import ModelError
from surrel._running.programs import supervisor
from surrel._running.programs.commands import Commands
from surrel._running.programs.interrupts import interrupts_held, pause_after_signal
from surrel._running.programs.outputs import STDERR, STDOUT
from surrel._running.programs.supervisor import END, LAUNCH, NOTES, PULSE, STOP

_LOOK_SECONDS = 0.05
_SILENT_SECONDS = 60.0  # twelve missed pulses: a supervisor on another machine has died
_STOPPING_SECONDS = 10.0  # after this, a stopped program is left to its supervisor
_SLACK_SECONDS = 1.0  # a supervisor's clock starts a little after the launch
_CRASH = NOTES / "crash"
_PROBE_BYTES = 65_536  # more than a full disk has left in its last blocks

DISK_FULL = errno.ENOSPC, errno.EDQUOT


class RunLost(ModelError):
    """A run was ended from outside, which says nothing of its inputs."""


class RunRefused(ModelError):
    """A run could not be made as it should be. That is no crash: it stays pending."""


@dataclass(frozen=True)
class Attempt:
    folder: Path

    @classmethod
    def first(cls, parent: Path) -> Self:
        return cls(parent / (time.strftime("%Y%m%d-%H%M%S-") + secrets.token_hex(5)))

    @property
    def next(self) -> Self:
        number = int(self.folder.suffix[1:]) if self.folder.suffix[1:].isdecimal() else 1
        return type(self)(self.folder.with_suffix(f".{number + 1}"))

    @property
    def latest(self) -> Self:
        return self.next.latest if self.next.folder.exists() else self

    @property
    def launched(self) -> dict[str, Any] | None:
        """The ``origin`` that it was launched with, and its supervisor's ``host`` and ``pid``."""
        return self._read(LAUNCH)

    @property
    def is_spent(self) -> bool:
        """Whether its crash has been reported. If the run is asked for again, it is made again."""
        return (self.folder / _CRASH).exists()

    @property
    def is_called_off(self) -> bool:
        return (self.folder / STOP).exists()

    @property
    def has_full_disk(self) -> bool:
        probe = self.folder / NOTES / "room"
        try:
            probe.write_bytes(os.urandom(_PROBE_BYTES))
        except OSError as error:
            return error.errno in DISK_FULL
        finally:
            with contextlib.suppress(OSError):
                probe.unlink()
        return False

    def claim(self) -> bool:
        """Make the folder, unless someone else has."""
        self.folder.parent.mkdir(parents=True, exist_ok=True)
        try:
            self.folder.mkdir()
        except FileExistsError:
            return False
        (self.folder / NOTES).mkdir(exist_ok=True)
        return True

    def run(
        self, commands: Commands, timeout: float | None, results: list[str], origin: Any
    ) -> dict[str, Any]:
        """Launch the commands under a supervisor, and wait for its ending."""
        orders: dict[str, Any] = {"commands": commands.steps, "environment": commands.variables}
        orders |= {"timeout": timeout, "results": results}
        orders |= {"parent": os.getpid(), "libraries": list(map(str, sys.path))}
        with contextlib.ExitStack() as stack:
            out, err = (stack.enter_context((self.folder / n).open("wb")) for n in (STDOUT, STDERR))
            with interrupts_held():  # or the program could be running with nothing to end it
                process = subprocess.Popen(
                    [sys.executable, "-S", "-P", supervisor.__file__, self.folder.name],
                    cwd=self.folder,
                    stdin=subprocess.PIPE,
                    stdout=out,
                    stderr=err,
                    **supervisor.APART,
                )
                stack.callback(self._release, process)
                assert process.stdin
                with contextlib.suppress(BrokenPipeError), process.stdin:
                    whose = {"host": socket.gethostname(), "pid": process.pid}
                    supervisor.write(self.folder / LAUNCH, {"origin": origin, **whose})
                    process.stdin.write(json.dumps(orders).encode())
            while process.returncode is None:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(0.5 if os.name == "nt" else None)  # there, a wait blocks Ctrl-C
        if not (ending := self._ending()) and not self.is_called_off:
            pause_after_signal()
        return ending

    def join(self, timeout: float | None) -> dict[str, Any]:
        """Wait for an attempt that someone else launched. Its time counts from that launch."""
        left = None if timeout is None else timeout + _SLACK_SECONDS - self._age()
        try:
            if self._wait(left):
                return self._ending()
        except BaseException:
            self.stop()
            raise
        self.stop()  # the time-out has been shortened, unless the supervisor has died out of sight
        has_answered = self._read(END) is not None
        return self._ending() or ({"timeout": timeout} if has_answered else {})

    def ask_to_stop(self) -> None:
        if self.folder.exists() and self._read(END) is None:
            with contextlib.suppress(OSError):
                (self.folder / NOTES).mkdir(exist_ok=True)
                (self.folder / STOP).touch()

    def stop(self) -> None:
        self.ask_to_stop()
        if self._wait(_STOPPING_SECONDS):
            self._ending()

    def discard(self) -> None:
        """Free the space of an attempt that could not be launched."""
        if not self.launched:
            shutil.rmtree(self.folder, ignore_errors=True)

    def spend(self) -> None:
        with contextlib.suppress(OSError):
            (self.folder / _CRASH).touch()

    def _release(self, process: subprocess.Popen[bytes]) -> None:
        if process.returncode is None:
            with interrupts_held(), contextlib.suppress(subprocess.TimeoutExpired):
                self.stop()
                process.wait(_STOPPING_SECONDS)

    def _wait(self, seconds: float | None) -> bool:
        """Whether the supervisor has ended, or died, within that time."""
        start = heard = time.monotonic()
        launched, pulse = self.launched, None
        while launched and self._read(END) is None:
            now, is_alive = time.monotonic(), self._is_kept(launched)
            if is_alive is None:
                if pulse != (pulse := self._read(PULSE)):
                    heard = now
                is_alive = now - heard < _SILENT_SECONDS
            if not is_alive:
                break
            if seconds is not None and now - start > seconds:
                return False
            time.sleep(_LOOK_SECONDS)
        return True

    def _is_kept(self, launched: dict[str, Any]) -> bool | None:
        """None if that cannot be seen from here. An id alone may be another process's by now."""
        import psutil

        if launched["host"] != socket.gethostname():
            return None
        try:
            process = psutil.Process(launched["pid"])
            return self.folder.name in process.cmdline() and self.folder.samefile(process.cwd())
        except psutil.AccessDenied:
            return None
        except (psutil.Error, OSError):
            return False

    def _ending(self) -> dict[str, Any]:
        """Empty if the run was lost. A program whose supervisor has died is lost, and is ended."""
        if (ending := self._read(END)) is not None:
            return ending
        import psutil

        launched, pulse = self.launched, self._read(PULSE)
        if launched and pulse and launched["host"] == socket.gethostname():
            with contextlib.suppress(psutil.Error, OSError):
                if Path(psutil.Process(pulse["pid"]).cwd()).is_relative_to(self.folder):
                    supervisor.kill_tree(pulse["pid"])
        return {}

    def _age(self) -> float:
        return time.time() - (self.folder / LAUNCH).stat().st_mtime

    def _read(self, name: Path) -> dict[str, Any] | None:
        try:
            return dict(json.loads((self.folder / name).read_bytes()))
        except (OSError, ValueError):
            return None
