"""A model's fingerprint: its code, and all the code, values and files that this can be seen to use.

Code counts as it was compiled, so comments and layout are no change, and a function from a notebook
is as good as one from a file. Installed libraries count by name alone.
"""

import contextlib
import dis
import importlib.util
import inspect
import math
import numbers
import os
import pickle
import random
import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from surrel._results.lineage import Fingerprint, Part
from surrel._running.model_files import MODULE, checksum, file_parts, named_file, program_parts
from surrel._running.programs.program import Program

_DEEPEST = 40  # references in a row; Python's own stack must hold several calls for each
_MOST_ITEMS = 1_000  # a longer collection is pickled whole, which is much faster
_MOST_OBJECTS = 20_000  # about a second's work, if a model holds on to a whole application
_MOST_NUMBERS = 50_000_000  # a larger array may be on disk, and not fit in memory
_LIBRARIES = (sysconfig.get_path("stdlib"), f"{Path(__file__).parents[1]}{os.sep}", "<frozen")
# Their state is different at every moment, and is no edit.
_RESTLESS = (np.random.Generator, np.random.RandomState, random.Random, Iterator)


def fingerprint(model: Callable[..., Any]) -> Fingerprint:
    reader = _Reader(model)
    if isinstance(model, FunctionType | Program) and not hasattr(model, "__wrapped__"):
        reader.summary(model)
    else:
        reader.note("the model", model)
    return Fingerprint(reader.parts)


