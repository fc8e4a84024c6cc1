"""The files that every run gets unchanged, and their names in its folder."""

import contextlib
import os
import shutil
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path


def places(paths: Iterable[Path], bases: Iterable[Path]) -> dict[str, Path]:
    """Each path under its bare name, and also under its path from any base that holds it.

    A deck may include ``mesh/plate.msh`` by either name.
    """
    named = {path: Path(os.path.abspath(path)) for path in paths}  # noqa: PTH100, links stay
    found = {path.resolve().name: path for path in named}
    for base in map(os.path.abspath, bases):
        for path, whole in named.items():
            if Path(base) in whole.parents:
                name = whole.relative_to(base)
                above = (found.get(parent.as_posix()) for parent in name.parents)
                if not any(other and other.is_file() for other in above):
                    found[name.as_posix()] = path
    return found


def copy_into(folder: Path, copies: Mapping[str, Path]) -> None:
    """A file that has two names takes the disk space of one, where the system allows."""
    made: dict[str, str] = {}

    def copy(source: str, target: str, how: Callable[[str, str], str] = shutil.copy2) -> None:
        with contextlib.suppress(KeyError, OSError):
            os.link(made[source], target)
            return
        Path(target).unlink(missing_ok=True)  # it may be another file's second name
        made[source] = how(source, target)

    for name, source in copies.items():
        (target := folder / name).parent.mkdir(parents=True, exist_ok=True)
        if source.is_dir():
            shutil.copytree(source, target, copy_function=copy, dirs_exist_ok=True)
        else:
            copy(str(source), str(target), shutil.copy)
