"""The limit that is exceeded with a given probability."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from surrel._common import ArgumentError, Floats, Margin, Seed, checks
from surrel._common.threads import one_thread
from surrel._learning.method import ActiveLearning
from surrel._learning.policy.goals.quantile import QuantileGoal
from surrel._problem import MarkovProblem, Problem, statement
from surrel._results import Quantile, Result, Status
from surrel._running import JournalPath
from surrel._studies.campaign import Campaign
from surrel._studies.estimate import checked, refuse_for_chains
from surrel._studies.probability import outlook, warnings_about_data
from surrel._studies.start import Start
from surrel._studies.to_the_end import Driver
from surrel.estimators import AST, CMC, IS, NAIS
from surrel.estimators._base import Estimate, Estimator, Level, nothing_found, prepare
from surrel.estimators._guarded import guard_quantile
from surrel.estimators._quantiles import CRASHED, find_level
from surrel.particles._paths.chain import ChainMethod
from surrel.particles._paths.run import quantile_chain
from surrel.surrogates import SVM

_UNKNOWN = Level(math.nan, (-math.inf, math.inf))


def quantile(
    problem: Problem | MarkovProblem,
    probability: float,
    method: ActiveLearning | Estimator | ChainMethod | None = None,
    *,
    budget: int | None = None,
    rng: Seed = None,
    start: Start | None = None,
    journal: JournalPath | None = None,
    executor: int | Executor | Any = None,
    batch: int | None = None,
    progress: bool | None = None,
    time_limit: float | None = None,
) -> Quantile:
    """Find the limit that the output exceeds with this `probability`.

    The problem's own limit says only which way the output fails. The method is active learning
    with Kriging, whose `tolerance` is on the probability of exceeding the value found, or else
    `CMC`, `IS`, `NAIS`, `AST` or `MovingParticles` straight on the model. The other arguments and
    the errors are those of `estimate`.

    Examples
    --------
    >>> import surrel as sr
    >>> problem = sr.Problem(lambda load: 2 * load, {"load": sr.normal(10, 1)}, fails_above=25)
    >>> round(sr.quantile(problem, 1e-5, budget=50, rng=0).value, 1)
    28.5
    """
    probability = checks.number("probability", probability, above=1e-18, below=1)
    if isinstance(problem, MarkovProblem):
        refuse_for_chains(
            start=start, journal=journal, executor=executor, batch=batch, progress=progress or None
        )
        refuse_for_chains(time_limit=time_limit)
        return quantile_chain(problem, probability, method, budget=budget, rng=rng)
    method, budget = checked(problem, method, budget, start)
    check_quantile(problem, method)
    driver = Driver(problem, budget, executor, batch, progress, time_limit, "Quantile")
    if isinstance(method, ActiveLearning):
        goal = QuantileGoal(probability)
        begin = partial(Campaign, problem, method, goal, budget=budget, rng=rng, start=start)
        runs = driver.learn(method, partial(begin, journal=journal), level_of)
    elif isinstance(method, CMC | IS | NAIS | AST) or hasattr(method, "quantile"):
        aimed = _Aimed(prepare(method, problem), probability)
        runs = driver.sample(guard_quantile(method, aimed), journal, rng, CRASHED)
    else:
        raise ArgumentError(
            f"{type(method).__name__} finds no quantiles. Use CMC, IS, NAIS, AST, MovingParticles "
            "or active learning."
        )
    return as_quantile(problem, probability, runs)


def check_quantile(problem: Problem, method: object) -> None:
    statement(problem).limits.sole("A quantile")
    if isinstance(method, ActiveLearning) and isinstance(method.surrogate, SVM):
        raise ArgumentError('A quantile needs the output\'s value. Use surrogate="kriging".')
    if isinstance(method, ActiveLearning) and method.design is not None:
        raise ArgumentError("A design heads for the problem's own limit. Leave it out.")


def as_quantile(problem: Problem, probability: float, runs: Result) -> Quantile:
    level = runs.details.get("level", _UNKNOWN)
    if level.value == CRASHED and runs.crashes:
        warning = "Runs crash more often than this probability, so no limit would be enough."
        status = Status.IMPRECISE if runs.converged else runs.status
        runs = replace(runs, status=status, warnings=(*runs.warnings, warning))
    value, *ends = (
        statement(problem).limits.limits[0].output_at([level.value, *level.interval]).tolist()
    )
    return Quantile(
        value=value,
        interval=(min(ends), max(ends)),
        probability=probability,
        n_calls=runs.n_calls,
        status=runs.status,
        warnings=runs.warnings,
        details={key: value for key, value in runs.details.items() if key != "level"},
        _runs=runs,
    )


def level_of(campaign: Campaign) -> Result:
    """The runs, with the quantile of the margin among the details."""
    return campaign.answer(_level)


def _level(campaign: Campaign) -> Result:
    finished, learner = campaign.ledger.finished, campaign.learner
    evidence = campaign.evidence(finished)
    found = campaign.store.conclusion(evidence)
    details = outlook(campaign, found)
    if found.last_round and isinstance(learner.goal, QuantileGoal):
        with one_thread():
            low, high = np.divide(found.interval, found.probability or math.nan).tolist()
            factors = low, high, found.correction
            details["level"] = learner.goal.level(learner.fitted(evidence), evidence, *factors)
    runs = campaign.runs(finished)
    warnings = found.warnings + warnings_about_data(campaign.problem.inputs, found.last_round)
    return replace(runs, status=found.status, warnings=warnings, details=details)


@dataclass(frozen=True)
class _Aimed:
    """A search for a quantile, dressed as an estimator so that it passes the same gate."""

    estimator: Estimator
    probability: float

    def run(self, margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> Estimate:
        memory = _Memory(margin)
        remembering = margin if isinstance(self.estimator, CMC) else memory
        level = find_level(
            self.estimator, remembering, dim, self.probability, budget, rng, memory.recall
        )
        found = nothing_found(dim, 1.0, *level.warnings)
        return replace(
            found, probability=self.probability, interval=None, cov=0.0, details={"level": level}
        )


class _Memory:
    def __init__(self, margin: Margin) -> None:
        self._margin, self._known = margin, dict[int, float]()

    def __call__(self, u: Floats) -> Floats:
        margins = self._margin(u)
        self._known.update(zip((hash(p.tobytes()) for p in u), margins.tolist(), strict=True))
        return margins

    def recall(self, u: Floats) -> Floats:
        return np.array([self._known[hash(point.tobytes())] for point in u])
