"""The append-only file of a study's runs. The format is in docs/journal-format.md."""

import contextlib
import errno
import json
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from surrel._common import ArgumentError, JournalError
from surrel._common.errors import JournalInUse, OtherInputs
from surrel._problem import Inputs
from surrel._running.journal import lines
from surrel._running.journal.history import Amendment, Edition, History
from surrel._running.record import Record, is_breakdown, trailing_crashes

JournalPath: TypeAlias = str | os.PathLike[str]

_START = b'{"surrel_journal":'
_RESERVE_BYTES = 262_144


class Journal:
    """An open journal. Unless `read_only`, it is locked until closed or dropped.

    Given no `inputs`, it is read whatever its distributions are.

    Attributes
    ----------
    names : tuple of str
        Of its inputs.
    records : dict
        The latest state of each run, by id. The finished ones are in the order of finishing.
    history : History
        The models that made them, and the withdrawals and corrections.
    settings : dict
        The latest seed and limits.
    since : int
        The first id asked for under the latest limits.
    estimates : list of dict
        The estimates made under those limits, since a run was last withdrawn or corrected.
    """

    def __init__(
        self, path: JournalPath, inputs: Inputs | None, *, read_only: bool = False
    ) -> None:
        self._lock: Any = None
        if not isinstance(path, str | os.PathLike):
            raise ArgumentError(f"journal must be the path of a file, not {path!r}.")
        self.path, self._inputs, self._read_only = Path(path).resolve(), inputs, read_only
        self._reserve = self.path.with_name(f".{self.path.name}.reserve")
        self._is_short_of_space = False
        self.records: dict[int, Record] = {}
        self.history = History()
        self.settings: dict[str, Any] = {}
        self.estimates: list[dict[str, Any]] = []
        self.since, self.names = 0, inputs.names if inputs else ()
        try:
            self._open()
        except BaseException as error:
            self.close()
            if isinstance(error, OSError):
                raise JournalError(f"Cannot open the journal {self.path}: {error}.") from error
            raise

    def close(self) -> None:
        if self._lock is not None:
            with contextlib.suppress(OSError):
                self._reserve.unlink()
            self._lock.release()
            self._lock = None

    __del__ = close

    def write_runs(self, records: Sequence[Record]) -> None:
        if self._is_short_of_space and not all(record.is_finished for record in records):
            raise JournalError(
                f"The disk of {self.path} is full. Every finished run is saved: "
                "free some space and run the same command again."
            )
        self._append([lines.run_line(record) for record in records])

    def write_amendments(self, amendments: Sequence[Amendment]) -> None:
        self._append([lines.amendment_line(amendment) for amendment in amendments])

    def write_edition(self, edition: Edition) -> None:
        self._append([lines.edition_line(edition)])

    def write_settings(self, settings: dict[str, Any]) -> None:
        if settings != self.settings:
            self._append([event := {"event": "settings", **settings}])
            self._replay(event)

    def write_estimate(self, runs: int, probability: float, interval: Sequence[float]) -> None:
        numbers = {"runs": runs, "probability": probability, "interval": list(interval)}
        self._append([{"event": "estimate", **numbers}])

    def _open(self) -> None:
        if not self._read_only:
            self._acquire()
        data = self.path.read_bytes() if self.path.exists() else b""
        if not (data.startswith(_START) or _START.startswith(data)):
            raise JournalError(f"{self.path} is not a surrel journal. Choose another path.")
        # A line counts once it has its newline. Anything after the last one is a torn write.
        *whole, torn = data.split(b"\n")
        for number, line in enumerate(whole, 1):
            try:
                if line.strip():
                    (self._replay if number > 1 else self._check_header)(json.loads(line))
            except JournalError:
                raise
            except (ValueError, KeyError, TypeError) as error:
                raise JournalError(
                    f"Line {number} of {self.path} is damaged ({error!r}). Restore the file from "
                    "a copy, or delete that line to go on without it."
                ) from error
        self._mend(torn, len(data) - len(torn), is_empty=not whole)
        self._forgive_breakdown()

    def _acquire(self) -> None:
        from filelock import FileLock, Timeout

        self.path.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.path.with_name(f".{self.path.name}.lock"), thread_local=False)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise JournalInUse(self.path) from None
        self._lock = lock

    def _mend(self, torn: bytes, sound_bytes: int, *, is_empty: bool) -> None:
        whole = None
        if not is_empty:
            with contextlib.suppress(ValueError, KeyError, TypeError):
                event = json.loads(torn)  # only its newline is missing
                self._replay(event)
                whole = event
        if self._read_only:
            return
        self._reserve.write_bytes(os.urandom(_RESERVE_BYTES))
        with self.path.open("ab") as file:
            if whole:
                file.write(b"\n")
            else:
                file.truncate(sound_bytes)
        if is_empty and self._inputs:
            self._append([lines.header_line(self._inputs)])
            _sync_folder(self.path.parent)

    def _forgive_breakdown(self) -> None:
        """Runs lost to a broken simulator say nothing of their inputs, and are made again."""
        corrected = {amendment.before.id for amendment in self.history.amendments}
        finished = [record for record in self.records.values() if record.is_evidence]
        finished = [run for run in finished if run.error is None or run.id not in corrected]
        crashes = trailing_crashes(finished)
        if is_breakdown(crashes, ever_worked=crashes < len(finished)):
            lost = [replace(record, error=None, attempts=0) for record in finished[-crashes:]]
            self.write_runs(lost)
            self.records.update((record.id, record) for record in lost)

    def _check_header(self, header: dict[str, Any]) -> None:
        if header["surrel_journal"] > lines.VERSION:
            raise JournalError(f"{self.path} was written by a later surrel. Upgrade to read it.")
        if self._inputs is None:
            self.names = tuple(entry["name"] for entry in header["inputs"])
        elif differences := list(lines.differences(header, lines.header_line(self._inputs))):
            raise OtherInputs(self.path, "; ".join(differences[:5]))

    def _replay(self, event: dict[str, Any]) -> None:
        kind = event["event"]
        if kind == "settings":
            if event["limits"] != self.settings.get("limits"):
                self.since, self.estimates = self.history.next_id(self.records), []
            self.settings = {key: value for key, value in event.items() if key != "event"}
        elif kind == "estimate":
            self.estimates.append(event)
        elif kind in ("asked", "finished", "cheap asked", "cheap finished"):
            record = self._read_run(event)
            self.records.pop(record.id, None)
            self.records[record.id] = record
        elif kind in ("withdrawn", "corrected"):
            before = self.records.get(id := event["id"]) or self.history.withdrawn(self.records)[id]
            after = self._read_run(event) if kind == "corrected" else None
            self.history.amend(self.records, Amendment(before, after, str(event["reason"])))
            self.estimates = [] if before.teaches else self.estimates
        elif kind == "model":
            since = self.history.next_id(self.records)
            self.history.editions.append(lines.read_edition(event, since))

    def _read_run(self, event: dict[str, Any]) -> Record:
        return lines.read_run(event, self._inputs.dim if self._inputs else -1, len(self.names))

    def _append(self, events: list[dict[str, Any]]) -> None:
        if self._read_only:
            return
        if self._lock is None:
            raise JournalError(f"{self.path} has been closed. Open a new Study on it.")
        data = "".join(lines.encoded(event) + "\n" for event in events).encode()
        try:
            try:
                _write(self.path, data)
            except OSError as error:
                if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                    raise
                self._is_short_of_space = True
                self._reserve.unlink(missing_ok=True)  # room for the runs already paid for
                _write(self.path, data)
        except OSError as error:
            raise JournalError(
                f"Cannot write to {self.path}: {error}. Not saved: {data[:2_000].decode()}"
            ) from error


def has_model(path: Path) -> bool:
    """Whether a journal has recorded a model, told without reading its runs."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        return any(line.startswith(b'{"event": "model"') for line in file)
    return False


def _write(path: Path, data: bytes) -> None:
    """Append all of `data` and wait for the disk, or leave the file as it was."""
    with path.open("r+b", buffering=0) as file:
        size = file.seek(0, os.SEEK_END)
        try:
            while data:
                data = data[file.write(data) :]
            os.fsync(file.fileno())
        except OSError:
            file.truncate(size)
            raise


def _sync_folder(folder: Path) -> None:
    with contextlib.suppress(OSError):  # Windows and some network file systems cannot
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
