"""A campaign's cheap models: which runs are theirs, what those cost, and how much they helped."""

import hashlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from surrel._common import ArgumentError
from surrel._learning.cheap.ladder import is_usable
from surrel._learning.evidence import Evidence, Point
from surrel._learning.method import ActiveLearning, costs
from surrel._problem import Problem, statement
from surrel._running import Record
from surrel._running.fingerprint import fingerprint


class CheapModels:
    """An edited one simply starts afresh: its runs cost less than testing them would be worth."""

    def __init__(self, method: ActiveLearning, problem: Problem) -> None:
        for k, model in enumerate(method.cheap_models):
            try:
                if model is not None:
                    replace(problem, model=model, limit_only=sorted(statement(problem).withheld))
            except ArgumentError as error:
                raise ArgumentError(f"cheap_models[{k}] does not fit the problem: {error}") from None
        self.digests = [model and _digest(model) for model in method.cheap_models]
        self._costs = costs(method)

    def __len__(self) -> int:
        return len(self.digests)

    def admits(self, record: Record) -> bool:
        """Whether it is a run of the problem's own model, or of one of these as it is now."""
        if record.cheap is None or record.cheap >= len(self):
            return record.cheap is None
        digests = {self.digests[record.cheap], record.model}
        return len(digests - {None}) <= 1

    def cost(self, runs: Sequence[Record]) -> float:
        """Of the cheap ones among `runs`, pending or paid for."""
        paid = (run for run in runs if run.attempts or not run.is_finished)
        return math.fsum(self._costs[run.cheap] for run in paid if run.cheap is not None)

    def affordable(self, left: float) -> int:
        """The number of fine runs, each with its twins."""
        return math.floor(left / sum(self._costs) + 1e-9)

    def fits_in(self, point: Point, left: float) -> bool:
        return point.cheap is None or self._costs[point.cheap] <= left + 1e-9

    def details(self, runs: Sequence[Record], n_calls: int, gain: float) -> dict[str, Any]:
        paid = [run.cheap for run in runs if run.attempts]
        counts = [paid.count(k) for k in range(len(self))]
        cost = n_calls + self.cost([run for run in runs if run.is_finished])
        return {"cheap_runs": counts, "cost": cost, "cheap_gain": gain}

    def warnings(self, records: Sequence[Record], evidence: Evidence) -> Iterator[str]:
        for k, runs in enumerate(evidence.cheap):
            if not is_usable(runs, evidence):
                errors = [r.error for r in records if r.cheap == k and r.error and self.admits(r)]
                yield (
                    f"Cheap model {k} crashed in {len(errors):,} of its {len(runs):,} runs, and is "
                    f"not used. The first: {errors[0]}"
                )


def _digest(model: Callable[..., Any]) -> str:
    """Without what a model may change in itself, as a counter or a log."""
    sums = sorted(
        (name, part.sha256)
        for name, part in fingerprint(model).parts.items()
        if part.kind in ("function", "code") or (part.text and name.startswith("the argument"))
    )
    return hashlib.sha256(repr(sums).encode()).hexdigest()[:16]
