"""The files that a model rests on, as parts of its fingerprint."""

import ast
import contextlib
import hashlib
import json
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

from surrel._results.lineage import Fingerprint, Kind, Part
from surrel._running.programs.commands import Commands, joined
from surrel._running.programs.program import Program
from surrel._running.programs.results import Results
from surrel._running.programs.traces.trace import Harmless

MODULE = "the module"
LOG_PATTERNS = "the setting crash_text and success_text"
_ENDS, _HARMLESS = "the setting history_end", "the setting of what is harmless"
DECLARATIONS = LOG_PATTERNS, _ENDS, _HARMLESS
"""The parts that say how a run's files are judged, and have no bearing on what it writes."""

_LONGEST_TEXT = 50_000  # bytes; the journal has only the checksum of a longer file
_LONGEST_READ = 20_000_000  # bytes; a longer file is not searched for comments
_COMMENT = re.compile(rb"\s*(?:$|\*\*|\*\s|//|--\s|[#!%;$]|[cC]\s)")
_TRAILING_COMMENT = re.compile(rb"\s(?:[#!;]|//|[$%]\s)")
_SPICE = (".cir", ".net", ".sp", ".spice")  # a star starts a comment there, and elsewhere a keyword
_SCRIPTS = {".py", ".sh", ".bat", ".cmd", ".ps1", ".m", ".jl", ".r", ".tcl", ".pl", ".lua", ".awk"}

Parts = Iterator[tuple[str, Part]]


def checksum(data: str | bytes) -> str:
    encoded = data.encode(errors="backslashreplace") if isinstance(data, str) else data
    return hashlib.sha256(encoded).hexdigest()


def program_parts(program: Program) -> Parts:
    described = program._describe()
    yield from _command_parts(described.pop("commands"))
    for name, template in described.pop("templates").items():
        yield f"the template {name}", _contents(name, template.encode(errors="surrogateescape"))
    for source in described.pop("copy"):
        for path in sorted(source.rglob("*")) if source.is_dir() else [source]:
            if "__pycache__" not in path.parts and os.path.isfile(path):  # noqa: PTH113
                name = path.relative_to(source.parent).as_posix()
                with contextlib.suppress(OSError):
                    yield f"the copied file {name}", _file(path, "code", keep_text=False)
    for name, reader in described["results"].by_name.items():
        how = {key: value for key, value in vars(reader).items() if value is not None}
        yield f"the reader of {name}", _stated(json.dumps(how, default=str))
    yield from declared_parts(described["results"])


def declared_parts(results: Results) -> Parts:
    for name, setting in (LOG_PATTERNS, results.log_patterns), (_ENDS, results.history_ends):
        if setting:
            yield name, _stated(repr(setting))
    if any(results.harmless):
        yield _HARMLESS, _stated(json.dumps(results.harmless))


def harmless_of(model: Fingerprint) -> Harmless:
    part = model.parts.get(_HARMLESS)
    return Harmless(*json.loads(part.text)) if part and part.text else Harmless()


def _command_parts(commands: Commands) -> Parts:
    # Files count by their contents, so that a study's folder can be moved.
    yield "the command", _stated(joined([[Path(s[0]).name, *s[1:]] for s in commands.steps]))
    for solver, *words in commands.steps:
        if found := shutil.which(solver, path=commands.variables.get("PATH")):
            yield from file_parts("the program", Path(found), "solver")
        for word in words:
            if (path := Path(word.split("=")[-1])).is_absolute():
                yield from named_file(path)
    for name, value in commands.environment.items():
        text = value if re.fullmatch(r"[\d.]{1,6}", value) else None  # else it may be a password
        yield f"the variable {name}", Part("code", checksum(value), text)


def named_file(path: Path) -> Parts:
    """A file that the model mentions. Unless it is a script, it may as well be written as read."""
    with contextlib.suppress(OSError, ValueError):
        if path.is_file() and path.stat().st_size and path.suffix.lower() != ".log":
            is_script = path.suffix.lower() in _SCRIPTS
            yield from file_parts("the file", path, "solver" if is_script else "data")


def file_parts(role: str, path: Path, kind: Kind) -> Parts:
    """A file and, if it is Python, the modules beside it that it imports."""
    paths = [path]
    for each in paths:
        with contextlib.suppress(OSError):
            name = f"{role if each is path else MODULE} {_short(each)}"
            yield name, _file(each, kind, keep_text=kind != "data")
            if each.suffix == ".py":
                paths += [m for m in dict.fromkeys(_imported(each, path.parent)) if m not in paths]


def _short(path: Path) -> str:
    return f"{path.parent.name}/{path.name}" if path.stem == "__init__" else path.name


def _imported(script: Path, root: Path) -> Iterator[Path]:
    with contextlib.suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(script.read_bytes())):
            if not isinstance(node, ast.Import | ast.ImportFrom):
                continue
            package = getattr(node, "module", None) or ""
            for alias in node.names:
                place = script.parent if getattr(node, "level", 0) else root
                for word in filter(None, f"{package}.{alias.name}".split(".")):
                    place /= word
                    yield from filter(Path.is_file, (Path(f"{place}.py"), place / "__init__.py"))


def _stated(text: str) -> Part:
    return Part("code", checksum(text), text)


def _file(path: Path, kind: Kind, *, keep_text: bool) -> Part:
    if path.stat().st_size <= _LONGEST_READ:
        return _contents(path.name, path.read_bytes(), kind, keep_text)
    with path.open("rb") as file:
        return Part(kind, hashlib.file_digest(file, "sha256").hexdigest())


def _contents(name: str, data: bytes, kind: Kind = "code", keep_text: bool = True) -> Part:
    if b"\0" in data:
        return Part(kind, checksum(data))
    lines = [line for line in data.splitlines() if not _COMMENT.match(line)]
    if name.lower().endswith(_SPICE):
        lines = [line for line in lines if not line.startswith(b"*")]
    gist = b"\n".join(line[: _comment_starts(line)].rstrip() for line in lines)
    if name.endswith(".py"):
        with contextlib.suppress(SyntaxError, ValueError):
            gist = ast.dump(ast.parse(data)).encode()
    text = data.decode(errors="replace") if keep_text and len(data) <= _LONGEST_TEXT else None
    return Part(kind, checksum(data), text, checksum(gist))


def _comment_starts(line: bytes) -> int | None:
    return found.start() if (found := _TRAILING_COMMENT.search(line)) else None
