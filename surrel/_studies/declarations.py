"""New settings on what marks a crash are applied to the old runs' files, and need no new runs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from surrel._results.lineage import Fingerprint, Lineage
from surrel._running import Ledger, Record
from surrel._running.fingerprint import fingerprint
from surrel._running.journal.history import Amendment, Basis
from surrel._running.model_files import DECLARATIONS, LOG_PATTERNS, declared_parts
from surrel._running.programs.program import Program, runs_of
from surrel._running.programs.results import is_kept
from surrel._studies.start import Earlier

_REASON = "It was read again, under new settings on what marks a crash."


class _Reading(NamedTuple):
    runs: list[Record]
    model: Fingerprint
    """The earlier model, with the present settings."""
    remark: str | None


def apply_to_ledger(model: object, ledger: Ledger) -> None:
    """The runs come first, so that a study that is killed in between reads them once more."""
    by_user = {a.before.id for a in ledger.history.amendments if a.reason != _REASON}
    runs = [run for run in ledger.finished if run.trace or run.id not in by_user]
    if again := _read_again(model, runs, ledger.history.lineage):
        pairs = zip(runs, again.runs, strict=True)
        ledger.amend([Amendment(old, new, _REASON) for old, new in pairs if new is not old])
        ledger.note_model(again.model, Basis.SAME, again.remark)


def applied_to_start(model: object, earlier: Earlier) -> Earlier:
    """The earlier study itself is left as it is."""
    lineage, runs = earlier.lineage, []
    for run in earlier.runs:
        folder, trace = lineage.made.get(run.x.tobytes(), (run.folder, run.trace))
        runs.append(replace(run, folder=folder, trace=trace))
    if again := _read_again(model, runs, lineage):
        runs, lineage = again.runs, replace(lineage, models=(*lineage.models, again.model))
    return replace(earlier, runs=runs, lineage=lineage)


def _read_again(model: object, runs: Sequence[Record], lineage: Lineage) -> _Reading | None:
    """None, if the settings are those of the last model."""
    if not (isinstance(model, Program) and (program := runs_of(model)) and lineage.models):
        return None
    old, results = lineage.models[-1], program.results
    kept = {name: part for name, part in old.parts.items() if name not in DECLARATIONS}
    declared = Fingerprint(kept | dict(declared_parts(results)))
    if not (changes := declared.changes(old)):
        return None
    is_sole_edit = not fingerprint(model).changes(declared)

    def read(run: Record) -> Record:
        if not run.folder or (run.trace and run.trace.is_corrected):
            return run
        folder = program.folder_for(run.folder)
        if run.error is None:
            error = results.declared_crash(folder, run.trace)
            return replace(run, outputs=None, error=error) if error else run
        # After other edits too, an old crash is left to their test, which may have it made again.
        if is_sole_edit and (outputs := results.outputs_after_all(folder, run.error)):
            return replace(run, outputs=outputs, error=None, trace=results.trace(folder))
        return run

    gone = sum(not is_kept(program.folder_for(run.folder)) for run in runs if run.folder)
    remark = (
        f"crash_text or success_text has changed, and the folders of {gone:,} earlier runs are "
        "gone. Only crash_text was applied to those, and only to the lines that the journal kept."
    )
    is_partial = gone and LOG_PATTERNS in changes
    return _Reading(list(map(read, runs)), declared, remark if is_partial else None)
