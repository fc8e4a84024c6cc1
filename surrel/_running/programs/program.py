"""An external simulator as a model."""

import contextlib
import errno
import json
import os
import shutil
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from surrel._common import ArgumentError, ModelError, checks
from surrel._problem import Inputs, Statement
from surrel._running.programs.attempt import DISK_FULL, Attempt, RunLost, RunRefused
from surrel._running.programs.commands import Command, Commands
from surrel._running.programs.copies import copy_into, places
from surrel._running.programs.extremes import Flaw, flaws
from surrel._running.programs.interrupts import is_stop_status, pause_after_signal
from surrel._running.programs.log_patterns import Texts
from surrel._running.programs.origin import is_same, origin_of
from surrel._running.programs.outputs import STDERR, STDOUT, Matches, Output, inside_run_folder
from surrel._running.programs.results import Results
from surrel._running.programs.spreading import by_entry, spread, unwritten
from surrel._running.programs.templates import (
    PLACEHOLDER,
    as_bytes,
    fill,
    placeholders,
    read_template,
)
from surrel._running.programs.widths import TooWide

# Not an argument, since every keyword of a call is an input, and a subclass may stand between.
_ASSIGNED: ContextVar[str | None] = ContextVar("folder", default=None)
_SHORTAGES = (*DISK_FULL, errno.ENOMEM, errno.EAGAIN, errno.EMFILE, errno.ENFILE)
_NO_SPACE = "No space left on device", "Disk quota exceeded", "not enough space on the disk"


class InFolder(NamedTuple):
    """The arguments of a program's run, with the folder in which to make it or take it up."""

    inputs: Any
    folder: str

    def call(self, program: Callable[..., Any]) -> Any:
        token = _ASSIGNED.set(self.folder)
        try:
            return program(**self.inputs) if isinstance(self.inputs, dict) else program(self.inputs)
        finally:
            _ASSIGNED.reset(token)


