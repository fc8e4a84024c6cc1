"""The lines of a journal, to and from the values that they hold."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from surrel._problem import Inputs
from surrel._results.lineage import Fingerprint, Part
from surrel._running.journal.history import Amendment, Basis, Edition
from surrel._running.programs.traces.trace import Trace
from surrel._running.record import Record

VERSION = 2
_SCORES = np.array([-4.0, -2.0, -1.0, 0.0, 1.0, 2.0, 4.0])
_FAR_SCORES = np.array([-8.0, -6.0, -5.0, 5.0, 6.0, 8.0])  # show a far bound, or a rare load


def encoded(event: dict[str, Any]) -> str:
    return json.dumps(event, allow_nan=False, default=np.ndarray.tolist)


def run_line(record: Record) -> dict[str, Any]:
    event = {"id": record.id, "purpose": record.purpose, "x": record.x.tolist()}
    event["u"] = record.u.tolist()
    if record.folder is not None:
        event["folder"] = record.folder
    if record.model is not None:
        event["model"] = record.model
    if record.cheap is not None:
        event["cheap"] = record.cheap
    # A reader that knows nothing of cheap runs passes over these events.
    kind = "" if record.cheap is None else "cheap "
    if not record.is_finished:
        return {"event": f"{kind}asked", **event}
    outcome: dict[str, Any] = {"outputs": record.outputs}
    outcome = outcome if record.error is None else {"error": record.error}
    outcome |= {"trace": record.trace.as_json()} if record.trace else {}
    return {"event": f"{kind}finished", **event, **outcome, "attempts": record.attempts}


def read_run(event: dict[str, Any], dim: int, width: int) -> Record:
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
        model=event.get("model"),
        cheap=int(event["cheap"]) if "cheap" in event else None,
        trace=Trace.from_json(dict(event["trace"])) if "trace" in event else None,
    )


def _value(stored: Any) -> Any:
    return np.array(stored, float) if isinstance(stored, list) else float(stored)


def amendment_line(amendment: Amendment) -> dict[str, Any]:
    if amendment.after is None:
        return {"event": "withdrawn", "id": amendment.before.id, "reason": amendment.reason}
    return {**run_line(amendment.after), "event": "corrected", "reason": amendment.reason}


def edition_line(edition: Edition) -> dict[str, Any]:
    parts = {
        name: {key: value for key, value in asdict(part).items() if value is not None}
        for name, part in edition.model.parts.items()
    }
    remark = {"remark": edition.remark} if edition.remark else {}
    return {"event": "model", "basis": edition.basis, **remark, "parts": parts}


def read_edition(event: dict[str, Any], since: int) -> Edition:
    parts = {
        name: Part(part["kind"], part["sha256"], part.get("text"), part.get("gist"))
        for name, part in dict(event["parts"]).items()
    }
    return Edition(Fingerprint(parts), since, Basis(event["basis"]), event.get("remark"))


def header_line(inputs: Inputs) -> dict[str, Any]:
    """Distributions are known by their quantiles, which do not depend on SciPy's spelling."""
    quantiles = dict(zip(inputs.names, inputs.quantiles(_SCORES).T.tolist(), strict=True))
    laws = inputs.descriptions
    entries = {n: {"name": n, "law": laws[n], "quantiles": quantiles[n]} for n in inputs.names}
    own = [(law.name, law) for law in inputs.marginals]
    own += [(next(iter(group.entries)), field.marginal) for group, field in inputs.fields]
    for name, law in own:
        if law.is_derived:
            entries[name]["far_quantiles"] = np.nan_to_num(law.to_physical(_FAR_SCORES)).tolist()
    return {
        "surrel_journal": VERSION,
        "inputs": list(entries.values()),
        "correlations": inputs.correlations,
        "by_rank": inputs.by_rank,
        **({"copulas": inputs.ties.record} if inputs.ties.variables else {}),
    }


def differences(theirs: dict[str, Any], ours: dict[str, Any]) -> Iterator[str]:
    names = [[entry["name"] for entry in header["inputs"]] for header in (theirs, ours)]
    if names[0] != names[1]:
        yield f"it has {names[0]}, and this problem {names[1]}"
        return
    for old, new in zip(theirs["inputs"], ours["inputs"], strict=True):
        scale = np.ptp(new["quantiles"])
        far = [entry.get("far_quantiles", np.nan) for entry in (old, new)]
        is_same = np.allclose(old["quantiles"], new["quantiles"], rtol=1e-12, atol=1e-7 * scale)
        if not (is_same and np.allclose(far[0], far[1], 1e-6, 1e-7 * scale, equal_nan=True)):
            yield f"{old['name']!r} was {old['law']} and is now {new['law']}"
    if theirs.get("copulas") != ours.get("copulas"):
        yield "its copulas are not this problem's"
    old, new = ({(a, b): r for a, b, r in header["correlations"]} for header in (theirs, ours))
    if old and new and theirs.get("by_rank", False) != ours["by_rank"]:
        yield "one has Pearson's correlations and the other Spearman's"
    for pair in sorted(old.keys() | new.keys()):
        if abs((before := old.get(pair, 0)) - (now := new.get(pair, 0))) > 1e-9:
            yield f"the correlation of {pair[0]!r} and {pair[1]!r} was {before} and is now {now}"
