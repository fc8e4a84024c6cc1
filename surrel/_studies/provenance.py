"""What a result keeps for the questions that follow it."""

from dataclasses import dataclass
from typing import Self

from surrel._common import ArgumentError
from surrel._learning.method import ActiveLearning
from surrel._learning.policy.round import Round
from surrel._results.result import Provenance, Result, provenance
from surrel.estimators._base import Estimate


@dataclass(frozen=True, eq=False, kw_only=True)
class Learned(Provenance):
    last_round: Round

    @classmethod
    def of(cls, result: object, question: str) -> Self:
        if not isinstance(found := required_provenance(result), cls):
            raise ArgumentError(
                f"{question} needs a result of active learning that has a surrogate."
            )
        return found


@dataclass(frozen=True, eq=False, kw_only=True)
class Sampled(Provenance):
    failures: Estimate
    estimator: str = ""


@dataclass(frozen=True, eq=False, kw_only=True)
class Spanned(Provenance):
    """Of runs at many designs. The `problem` is the one that spans them."""

    method: ActiveLearning
    seed: int


def required_provenance(result: object) -> Provenance:
    if not isinstance(result, Result) or (found := provenance(result)) is None:
        raise ArgumentError(
            "result must be what sr.estimate or Study.result gave for an sr.Problem."
        )
    return found
