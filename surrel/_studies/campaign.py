"""The runs of one active-learning study: a ledger that keeps them, and a learner that asks."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from surrel._common import ArgumentError, ModelError, Seed, checks
from surrel._learning.evidence import Evidence, Point, Purpose
from surrel._learning.goals.probability import Goal
from surrel._learning.loop import Learner
from surrel._learning.method import MOST_RUNS, ActiveLearning
from surrel._problem import Problem, statement
from surrel._results.result import Provenance, Result, Step
from surrel._running import Job, JournalPath, Ledger, Outcome
from surrel._running.record import GIVEN, Record
from surrel._studies.start import Start, carried_over, carried_purpose, most_useful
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
        self.budget = method.default_budget if budget is None else checks.count("budget", budget)
        if self.budget > MOST_RUNS:
            raise ArgumentError(
                f"Active learning takes a budget of at most {MOST_RUNS:,} runs, not {budget:,}. "
                "If you can afford more, use sr.estimators.IS() or AST() straight on the model."
            )
        inner = prepare(method.inner, problem)
        earlier = [] if start is None else carried_over(start, stated)
        self.ledger = Ledger(stated, journal, rng, goal.description, read_only=read_only)
        self.learner = Learner(method, inner, stated, goal, self.budget, self.ledger.seeds.seed)
        known = {record.x.tobytes() for record in self.ledger.records.values()}
        new = {r.x.tobytes(): r for r in earlier if r.x.tobytes() not in known}.values()
        self.ledger.enter([replace(r, id=id) for id, r in enumerate(new, self.ledger.next_id)])
        file = self.ledger.journal
        self._since = file.since if file else 0
        self.history = {
            step["runs"]: Step(step["runs"], step["probability"], tuple(step["interval"]))
            for step in (file.estimates if file else [])
        }
        self._surplus = self._least_useful(self.ledger.finished)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self.ledger.close()

    @property
    def pending(self) -> list[Record]:
        return self.ledger.split()[1]

    def ask(self, n: int) -> list[Record]:
        finished, pending = self.ledger.split()
        evidence, new = self.evidence(finished), list[Record]()
        for id in range(self.ledger.next_id, self.ledger.next_id + n):
            point = self.learner.propose(evidence, [self._point(r) for r in pending + new])
            if point is None:
                break
            x = self.problem.inputs.to_physical(point.u[None])[0]
            new.append(Record(id, point.purpose, point.u, x))
        latest = self.learner.latest
        if latest and (size := len(latest.evidence)) not in self.history:
            self.history[size] = Step(size, latest.rough.probability, latest.rough.interval)
            self.ledger.note_estimate(size, latest.rough.probability, latest.rough.interval)
        self.ledger.enter(new)
        return new

    def evidence(self, finished: list[Record]) -> Evidence:
        used = [record for record in finished if record.id not in self._surplus]
        # The learner counts runs, but the budget counts attempts, and given runs cost none.
        self.learner.budget = self.budget + len(used) - sum(r.attempts for r in finished)
        u = np.reshape([record.u for record in used], (-1, self.problem.inputs.dim))
        limits, y = self.problem.limits, self.ledger.table(used)
        purposes = tuple(self._point(record).purpose for record in used)
        parts = limits.parts(y.shapes)
        return Evidence(u, limits.margin(y), parts.margins(y.values), purposes, parts)

    def runs(self, finished: list[Record]) -> Result:
        """A result with these runs, and no answer."""
        return Result(
            n_calls=sum(record.attempts for record in finished),
            x=np.reshape([record.x for record in finished], (-1, len(self.problem.inputs.names))),
            y=self.problem.limits.present(self.ledger.table(finished)),
            names=self.problem.inputs.names,
            crashes={k: r.error for k, r in enumerate(finished) if r.error is not None},
            seed=self.ledger.seeds.rng,
            _provenance=Provenance(self.problem, tuple(record.purpose for record in finished)),
        )

    def keep(self, outcome: Outcome) -> None:
        record = self.ledger.records[outcome.job.key]
        self.ledger.enter(outcome.finish([record], self.problem))

    def told(self, id: int, output: Any) -> Record:
        record = self.ledger.records.get(checks.count("id", id, least=0))
        if record is None:
            waiting = [run.id for run in self.pending]
            raise ArgumentError(f"No run has the id {id}. The pending runs are {waiting}.")
        return self.finish(record, output)

    def given(self, inputs: Any, output: Any, id: int) -> Record:
        x = self.problem.inputs.point(inputs)
        for record in self.ledger.records.values():
            if np.array_equal(record.x, x):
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
        if crashed and self.problem.on_crash == "stop":
            raise ModelError(f"Run {record.id} crashed, and on_crash is 'stop'. {outcome.error}")
        if not record.is_finished:
            return outcome.finish([record], self.problem)[0]
        before = self.ledger.table([record])
        if not (before.crashed.all() if crashed else np.array_equal(before.values, y.values)):
            told = record.outputs or "crashed"
            raise ArgumentError(f"Run {record.id} was already told as {told}, not {output!r}.")
        return record

    def enter(self, records: list[Record]) -> None:
        self.ledger.enter([r for r in records if self.ledger.records.get(r.id) is not r])

    def _point(self, record: Record) -> Point:
        """A run made for other limits, or by an estimator, has no part in this study's checks."""
        is_ours = record.id >= self._since and record.purpose in list(Purpose)
        return Point(record.u, Purpose(record.purpose) if is_ours else carried_purpose(record))

    def _least_useful(self, finished: list[Record]) -> set[int]:
        sampled = [record for record in finished if record.purpose not in list(Purpose)]
        kept = most_useful(self.problem.limits.margin(self.ledger.table(sampled)))
        return {record.id for record in sampled} - {sampled[k].id for k in kept}
