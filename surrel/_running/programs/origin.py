"""What an attempt was made from, so that one left by a model since edited is not taken up."""

import functools
import hashlib
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

# A file that the command names may be one that the program appends to.
_LOG_SUFFIXES = {"", ".csv", ".jsonl", ".log", ".out", ".tsv", ".txt"}
_CHUNK = 1 << 20


def origin_of(
    command: list[str], written: Mapping[str, bytes], copies: Mapping[str, Path]
) -> dict[str, Any]:
    files = {name: hashlib.sha256(data).hexdigest() for name, data in written.items()}
    copied = [(name, [_digest(file) for file in _files(path)]) for name, path in copies.items()]
    words = (word.partition("=")[2] if word.startswith("-") else word for word in command)
    named = [Path(w) for w in words if os.path.isabs(w) and os.path.isfile(w)]  # noqa: PTH113, PTH117
    return {
        "digest": hashlib.sha256(ascii((command, files, copied)).encode()).hexdigest(),
        "named": {str(p): [size := p.stat().st_size, _digest(p, size)] for p in named},
    }


def is_same(then: dict[str, Any], now: dict[str, Any]) -> bool:
    def is_unchanged(path: Path, size: int, digest: str) -> bool:
        is_log = path.suffix.lower() in _LOG_SUFFIXES and not os.access(path, os.X_OK)
        return _digest(path, size if is_log else None) == digest

    return then["digest"] == now["digest"] and all(
        is_unchanged(Path(name), *state) for name, state in then["named"].items()
    )


def _files(path: Path) -> Iterable[Path]:
    if not path.is_dir():
        return [path]
    return sorted(p for p in path.rglob("*") if p.is_file() and p.parent.name != "__pycache__")


def _digest(path: Path, size: int | None = None) -> str:
    """Of the file's first `size` bytes."""
    try:
        state = path.stat()
        stamp = state.st_mtime_ns, state.st_ctime_ns
        return _remembered(path, state.st_size if size is None else size, stamp)
    except OSError:  # a solver may be installed to be run, but not read
        return ""


@functools.lru_cache(maxsize=10_000)
def _remembered(path: Path, size: int, stamp: tuple[int, int]) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        for start in range(0, size, _CHUNK):
            digest.update(file.read(min(_CHUNK, size - start)))
    return digest.hexdigest()
