"""A question that spans many designs, from its arguments to its answer."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar

from surrel._common import ArgumentError
from surrel._common.threads import one_thread
from surrel._learning.evidence import Purpose
from surrel._learning.method import ActiveLearning
from surrel._learning.policy.conclusion import Conclusion, conclude
from surrel._learning.policy.goals.parametric import ParametricGoal
from surrel._learning.policy.protocol import Policy
from surrel._learning.policy.round import Round
from surrel._problem import Inputs, Problem, statement
from surrel._results import Result, Status
from surrel._results.caveats import Kind, kind_of
from surrel._results.parametric import Parametric
from surrel._studies.campaign import Campaign
from surrel._studies.coverage import Coverage
from surrel._studies.estimate import checked
from surrel._studies.probability import warnings_about_data
from surrel._studies.provenance import Spanned
from surrel._studies.to_the_end import Driver

A = TypeVar("A", bound=Parametric)


@dataclass(frozen=True)
class Question(Generic[A]):
    label: str
    given: Problem
    problem: Problem
    """The spanning problem, whose runs are made."""
    goal: ParametricGoal[Any]
    read: Callable[[Policy, Round, Purpose | None], A]
    """The answer of a fit, given what run is still owed."""
    blank: Callable[[Conclusion], A]
    """The answer while there is no surrogate."""

    def ask(
        self,
        method: Any,
        running: tuple[Any, Any, Any, Any],
        budget: Any,
        start: Any,
        **options: Any,
    ) -> A:
        """Make the runs. `running` is the executor, batch, progress and time limit."""
        check_method(method)
        method, budget = checked(self.problem, method, budget, start)
        driver = Driver(self.problem, budget, *running, self.label)
        begin = partial(Campaign, self.problem, method, self.goal, budget=budget, start=start)
        return self._unwrapped(driver.learn(method, partial(begin, **options), self._wrapped))

    def answer(self, campaign: Campaign) -> A:
        """From the runs so far."""
        return self._unwrapped(self._wrapped(campaign))

    def _wrapped(self, campaign: Campaign) -> Result:
        """The runs, with the answer among their details, as they go out with an exception."""
        return campaign.answer(self._concluded)

    def _unwrapped(self, runs: Result) -> A:
        details = dict(runs.details)
        answer: A = details.pop("answer")
        facts = {name: getattr(runs, name) for name in ("n_calls", "status", "warnings")}
        return replace(answer, **facts, details=details, _runs=replace(runs, details=details))

    def _concluded(self, campaign: Campaign) -> Result:
        finished, learner = campaign.ledger.finished, campaign.learner
        evidence = campaign.evidence(finished)
        if evidence.informative_from is None:
            answer, failures = self.blank(conclude(learner, evidence)), []
        else:
            with one_thread():
                fitted = learner.round(evidence)
                answer = self.read(learner, fitted, learner.owed(evidence))
                failures = self.goal.plan(fitted).failures()
        purposes = tuple(record.purpose for record in finished)
        coverage = Coverage.of(evidence, failures)
        return replace(
            campaign.runs(finished),
            status=answer.status,
            warnings=answer.warnings,
            details={"answer": answer},
            _provenance=Spanned(
                campaign.problem,
                purposes,
                given=statement(self.given),
                method=learner.method,
                seed=learner.seed,
                coverage=coverage,
            ),
        )


def check_method(method: object) -> None:
    if not isinstance(method, ActiveLearning | None):
        raise ArgumentError(
            f"method must be an sr.ActiveLearning, not {method!r}: one surrogate serves all the "
            "designs. The other arguments are keywords."
        )
    if method and method.design is not None:
        raise ArgumentError("A method's design heads for one design's limit. Leave it out.")


def overall(found: Iterable[Conclusion], inputs: Inputs) -> tuple[Status, tuple[str, ...]]:
    """The status of several conclusions together, and their warnings, each once."""
    statuses, warnings = set(), dict[str, str]()
    for one in found:
        statuses.add(one.status)
        kept = (
            w for w in one.warnings if one.status != Status.DECIDED or kind_of(w) == Kind.CRASHES
        )
        for warning in kept:  # those that differ only in their figures are alike
            warnings.setdefault(warning[:40], warning)
        for warning in warnings_about_data(inputs, one.last_round):
            warnings.setdefault(warning.partition(". ")[0], warning)
    worst = (Status.BUDGET_SPENT, Status.IN_PROGRESS, Status.IMPRECISE)
    return next((s for s in worst if s in statuses), Status.CONVERGED), tuple(warnings.values())
