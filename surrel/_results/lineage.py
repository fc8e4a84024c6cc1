"""Which model made a study's runs."""

import hashlib
from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias, get_args

from surrel._common import Floats

Kind: TypeAlias = Literal["function", "code", "value", "solver", "data"]
"""A model can change its own values and data, such as a counter or a log. A solver or a data file
may be missing from one machine, and present on another."""


@dataclass(frozen=True)
class Part:
    """One thing that a model's outputs depend on, such as a function, a constant or a file."""

    kind: Kind
    sha256: str
    text: str | None = None
    """What it said, for people to read."""
    gist: str | None = None
    """A file's checksum without the lines that look like comments."""


@dataclass(frozen=True)
class Fingerprint:
    """A model's parts, each under a name that can stand in a sentence."""

    parts: Mapping[str, Part]

    def digest(self, known: "Lineage") -> str:
        """Without the data that some `known` model lacked, which may be a log that grows."""
        sums = sorted(
            (name, part.sha256)
            for name, part in self.parts.items()
            if part.kind != "data" or all(name in model.parts for model in known.models)
        )
        return hashlib.sha256(repr(sums).encode()).hexdigest()

    def changes(self, old: "Fingerprint", kinds: Container[str] = get_args(Kind)) -> list[str]:
        """The names of the parts, of these `kinds`, that differ from those of `old`."""

        def differs(name: str, part: Part) -> bool:
            if name in old.parts and name in self.parts:
                return old.parts[name].sha256 != self.parts[name].sha256
            return part.kind not in ("solver", "data")

        parts = {**self.parts, **old.parts}.items()
        return [name for name, part in parts if part.kind in kinds and differs(name, part)]

    def surely_differs(self, old: "Fingerprint") -> bool:
        """Whether a function's code has changed, or a number with decimals, which is no count."""
        names = [name for name in self.changes(old) if name in old.parts and name in self.parts]
        return any(
            part.kind == "function" or (part.kind == "value" and "." in (part.text or ""))
            for part in map(self.parts.__getitem__, names)
        )

    def only_comments_differ(self, old: "Fingerprint") -> bool:
        """A guess, since what starts a comment for one solver is a keyword to another."""
        pairs = ((old.parts.get(name), self.parts.get(name)) for name in self.changes(old))
        return all(before and now and now.gist and before.gist == now.gist for before, now in pairs)


@dataclass(frozen=True, eq=False)
class Retraction:
    """A run's outputs or its error, as they were before it was withdrawn or corrected."""

    id: int
    x: Floats
    before: Mapping[str, Any] | str
    after: Mapping[str, Any] | str | None
    """None, if it was withdrawn."""
    reason: str


@dataclass(frozen=True)
class Lineage:
    """What a result's runs take with them into another study."""

    models: tuple[Fingerprint, ...] = ()
    """Those known to give these runs, the latest last. Empty if none was recorded."""
    disowned: frozenset[bytes] = frozenset()
    """The inputs of the runs that were withdrawn or corrected."""
    remarks: tuple[str, ...] = ()
    """The edits of the model that the runs have outlived."""
    retractions: tuple[Retraction, ...] = ()
    made: Mapping[bytes, tuple[str | None, Any]] = field(default_factory=dict)
    """The folder and the trace of each of a program's runs, under the bytes of its inputs."""

    def knows(self, model: Fingerprint) -> bool:
        return any(not model.changes(known) for known in self.models)
