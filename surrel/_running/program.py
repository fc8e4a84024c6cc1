"""An external simulator as a model."""

import contextlib
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from surrel._common import ArgumentError, ModelError, checks
from surrel._problem import Statement
from surrel._running.interrupts import interrupts_held
from surrel._running.outputs import STDERR, STDOUT, Output, inside_run_folder

_PLACEHOLDER = re.compile(r"\{\{\s*([^{}:]+?)\s*(?::([^{}]*?)\s*)?\}\}")
_BYTES_AS_THEY_ARE = {"encoding": "utf-8", "errors": "surrogateescape"}

# By the id of their Program, and not on it, since a Program must be picklable at any moment.
_RUNNING: dict[subprocess.Popen[bytes], int] = {}


class Program:
    """A model that fills in input files, runs a command and reads its results.

    Every attempt gets a new folder, which keeps its files, ``inputs.json``, ``stdout.txt`` and
    ``stderr.txt``. A non-zero exit, a time-out or an unreadable output is a crashed run.

    In templates and in the command, ``{{name}}`` stands for an input's exact value, and
    ``{{name:12.5e}}`` for it in one of Python's formats; a format ending in ``D`` writes a Fortran
    exponent.

    Parameters
    ----------
    command : list of str
        The program and its arguments. No shell is involved. It starts in the run's folder.
    outputs : Output, or dict of them
        A dict if the problem's limits are dicts.
    templates : dict, optional
        For each input file's name in the run's folder, the path of its template.
    copy : list of paths, optional
        Files and folders to copy into the run's folder unchanged.
    timeout : float, optional
        Seconds after which the program, and all that it started, is killed.
    folder : path
        Where the runs' folders go. On a cluster, every worker must be able to write there.
    """

    def __init__(
        self,
        command: Sequence[str | os.PathLike[str]],
        outputs: Output | Mapping[str, Output],
        *,
        templates: Mapping[str, str | os.PathLike[str]] | None = None,
        copy: Sequence[str | os.PathLike[str]] = (),
        timeout: float | None = None,
        folder: str | os.PathLike[str] = "runs",
    ) -> None:
        if isinstance(command, str) or not command:
            raise ArgumentError(
                f"command must be a list of words, such as ['solver', 'job'], not {command!r}."
            )
        readers = outputs.values() if isinstance(outputs, Mapping) else [outputs]
        if not readers or not all(isinstance(reader, Output) for reader in readers):
            raise ArgumentError(f"outputs must be an sr.Output or a dict of them, not {outputs!r}.")
        if not isinstance(templates or {}, Mapping) or isinstance(copy, str | os.PathLike):
            raise ArgumentError("templates must be a dict of names and paths, and copy a list.")
        self._command, self._outputs = [str(word) for word in command], outputs
        self._copy = [_existing("copy", path) for path in copy]
        self._templates = {
            inside_run_folder("A template's name", name): _read_template(path)
            for name, path in (templates or {}).items()
        }
        self._timeout = None if timeout is None else checks.number("timeout", timeout, above=0)
        self._folder = Path(folder).resolve()
        if os.path.dirname(self._command[0]) and Path(self._command[0]).exists():  # noqa: PTH120
            self._command[0] = str(Path(self._command[0]).absolute())

    def __call__(self, /, **inputs: float) -> float | dict[str, float]:
        folder = self._prepare(inputs)
        try:
            self._execute([_fill(word, inputs) for word in self._command], folder)
            if isinstance(self._outputs, Output):
                return self._outputs._read(folder)
            return {name: output._read(folder) for name, output in self._outputs.items()}
        except (OSError, ValueError) as error:
            raise ModelError(
                f"{Path(self._command[0]).name}: {str(error).rstrip('.')}. "
                f"See {folder}.{_last_words(folder)}"
            ) from None

    def __repr__(self) -> str:
        return f"Program({shlex.join(self._command)})"

    def _describe(self) -> dict[str, Any]:
        """All that decides a run's outputs, for the journal's record of the model."""
        return {
            "command": self._command,
            "templates": self._templates,
            "copy": self._copy,
            "outputs": self._outputs,
        }

    def _check_problem(self, problem: Statement) -> None:
        if problem.vectorized:
            raise ArgumentError("A Program makes one run at a time. Leave vectorized out.")
        used = set()
        for text in *self._templates.values(), *self._command:
            for match in _PLACEHOLDER.finditer(text):
                checks.choice("A {{placeholder}}", match[1], problem.inputs.names)
                used.add(match[1])
        medians = problem.inputs.arguments(problem.inputs.quantiles(np.zeros(1))[0])
        for text in *self._templates.values(), *self._command:
            _fill(text, dict(medians))
        if used and (unused := [m.name for m in problem.inputs.marginals if m.name not in used]):
            raise ArgumentError(
                f"No template has a placeholder for the inputs {unused}, so the program would "
                "never see them. Add {{name}} where each belongs."
            )
        if problem.limits.by_name != isinstance(self._outputs, Mapping):
            raise ArgumentError(
                "Give both the limits and the program's outputs as dicts, or neither."
            )
        if isinstance(self._outputs, Mapping):
            for name in problem.limits.outputs:
                checks.choice("The output of a limit", name, list(self._outputs))

    def _terminate(self) -> None:
        for process, owner in list(_RUNNING.items()):
            if owner == id(self):
                _kill_tree(process)

    def _prepare(self, inputs: dict[str, float]) -> Path:
        self._folder.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=time.strftime("%Y%m%d-%H%M%S-"), dir=self._folder))
        shutil.copymode(self._folder, folder)  # mkdtemp would hide it from colleagues
        for source in self._copy:
            (shutil.copytree if source.is_dir() else shutil.copy)(source, folder / source.name)
        (folder / "inputs.json").write_text(json.dumps(inputs, indent=1, default=float))
        for name, template in self._templates.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(_fill(template, inputs).encode(**_BYTES_AS_THEY_ARE))
        return folder

    def _execute(self, command: list[str], folder: Path) -> None:
        with contextlib.ExitStack() as stack:
            out, err = (stack.enter_context((folder / log).open("wb")) for log in (STDOUT, STDERR))
            with interrupts_held():  # or the program could be running with nothing to end it
                process = subprocess.Popen(
                    command,
                    cwd=folder,
                    stdin=subprocess.DEVNULL,
                    stdout=out,
                    stderr=err,
                    start_new_session=True,
                )
                _RUNNING[process] = id(self)
                stack.callback(_release, process)
            try:
                status = process.wait(self._timeout)
            except subprocess.TimeoutExpired:
                raise TimeoutError(f"it timed out after {self._timeout:g} s") from None
        if status:
            raise ChildProcessError(f"it exited with status {status}")


