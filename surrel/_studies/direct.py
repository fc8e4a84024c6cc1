"""An estimator run straight on the model."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import islice

import numpy as np

from surrel._common import Floats, SurrelError
from surrel._common.sampling import effective_size
from surrel._problem.alternatives import data_warnings
from surrel._problem.failure.outputs import Outputs, width
from surrel._results.result import (
    Result,
    Status,
    Step,
    crash_warning,
    rarer_side_cov,
    sampled_status,
)
from surrel._running import Gate, Job, Ledger, Outcome, Record
from surrel._studies.provenance import Sampled
from surrel._studies.suspects import SuspectRuns, Suspects
from surrel.estimators._base import Estimate, Estimator, lognormal_interval
from surrel.estimators._guarded import as_begun, name_of

_KEPT_NUMBERS = 10_000_000  # a cheap model can make more runs than fit in memory
_FIRST_ROWS = 500  # fit in memory even with the longest outputs
_LARGE_BLOCK = 3_000_000
_GROWTH = 1.02  # of the runs between comparisons; one after every run would take quadratic time


class Sampler:
    """Gives an estimator the model as a margin function, in which a crash has the margin `crashed`.

    A resumed estimator starts again from its seed, and finds its earlier runs in the journal.
    """

    def __init__(
        self, ledger: Ledger, gate: Gate, crashed: float = -1.0, model: object = None
    ) -> None:
        self.problem = problem = gate.problem
        self._ledger, self._gate, self._crash_margin = ledger, gate, crashed
        self._x: list[Floats] = [np.empty((0, len(problem.inputs.names)))]
        self._y = [problem.limits.crashed(0)]
        gate.shapes = ledger.shapes
        self._runs = self._points = 0
        self._any_safe = False
        self._watch: Callable[[Outputs], object] | None = None
        self._crashes: dict[int, str] = {}
        self._crashed_points: set[bytes] = set()
        self._journalled = {problem.seen(r.x).tobytes(): r for r in ledger.finished}
        self._begun = {r.x.tobytes(): r for r in ledger.split()[1] if r.folder}
        self._seen: dict[bytes, Outputs] = {}
        self._listed: set[bytes] = set()
        self._duplicates = 0
        self._suspects, self._compared = Suspects(model, ledger), 0
        self._unjournalled: list[Record] = []

    @property
    def traced(self) -> list[Record]:
        """A program's runs, which are kept for comparison even without a journal."""
        return [run for run in self._ledger.finished if run.folder] + self._unjournalled

    def run(self, estimator: Estimator) -> Result:
        # Once it has freed a block this large, glibc reuses the batches' memory. Until then it
        # hands that back to the system after each, which halves the speed of a cheap model.
        np.empty(_LARGE_BLOCK)
        rng = np.random.default_rng(self._ledger.seeds.seed)
        made = [record.u for record in self._ledger.finished if record.purpose == "sample"]
        estimator, remarks = as_begun(estimator, made)
        self._watch = getattr(estimator, "watch_outputs", None)  # a sensitivity design
        self._compare()
        answer = estimator.run(self._margin, self.problem.inputs.dim, self._gate.budget, rng)
        self._compare()
        status = sampled_status(rarer_side_cov(answer.probability, answer.cov), answer.warnings)
        if answer.probability == 0:
            status = Status.NO_FAILURE
        elif answer.probability == 1 and not self._any_safe:
            status = Status.ALL_FAILED
        elif answer.warnings and 2 * self._points < self._gate.budget:
            status = Status.IMPRECISE  # it stopped of its own accord
        if self._crashed_points and self.problem.on_crash == "learn":
            sampled, answer = answer.interval, self._both_readings(answer)
            spans = answer.interval and sampled and answer.interval[0] >= 0.9 * sampled[0]
            if status == Status.CONVERGED and not spans:
                status = Status.IMPRECISE
        if self._gate.warnings and status == Status.CONVERGED:
            status = Status.IMPRECISE
        runs = self.runs_so_far()
        remarks += tuple(data_warnings(self.problem.inputs, answer.points, answer.weights))
        return replace(
            runs,
            probability=answer.probability,
            interval=answer.interval,
            cov=answer.cov,
            status=status,
            details=answer.details,
            warnings=answer.warnings + remarks + runs.warnings + self._gate.warnings,
            history=(Step(runs.n_calls, answer.probability, answer.interval),),
            _provenance=Sampled(self.problem, failures=answer, estimator=name_of(estimator)),
        )

    def runs_so_far(self) -> Result:
        x, y = np.concatenate(self._x), Outputs.joined(self._y)
        return Result(
            warnings=(f"x and y hold only the first {len(x):,} runs.",) * (len(x) < self._runs),
            n_calls=self._runs - self._duplicates,
            x=x,
            y=self.problem.limits.present(y),
            names=self.problem.inputs.names,
            crashes=self._crashes,
            seed=self._ledger.seeds.rng,
        )

    def _compare(self) -> None:
        self._compared = self._runs
        if warnings := self._suspects.warnings(self.traced):
            raise SuspectRuns(*warnings)

    def _margin(self, u: Floats) -> Floats:
        self._points += len(u)
        if self._points > self._gate.budget:
            raise SurrelError(f"The estimator overran its budget of {self._gate.budget} runs.")
        remembers = bool(self._journalled) or self.problem.inputs.all_discrete
        remembers |= bool(self.problem.limit_only) and not self.problem.vectorized
        outputs, blocks, done = self._recall if remembers else self._make, [np.empty(0)], 0
        while done < len(u):
            block = u[done : done + self._rows_at_once]
            y = outputs(block, x := self.problem.inputs.to_physical(block))
            blocks.append(self.problem.limits.margin(y, x))
            if self._watch:
                self._watch(y)
            done += len(block)
        margins = np.concatenate(blocks)
        if (crashed := np.isnan(margins)).any():
            self._crashed_points.update(point.tobytes() for point in u[crashed])
            margins[crashed] = self._crash_margin
        self._any_safe = self._any_safe or bool(np.any(margins >= 0))
        return margins

    @property
    def _rows_at_once(self) -> int:
        """As many as fit in memory, or few until it is known how long the outputs are."""
        if self._gate.shapes is None:
            return max(_FIRST_ROWS, self._gate.width)
        return max(_KEPT_NUMBERS // self._width, self._gate.width)

    @property
    def _width(self) -> int:
        return max(len(self.problem.inputs.names), sum(map(width, self._gate.shapes or ())))

    def _recall(self, u: Floats, x: Floats) -> Outputs:
        """Make only the runs that have not been made before."""
        keys, new = [row.tobytes() for row in self.problem.seen(x)], {}
        known = set(self._seen.keys() & keys)
        for k, key in enumerate(keys):
            if key in self._journalled and key not in self._seen:
                record = self._journalled[key]
                self._seen[key] = self._ledger.table([record])
                self._count(x[[k]], self._seen[key], record.error)
                self._gate.ever_worked |= record.error is None
            elif key not in self._seen:
                new[key] = k
        rows = list(new.values())
        made = self._make(u[rows], x[rows])
        self._seen.update((key, made[k : k + 1]) for k, key in enumerate(new))
        if self.problem.limit_only:
            self._list_duplicates(x, keys, known)
        return Outputs.joined([self._seen[key] for key in keys])

    def _list_duplicates(self, x: Floats, keys: list[bytes], known: set[bytes]) -> None:
        """A point that differs from a run only in the limits' inputs gets a row, at no cost."""
        for row, key in zip(x, keys, strict=True):
            if key in known and row.tobytes() not in self._listed:
                self._count(row[None], self._seen[key], "An earlier run crashed at these inputs.")
                self._duplicates += 1
            known.add(key)
            self._listed.add(row.tobytes())

    def _make(self, u: Floats, x: Floats) -> Outputs:
        parts: dict[int, Outputs] = {}
        size = max(1, -(-len(x) // self._gate.width)) if self.problem.vectorized else 1
        placed: dict[int, Record] = {}

        def begin(start: int) -> Job:
            if not (self._ledger.journal and self._gate.runs_programs):
                return Job(start, x[start : start + size])
            placed[start] = record = self._place(u[start], x[start])
            return Job(start, x[start : start + 1], folder=record.folder)

        jobs = map(begin, range(0, len(x), size))

        def keep(outcome: Outcome) -> None:
            job, first = outcome.job, self._ledger.next_id
            parts[job.key] = outcome.y
            self._count(job.x, outcome.y, outcome.error)
            if job.key in placed:
                self._ledger.enter(outcome.finish([placed.pop(job.key)], self.problem))
            elif job.folder:
                run = Record(self._runs - 1, "sample", u[job.key], job.x[0])
                self._unjournalled += outcome.finish([run], self.problem)
            elif self._ledger.journal:
                asked = [
                    Record(first + k, "sample", u[job.key + k], x) for k, x in enumerate(job.x)
                ]
                self._ledger.enter(outcome.finish(asked, self.problem))

        def supply(count: int) -> list[Job]:
            if self._gate.runs_programs and self._runs > _GROWTH * self._compared:
                self._compare()
            return list(islice(jobs, count))

        self._gate.drive(supply, keep)
        return Outputs.joined([parts[key] for key in sorted(parts)] or self._y[:1])

    def _place(self, u: Floats, x: Floats) -> Record:
        """Journal a program's run before it starts, so that its folder can be found again."""
        begun = self._begun.pop(x.tobytes(), None)
        record = self._gate.placed(begun or Record(self._ledger.next_id, "sample", u, x))
        if record is not begun:
            self._ledger.enter([record])
        return record

    def _count(self, x: Floats, y: Outputs, error: str | None) -> None:
        if (kept := min(len(x), _KEPT_NUMBERS // self._width - self._runs)) > 0:
            self._x.append(x[:kept])
            self._y.append(y[:kept])
            if (crashed := y.crashed[:kept]).any():
                rows = self._runs + np.flatnonzero(crashed)
                self._crashes.update(dict.fromkeys(rows.tolist(), error or ""))
        self._runs += len(x)

    def _both_readings(self, answer: Estimate) -> Estimate:
        """Stretch the interval down to the share of the failing points that did not crash."""
        if not len(answer.points):
            warning = f"{len(self._crashes):,} of the runs crashed, and count as failures."
            return replace(answer, warnings=(*answer.warnings, warning))
        real = answer.weights[[p.tobytes() not in self._crashed_points for p in answer.points]]
        if_safe, low = float(real.sum()), 0.0
        warnings = (*answer.warnings, crash_warning(len(self._crashes), if_safe))
        if answer.interval is None:
            return replace(answer, warnings=warnings)
        if if_safe:
            # The fewer points that remain are less sure in proportion, and so is their share.
            whole, part = effective_size(answer.weights), effective_size(real)
            cov = math.sqrt(max(answer.cov**2 * whole / part, answer.cov**2 + 1 / part - 1 / whole))
            low = min(lognormal_interval(if_safe, cov)[0], answer.interval[0])
        return replace(answer, interval=(low, answer.interval[1]), warnings=warnings)
