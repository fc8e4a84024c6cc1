"""A campaign's cheap models: which runs are theirs, what those cost, and how much they helped."""

import contextlib
import hashlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from surrel._common import ArgumentError
from surrel._learning.evidence import Evidence, Point
from surrel._learning.fitting.hierarchy import is_usable
from surrel._learning.method import ActiveLearning, costs
from surrel._problem import Problem, statement
from surrel._results.result import Result, provenance
from surrel._running import Record
from surrel._running.fingerprint import fingerprint

_BEFORE_RUNS: dict[str, str] = {}
"""For a model that has changed itself in this process, the digest with which it began."""


class CheapModels:
    """An edited one simply starts afresh: its runs cost less than testing them would be worth."""

    def __init__(self, method: ActiveLearning, problem: Problem) -> None:
        for k, model in enumerate(method.cheap_models):
            try:
                if model is not None:
                    replace(problem, model=model, limit_only=sorted(statement(problem).limit_only))
            except ArgumentError as error:
                raise ArgumentError(
                    f"cheap_models[{k}] does not fit the problem: {error}"
                ) from None
        self._models = method.cheap_models
        self.digests = [None if model is None else _digest(model) for model in method.cheap_models]
        self._costs, self._outputs = costs(method), set(statement(problem).limits.outputs)
        self.with_pairs = sum(self._costs)
        """The cost of a fine run, and of one of each cheap model at the same point."""

    def __len__(self) -> int:
        return len(self.digests)

    def admits(self, record: Record) -> bool:
        """Whether it is a run of the problem's own model, or of one of these as it is now."""
        if record.cheap is None or record.cheap >= len(self):
            return record.cheap is None
        if record.outputs and not self._outputs <= set(record.outputs):
            return False
        return _agree(self.digests[record.cheap], record.model)

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """What a model changes in itself as it runs, such as a counter or a cache, is no edit."""
        try:
            yield
        finally:
            for model, before in zip(self._models, self.digests, strict=True):
                if model is not None and before:
                    now = _present_digest(model)
                    if now != before and now.partition(":")[0] == before.partition(":")[0]:
                        _BEFORE_RUNS[now] = before

    def edits(self, records: Sequence[Record]) -> Iterator[str]:
        """A warning for each model that made some of these runs before it was edited."""
        for k, digest in enumerate(self.digests):
            made = (run for run in records if run.cheap == k and run.is_finished)
            if count := sum(not _agree(digest, run.model) for run in made):
                yield (
                    f"Cheap model {k} has changed since {count:,} of its runs were made. "
                    "Those are not used, and do not count toward the budget."
                )

    def cost(self, runs: Sequence[Record]) -> float:
        """Of the cheap ones among `runs`, pending or paid for."""
        paid = (run for run in runs if run.attempts or not run.is_finished)
        return math.fsum(self._costs[run.cheap] for run in paid if run.cheap is not None)

    def total(self, finished: Sequence[Record]) -> float:
        return sum(run.attempts for run in finished if run.cheap is None) + self.cost(finished)

    def affordable(self, left: float) -> int:
        """The number of fine runs, each with its paired cheap runs."""
        return math.floor(left / self.with_pairs + 1e-9)

    def fits_in(self, point: Point, left: float) -> bool:
        return point.cheap is None or self._costs[point.cheap] <= left + 1e-9

    def credited(
        self, result: Result, finished: Sequence[Record], evidence: Evidence, gain: float
    ) -> Result:
        """`result`, with the cheap models' part in it."""
        cheap, known = tuple(run for run in finished if run.cheap is not None), provenance(result)
        counts = [sum(run.attempts for run in cheap if run.cheap == k) for k in range(len(self))]
        details = {"cheap_runs": counts, "cost": self.total(finished), "cheap_gain": gain}
        return replace(
            result,
            details={**result.details, **details},
            warnings=(*result.warnings, *self._warnings(cheap, evidence)),
            _provenance=known and replace(known, cheap=cheap),
        )

    def _warnings(self, records: Sequence[Record], evidence: Evidence) -> Iterator[str]:
        for k, runs in enumerate(evidence.cheap):
            if not is_usable(runs, evidence):
                errors = [r.error for r in records if r.cheap == k and r.error]
                yield (
                    f"Cheap model {k} crashed in {len(errors):,} of its {len(runs):,} runs, and is "
                    f"not used. The first: {errors[0]}"
                )


def _digest(model: Callable[..., Any]) -> str:
    found = _present_digest(model)
    return _BEFORE_RUNS.get(found, found)


def _present_digest(model: Callable[..., Any]) -> str:
    """Three checksums: of its code, its values and its files. The last is empty if it has none."""
    sums: tuple[list[tuple[str, str]], ...] = [], [], []
    for name, part in sorted(fingerprint(model).parts.items()):
        is_code = part.kind in ("function", "code") or (
            part.text and name.startswith("the argument")
        )
        sums[0 if is_code else 1 if part.kind == "value" else 2].append((name, part.sha256))
    code, values, files = (hashlib.sha256(repr(each).encode()).hexdigest()[:16] for each in sums)
    return f"{code}:{values}:{files * bool(sums[2])}"


def _agree(one: str | None, other: str | None) -> bool:
    """As far as both are known. A file may be on one machine only; older journals have the code."""
    pairs = zip((one or "").split(":"), (other or "").split(":"), strict=False)
    return all(a == b or not (a and b) for a, b in pairs)
