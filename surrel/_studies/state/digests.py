"""Checksums of all that a fit depends on: the runs, the settings and the code."""

import functools
import hashlib
import platform
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass, replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from threadpoolctl import threadpool_info

from surrel._learning.evidence import Evidence
from surrel._learning.policy.protocol import Policy
from surrel._problem import Inputs, Statement
from surrel._problem.transforms import GRID
from surrel._studies.state.names import name_of
from surrel._studies.state.packing import PLAIN

_SCORES = GRID[::50]  # every quarter of a standard deviation, as far as a surrogate looks


def of_runs(evidence: Evidence) -> str:
    components = replace(evidence.components, formulas=())  # they are among the settings
    own: Any = {"varying": None, "inputs": None, "cheap": [*map(of_runs, evidence.cheap)]}
    return _digest(replace(evidence, components=components, **own))


def of_settings(learner: Policy, problem: Statement) -> str:
    """Raises `Foreign` if a part is the user's own, since an edit of it could not be seen."""
    settings = learner.method, learner.goal.identity, learner.seed, problem.on_crash
    varying = [problem.limits.description, sorted(problem.limit_only)] * problem.limits.vary
    return _digest([_code(), settings, _laws(problem.inputs), varying])


def _laws(inputs: Inputs) -> list[Any]:
    """They may be anyone's objects, so they are known by what they do."""
    mixed = 2 * np.random.default_rng(0).standard_normal((len(_SCORES), inputs.dim))
    with np.errstate(all="ignore"):
        x = np.vstack([inputs.quantiles(_SCORES), inputs.to_physical(mixed)])
        return [inputs.descriptions, inputs.summaries, x, inputs.to_standard(x)]


@functools.cache
def _code() -> list[Any]:
    """The kind of processor counts too, as it changes how the algebra rounds."""
    source = hashlib.sha256()
    for path in sorted(Path(__file__).parents[2].rglob("*.py")):
        source.update(path.read_bytes())
    versions = platform.python_version(), np.__version__, scipy.__version__
    kernels = sorted({pool.get("architecture") or "" for pool in threadpool_info()} - {""})
    machine = platform.system(), platform.machine(), kernels
    return [source.hexdigest(), versions, metadata.version("scikit-learn"), machine]


def _digest(value: Any) -> str:
    checksum = hashlib.sha256()
    for piece in _pieces(value):
        checksum.update(piece)
    return checksum.hexdigest()


def _pieces(value: Any) -> Iterator[bytes]:
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        yield from (f"{value.dtype}{value.shape}".encode(), value.tobytes())
    elif isinstance(value, PLAIN):
        yield f"{value!r},".encode()
    elif isinstance(value, tuple | list | Mapping):
        yield f"{len(value)}:".encode()
        for item in value.items() if isinstance(value, Mapping) else value:
            yield from _pieces(item)
    else:
        yield name_of(type(value)).encode()
        names = [field.name for field in fields(value)] if is_dataclass(value) else vars(value)
        yield from _pieces({name: getattr(value, name) for name in names})
