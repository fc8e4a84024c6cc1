"""What a run executes: one command or several in a row, and their environment."""

import os
import re
import shlex
import shutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any, Self, TypeAlias

from surrel._common import ArgumentError
from surrel._running.programs.spreading import by_entry, spread_words
from surrel._running.programs.templates import fill

Word: TypeAlias = str | os.PathLike[str]
Command: TypeAlias = Sequence[Word] | Sequence[Sequence[Word]]

_THEN = "&&"
_INHERITED = re.compile(r"\$\{(\w+)\}")


@dataclass(frozen=True)
class Commands:
    steps: list[list[str]]
    environment: dict[str, str]
    filled_files: dict[str, str] = field(default_factory=dict)
    """For each word that means a template, the name of the filled file, which takes its place."""

    @classmethod
    def of(cls, command: Any, environment: Any, templates: Mapping[str, Path]) -> Self:
        """`templates` has the source of each file that is filled in, by its name in a run."""
        is_list = not isinstance(command, str) and bool(command)
        nested = [isinstance(word, list | tuple) for word in command] if is_list else []
        steps = command if any(nested) else [command]
        if not is_list or any(nested) != all(nested) or not all(steps):
            raise ArgumentError(
                "command must be a list of words, such as ['solver', 'job'], or a list of such "
                f"lists to be run in a row, not {command!r}."
            )
        steps = [[str(word) for word in step] for step in steps]
        by_source = {os.path.realpath(source): name for name, source in templates.items()}
        filled_files = {}
        for step in steps:
            own = next((name for name in templates if Path(name) == Path(step[0])), None)
            if os.path.dirname(step[0]) and Path(step[0]).exists():  # noqa: PTH120
                step[0] = str(Path(step[0]).absolute())
            for word in filter(os.path.isabs, step):
                if name := by_source.get(os.path.realpath(word)):
                    filled_files[word] = name
            if own:
                filled_files[step[0]] = own
        return cls(steps, _checked({} if environment is None else environment), filled_files)

    def __str__(self) -> str:
        return joined(self.steps)

    @property
    def words(self) -> list[str]:
        """Those of a sole command without an environment are the command itself."""
        settings = [f"{name}={value}" for name, value in sorted(self.environment.items())]
        return [*settings, *[word for step in self.steps for word in (_THEN, *step)][1:]]

    def texts(self, inputs: Mapping[str, Any]) -> list[str]:
        """All that may hold placeholders."""
        words = [word for step in self.steps for word in spread_words(step, inputs)]
        return [*words, *self.environment.values()]

    def filled(self, inputs: Mapping[str, Any]) -> "Commands":
        entries = by_entry(inputs)
        environment = {name: fill(value, entries) for name, value in self.environment.items()}
        local = {word: f"{os.curdir}{os.sep}{Path(n)}" for word, n in self.filled_files.items()}
        steps = [
            [local.get(word) or fill(word, entries) for word in spread_words(step, inputs)]
            for step in self.steps
        ]
        path = Commands([], environment).variables.get("PATH")
        return Commands([[_located(step[0], path), *step[1:]] for step in steps], environment)

    @property
    def variables(self) -> dict[str, str]:
        """The environment, with this process's values in the place of each ``${NAME}``.

        Windows ignores the case of a name, and Python there has each in capitals.
        """
        spell = str.upper if sys.platform == "win32" else str
        return {
            spell(name): _INHERITED.sub(lambda match: os.environ.get(match[1], ""), value)
            for name, value in self.environment.items()
        }

    def name(self, step: int) -> str:
        name = Path(self.steps[step][0]).name
        return name if len(self.steps) == 1 else f"{name} (command {step + 1} of {len(self.steps)})"


def joined(steps: list[list[str]]) -> str:
    return f" {_THEN} ".join(map(shlex.join, steps))


def _checked(environment: Any) -> dict[str, str]:
    if not isinstance(environment, Mapping):
        raise ArgumentError(f"environment must be a dict of names and values, not {environment!r}.")
    for name, value in environment.items():
        if not isinstance(name, str) or not re.fullmatch(r"[^=\0]+", name):
            raise ArgumentError(f"environment: {name!r} cannot be the name of a variable.")
        is_plain = isinstance(value, str | os.PathLike | Real) and not isinstance(value, bool)
        if not is_plain or "\0" in str(value):
            raise ArgumentError(f"environment: {name} must be text or a number, not {value!r}.")
    return {name: str(value) for name, value in environment.items()}


def _is_store_advert(path: str) -> bool:
    """Windows puts a python3.exe on the path that only offers to install Python."""
    return Path(path).parent.name == "WindowsApps"


def _located(program: str, path: str | None) -> str:
    """Windows finds only an .exe by its bare name, and no .bat or .cmd.

    Systems disagree on Python's name, so the one that is missing means the Python at hand.
    """
    found = shutil.which(program, path=path) if Path(program).name == program else None
    if program in ("python", "python3") and (not found or _is_store_advert(found)):
        return sys.executable
    is_sure = found and (os.name == "nt" or Path(found).is_absolute())  # "." is the run's folder
    return str(Path(found).absolute()) if found and is_sure else program
