"""The questions that a study file's [review] asks of its result."""

import math
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from surrel._cli.study_file.reading import Setup
from surrel._common.errors import JournalError, OtherInputs
from surrel._learning.policy.goals.quantile import QuantileGoal
from surrel._questions.audit import audit, recalled_audit
from surrel._questions.quantile import as_quantile, level_of, quantile
from surrel._questions.what_if import what_if
from surrel._results import Quantile, Result, Status
from surrel._studies.campaign import Campaign


@dataclass(frozen=True)
class Answers:
    quantile: Quantile | None = None
    what_if: dict[str, Result] = field(default_factory=dict)
    audit: Result | None = None

    def __str__(self) -> str:
        parts = [f"What if {name}\n{result}" for name, result in self.what_if.items()]
        parts[:0] = [str(self.quantile)] if self.quantile else []
        parts += [f"Audit\n{self.audit}"] if self.audit else []
        return "".join(f"\n\n{part}" for part in parts)


def answer(
    setup: Setup, result: Result, running: dict[str, Any] | None, deadline: float = math.inf
) -> Answers:
    """Make the runs that the answers need, with the arguments `running`, or do without them."""
    review = setup.review
    if review is None or result.surrogate is None:
        return Answers()

    def in_time() -> dict[str, Any] | None:
        left = max(deadline - time.monotonic(), 1e-9)
        return running and {**running, "time_limit": left if left < math.inf else None}

    try:
        return Answers(
            _quantile(setup, review.quantile, result, in_time()) if review.quantile else None,
            {name: what_if(result, problem) for name, problem in review.what_if.items()},
            _audit(setup, review.audit, result, in_time()) if review.audit else None,
        )
    except OtherInputs as error:
        raise JournalError(
            f"{error.fault} It is left from an earlier study's review. Move it away, and repeat "
            "this command. The present study's runs are kept."
        ) from None


def _quantile(
    setup: Setup, probability: float, result: Result, running: dict[str, Any] | None
) -> Quantile:
    spent = math.ceil(result.details.get("cost", result.n_calls))
    left = (setup.budget or setup.method.default_budget) - spent
    problem, method = setup.problem, setup.method
    options: dict[str, Any] = {"start": result, "journal": _journal(setup, "quantile")}
    options |= {"budget": max(left, 1), "rng": result.seed}
    if running is not None and left > 0:
        return quantile(problem, probability, method, **options, **running)
    onlooker = Campaign(problem, method, QuantileGoal(probability), **options, read_only=True)
    return as_quantile(problem, probability, level_of(onlooker))


def _audit(
    setup: Setup, runs: int, result: Result, running: dict[str, Any] | None
) -> Result | None:
    journal = _journal(setup, "audit")
    if running is None:
        return recalled_audit(setup.problem, result, runs, result.seed, journal)
    found = audit(setup.problem, result, budget=runs, rng=result.seed, journal=journal, **running)
    if found.status != Status.OUT_OF_TIME:
        return found
    print(f"The time ran out after {found.n_calls} of the audit's {runs} runs.", file=sys.stderr)
    return None


def journals(setup: Setup) -> list[Path]:
    return [_journal(setup, question) for question in ("quantile", "audit")]


def _journal(setup: Setup, question: str) -> Path:
    """Each question has its own, so that its runs do not move the result that it rests on."""
    return setup.journal.with_suffix(f".{question}.jsonl")
