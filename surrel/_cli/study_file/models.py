"""A study file's models: a command or a function each. Paths are relative to its folder."""

import inspect
import sys
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cloudpickle

from surrel._cli.study_file import schema
from surrel._cli.study_file.schema import blame, path_in
from surrel._common import ArgumentError, checks
from surrel._running.programs.copies import places
from surrel._running.programs.outputs import Output
from surrel._running.programs.program import Program


def cheap(file: schema.StudyFile, folder: Path, *, with_model: bool) -> dict[str, Any]:
    """The method's arguments. A cheap command has all that it does not state from the model."""
    models: list[Callable[..., Any] | None] = []
    for k, section in enumerate(file.cheap_model):
        key, own = f"cheap_model {k}", section.model_fields_set - {"cost_ratio"}
        checks.number(f"{key}: cost_ratio", section.cost_ratio, above=1)
        if not (with_model and file.model):
            models.append(None)
        elif not own:
            raise ArgumentError(f"{key}: give what differs from [model], such as its templates.")
        else:
            stated = {name: getattr(section, name) for name in own}
            is_apart = "function" in own or file.model.function
            base = schema.checked(schema.ModelSection, {}) if is_apart else file.model
            if not is_apart:  # these follow from comparing the model's own runs
                stated = {"harmless_text": (), "history_end": None} | stated
            models.append(read(base.model_copy(update=stated), folder, key))
    ratios = [section.cost_ratio for section in file.cheap_model]
    return {"cheap_models": models, "cost_ratio": ratios} if models else {}


def read(section: schema.ModelSection, folder: Path, key: str = "model") -> Callable[..., Any]:
    with blame(key):
        if section.function is not None:
            if others := sorted(section.model_fields_set - {"function"}):
                raise ArgumentError(f"{others} are for a command, and cannot go with a function.")
            return _function(section.function, folder)
        if not section.command:
            raise ArgumentError("give either function or command.")
        outputs = {}
        for name, o in section.outputs.items():
            with blame(f"outputs.{name}"):
                outputs[name] = Output(
                    **o.model_dump(by_alias=True, exclude_unset=True, exclude=set(schema.WORDS))
                )
        decks = [path_in(folder, path).parent for path in section.templates.values()]
        return Program(
            _commands(section.command, folder, section.templates),
            outputs,
            templates={name: path_in(folder, path) for name, path in section.templates.items()},
            copy=places([path_in(folder, path) for path in section.copied], [folder, *decks]),
            environment=section.environment,
            timeout=section.timeout,
            folder=path_in(folder, section.folder),
            crash_text=section.crash_text,
            success_text=section.success_text,
            harmless_text=section.harmless_text,
            history_end=section.history_end,
        )


def _commands(command: list[Any], folder: Path, templates: dict[str, str]) -> list[list[Any]]:
    """A program may be in the run's folder: a template, or one that an earlier command built."""
    steps = command if all(isinstance(step, list) for step in command) else [command]
    if not all(step and all(isinstance(word, str) for word in step) for step in steps):
        raise ArgumentError(
            'command must be a list of words in quotes, such as ["solver", "job"], or a list of '
            f"such lists to be run in a row, not {command!r}."
        )
    located: list[list[Any]] = []
    sources = {path_in(folder, name): path_in(folder, path) for name, path in templates.items()}
    for program, *arguments in steps:
        path, is_path = path_in(folder, program), "/" in program or "\\" in program
        if sources.get(path, path) != path:  # a file of that name beside the study is not meant
            located.append([program.replace("\\", "/"), *arguments])
        else:
            is_beside = is_path and (not located or path.exists())
            located.append([path if is_beside else program, *arguments])
    return located


def _function(reference: str, folder: Path) -> Callable[..., Any]:
    file, _, name = reference.rpartition(":")
    path = path_in(folder, file)
    if not path.is_file():
        raise ArgumentError(
            f"function must be 'file.py:name' with a file that exists, not {reference!r}."
        )
    sys.path.insert(0, str(path.parent))  # for the modules beside it
    module = types.ModuleType(f"surrel_model_{path.stem}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    cloudpickle.register_pickle_by_value(module)  # workers cannot import it by that name
    namespace = vars(module)
    try:
        exec(compile(path.read_bytes(), path, "exec"), namespace)
    except Exception as error:
        raise ArgumentError(f"loading {file} raised {error!r}.") from error
    functions = [
        key for key, value in namespace.items() if callable(value) and not inspect.isclass(value)
    ]
    checks.choice(f"the function in {file}", name, functions)
    function: Callable[..., Any] = namespace[name]
    return function