class Program:
    """A model that fills in input files, runs a command and reads its results.

    Every attempt gets a new folder, which keeps its files, ``inputs.json``, ``stdout.txt`` and
    ``stderr.txt``. A non-zero exit, a time-out or an unreadable output is a crashed run.

    In templates and in the command, ``{{name}}`` stands for an input's value, with all the digits
    that fit in 20 characters, and ``{{name:12.5e}}`` for it in one of Python's formats; a format
    ending in ``D`` writes a Fortran exponent. A width is kept, or else the study stops. A
    placeholder may hold arithmetic, such as ``{{p / 1000}}``. A line that names an array is written
    once for each entry, as are the lines between ``{{#each name}}`` and ``{{#end}}``; ``{{#}}``
    counts them.

    Parameters
    ----------
    command : list of str, or list of such lists
        The program and its arguments. No shell is involved. It starts in the run's folder. Several
        commands run in a row, until one fails.
    outputs : Output, or dict of them
        A dict if the problem's limits are dicts.
    templates : dict, optional
        For each input file's name in the run's folder, the path of its template.
    copy : list of paths, or dict, optional
        Files and folders to copy into the run's folder unchanged. ``mesh/plate.msh`` arrives both
        under that path and as ``plate.msh``. A dict gives the names, as for `templates`.
    environment : dict, optional
        Variables to set besides those inherited. A value may hold placeholders, and ``${NAME}``
        for an inherited one.
    timeout : float, optional
        Seconds after which the program, and all that it started, is killed. Several commands
        share them.
    folder : path
        Where the runs' folders go. On a cluster, every worker must be able to write there.
    crash_text : str, list of str, or dict of them, optional
        Text that marks a run as crashed, in capitals or not. It is sought in the standard output
        and error and in the outputs' files, or in the files that a dict names.
    success_text : str, list of str, or dict of them, optional
        Text that a sound run must write, exactly. It is sought in the same way.
    harmless_text : str or list of str, optional
        A study compares its runs, and stops if only some of them write words of failure, or close
        with words of success. A line that holds this text is left out of that comparison.
    history_end : dict, optional
        A study also stops if a history ends earlier than in other runs. For each file, this gives
        the time or load factor that a sound run reaches, or its length as in ``"100 rows"``. A run
        that falls short is then a crash. ``"any"`` says that the history may end anywhere.
    """

    def __init__(
        self,
        command: Command,
        outputs: Output | Mapping[str, Output],
        *,
        templates: Mapping[str, str | os.PathLike[str]] | None = None,
        copy: Sequence[str | os.PathLike[str]] | Mapping[str, str | os.PathLike[str]] = (),
        environment: Mapping[str, str | float | os.PathLike[str]] | None = None,
        timeout: float | None = None,
        folder: str | os.PathLike[str] = "runs",
        crash_text: Texts = (),
        success_text: Texts = (),
        harmless_text: str | Sequence[str] = (),
        history_end: Mapping[str, float | str] | None = None,
    ) -> None:
        if not isinstance(templates or {}, Mapping) or isinstance(copy, str | os.PathLike):
            raise ArgumentError("templates must be a dict of names and paths, and copy a list.")
        sources = {
            inside_run_folder("A template's name", name): _existing("templates", path)
            for name, path in (templates or {}).items()
        }
        self._templates = {name: read_template(path) for name, path in sources.items()}
        varying = {n: path for n, path in sources.items() if PLACEHOLDER.search(self._templates[n])}
        self._commands = Commands.of(command, environment, varying)
        self._scripts = {name for name, path in sources.items() if os.access(path, os.X_OK)}
        self._scripts.update(self._commands.filled_files.values())
        if not isinstance(copy, Mapping):
            decks = [Path(path).parent for path in (templates or {}).values()]
            copy = places(map(Path, copy), [Path(), *decks])
        self._copy = {
            inside_run_folder("A copy's name", name): _existing("copy", path)
            for name, path in copy.items()
        }
        given = {*self._templates, *self._copy}
        self._results = Results(
            outputs, crash_text, success_text, harmless_text, history_end, given
        )
        self._timeout = None if timeout is None else checks.number("timeout", timeout, above=0)
        self._folder = Path(folder).resolve()

    def __call__(self, /, **inputs: Any) -> Any:
        attempt = Attempt(self._folder_for(_ASSIGNED.get()))
        _ASSIGNED.set(None)  # a subclass's second call is another run
        try:
            attempt, ending = self._see_through(attempt, inputs)
        except TooWide as error:
            raise RunRefused(str(error)) from None
        except OSError as error:
            raise RunRefused(f"Its folder could not be set up: {error}.") from error
        name, folder = (
            self._commands.name(ending.get("step", len(self._commands.steps) - 1)),
            attempt.folder,
        )
        if not ending:
            raise RunLost(f"{name} was stopped from outside. See {folder}.")
        try:
            return self._read(folder, ending)
        except (OSError, ValueError) as error:
            attempt.spend()
            said = f"{name}: {str(error).rstrip('.')}. See {folder}.{_last_words(folder)}"
            if attempt.has_full_disk or any(words in said for words in _NO_SPACE):
                raise RunRefused(f"The disk is full. {said}") from None
            if ending.get("errno") in _SHORTAGES:
                raise RunRefused(f"The machine could not start {said}") from None
            if is_stop_status(ending.get("status")):
                pause_after_signal()
            raise ModelError(said) from None

    def __repr__(self) -> str:
        return f"Program({self._commands})"

    def _describe(self) -> dict[str, Any]:
        """All that decides a run's outputs, for the journal's record of the model."""
        return {
            "commands": self._commands,
            "templates": self._templates,
            "copy": list(dict.fromkeys(self._copy.values())),
            "results": self._results,
        }

    def _asks_for(self, inputs: Inputs) -> set[str]:
        """The inputs that have placeholders."""
        used = self._placeholders(inputs)
        return {group.name for group in inputs.groups if not used.isdisjoint(group.entries)}

    def _texts(self, inputs: Mapping[str, Any]) -> dict[str, str]:
        """All that may hold placeholders, by its place, with the arrays spelt out."""
        texts = {name: spread(text, inputs) for name, text in self._templates.items()}
        return texts | {"the command": "\n".join(self._commands.texts(inputs))}

    def _placeholders(self, inputs: Inputs) -> set[str]:
        """Their names, once each has been filled in with the medians."""
        medians = dict(inputs.arguments(inputs.quantiles(np.zeros(1))[0]))
        entries, used = by_entry(medians), set()
        for place, text in self._texts(medians).items():
            used.update(placeholders(text, entries))
            for name in sorted(used - entries.keys()):
                checks.choice(f"A name in a {{{{placeholder}}}} for {place}", name, medians)
            fill(text, entries)
        return used

    def _flaws(self, inputs: Inputs, reach: float) -> list[Flaw]:
        """Of the placeholders, for normal scores up to `reach`."""
        medians = dict(inputs.arguments(inputs.quantiles(np.zeros(1))[0]))
        return flaws(self._texts(medians), inputs, reach)

    def _matches(self, folder: str) -> dict[str, Matches]:
        """What each output's reader found in a run that worked."""
        outputs = self._results.by_name
        return {name: reader._matches(self._folder_for(folder)) for name, reader in outputs.items()}

    def _check_problem(self, problem: Statement) -> None:
        if problem.vectorized:
            raise ArgumentError("A Program makes one run at a time. Leave vectorized out.")
        used = self._placeholders(problem.inputs)
        seen = [group for group in problem.inputs.groups if group.name not in problem.limit_only]
        if used and (unused := unwritten(seen, used)):
            raise ArgumentError(
                f"No template has a placeholder for the inputs {unused}, so the program would "
                "never see them. Add {{name}} where each belongs."
            )
        if problem.limits.by_name != isinstance(self._results.outputs, Mapping):
            raise ArgumentError(
                "Give both the limits and the program's outputs as dicts, or neither."
            )
        if isinstance(self._results.outputs, Mapping):
            for name in problem.limits.outputs:
                checks.choice("The output of a limit", name, list(self._results.outputs))

    def _folder_for(self, earlier: str | None) -> Path:
        """An earlier folder counts by its name alone, since the study may have been moved."""
        return self._folder / Path(earlier).name if earlier else Attempt.first(self._folder).folder

    def _see_through(
        self, attempt: Attempt, inputs: dict[str, float]
    ) -> tuple[Attempt, dict[str, Any]]:
        """Take up the latest attempt at a run, or else make a new one. Return it and its ending."""
        entries, commands = by_entry(inputs), self._commands.filled(inputs)
        written = {"inputs.json": json.dumps(inputs, indent=1, default=_plain).encode()}
        for name, text in self._templates.items():
            written[name] = as_bytes(fill(spread(text, inputs), entries))
        origin, attempt = origin_of(commands.words, written, self._copy), attempt.latest
        while not attempt.claim():
            if ending := self._take_up(attempt, origin):
                return attempt, ending
            attempt = attempt.next
        try:
            self._set_up(attempt.folder, written)
            return attempt, attempt.run(commands, self._timeout, list(self._results.files), origin)
        except OSError:
            attempt.discard()
            raise

    def _set_up(self, folder: Path, written: dict[str, bytes]) -> None:
        with contextlib.suppress(PermissionError):  # some shared disks have no modes
            shutil.copymode(self._folder, folder)  # colleagues see what they saw above it
        copy_into(folder, self._copy)
        for name, data in written.items():
            (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
            path.unlink(missing_ok=True)  # a copy in its place may have a second name
            path.write_bytes(data)
            if name in self._scripts:
                with contextlib.suppress(PermissionError):
                    path.chmod(path.stat().st_mode | 0o100)

    def _take_up(self, attempt: Attempt, origin: dict[str, Any]) -> dict[str, Any]:
        """The ending of someone else's attempt, if that says anything of today's model."""
        launched = attempt.launched
        if not launched or attempt.is_spent or not is_same(launched["origin"], origin):
            attempt.stop()
            return {}
        was_called_off, ending = attempt.is_called_off, attempt.join(self._timeout)
        if not ending and attempt.is_called_off and not was_called_off:  # by this very study
            raise RunLost(f"The run in {attempt.folder} was stopped.")
        has_more_time = "timeout" in ending and ending["timeout"] < (self._timeout or np.inf)
        is_void = has_more_time or "error" in ending or is_stop_status(ending.get("status"))
        if ending.get("was_awaited"):  # and yet not kept: what ended the study may have ended it
            try:
                self._read(attempt.folder, ending)
            except (OSError, ValueError):
                return {}
        return {} if is_void else ending

    def _read(self, folder: Path, ending: dict[str, Any]) -> Any:
        _check_ending(ending)
        return self._results.read(folder)


def _plain(value: Any) -> Any:
    return np.asarray(value, float).tolist()


def _check_ending(ending: dict[str, Any]) -> None:
    if "error" in ending:
        raise OSError(ending["error"])
    if "timeout" in ending:
        raise TimeoutError(f"it timed out after {ending['timeout']:g} s")
    if ending["status"]:
        raise ChildProcessError(f"it exited with status {ending['status']}")


def _existing(argument: str, path: str | os.PathLike[str]) -> Path:
    if not Path(path).exists():
        raise ArgumentError(f"{argument}: {path} does not exist.")
    return Path(path).resolve()


def _last_words(folder: Path) -> str:
    for name in STDERR, STDOUT:
        with contextlib.suppress(OSError), (folder / name).open("rb") as log:
            log.seek(max(0, log.seek(0, os.SEEK_END) - 300))
            if words := " ".join(log.read().decode(errors="replace").split()):
                return f" Its {name} ends: {words}"
    return ""


class Runs(NamedTuple):
    """A program's runs, for those who look into them after they have been made."""

    results: Results
    folder_for: Callable[[str], Path]


def runs_of(model: object) -> Runs | None:
    """None, unless the model is a program."""
    return Runs(model._results, model._folder_for) if isinstance(model, Program) else None