def _fill(template: str, inputs: Mapping[str, Any]) -> str:
    def number(match: re.Match[str]) -> str:
        value, form = inputs[match[1]], match[2] or ""
        try:
            if form.endswith("D"):
                return format(value, form[:-1] + "E").replace("E", "D")
            return format(value, form)
        except ValueError as error:
            raise ArgumentError(f"The placeholder {match[0]} has a bad format: {error}.") from None

    return _PLACEHOLDER.sub(number, template)


def _existing(argument: str, path: str | os.PathLike[str]) -> Path:
    if not Path(path).exists():
        raise ArgumentError(f"{argument}: {path} does not exist.")
    return Path(path).resolve()


def _read_template(path: str | os.PathLike[str]) -> str:
    """Only the placeholders change: any ASCII-based encoding and any line ending survive."""
    source = _existing("templates", path)
    data = source.read_bytes() if source.is_file() else b"\0"
    if b"\0" in data:
        raise ArgumentError(
            f"The template {path} is not plain text. If it is UTF-16, save as UTF-8."
        )
    return data.decode(**_BYTES_AS_THEY_ARE)


def _release(process: subprocess.Popen[bytes]) -> None:
    if process.returncode is None:
        _kill_tree(process)
    del _RUNNING[process]


def _kill_tree(process: subprocess.Popen[bytes]) -> None:
    """The group holds descendants whose parent has gone; the tree, those that left the group."""
    import psutil

    family = []
    with contextlib.suppress(psutil.Error):
        family = psutil.Process(process.pid).children(recursive=True)
    if hasattr(os, "killpg"):
        with contextlib.suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    for member in process, *family:
        with contextlib.suppress(OSError, psutil.Error):
            member.kill()
    process.wait()


def _last_words(folder: Path) -> str:
    for name in STDERR, STDOUT:
        with contextlib.suppress(OSError), (folder / name).open("rb") as log:
            log.seek(max(0, log.seek(0, os.SEEK_END) - 300))
            if words := " ".join(log.read().decode(errors="replace").split()):
                return f" Its {name} ends: {words}"
    return ""
