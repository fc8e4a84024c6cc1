"""Active learning by ask and tell."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from surrel import _checks
from surrel._errors import ArgumentError, ModelError
from surrel._fitted import FittedSurrogate
from surrel._learning.conclusion import conclude
from surrel._learning.evidence import Evidence, Point
from surrel._learning.loop import Learner
from surrel._learning.method import MOST_RUNS, ActiveLearning
from surrel._problem.problem import Problem
from surrel._result import Result, Step
from surrel._types import Floats, Seed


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
        The most runs that will be asked for; by default 300.
    rng : int, Generator or None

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

    def __init__(
        self,
        problem: Problem,
        method: ActiveLearning | None = None,
        *,
        budget: int | None = None,
        rng: Seed = None,
    ) -> None:
        method = ActiveLearning() if method is None else method
        if not isinstance(problem, Problem):
            raise ArgumentError(f"problem must be an sr.Problem, not {problem!r}.")
        if not isinstance(method, ActiveLearning):
            raise ArgumentError(
                f"A Study's method must be an sr.ActiveLearning, not {method!r}. "
                "To run an estimator straight on the model, use sr.estimate."
            )
        method.check(problem.dim)
        budget = method.default_budget if budget is None else _checks.count("budget", budget)
        if budget > MOST_RUNS:
            raise ArgumentError(
                f"Active learning takes a budget of at most {MOST_RUNS:,} runs, not {budget:,}. "
                "If you can afford more, use sr.estimators.IS() or AST() straight on the model."
            )
        self._problem = problem
        self._learner = Learner(method, problem._inputs, budget, _checks.seed(rng))
        self._asked: dict[int, Point] = {}
        self._outputs: dict[int, Floats] = {}
        self._history: dict[int, Step] = {}

    @property
    def pending(self) -> list[Run]:
        """The runs asked for and not yet told."""
        return [self._run(id) for id in self._asked if id not in self._outputs]

    def ask(self, n: int = 1) -> list[Run]:
        """Return up to `n` new runs to make.

        Fewer come back if the budget is short, or if no more are called for until the pending
        ones are told. When none comes back and none is pending, the study has ended.
        """
        evidence, ids = self._evidence(), []
        for _ in range(_checks.count("n", n)):
            pending = [point for id, point in self._asked.items() if id not in self._outputs]
            point = self._learner.propose(evidence, pending)
            if point is None:
                break
            ids.append(len(self._asked))
            self._asked[ids[-1]] = point
        if latest := self._learner.latest:
            size, rough = len(latest.evidence), latest.rough
            self._history[size] = Step(size, rough.probability, rough.interval)
        return [self._run(id) for id in ids]

    def tell(self, id: int, output: Any) -> None:
        """Record what the model returned for run `id`. Telling the same again does no harm."""
        if _checks.count("id", id, least=0) not in self._asked:
            waiting = [run.id for run in self.pending]
            raise ArgumentError(f"No run has the id {id}. The pending runs are {waiting}.")
        try:
            outputs = self._problem._limits.read(output)[0]
        except ModelError as error:
            raise ArgumentError(f"Run {id}: {error}") from None
        if not np.isfinite(outputs).all():
            raise ArgumentError(f"Run {id}: the output must be finite, not {output!r}.")
        if not np.array_equal(self._outputs.setdefault(int(id), outputs.copy()), outputs):
            raise ArgumentError(
                f"Run {id} was already told as {self._outputs[id].tolist()}, not {output!r}."
            )

    def result(self) -> Result:
        """What the runs told so far say. It can be called at any time."""
        evidence = self._evidence()
        conclusion = conclude(self._learner, evidence)
        size, model = len(evidence), conclusion.model
        history = [step for step in self._history.values() if step.n_calls < size]
        return Result(
            probability=conclusion.probability,
            interval=conclusion.interval,
            status=conclusion.status,
            warnings=conclusion.warnings,
            n_calls=size,
            history=(*history, Step(size, conclusion.probability, conclusion.interval)),
            x=self._problem._inputs.to_physical(evidence.u),
            y=self._problem._limits.present(self._table()),
            names=self._problem.names,
            surrogate=FittedSurrogate(model, self._problem, evidence.margins) if model else None,
            misclassification=conclusion.misclassification,
        )

    def _run(self, id: int) -> Run:
        inputs = self._problem._inputs
        return Run(id, inputs.arguments(inputs.to_physical(self._asked[id].u[None])[0]))

    def _table(self) -> Floats:
        return np.reshape(list(self._outputs.values()), (-1, len(self._problem._limits.outputs)))

    def _evidence(self) -> Evidence:
        points = [self._asked[id] for id in self._outputs]
        u = np.reshape([point.u for point in points], (-1, self._problem.dim))
        margins = self._problem._limits.margin(self._table())
        return Evidence(u, margins, tuple(point.purpose for point in points))
