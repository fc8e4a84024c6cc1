"""The runs of one active-learning study: a ledger that keeps them, and a learner that asks."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

from surrel._common import ArgumentError, Floats, ModelError, Seed, checks
from surrel._common.threads import one_thread
from surrel._learning.evidence import Evidence, Point, Purpose
from surrel._learning.method import MOST_RUNS, MOST_VALUES, ActiveLearning, detached
from surrel._learning.policy.cheap.learner import Assisted
from surrel._learning.policy.goals.probability import Goal
from surrel._learning.policy.loop import Learner
from surrel._learning.policy.protocol import Policy
from surrel._learning.policy.round import Round
from surrel._problem import Problem, statement
from surrel._results.result import Provenance, Result, Step
from surrel._running import Job, JournalPath, Ledger, Outcome
from surrel._running.journal.history import Amendment
from surrel._running.programs.traces.trace import Trace
from surrel._running.record import GIVEN, REPEAT, Record
from surrel._studies.cheap import CheapModels
from surrel._studies.declarations import applied_to_start, apply_to_ledger
from surrel._studies.evidence import evidence_of
from surrel._studies.lone_run import lone_run_warnings
from surrel._studies.model_check import ModelCheck
from surrel._studies.start import Start, carried_purpose, most_useful, sources
from surrel._studies.state.store import Store
from surrel._studies.suspects import Suspects, with_traces, without_estimate
from surrel.estimators._base import prepare


class Campaign:
    """One that is `read_only` neither locks nor changes its journal, so it can watch another."""

    def __init__(
        self,
        problem: Problem,
        method: ActiveLearning | None,
        goal: Goal,
        *,
        budget: int | None = None,
        rng: Seed = None,
        start: Start | None = None,
        journal: JournalPath | None = None,
        read_only: bool = False,
    ) -> None:
        method = ActiveLearning() if method is None else method
        self.problem = stated = statement(problem)
        if not isinstance(method, ActiveLearning):
            raise ArgumentError(
                f"A Study's method must be an sr.ActiveLearning, not {method!r}. "
                "To run an estimator straight on the model, use sr.estimate."
            )
        method.check(problem.dim)
        if stated.subspace and stated.subspace.inputs.dim < problem.dim:
            stated.subspace.require_three_values("A limit that varies")
        self.budget = method.default_budget if budget is None else checks.count("budget", budget)
        if self.budget > MOST_RUNS:
            raise ArgumentError(
                f"Active learning takes a budget of at most {MOST_RUNS:,} runs, not {budget:,}. "
                "If you can afford more, use sr.estimators.IS() or AST() straight on the model."
            )
        inner = prepare(method.inner, problem)
        self.cheap = CheapModels(method, problem)
        starts = [] if start is None else sources(start, stated)
        starts = [applied_to_start(problem.model, earlier) for earlier in starts]
        self.ledger = Ledger(stated, journal, rng, goal.description, read_only=read_only)
        seed, file = self.ledger.seeds.seed, self.ledger.journal
        kind = Assisted if method.cheap_models else Learner
        self._new_learner = partial(kind, detached(method), inner, stated, goal, self.budget, seed)
        self.learner: Policy = self._new_learner()
        self._amendments = len(self.ledger.history.amendments)
        self._path = file.path if file else None
        self.store = Store(self.learner, stated, self._path)
        self._since = file.since if file else 0
        self.history = {
            step["runs"]: Step(step["runs"], step["probability"], tuple(step["interval"]))
            for step in (file.estimates if file else [])
        }
        self._surplus = self._least_useful(self.ledger.finished)
        self.batch = max(len(self.pending), 1)
        """The most runs that have been wanted at once."""
        apply_to_ledger(problem.model, self.ledger)
        self.check = ModelCheck(self.ledger, stated, problem.model, starts)
        self._suspects = Suspects(problem.model, self.ledger, [each.lineage for each in starts])
        self._forget_amended()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self.ledger.close()

    @property
    def pending(self) -> list[Record]:
        return [record for record in self._in_use() if not record.is_finished]

    @property
    def cost(self) -> float:
        """Of the finished runs, in runs of the problem's own model."""
        return self.cheap.total([run for run in self._in_use() if run.teaches])

    @property
    def fine_budget(self) -> int:
        """What the cheap runs so far leave for the problem's own model."""
        return math.floor(self.budget - self.cheap.cost(self._in_use()) + 1e-9)

    @property
    def known(self) -> dict[int, Record]:
        """Every run that has an id, the withdrawn ones last."""
        return self.ledger.records | self.ledger.withdrawn

    @property
    def suspicions(self) -> tuple[str, ...]:
        """Warnings of runs that may have stopped early. While there are any, the study waits."""
        return self._suspects.warnings(self.ledger.finished)

    def ask(self, n: int) -> list[Record]:
        asked = self.ledger.next_id
        if repeat := self.next_repeat():
            return [repeat] if repeat.id >= asked else []
        runs, new = self._in_use(), list[Record]()
        if self._suspects.warnings(runs):
            return []
        evidence, pending = self._evidence(runs), [run for run in runs if not run.is_finished]
        self.learner.latest, self.batch = None, max(self.batch, len(pending) + n)
        for id in range(self.ledger.next_id, self.ledger.next_id + n):
            left = self._allow(runs + new)
            point = self.learner.propose(evidence, [self._point(r) for r in pending + new])
            if point is None or not self.cheap.fits_in(point, left):
                break
            x = self.problem.inputs.to_physical(point.u[None])[0]
            model = None if point.cheap is None else self.cheap.digests[point.cheap]
            new.append(Record(id, point.purpose, point.u, x, model=model, cheap=point.cheap))
        latest = self.learner.latest if self.learner.goal.has_one_probability else None
        if latest and (size := len(latest.evidence)) not in self.history:
            self.history[size] = step = _step(latest)
            self.ledger.note_estimate(size, step.probability, step.interval or ())
        self.ledger.enter(new)
        if self.learner.latest:
            self.store.save(evidence)
        return new

    def next_repeat(self) -> Record | None:
        """The run that must be made before any other, since the model has been edited."""
        repeat = self.check.next_repeat()
        self._forget_amended()
        return repeat

    def evidence(self, finished: list[Record]) -> Evidence:
        """Of these runs of the problem's own model, and of the cheap runs; of none, if suspect."""
        if self.suspicions:
            return self._evidence([])
        ids = {record.id for record in finished}
        return self._evidence([r for r in self._in_use() if r.id in ids or r.cheap is not None])

    def _evidence(self, runs: list[Record]) -> Evidence:
        self._allow(runs)
        used = [run for run in runs if run.teaches and run.id not in self._surplus]
        purposes = {run.id: self._point(run).purpose for run in used}
        evidence = evidence_of(self.problem, self.learner.method, self.ledger, used, purposes)
        if (entries := len(evidence.components)) * self.budget > MOST_VALUES:
            raise ArgumentError(
                f"Active learning takes at most {MOST_VALUES:,} entries times runs, and "
                f"{entries:,} entries leave a budget of {MOST_VALUES // entries:,}. Lower "
                "the budget, or return only the entries that can fail, or the worst of each patch."
            )
        self.store.restore(evidence)
        return evidence

    def _allow(self, runs: list[Record]) -> float:
        """Tell the learner how many fine runs it may have, and return what is left of the budget.

        The learner counts runs, but the budget counts attempts, and given runs cost none.
        """
        fine = [run for run in runs if run.cheap is None and run.purpose != REPEAT]
        spent = sum(run.attempts if run.is_finished else 1 for run in fine) + self.cheap.cost(runs)
        count = sum(run.id not in self._surplus for run in fine)
        self.learner.budget = count + self.cheap.affordable(self.budget - spent)
        return self.budget - spent

    def _in_use(self) -> list[Record]:
        return list(filter(self.cheap.admits, self.ledger.snapshot()))

    def answer(self, conclude: Callable[["Campaign"], Result]) -> Result:
        """What `conclude` makes of the runs, with every warning about the runs themselves."""
        self.check.refuse_if_refuted()
        self._forget_amended()
        result = conclude(self)
        finished = self.ledger.finished
        used = [record for record in finished if record.id not in self._surplus]
        warnings = *lone_run_warnings(self.problem, used), *result.warnings
        result = replace(result, warnings=warnings)
        if suspicions := self.suspicions:
            return with_traces(without_estimate(self.check.qualified(result), suspicions), finished)
        if self.learner.method.cheap_models:
            runs = [run for run in self._in_use() if run.teaches]
            with one_thread():
                gain = self.learner.cheap_gain(evidence := self._evidence(runs))
            result = self.cheap.credited(result, runs, evidence, gain)
            edits = self.cheap.edits(self.ledger.snapshot())
            result = replace(result, warnings=(*result.warnings, *edits))
        return with_traces(self.check.qualified(result), finished)

    def runs(self, finished: list[Record]) -> Result:
        """A result with these runs, and no answer."""
        return Result(
            n_calls=sum(record.attempts for record in finished),
            x=self._x(finished),
            y=self.problem.limits.present(self.ledger.table(finished)),
            names=self.problem.inputs.names,
            crashes={k: r.error for k, r in enumerate(finished) if r.error is not None},
            seed=self.ledger.seeds.rng,
            _provenance=Provenance(
                self.problem,
                tuple(record.purpose for record in finished),
                self.ledger.history.lineage,
            ),
        )

    def keep(self, outcome: Outcome) -> None:
        record = self.ledger.records[outcome.job.key]
        self.ledger.enter(outcome.finish([record], self.problem))

    def told(self, id: int, output: Any) -> Record:
        return self.finish(self._find(id), output)

    def given(self, inputs: Any, output: Any, id: int) -> Record:
        x, seen = self.problem.point(inputs), self.problem.seen
        for record in self.known.values():
            is_fine = record.purpose != REPEAT and record.cheap is None
            if is_fine and np.array_equal(seen(record.x), seen(x)):
                return self.finish(record, output)
        if id >= MOST_RUNS + self.budget:
            raise ArgumentError(f"A study takes at most {MOST_RUNS:,} runs that you already have.")
        record = Record(id, GIVEN, self.problem.inputs.to_standard(x[None])[0], x)
        return replace(self.finish(record, output), attempts=0)

    def finish(self, record: Record, output: Any) -> Record:
        """Return `record` with its output, or as it is if it has that output already."""
        cause = output if isinstance(output, Exception) else None
        try:
            y = self.problem.limits.read(None if cause else output)
            y.checked_shapes(self.ledger.shapes, self.problem.limits.outputs)
        except ModelError as error:
            raise ArgumentError(f"Run {record.id}: {error}") from None
        outcome = Outcome(Job(record.id, record.x[None]), y, output, cause)
        crashed = y.crashed.all()
        if crashed and self.problem.on_crash == "stop" and record.cheap is None:
            raise ModelError(f"Run {record.id} crashed, and on_crash is 'stop'. {outcome.error}")
        finished = outcome.finish([replace(record, outputs=None, error=None)], self.problem)[0]
        if record.is_finished and self.ledger.agree(record, finished):
            return record
        if record.is_finished and record.id in self.ledger.records:
            raise ArgumentError(
                f"Run {record.id} was already told as {record.outputs or 'crashed'}, not "
                f"{output!r}. If that was a mistake, use `surrel correct` (Study.correct)."
            )
        return replace(finished, attempts=record.attempts) if record.is_finished else finished

    def enter(self, records: list[Record]) -> None:
        known = self.known
        self.ledger.enter([record for record in records if known.get(record.id) is not record])
        self._review()

    def withdraw(self, ids: Iterable[int], reason: str) -> list[Record]:
        """Withdraw all of these runs, or none. Returns those that had been in use."""
        runs = {run.id: run for run in map(self._find, ids) if run.id in self.ledger.records}
        self.ledger.amend([Amendment(run, None, reason) for run in runs.values()])
        self._review()
        return list(runs.values())

    def correct(self, id: int, output: Any, reason: str) -> Amendment:
        """Outputs that are not given again stay as they were."""
        run = self._find(id)
        if not run.is_finished:
            raise ArgumentError(f"Run {id} has no output to correct. Tell it instead.")
        if isinstance(output, Mapping) and self.problem.limits.by_name:
            outputs = {**dict.fromkeys(self.problem.limits.outputs), **(run.outputs or {})}
            for name in output:
                checks.choice("A corrected output", name, list(outputs))
            output = {**(run.outputs or {}), **output}
        after = self.finish(replace(run, outputs=None, error=None), output)
        trace = Trace(is_corrected=True) if run.folder else None
        amendment = Amendment(run, replace(after, attempts=run.attempts, trace=trace), reason)
        self.ledger.amend([amendment])
        self._review()
        return amendment

    def keep_runs(self) -> None:
        self.check.keep()
        self._forget_amended()

    def _x(self, records: list[Record]) -> Floats:
        return np.reshape([record.x for record in records], (-1, len(self.problem.inputs.names)))

    def _find(self, id: int) -> Record:
        if (record := self.known.get(checks.count("id", id, least=0))) is None:
            waiting = [run.id for run in self.pending]
            raise ArgumentError(f"No run has the id {id}. The pending runs are {waiting}.")
        return record

    def _review(self) -> None:
        self.check.look()
        self._forget_amended()

    def _forget_amended(self) -> None:
        """A learner's fits, like the history, hold only while runs are added and none changes."""
        unseen = self.ledger.history.amendments[self._amendments :]
        self._amendments += len(unseen)
        if any(amendment.before.teaches for amendment in unseen):
            self.learner, self.history = self._new_learner(), {}
            self.store = Store(self.learner, self.problem, self._path)
            self._surplus = self._least_useful(self.ledger.finished)

    def _point(self, record: Record) -> Point:
        """A run made for other limits, or by an estimator, has no part in this study's checks."""
        is_ours = record.id >= self._since and record.purpose in list(Purpose)
        purpose = Purpose(record.purpose) if is_ours else carried_purpose(record)
        return Point(record.u, purpose, record.cheap)

    def _least_useful(self, finished: list[Record]) -> set[int]:
        sampled = [record for record in finished if record.purpose not in list(Purpose)]
        kept = most_useful(self.problem.limits.margin(self.ledger.table(sampled), self._x(sampled)))
        return {record.id for record in sampled} - {sampled[k].id for k in kept}


def _step(current: Round) -> Step:
    size, probability = len(current.evidence), current.rough.probability
    low, high = current.interim(current.rough)
    if current.is_mirrored:
        return Step(size, 1 - probability, (1 - high, 1 - low))
    return Step(size, probability, (low, high))
