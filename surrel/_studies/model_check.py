"""Earlier runs are used only if the model that made them is still the one at hand."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from surrel._common import JournalError
from surrel._problem import Statement
from surrel._results.lineage import Lineage
from surrel._results.result import Result, Status, Verdict, provenance
from surrel._running import Ledger, Record
from surrel._running.fingerprint import fingerprint
from surrel._running.journal.history import Amendment, Basis
from surrel._running.model_files import MODULE
from surrel._running.record import GIVEN, REPEAT
from surrel._studies.repeats import Trial
from surrel._studies.start import Earlier, take_in

_WAYS_ON = (
    "Undo the edit, or set the old runs aside: use a new journal, or `surrel withdraw --all` "
    "(Study.withdraw). If the difference is only the model's noise: `surrel keep` (Study.keep)."
)
_MOST_NAMED = 4


class ModelCheck:
    """Admits a journal's runs, then those of each of `starts`, repeating some if the model is new.

    All that it finds is in the ledger, so it carries on after a kill and pays for nothing twice.
    Without a `model` it admits everything. `lineages` may know two models to be alike already.
    """

    def __init__(
        self,
        ledger: Ledger,
        problem: Statement,
        model: Callable[..., Any] | None,
        starts: Sequence[Earlier] = (),
        lineages: Sequence[Lineage] = (),
    ) -> None:
        self._ledger, self._problem, self._function = ledger, problem, model
        self._model = None if model is None else fingerprint(model)
        self._lineages = [*lineages, *(start.lineage for start in starts)]
        self._first_id, self._is_mixed = ledger.next_id, False
        self._own = Earlier(ledger.name, ledger.finished, ledger.history.lineage)
        self._waiting = [self._own, *starts]
        self._old_crashes = {repeat.id for repeat in ledger.repeats if repeat.error}
        self.look()

    @property
    def is_settled(self) -> bool:
        return not self._waiting

    def look(self) -> None:
        """Admit all that can be, and leave any refusal for whoever would use the runs."""
        if self._waiting and self._waiting[0] is self._own:
            ids = {record.id for record in self._own.runs}
            runs = [record for record in self._ledger.finished if record.id in ids]
            self._waiting[0] = self._own = replace(self._own, runs=runs)
        with contextlib.suppress(_RefusedError):
            self._advance()
        if self._model:
            self._drop_repeats(keeping=self._digest)

    def next_repeat(self) -> Record | None:
        """The pending run that the check waits for, or None once it has passed."""
        if (run := self._wanted()) is None:
            return None
        for repeat in self._repeats(run):
            if not repeat.is_finished:
                return repeat
        repeat = Record(self._ledger.next_id, REPEAT, run.u, run.x, model=self._digest)
        self._ledger.enter([repeat])
        return repeat

    def keep(self) -> None:
        """Admit the runs on the user's word."""
        while self._waiting:
            changed = self._changed(self._waiting[0])
            self._admit(Basis.KEPT, f"{changed} They are kept on the user's word.")
            self.look()

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """Note what the model changes in itself as it runs, and whether it is edited meanwhile."""
        try:
            yield
        finally:
            with contextlib.suppress(JournalError):  # the runs' own error says more
                self._compare_again()

    def _compare_again(self) -> None:
        if self._function is None or self._model is None or self._waiting:
            return
        now, last = fingerprint(self._function), self._ledger.next_id - 1
        if edited := now.changes(self._model, ("code", "solver")):
            self._is_mixed = True
            remark = (
                f"During the runs up to {last}, {_listed(edited)} changed. Some may come from each "
                "model: withdraw those of the wrong one."
            )
            self._ledger.note_model(self._model, Basis.SAME, remark)
        elif not self._ledger.history.lineage.knows(now):
            self._ledger.note_model(now, Basis.SAME)

    def refuse_if_refuted(self) -> None:
        self._wanted()

    def qualified(self, result: Result) -> Result:
        """The result, with what must be said of the runs that it rests on."""
        is_untested = not self.is_settled
        lineage = self._ledger.history.lineage
        remarks = list(lineage.remarks)
        if is_untested:
            remarks.append(
                f"{self._changed(self._waiting[0])} Until a run has been repeated, this answer "
                "may not hold for the present model. Carry on with the study to find out."
            )
        if is_untested or self._is_mixed:
            verdict = result.verdict and str(Verdict.UNDECIDED)
            result = replace(result, status=Status.IN_PROGRESS, verdict=verdict)
        if known := provenance(result):
            ids = {run.x.tobytes(): run.id for run in self._ledger.finished}
            result = replace(result, _provenance=replace(known, lineage=lineage, ids=ids))
        return replace(result, warnings=(*remarks, *result.warnings))

    def _wanted(self) -> Record | None:
        try:
            return self._advance()
        except _RefusedError as error:
            raise JournalError(str(error)) from None

    def _advance(self) -> Record | None:
        while self._waiting:
            if not self._needs_test(self._waiting[0]):
                self._admit(Basis.SAME)
            elif run := self._test(self._waiting[0]):
                return run
        return None

    def _needs_test(self, earlier: Earlier) -> bool:
        model, known = self._model, earlier.lineage
        if model is None or not known.models or known.knows(model):
            return False
        ours = [] if earlier is self._own else [self._ledger.history.lineage]
        for other in *self._lineages, *ours:
            if other.knows(model) and any(map(other.knows, known.models)):
                return False
        return bool(earlier.runs if earlier is self._own else earlier.new_to(self._ledger))

    def _test(self, earlier: Earlier) -> Record | None:
        """Admit the runs, refuse them, or return one to be repeated."""
        assert self._model
        old = earlier.lineage.models[-1]
        trial = Trial(self._ledger, self._problem, earlier.runs, self._repeats)
        finding = trial.judge(
            is_slight=self._model.only_comments_differ(old), is_sure=self._model.surely_differs(old)
        )
        if finding.wanted:
            return finding.wanted
        said = f"{self._changed(earlier)} {finding.words}"
        if finding.has_new_output and self._gives_way(earlier):
            reason = "An earlier model made it."
            self._ledger.amend([Amendment(run, None, reason) for run in earlier.runs])
            self._admit(Basis.FIRST, f"{said} So all that the earlier model made is withdrawn.")
            return None
        if not finding.agrees:
            ways = _WAYS_ON if earlier is self._own else "Undo the edit, or leave it out of start."
            raise _RefusedError(f"{said} So those runs are not used. {ways}")
        outdated = [run for run in earlier.runs if run.error and finding.crashes_are_mended]
        if earlier is self._own:
            reason = "It crashed under an earlier model."
            self._ledger.amend([Amendment(run, None, reason) for run in outdated])
        else:
            self._waiting[0] = replace(earlier, runs=[r for r in earlier.runs if r not in outdated])
        self._admit(Basis.REPEATED, said)
        return None

    def _gives_way(self, earlier: Earlier) -> bool:
        """Whether there is nothing for the user to decide about runs that no longer repeat.

        A sole run, as a rule a trial, has its repeat to replace it. And if the study builds on a
        result of the new model, the user has chosen already.
        """
        assert self._model
        has_chosen = any(other.knows(self._model) for other in self._lineages)
        return earlier is self._own and (len(earlier.runs) == 1 or has_chosen)

    def _admit(self, basis: Basis, remark: str | None = None) -> None:
        earlier, ledger, model = self._waiting[0], self._ledger, self._model
        if earlier is not self._own:
            take_in(earlier, ledger)
            if model and remark:
                ledger.note_model(model, Basis.SAME, remark)
        elif model and not earlier.lineage.knows(model):
            if not (earlier.runs and ledger.finished and earlier.lineage.models):
                basis, remark = Basis.FIRST, remark if basis == Basis.FIRST else None
                self._start_afresh()
            ledger.note_model(model, basis, remark)
        del self._waiting[0]
        if remark:
            self._drop_repeats(keeping=None)

    def _drop_repeats(self, keeping: str | None) -> None:
        """Withdraw the pending repeats that no longer test anything."""
        stale = [r for r in self._ledger.repeats if not r.is_finished and r.model != keeping]
        self._ledger.amend([Amendment(r, None, "The repeat is no longer needed.") for r in stale])

    def _start_afresh(self) -> None:
        """The new model's repeats are its first runs."""
        if not (self._model and self._own.lineage.models):
            return
        paid = {r.x.tobytes(): r for r in self._repeats() if r.outputs is not None}.values()
        # A run's folder can tell by itself that it is outdated, except by what a script imports.
        if any(n.startswith(MODULE) for n in self._model.changes(self._own.lineage.models[-1])):
            begun = [r for r in self._ledger.split()[1] if r.folder and r.purpose != REPEAT]
            self._ledger.enter([replace(r, folder=None) for r in begun])
        self._ledger.enter([replace(r, purpose=GIVEN, model=None) for r in paid])

    @property
    def _digest(self) -> str | None:
        return (
            self._model.digest(self._waiting[0].lineage) if self._model and self._waiting else None
        )

    def _repeats(self, run: Record | None = None) -> list[Record]:
        """Those by the model at hand. An old crash may have been the machine's, and is no test."""
        digest = self._digest
        repeats = [r for r in self._ledger.repeats if r.model == digest]
        if run is None:
            return repeats
        return [
            repeat
            for repeat in repeats
            if np.array_equal(repeat.x, run.x)
            and not (repeat.error and run.outputs and repeat.id in self._old_crashes)
        ]

    def _changed(self, earlier: Earlier) -> str:
        assert self._model
        changes = _listed(self._model.changes(earlier.lineage.models[-1]))
        return f"The model has changed since the earlier runs of {earlier.name}: {changes}."


class _RefusedError(Exception):
    """Unlike the journal's other errors, it must not keep a study from opening to be mended."""


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more} more" * (more > 0)
