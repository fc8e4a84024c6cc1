"""The study file for the report, as it was read: it may be edited while its study runs."""

import hashlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

from surrel import _tables
from surrel._cli.study_file import schema
from surrel._report.sources import Source, StudyFile

_NOT_READ = ("title", "name", "outputs", "description", "unit")  # their text names no input file


def as_read(path: Path, file: schema.StudyFile, remarks: list[str]) -> StudyFile:
    data = path.read_bytes()
    text = _without_secrets(next(_tables.decode(data)), file)
    source = Source(path.name, hashlib.sha256(data).hexdigest(), text)
    named = (schema.path_in(path.parent, text) for text in _texts(file.model_dump()))
    # Unlike Path.is_file, this takes any text, however long.
    return StudyFile(source, tuple(filter(os.path.isfile, named)), tuple(remarks))


def _without_secrets(text: str, file: schema.StudyFile) -> str:
    """An environment variable may be a password, and a report is passed on."""
    models = filter(None, [file.model, *file.cheap_model])
    for name in (name for model in models for name in model.environment):
        setting = rf"""(\b{re.escape(name)}["']?\s*=\s*)("(?:\\.|[^"\\\n])+"|'[^'\n]+')"""
        text = re.sub(setting, r'\1"(left out)"', text)
    return text


def _texts(entry: object) -> Iterator[str]:
    if isinstance(entry, str):
        yield from (entry, entry.rpartition(":")[0])  # as in model.py:function
    elif isinstance(entry, dict):
        yield from _texts([value for key, value in entry.items() if key not in _NOT_READ])
    elif isinstance(entry, list):
        for item in entry:
            yield from _texts(item)