class _Reader:
    """Follows references from a model, and collects a part for each thing that has a name."""

    def __init__(self, model: Any) -> None:
        self.parts: dict[str, Part] = {}
        self._seen: dict[int, tuple[Any, str]] = {}  # holds each object, so that ids stay unique
        self._modules: set[tuple[int, str]] = set()
        self._words: dict[str, None] = {}
        self._folder, self._depth = Path(), 0
        while isinstance(model, partial):
            model = model.func
        package = str(getattr(model, "__module__", "")).partition(".")[0]
        self._package = None if package in ("numpy", "scipy", "surrel") else package

    def note(self, name: str, value: Any) -> None:
        """Only numbers are written out, since text may be a password."""
        summary = self.summary(value)
        if not isinstance(value, ModuleType | FunctionType) or not self._is_users(value):
            text = summary if isinstance(value, numbers.Number) else None
            self._add([(name, Part("value", checksum(summary), text))])

    def summary(self, value: Any) -> str:
        """Text that differs if the value does, apart from what has gone into parts of its own."""
        if isinstance(value, str | PurePath):
            for folder in Path(), self._folder:
                self._add(named_file(folder / value))
        if value is None or isinstance(value, numbers.Number | str | bytes | PurePath):
            return repr(value)
        if isinstance(value, ModuleType):
            return self._module(value)
        if id(value) in self._seen:
            return self._seen[id(value)][1]
        summary = type(value).__qualname__
        if self._depth < _DEEPEST and len(self._seen) < _MOST_OBJECTS:
            self._seen[id(value)] = value, summary
            self._depth += 1
            with contextlib.suppress(Exception):  # a lock or a connection counts by its type
                summary = checksum(f"{summary} {self._contents(value)}")
            self._depth -= 1
            self._seen[id(value)] = value, summary
        return summary

    def _contents(self, value: Any) -> object:
        match value:
            case Program():
                self._add(program_parts(value))
                return ""
            case FunctionType():
                return self._function(value)
            case type():
                return self._class(value)
            case MethodType():
                return self.summary(value.__func__), self.summary(value.__self__)
            case partial():
                self._note_all("the argument {}", {**dict(enumerate(value.args)), **value.keywords})
                return self.summary(value.func)
            case property():
                return self.summary(value.fget)
            case list() | tuple() | set() | frozenset() | dict():
                return self._collection(value)
        return "" if isinstance(value, _RESTLESS) else self._object(value)

    def _collection(self, items: Any) -> object:
        if len(items) > _MOST_ITEMS and not isinstance(items, set | frozenset):
            with contextlib.suppress(Exception):
                return checksum(pickle.dumps(items, protocol=4))
        if isinstance(items, dict):
            return sorted((self.summary(key), self.summary(item)) for key, item in items.items())
        summaries = list(map(self.summary, items))
        return summaries if isinstance(items, list | tuple) else sorted(summaries)

    def _object(self, value: Any) -> object:
        kind = type(value)
        if self._is_users(kind) and not hasattr(kind, "__array__"):
            slots = {n: getattr(value, n, None) for n in getattr(kind, "__slots__", ())}
            state = {**slots, **getattr(value, "__dict__", {})}
            self._note_all(f"the attribute {{}} of {kind.__name__}", state)
            return self.summary(kind)
        for wrapped in "__wrapped__", "py_func", "func":  # caches, compilers, cached properties
            if callable(inner := getattr(value, wrapped, None)):
                return self.summary(inner)
        if hasattr(kind, "__array__"):
            if math.prod(shape := getattr(value, "shape", ())) > _MOST_NUMBERS:
                return shape
            array = np.asarray(value.detach() if hasattr(kind, "detach") else value)
            data = self.summary(array.tolist()) if array.dtype.hasobject else array.tobytes()
            return array.shape, checksum(data)
        return self.summary(value.__reduce_ex__(4))

    def _class(self, kind: type) -> str:
        for base in filter(self._is_users, kind.__mro__):
            members = vars(base).items()
            used = {n: v for n, v in members if isinstance(v, FunctionType) or n[:2] != "__"}
            self._note_all(f"the attribute {{}} of the class {base.__name__}", used)
        return kind.__qualname__

    def _function(self, function: FunctionType) -> str:
        code, name = function.__code__, function.__code__.co_qualname.rpartition("<locals>.")[2]
        outer = self._words, self._folder
        used = {}
        for variable, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # not assigned yet
                used[variable] = cell.cell_contents
        if not self._is_users(function):  # a library's decorator may hold the user's function
            return repr([name, *(self.summary(v) for v in used.values() if callable(v))])
        nested = list(_nested(code))
        steps = [step for each in nested for step in dis.get_instructions(each)]
        self._words = dict.fromkeys(word for each in nested for word in each.co_names)
        self._folder = Path(code.co_filename).parent
        compiled = [self._compiled(each) for each in nested]
        title = "a lambda" if name == "<lambda>" else f"the function {name}"
        self._add([(title, Part("function", checksum(repr(compiled)), _source(code)))])
        for step in steps:
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in function.__globals__:
                used[step.argval] = function.__globals__[step.argval]
            elif step.opname == "IMPORT_NAME":
                self._imported(step.argval)
        names = reversed(code.co_varnames[: code.co_argcount])
        defaults = dict(zip(names, reversed(function.__defaults__ or ()), strict=False))
        self._note_all("the default of {}", defaults | (function.__kwdefaults__ or {}))
        self._note_all("the value of {}", used | vars(function))
        self._words, self._folder = outer
        return name

    def _compiled(self, code: CodeType) -> object:
        """The instructions, without line numbers, the docstring or the names of local values."""
        steps = [
            (s.opname, self.summary(s.argval) if s.opcode in dis.hasconst else s.arg)
            for s in dis.get_instructions(code)
            if s.opname != "NOP" and not isinstance(s.argval, CodeType) and s.opname != "KW_NAMES"
        ]
        keywords = [c for c in code.co_consts if isinstance(c, tuple)]
        arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        return steps, self.summary(keywords), code.co_names, arguments

    def _module(self, module: ModuleType) -> str:
        """Of a user's module, what the function at hand mentions."""
        if self._is_users(module):
            for word in [w for w in self._words if w in vars(module)]:
                if (id(module), word) not in self._modules:
                    self._modules.add((id(module), word))
                    self.note(f"the value of {module.__name__}.{word}", vars(module)[word])
        return module.__name__

    def _imported(self, name: str) -> None:
        """A module imported inside a function may not be loaded yet, so its file stands for it."""
        with contextlib.suppress(ImportError, ValueError):
            spec = importlib.util.find_spec(name.partition(".")[0])
            if spec and spec.has_location and spec.origin and not _is_library(spec.origin):
                path = Path(spec.origin)
                for file in (
                    sorted(path.parent.rglob("*.py")) if path.stem == "__init__" else [path]
                ):
                    self._add(file_parts(MODULE, file, "code"))

    def _is_users(self, thing: Any) -> bool:
        """The package of the model itself is the user's, even if it is installed."""
        name = thing.__name__ if isinstance(thing, ModuleType) else thing.__module__
        if isinstance(thing, FunctionType):
            file = thing.__code__.co_filename
        elif (module := sys.modules.get(name)) is None or name == "__main__":
            return True
        else:
            file = getattr(module, "__file__", None) or next(
                iter(getattr(module, "__path__", ())), ""
            )
        is_models = str(name).partition(".")[0] == self._package
        return bool(file) and (not _is_library(file) or (is_models and _is_installed(file)))

    def _note_all(self, title: str, values: Mapping[Any, Any]) -> None:
        for name, value in list(values.items()):
            self.note(title.format(name), value)

    def _add(self, parts: Iterable[tuple[str, Part]]) -> None:
        for name, part in parts:
            free, count = name, 1
            while self.parts.setdefault(free, part).sha256 != part.sha256:
                count += 1
                free = f"{name} ({count})"


def _is_installed(file: str) -> bool:
    return "site-packages" in file or "dist-packages" in file


def _is_library(file: str) -> bool:
    return file.startswith(_LIBRARIES) or _is_installed(file)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _source(code: CodeType) -> str | None:
    try:
        return inspect.getsource(code)
    except Exception:  # typed at a prompt, or its file has been edited since
        return None
