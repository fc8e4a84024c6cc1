"""What has happened to a study besides its runs: edits of the model, and runs taken back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from surrel._results.lineage import Fingerprint, Lineage, Retraction
from surrel._running.record import Record


class Basis(StrEnum):
    """Why a model is taken to give the runs before it."""

    FIRST = "first"
    """No run that is still in use was made by an earlier one."""
    SAME = "same"
    REPEATED = "repeated"
    KEPT = "kept"


@dataclass(frozen=True)
class Edition:
    """A model, in use from the run `since` on."""

    model: Fingerprint
    since: int
    basis: Basis
    remark: str | None = None
    """A warning for every answer that rests on runs from before it."""


@dataclass(frozen=True)
class Amendment:
    """A run as it was, and as it is now: None, if it was withdrawn."""

    before: Record
    after: Record | None
    reason: str = ""

    @property
    def retraction(self) -> Retraction:
        def outcome(run: Record) -> Mapping[str, Any] | str:
            return run.outputs or run.error or ""

        after = outcome(self.after) if self.after else None
        return Retraction(self.before.id, self.before.x, outcome(self.before), after, self.reason)


@dataclass
class History:
    editions: list[Edition] = field(default_factory=list)
    amendments: list[Amendment] = field(default_factory=list)

    @property
    def current(self) -> list[Edition]:
        """The editions that made the runs in use."""
        firsts = [k for k, edition in enumerate(self.editions) if edition.basis == Basis.FIRST]
        return self.editions[max(firsts, default=0) :]

    @property
    def lineage(self) -> Lineage:
        disowned = frozenset(
            a.before.x.tobytes() for a in self.amendments if a.before.cheap is None
        )
        remarks = dict.fromkeys(edition.remark for edition in self.current if edition.remark)
        retractions = tuple(a.retraction for a in self.amendments if a.before.is_evidence)
        models = tuple(edition.model for edition in self.current)
        return Lineage(models, disowned, tuple(remarks), retractions)

    def withdrawn(self, records: dict[int, Record]) -> dict[int, Record]:
        """As they were last, by id."""
        return {a.before.id: a.before for a in self.amendments if a.before.id not in records}

    def next_id(self, records: dict[int, Record]) -> int:
        return max([*records, *self.withdrawn(records)], default=-1) + 1

    def amend(self, records: dict[int, Record], amendment: Amendment) -> None:
        """A corrected run keeps its place, so the study goes on as if it had been right at once."""
        self.amendments.append(amendment)
        if amendment.after:
            records[amendment.before.id] = amendment.after
        else:
            records.pop(amendment.before.id, None)
