"""What ran: the model as the study recorded it, and the files that state the study."""

import contextlib
import hashlib
import inspect
import json
import platform
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

from surrel._results.lineage import Fingerprint

_LIBRARIES = ("surrel", "numpy", "scipy", "scikit-learn", "torch", "gpytorch")
_MOST_PARTS = 200  # a copied folder may hold thousands of files
_SETTINGS = ("the command", "the setting", "the variable")
_WITHHELD = "set; its value is left out, as it may be a password"


class Source(NamedTuple):
    name: str
    sha256: str | None
    text: str | None


@dataclass(frozen=True)
class StudyFile:
    source: Source
    files: tuple[Path, ...]
    """Those that it names, and its journals."""
    remarks: tuple[str, ...]


class Model(NamedTuple):
    function: str | None
    settings: list[Source]
    """What is said in a line, such as the command."""
    sources: list[Source]
    unlisted: int


def recorded(model: Fingerprint) -> Model:
    settings, sources, objects = [], [], []
    for name, part in model.parts.items():
        short = name.removeprefix("the ")
        if part.kind == "value" and part.text is None:  # no reader could check its checksum
            objects.append(short.removeprefix("value of "))
        elif name.startswith("the reader of") and part.text:
            how = (f"{key}: {value}" for key, value in json.loads(part.text).items())
            settings.append(Source(short, None, ";  ".join(how)))
        elif part.kind == "value" or name.startswith(_SETTINGS):
            settings.append(Source(short, None, part.text or _WITHHELD))
        else:
            sources.append(Source(short, part.sha256, part.text))
    if objects := [name for name in objects if name != "model"]:
        settings.append(Source("it also uses", None, ", ".join(objects[:_MOST_PARTS])))
    function = next((name for name, part in model.parts.items() if part.kind == "function"), None)
    unlisted = sum(max(len(parts) - _MOST_PARTS, 0) for parts in (settings, sources))
    return Model(function, settings[:_MOST_PARTS], sources[:_MOST_PARTS], unlisted)


def files_now(function: Any, study: StudyFile | None, known: Iterable[Source]) -> Iterator[Source]:
    """Those whose checksum the study has not recorded."""
    seen, paths = {source.sha256 for source in known}, list(study.files if study else ())
    while isinstance(function, partial):
        function = function.func
    if inspect.isroutine(function):
        with contextlib.suppress(TypeError):
            paths.append(Path(inspect.getfile(inspect.unwrap(function))))
    for path in paths:
        with contextlib.suppress(OSError), path.open("rb") as file:
            if (digest := hashlib.file_digest(file, "sha256").hexdigest()) not in seen:
                seen.add(digest)
                yield Source(path.name, digest, None)


def versions() -> str:
    found = {"Python": platform.python_version()}
    for name in _LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return ", ".join(f"{name} {version}" for name, version in found.items())
