"""A copy of one version of surrel, and the stored results of that version."""

import hashlib
import io
import json
import os
import shutil
import subprocess
import zipfile
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
WORKING_TREE = "."


def export(version, folder):
    """Copy the package into `folder`, where later edits cannot reach it, and give its path."""
    source = folder / "surrel"
    if version == WORKING_TREE:
        shutil.copytree(ROOT / "surrel", source, ignore=shutil.ignore_patterns("__pycache__"))
        return source
    command = ["git", "archive", "--format=zip", "--end-of-options", version, "surrel"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"Cannot export {version}: {archive.stderr.decode().strip()}")
    zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)
    return source


def digest(source):
    """A hash of the names and contents of a package's modules."""
    modules = {path.relative_to(source).as_posix(): path for path in source.rglob("*.py")}
    texts = [(name, modules[name].read_text("utf-8")) for name in sorted(modules)]
    return hashlib.sha256(json.dumps(texts).encode()).hexdigest()[:12]


@dataclass(frozen=True)
class Cache:
    """One file for each study, which is either whole or absent."""

    folder: Path

    def read(self, name, seed):
        path = self._path(name, seed)
        return json.loads(path.read_text()) if path.exists() else None

    def write(self, name, seed, row):
        self.folder.mkdir(parents=True, exist_ok=True)
        draft = self.folder / f"{os.getpid()}.draft"
        draft.write_text(json.dumps(row))
        draft.replace(self._path(name, seed))

    def _path(self, name, seed):
        return self.folder / f"{name}-{seed}.json"
