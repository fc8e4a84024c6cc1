"""What a result keeps for the questions that follow it."""

from dataclasses import dataclass
from typing import Self

from surrel._common import ArgumentError
from surrel._learning.method import ActiveLearning
from surrel._learning.policy.round import Round
from surrel._problem import Statement
from surrel._results.result import Provenance, Result, provenance
from surrel._studies.coverage import Coverage
from surrel.estimators._base import Estimate
from surrel.particles._parameters.posterior import assumed

_WAYS_ON = {
    "Quantile": "Move the limit to its value, and call sr.estimate with it as the start.",
    "Curve": "Pick one design with sr.what_if, and ask about that.",
    "Optimum": "Pick its design with sr.what_if, and ask about that.",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Learned(Provenance):
    last_round: Round
    source: Result | None = None
    """The study whose runs these are, if they were made for another problem."""

    @classmethod
    def of(cls, result: object, question: str) -> Self:
        if not isinstance(found := required_provenance(result), cls):
            raise ArgumentError(
                f"{question} needs a result of active learning that has a surrogate."
            )
        return found

    def unexplored(self, failures: Estimate) -> float:
        """The share of these `failures` of its problem that lies beyond what the runs explored."""
        studied, u = required_provenance(self.source) if self.source else self, failures.points
        if studied is not self and len(u):
            old, new = studied.problem.inputs, self.problem.inputs
            u = old.to_standard(new.to_physical(u)[:, [new.column_of[n] for n in old.names]])
        assert isinstance(studied, Learned | Spanned)
        return studied.coverage.unexplored(u, failures.weights)

    @property
    def coverage(self) -> Coverage:
        own = self.last_round.failures
        return Coverage.of(self.last_round.evidence, [(own.points, own.weights)])


@dataclass(frozen=True, eq=False, kw_only=True)
class Sampled(Provenance):
    failures: Estimate
    estimator: str = ""


@dataclass(frozen=True, eq=False, kw_only=True)
class Spanned(Provenance):
    """Of runs at many designs. The `problem` is the one that spans them."""

    given: Statement
    """The problem as the user stated it."""
    method: ActiveLearning
    seed: int
    coverage: Coverage


def required_provenance(result: object) -> Provenance:
    if isinstance(result, Result) and (found := provenance(result)) and not assumed(result):
        return found
    kind = type(result).__name__
    given = "" if kind == "Result" else f" This is of the type {kind}. {_WAYS_ON.get(kind, '')}"
    raise ArgumentError(
        f"result must be what sr.estimate or Study.result gave for an sr.Problem.{given.rstrip()}"
    )
