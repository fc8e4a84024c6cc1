"""The append-only file of a study's runs. The format is described in docs/journal.md."""

import contextlib
import errno
import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from surrel._common import ArgumentError, JournalError
from surrel._common.errors import JournalInUse
from surrel._problem import Inputs
from surrel._running.record import Record, is_breakdown, trailing_crashes

JournalPath: TypeAlias = str | os.PathLike[str]

VERSION = 1
_START = b'{"surrel_journal":'
_RESERVE_BYTES = 262_144
_SCORES = np.array([-4.0, -2.0, -1.0, 0.0, 1.0, 2.0, 4.0])


class Journal:
    """An open journal. Unless `read_only`, it is locked until closed or dropped.

    Given no `inputs`, it is read whatever its laws are.

    Attributes
    ----------
    names : tuple of str
        Of its inputs.
    records : dict
        The latest state of each run, by id. The finished ones are in the order of finishing.
    settings : dict
        The latest seed and limits.
    since : int
        The first id asked for under the latest limits.
    estimates : list of dict
        The estimates made under those limits.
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
        self._append([_encode(record) for record in records])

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
        *lines, torn = data.split(b"\n")
        for number, line in enumerate(lines, 1):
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
        self._mend(torn, len(data) - len(torn), is_empty=not lines)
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
            self._append([_header(self._inputs)])
            _sync_folder(self.path.parent)

    def _forgive_breakdown(self) -> None:
        """Runs lost to a broken simulator say nothing of their inputs, and are made again."""
        finished = [record for record in self.records.values() if record.is_finished]
        crashes = trailing_crashes(finished)
        if is_breakdown(crashes, ever_worked=crashes < len(finished)):
            lost = [replace(record, error=None, attempts=0) for record in finished[-crashes:]]
            self.write_runs(lost)
            self.records.update((record.id, record) for record in lost)

    def _check_header(self, header: dict[str, Any]) -> None:
        if header["surrel_journal"] > VERSION:
            raise JournalError(f"{self.path} was written by a later surrel. Upgrade to read it.")
        if self._inputs is None:
            self.names = tuple(entry["name"] for entry in header["inputs"])
        elif differences := list(_differences(header, _header(self._inputs))):
            raise JournalError(
                f"{self.path} belongs to other inputs: {'; '.join(differences[:5])}. Restore "
                "the inputs, or start a new journal with this one as its start."
            )

    def _replay(self, event: dict[str, Any]) -> None:
        kind = event["event"]
        if kind == "settings":
            if event["limits"] != self.settings.get("limits"):
                self.since, self.estimates = max(self.records, default=-1) + 1, []
            self.settings = {key: value for key, value in event.items() if key != "event"}
        elif kind == "estimate":
            self.estimates.append(event)
        elif kind in ("asked", "finished"):
            record = _decode(event, self._inputs.dim if self._inputs else -1, len(self.names))
            self.records.pop(record.id, None)
            self.records[record.id] = record

    def _append(self, events: list[dict[str, Any]]) -> None:
        if self._read_only:
            return
        if self._lock is None:
            raise JournalError(f"{self.path} has been closed. Open a new Study on it.")
        data = "".join(_dumps(event) + "\n" for event in events).encode()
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


def _dumps(event: dict[str, Any]) -> str:
    return json.dumps(event, allow_nan=False, default=np.ndarray.tolist)


def _value(stored: Any) -> Any:
    return np.array(stored, float) if isinstance(stored, list) else float(stored)


def _encode(record: Record) -> dict[str, Any]:
    event = {"id": record.id, "purpose": record.purpose, "x": record.x.tolist()}
    event["u"] = record.u.tolist()
    if record.folder is not None:
        event["folder"] = record.folder
    if not record.is_finished:
        return {"event": "asked", **event}
    outcome = {"outputs": record.outputs} if record.error is None else {"error": record.error}
    return {"event": "finished", **event, **outcome, "attempts": record.attempts}


def _decode(event: dict[str, Any], dim: int, width: int) -> Record:
    outputs = event.get("outputs")
    return Record(
        id=int(event["id"]),
        purpose=str(event["purpose"]),
        u=np.array(event["u"], float).reshape(dim),
        x=np.array(event["x"], float).reshape(width),
        outputs=None if outputs is None else {k: _value(v) for k, v in dict(outputs).items()},
        error=event.get("error"),
        attempts=int(event.get("attempts", 0)),
        folder=event.get("folder"),
    )


def _header(inputs: Inputs) -> dict[str, Any]:
    """Laws are known by their quantiles, which do not depend on how SciPy spells them."""
    quantiles = dict(zip(inputs.names, inputs.quantiles(_SCORES).T.tolist(), strict=True))
    laws = inputs.descriptions
    return {
        "surrel_journal": VERSION,
        "inputs": [{"name": n, "law": laws[n], "quantiles": quantiles[n]} for n in inputs.names],
        "correlations": inputs.correlations,
        "by_rank": inputs.by_rank,
    }


def _differences(theirs: dict[str, Any], ours: dict[str, Any]) -> Iterator[str]:
    names = [[entry["name"] for entry in header["inputs"]] for header in (theirs, ours)]
    if names[0] != names[1]:
        yield f"it has {names[0]}, and this problem {names[1]}"
        return
    for old, new in zip(theirs["inputs"], ours["inputs"], strict=True):
        scale = np.ptp(new["quantiles"])
        if not np.allclose(old["quantiles"], new["quantiles"], rtol=1e-12, atol=1e-7 * scale):
            yield f"{old['name']!r} was {old['law']} and is now {new['law']}"
    old, new = ({(a, b): r for a, b, r in header["correlations"]} for header in (theirs, ours))
    if old and new and theirs.get("by_rank", False) != ours["by_rank"]:
        yield "one has Pearson's correlations and the other Spearman's"
    for pair in sorted(old.keys() | new.keys()):
        if abs((before := old.get(pair, 0)) - (now := new.get(pair, 0))) > 1e-9:
            yield f"the correlation of {pair[0]!r} and {pair[1]!r} was {before} and is now {now}"
