"""A study gives no answer, and makes no run, while a program's run may have stopped early."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace

from surrel._common import ModelError
from surrel._results.lineage import Lineage
from surrel._results.result import Result, Status, Verdict, provenance
from surrel._running import Ledger, Record
from surrel._running.model_files import harmless_of
from surrel._running.programs.outputs import STDERR, STDOUT
from surrel._running.programs.program import runs_of
from surrel._running.programs.traces.comparison import Setting, Suspicion, suspicions, unit_changes
from surrel._running.programs.traces.trace import Harmless, Trace

_MOST_NAMED = 8  # runs in a message
_WAY_ON = (
    "No answer is given, and no run is made, until these runs are explained. Give the settings "
    "that apply to sr.Program, or put them under [model] in the study file, and carry on. With a "
    "journal or start=, no run is lost or repeated. For single runs, use `surrel correct` or "
    "`surrel withdraw` (Study.correct, Study.withdraw)."
)


class SuspectRuns(ModelError):
    """Stops an estimator, whose next points would rest on such runs. It has their warnings."""

    def __str__(self) -> str:
        return "\n".join(self.args)


class Suspects:
    """Without the program at hand, what is harmless comes from the last record of it."""

    def __init__(self, model: object, ledger: Ledger, starts: Sequence[Lineage] = ()) -> None:
        self._program, self._ledger = runs_of(model), ledger
        known = [m for lineage in (*starts, ledger.history.lineage) for m in lineage.models]
        self._harmless = harmless_of(known[-1]) if known else Harmless()
        if self._program:
            self._harmless = self._program.results.harmless
        self._from_folders: dict[str, Trace | None] = {}

    def warnings(self, runs: Sequence[Record]) -> tuple[str, ...]:
        """None at all, unless some of these runs are suspect."""
        amended = {amendment.before.id for amendment in self._ledger.history.amendments}
        worked = {run.id: run for run in runs if run.is_evidence and run.error is None}
        traces = {
            id: trace
            for id, run in worked.items()
            if (trace := run.trace or (None if id in amended else self._from_folder(run)))
            and not trace.is_corrected
        }
        found = [_told(each, worked[each.ids[0]]) for each in suspicions(traces, self._harmless)]
        return (*found, _WAY_ON) if found else tuple(unit_changes(traces))

    def _from_folder(self, run: Record) -> Trace | None:
        """The journal of an earlier release has no traces."""
        if not (self._program and run.folder):
            return None
        if run.folder not in self._from_folders:
            folder = self._program.folder_for(run.folder)
            self._from_folders[run.folder] = self._program.results.trace(folder)
        return self._from_folders[run.folder]


def without_estimate(result: Result, warnings: tuple[str, ...]) -> Result:
    """The runs of `result`, without its answer."""
    return replace(
        result,
        probability=math.nan,
        interval=(0.0, 1.0),
        status=Status.SUSPECT_RUNS,
        verdict=result.verdict and str(Verdict.UNDECIDED),
        warnings=warnings,
        history=(),
    )


def with_traces(result: Result, runs: Sequence[Record]) -> Result:
    """So that a study that starts from `result` can compare these runs, and read them again."""
    if not (known := provenance(result)):
        return result
    made = {run.x.tobytes(): (run.folder, run.trace) for run in runs if run.folder}
    return replace(result, _provenance=replace(known, lineage=replace(known.lineage, made=made)))


def _told(suspicion: Suspicion, first: Record) -> str:
    ids, more = suspicion.ids[:_MOST_NAMED], len(suspicion.ids) - _MOST_NAMED
    named = ", ".join(map(str, ids)) + f" and {more:,} more" * (more > 0)
    return (
        f"Run{'s' * (len(ids) > 1)} {named} may have stopped early, although the solver exited "
        f"with 0. Run {first.id} {suspicion.evidence}. See {first.folder}. "
        f"If that is a crash, set {_spelt(suspicion.if_crash)}. "
        f"If it is harmless, set {_spelt(suspicion.if_harmless)}."
    )


def _spelt(setting: Setting) -> str:
    """In Python, and for a study file too where that differs."""
    value, file = (json.dumps(each, ensure_ascii=False) for each in (setting.value, setting.file))
    if setting.name != "history_end" and setting.file in (None, STDOUT, STDERR):
        return f"{setting.name} = {value}"
    python, toml = (f"{setting.name} = {{{file}{sign} {value}}}" for sign in (":", " ="))
    return f"{python} (in a study file, {toml})"
