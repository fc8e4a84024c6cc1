"""Active learning by ask and tell."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from surrel import _checks
from surrel._errors import ArgumentError, ModelError
from surrel._fitted import FittedSurrogate
from surrel._learning.conclusion import conclude
from surrel._learning.evidence import Evidence, Point, Purpose
from surrel._learning.loop import Learner
from surrel._learning.method import MOST_RUNS, ActiveLearning
from surrel._origin import Origin, Start, carried_over, carried_purpose, most_useful
from surrel._problem.problem import Problem
from surrel._result import Result, Step
from surrel._running.gate import Job, Outcome
from surrel._running.journal import JournalPath
from surrel._running.ledger import Ledger
from surrel._running.record import GIVEN, Record
from surrel._types import Seed
from surrel.estimators._base import prepare


@dataclass(frozen=True, eq=False)
class Run:
    """A run to be made: its `id`, and the model's `inputs` as a dict of keywords or one array."""

    id: int
    inputs: Any


class Study:
    """Active learning with the runs made by you, anywhere and in any order.

    Parameters
    ----------
    problem : Problem
    method : ActiveLearning, optional
    budget : int, optional
        The most runs that will be asked for, over the journal's whole life; by default 300.
    rng : int, Generator or None
        By default, the journal's seed if it has one.
    target, start : optional
        As for `estimate`.
    journal : path, optional
        A file that keeps every run, and from which the study carries on. It is locked until the
        study is closed, leaves its ``with`` block or is dropped.

    Examples
    --------
    >>> import surrel as sr
    >>> problem = sr.Problem(None, {"load": sr.normal(10, 2)}, fails_above=16)
    >>> study = sr.Study(problem, rng=0)
    >>> while runs := study.ask(4):
    ...     for run in runs:
    ...         study.tell(run.id, run.inputs["load"])
    >>> round(study.result().beta, 1)
    3.0
    """

    _read_only = False
    _learner_kind = Learner
    _question = ""
    """What is asked, if not the probability. The journal counts it among the limits."""

    def __init__(
        self,
        problem: Problem,
        method: ActiveLearning | None = None,
        *,
        budget: int | None = None,
        rng: Seed = None,
        target: float | None = None,
        start: Start | None = None,
        journal: JournalPath | None = None,
    ) -> None:
        method = ActiveLearning() if method is None else method
        _checks.instance("problem", problem, Problem, "an sr.Problem")
        if not isinstance(method, ActiveLearning):
            raise ArgumentError(
                f"A Study's method must be an sr.ActiveLearning, not {method!r}. "
                "To run an estimator straight on the model, use sr.estimate."
            )
        method.check(problem.dim)
        self._budget = method.default_budget if budget is None else _checks.count("budget", budget)
        if self._budget > MOST_RUNS:
            raise ArgumentError(
                f"Active learning takes a budget of at most {MOST_RUNS:,} runs, not {budget:,}. "
                "If you can afford more, use sr.estimators.IS() or AST() straight on the model."
            )
        if target is not None:
            target = _checks.number("target", target, above=0, below=1)
        prepare(method.inner, problem)
        earlier = [] if start is None else carried_over(start, problem)
        self._problem = problem
        self._ledger = Ledger(problem, journal, rng, self._question, read_only=self._read_only)
        seed = self._ledger.seeds.seed
        self._learner = self._learner_kind(method, problem, self._budget, seed, target)
        known = {record.x.tobytes() for record in self._ledger.records.values()}
        new = {r.x.tobytes(): r for r in earlier if r.x.tobytes() not in known}.values()
        self._ledger.enter([replace(r, id=id) for id, r in enumerate(new, self._ledger.next_id)])
        file = self._ledger.journal
        self._since = file.since if file else 0
        self._history = {
            step["runs"]: Step(step["runs"], step["probability"], tuple(step["interval"]))
            for step in (file.estimates if file else [])
        }
        self._surplus = self._least_useful(self._ledger.finished)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the journal."""
        self._ledger.close()

    @property
    def pending(self) -> list[Run]:
        """The runs asked for and not yet told."""
        return [self._run(record) for record in self._ledger.split()[1]]

    def ask(self, n: int = 1) -> list[Run]:
        """Return up to `n` new runs to make, which complement each other and the pending ones.

        Fewer come back if the budget is short, or if no more are called for until the pending
        ones are told. When none comes back and none is pending, the study has ended.
        """
        finished, pending = self._ledger.split()
        evidence, new = self._evidence(finished), list[Record]()
        for id in range(self._ledger.next_id, self._ledger.next_id + _checks.count("n", n)):
            point = self._learner.propose(evidence, [self._point(r) for r in pending + new])
            if point is None:
                break
            x = self._problem._inputs.to_physical(point.u[None])[0]
            new.append(Record(id, point.purpose, point.u, x))
        latest = self._learner.latest
        if latest and (size := len(latest.evidence)) not in self._history:
            self._history[size] = Step(size, latest.rough.probability, latest.rough.interval)
            self._ledger.note_estimate(size, latest.rough.probability, latest.rough.interval)
        self._ledger.enter(new)
        return [self._run(record) for record in new]

    def tell(self, id: int, output: Any) -> None:
        """Record what the model returned for run `id`. Telling the same again does no harm.

        For a run that crashed, give NaN, None or the exception.
        """
        self._enter([self._told(id, output)])

    def add(self, inputs: Any, output: Any) -> None:
        """Learn from a run that you already have. It costs none of the budget.

        `inputs` is a dict of names and values, in which constants may be left out, or an array in
        the order of `Problem.names`. Adding the same run again does no harm.
        """
        self._enter([self._given(inputs, output, self._ledger.next_id)])

    def result(self) -> Result:
        """What the runs told so far say. It can be called at any time."""
        finished = self._ledger.finished
        evidence = self._evidence(finished)
        conclusion = conclude(self._learner, evidence)
        size, last, target = len(evidence), conclusion.last_round, self._learner.target
        history = [step for _, step in sorted(self._history.items()) if step.n_calls < size]
        runs = self._runs_only(finished)
        origin = replace(runs._origin, method=self._learner.method, last_round=last)
        return replace(
            runs,
            probability=conclusion.probability,
            interval=conclusion.interval,
            status=conclusion.status,
            warnings=conclusion.warnings,
            history=(*history, Step(size, conclusion.probability, conclusion.interval)),
            target=target,
            verdict=None if target is None else str(conclusion.verdict),
            surrogate=FittedSurrogate(last.model, origin.problem, evidence.parts) if last else None,
            misclassification=conclusion.misclassification,
            _origin=origin,
        )

    def _runs_only(self, finished: list[Record]) -> Result:
        return Result(
            n_calls=sum(record.attempts for record in finished),
            x=np.reshape([record.x for record in finished], (-1, len(self._problem.names))),
            y=self._problem._limits.present(self._ledger.table(finished)),
            names=self._problem.names,
            crashes={k: r.error for k, r in enumerate(finished) if r.error is not None},
            seed=self._ledger.seeds.rng,
            _origin=Origin(self._problem, tuple(record.purpose for record in finished)),
        )

    def _salvage(self) -> Result:
        """The result if it can be had, or the bare runs if that fails or is interrupted too."""
        try:
            return self.result()
        except (Exception, KeyboardInterrupt):
            return self._runs_only(self._ledger.finished)

    def _keep(self, outcome: Outcome) -> None:
        record = self._ledger.records[outcome.job.key]
        self._ledger.enter(outcome.finish([record], self._problem))

    def _told(self, id: int, output: Any) -> Record:
        record = self._ledger.records.get(_checks.count("id", id, least=0))
        if record is None:
            waiting = [run.id for run in self.pending]
            raise ArgumentError(f"No run has the id {id}. The pending runs are {waiting}.")
        return self._finish(record, output)

    def _given(self, inputs: Any, output: Any, id: int) -> Record:
        x = self._problem._inputs.point(inputs)
        for record in self._ledger.records.values():
            if np.array_equal(record.x, x):
                return self._finish(record, output)
        if id >= MOST_RUNS + self._budget:
            raise ArgumentError(f"A study takes at most {MOST_RUNS:,} runs that you already have.")
        record = Record(id, GIVEN, self._problem._inputs.to_standard(x[None])[0], x)
        return replace(self._finish(record, output), attempts=0)

    def _finish(self, record: Record, output: Any) -> Record:
        """Return `record` with its output, or as it is if it has that output already."""
        cause = output if isinstance(output, Exception) else None
        try:
            y = self._problem._limits.read(None if cause else output)
        except ModelError as error:
            raise ArgumentError(f"Run {record.id}: {error}") from None
        outcome = Outcome(Job(record.id, record.x[None]), y, output, cause)
        crashed = np.isnan(y).all()
        if crashed and self._problem.on_crash == "stop":
            raise ModelError(f"Run {record.id} crashed, and on_crash is 'stop'. {outcome.error}")
        if not record.is_finished:
            return outcome.finish([record], self._problem)[0]
        if not np.array_equal(self._ledger.table([record]), y, equal_nan=True):
            told = record.outputs or "crashed"
            raise ArgumentError(f"Run {record.id} was already told as {told}, not {output!r}.")
        return record

    def _enter(self, records: list[Record]) -> None:
        self._ledger.enter([r for r in records if self._ledger.records.get(r.id) is not r])

    def _run(self, record: Record) -> Run:
        return Run(record.id, self._problem._inputs.arguments(record.x))

    def _point(self, record: Record) -> Point:
        """A run made for other limits, or by an estimator, has no part in this study's checks."""
        is_ours = record.id >= self._since and record.purpose in list(Purpose)
        return Point(record.u, Purpose(record.purpose) if is_ours else carried_purpose(record))

    def _least_useful(self, finished: list[Record]) -> set[int]:
        sampled = [record for record in finished if record.purpose not in list(Purpose)]
        kept = most_useful(self._problem._limits.margin(self._ledger.table(sampled)))
        return {record.id for record in sampled} - {sampled[k].id for k in kept}

    def _evidence(self, finished: list[Record]) -> Evidence:
        used = [record for record in finished if record.id not in self._surplus]
        # The learner counts runs, but the budget counts attempts, and given runs cost none.
        self._learner.budget = self._budget + len(used) - sum(r.attempts for r in finished)
        u = np.reshape([record.u for record in used], (-1, self._problem.dim))
        limits, y = self._problem._limits, self._ledger.table(used)
        purposes = tuple(self._point(record).purpose for record in used)
        return Evidence(u, limits.margin(y), limits.margins(y), purposes)
