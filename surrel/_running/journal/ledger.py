"""A study's runs, in memory and, if there is a journal, on disk first."""

import threading
from collections.abc import Sequence

import numpy as np

from surrel._common import JournalError, Seed, checks
from surrel._problem import Statement
from surrel._problem.failure.outputs import Outputs, Shapes
from surrel._results.lineage import Fingerprint
from surrel._running.journal.file import Journal, JournalPath
from surrel._running.journal.history import Amendment, Basis, Edition, History
from surrel._running.record import REPEAT, Record


class Ledger:
    """Runs may be entered from any thread. With no `question`, the settings stay as they are."""

    def __init__(
        self,
        problem: Statement,
        path: JournalPath | None,
        rng: Seed,
        question: str | None = "",
        *,
        read_only: bool = False,
    ) -> None:
        self._limits, self._lock = problem.limits, threading.RLock()
        self.seeds, self._question = checks.seeds(rng), question
        self.records: dict[int, Record] = {}
        self.history = History()
        self.journal = None if path is None else Journal(path, problem.inputs, read_only=read_only)
        if journal := self.journal:
            try:
                self._adopt(journal, keep_seed=rng is None)
            except BaseException:
                journal.close()
                raise
        self.next_id = self.history.next_id(self.records)

    @property
    def name(self) -> str:
        return self.journal.path.name if self.journal else "this study"

    @property
    def finished(self) -> list[Record]:
        with self._lock:
            return [record for record in self.records.values() if record.is_evidence]

    @property
    def repeats(self) -> list[Record]:
        with self._lock:
            return [record for record in self.records.values() if record.purpose == REPEAT]

    @property
    def withdrawn(self) -> dict[int, Record]:
        with self._lock:
            return self.history.withdrawn(self.records)

    def split(self) -> tuple[list[Record], list[Record]]:
        """The finished runs in the order of finishing, and the pending ones, at one instant."""
        with self._lock:
            pending = [r for r in self.records.values() if not r.is_finished and r.cheap is None]
            return self.finished, pending

    def snapshot(self) -> list[Record]:
        """Every run in use. The finished ones are in the order of finishing."""
        with self._lock:
            return list(self.records.values())

    def enter(self, records: Sequence[Record]) -> None:
        """If the disk refuses them, finished runs are still kept in memory for the caller."""
        with self._lock:
            try:
                if self.journal and records:
                    self.journal.write_runs(records)
            except JournalError:
                self._keep([record for record in records if record.is_finished])
                raise
            self._keep(records)

    def amend(self, amendments: Sequence[Amendment]) -> None:
        with self._lock:
            if self.journal and amendments:
                self.journal.write_amendments(amendments)
            for amendment in amendments:
                self.history.amend(self.records, amendment)

    def note_model(self, model: Fingerprint, basis: Basis, remark: str | None = None) -> None:
        with self._lock:
            edition = Edition(model, self.next_id, basis, remark)
            if self.journal:
                self.journal.write_edition(edition)
            self.history.editions.append(edition)

    def note_estimate(self, runs: int, probability: float, interval: Sequence[float]) -> None:
        with self._lock:
            if self.journal:
                self.journal.write_estimate(runs, probability, interval)

    def table(self, records: Sequence[Record]) -> Outputs:
        """The outputs that have limits."""
        return self._limits.recall([record.outputs for record in records])

    @property
    def shapes(self) -> Shapes | None:
        """Of the outputs, once a run has shown them."""
        with self._lock:
            made = next((r for r in self.records.values() if r.outputs and r.is_evidence), None)
        return self.table([made]).shapes if made else None

    def agree(self, one: Record, other: Record) -> bool:
        """Whether two runs gave the same, as far as the limits go."""
        if one.error is not None or other.error is not None:
            return one.error is not None and other.error is not None
        return np.array_equal(self.table([one]).values, self.table([other]).values)

    def close(self) -> None:
        with self._lock:
            if self.journal:
                self.journal.close()

    def _keep(self, records: Sequence[Record]) -> None:
        for record in records:
            self.records.pop(record.id, None)
            self.records[record.id] = record
            self.next_id = max(self.next_id, record.id + 1)

    def _adopt(self, journal: Journal, keep_seed: bool) -> None:
        for record in (run for run in journal.records.values() if run.cheap is None):
            if record.outputs is not None and set(self._limits.outputs) - set(record.outputs):
                raise JournalError(
                    f"The limits are on {list(self._limits.outputs)}, but run {record.id} of "
                    f"{journal.path} has the outputs {list(record.outputs)}. Use a new journal."
                )
        if keep_seed and journal.settings:
            self.seeds = checks.Seeds(journal.settings["seed"], journal.settings["rng"])
        if self._question is not None:
            asked = self._limits.description + self._question
            journal.write_settings({**self.seeds._asdict(), "limits": asked})
        self.records, self.history = dict(journal.records), journal.history
