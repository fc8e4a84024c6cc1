"""An estimate from real runs that is unbiased, whatever the surrogate's quality.

This is meta-model importance sampling (Dubourg et al., 2013) in two stages. A large pool of points
is drawn from a known density, so that the weight of its failing points is an unbiased estimate.
The surrogate only decides which of them are run, each with a known chance, and none with none.
"""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from scipy import stats
from scipy.special import ndtr

from surrel._common import ArgumentError, Bools, Floats, Margin, ModelError, Seed, checks
from surrel._common.figures import counted
from surrel._common.sampling import effective_size, resample
from surrel._common.threads import one_thread
from surrel._learning.event import Event
from surrel._problem import Problem, Statement, statement
from surrel._problem.alternatives import UNSETTLED
from surrel._results import Result, Status, Verdict
from surrel._running import Gate, JournalPath, Ledger
from surrel._running.workers import Workers
from surrel._studies.direct import Sampler
from surrel._studies.model_check import ModelCheck
from surrel._studies.provenance import Learned
from surrel._studies.to_the_end import Driver
from surrel.estimators import IS
from surrel.estimators._base import Z95, Estimate
from surrel.estimators._importance.engine import Mixture, Wide, standard_logpdf
from surrel.estimators._importance.regions import fit_mixture

_POOL = 100_000
_FAILING_SHARE = 0.3  # of the runs go where the surrogate predicts failure
_DECAY = 1.3  # a point k times as likely a place as the failures is run k^-1.3 times as readily
_NONE_FAILED = "No run failed. The upper bound omits any failure region that the runs did not meet."


class Audited(Result):
    """An audit has no precision to reach, so it prints whether it agrees, and not its status."""

    def _state(self) -> str:
        return "agrees with the study" if self.details["agrees"] else "CONTRADICTS the study"

    def _verdict_rows(self) -> Iterator[tuple[str, str]]:
        if self.verdict != Verdict.UNDECIDED:  # as a rule it is, and that is no news
            yield from super()._verdict_rows()
        yield "mispredicted", mispredictions(self)


def mispredictions(audit: Result) -> str:
    missed, false_alarms = audit.details["missed"], audit.details["false_alarms"]
    if not missed and not false_alarms:
        return "Every run failed, or did not, as the study predicted."
    return (
        f"{counted(missed, 'run')} failed where the study predicted safety, and {false_alarms:,} "
        "did not where it predicted failure."
    )


def audit(
    problem: Problem,
    result: Result,
    *,
    budget: int = 100,
    rng: Seed = None,
    journal: JournalPath | None = None,
    executor: int | Executor | Any = None,
    batch: int | None = None,
    progress: bool | None = None,
    time_limit: float | None = None,
) -> Result:
    """Spend `budget` new runs on an estimate that does not rest on the surrogate of `result`.

    Some runs test the predicted failures. The rest test the points predicted safe: mostly those
    that are uncertain and those just short of the limit, and a defensive share that heeds only
    the inputs' distribution. All can be made at once. The other arguments are those of `estimate`.

    The estimate is unbiased, but its interval is far wider than that of `result`. A missed region
    that no run of the audit meets is absent from the interval too.

    Returns
    -------
    Result
        Its ``details`` are ``agrees``, whether the two intervals overlap; ``false_alarms``, the
        runs predicted to fail that did not; and ``missed``, those predicted safe that failed.
    """
    learned = Learned.of(result, "audit")
    if not isinstance(problem, Problem) or _gist(statement(problem)) != _gist(learned.problem):
        raise ArgumentError(
            "problem must be the one that result came from: same distributions and limits."
        )
    budget = checks.count("budget", budget, least=10)
    driver = Driver(problem, budget, executor, batch, progress, time_limit, "Audit")
    design = _Audit(learned.last_round.failure.event)
    found = driver.sample(design, journal, rng, lineages=[learned.lineage])
    return found if found.status == Status.OUT_OF_TIME else _compared(found, result)


def recalled_audit(
    problem: Problem, result: Result, budget: int, rng: Seed, journal: JournalPath
) -> Result | None:
    """The audit, if the journal has every one of its runs."""
    ledger = Ledger(statement(problem), journal, rng, read_only=True)
    gate = Gate(statement(problem), _Absent(), 1, budget, lambda count: None, sampling=True)
    learned = Learned.of(result, "audit")
    if not ModelCheck(ledger, gate.problem, problem.model, lineages=[learned.lineage]).is_settled:
        return None
    try:
        found = Sampler(ledger, gate).run(_Audit(learned.last_round.failure.event))
    except ModelError:
        return None
    return _compared(found, result)


class _Absent(Workers):
    def __init__(self) -> None: ...

    def submit(self, arguments: Any) -> NoReturn:
        raise ModelError("There is no model to make this run.")


def _compared(found: Result, result: Result) -> Result:
    assert found.interval
    assert result.interval
    agrees = max(found.interval[0], result.interval[0]) <= min(
        found.interval[1], result.interval[1]
    )
    warning = (
        f"The real runs contradict the surrogate's {result.probability:.3e}. Do not rely on that: "
        "carry on learning, by sr.estimate with start=[result, audit]."
    )
    # The study weighs the alternative distributions on far more failures than an audit meets.
    own = tuple(each for each in found.warnings if not each.startswith(UNSETTLED))
    compared: dict[str, Any] = {
        "warnings": own + (warning,) * (not agrees),
        "details": {"agrees": agrees, **found.details},
        "target": result.target,
        "verdict": result.verdict and str(Verdict.of(found.interval, result.target)),
    }
    return Audited(**vars(found) | compared)


def _gist(problem: Statement) -> object:
    return problem.inputs.descriptions, problem.inputs.correlations, problem.limits.description


@dataclass(frozen=True)
class _Audit:
    event: Event

    def run(self, margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> Estimate:
        with one_thread():
            pool, mass = self._pool(dim, rng)
            found = self.event.moments(pool)
        mean, sd = found.mean, found.total_sd
        alarmed = mean < 0
        predicted = float(mass[alarmed].sum())
        tested = budget if alarmed.all() else round(_FAILING_SHARE * budget) if predicted else 0
        chances = _chances(pool[~alarmed], mass[~alarmed], mean[~alarmed], sd[~alarmed], predicted)
        inside, inside_weights = _draw(pool[alarmed], mass[alarmed], mass[alarmed], tested, rng)
        outside, weights = _draw(pool[~alarmed], mass[~alarmed], chances, budget - tested, rng)
        points = np.concatenate([inside, outside])
        failed = margin(points) < 0
        confirmed, missed = failed[: len(inside)], failed[len(inside) :]

        parts = [_share_of(inside_weights, confirmed), _sum_of(weights, missed)]
        probability = min(1.0, sum(part[0] for part in parts))
        sampling = Z95 * predicted / math.sqrt(effective_size(mass[alarmed])) if predicted else 0.0
        down, up = (math.hypot(sampling, *(part[k] for part in parts)) for k in (1, 2))
        return Estimate(
            probability=probability,
            interval=(max(probability - down, 0.0), min(probability + up, 1.0)),
            cov=(down + up) / (2 * Z95 * probability) if probability else math.inf,
            points=points[failed],
            weights=np.concatenate([inside_weights, weights])[failed],
            warnings=(_NONE_FAILED,) * (not probability),
            details={"false_alarms": int(np.sum(~confirmed)), "missed": int(missed.sum())},
        )

    def _pool(self, dim: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Points about the predicted failures, on the way to them, and scattered widely."""
        found = IS().run(self.event.mean, dim, 20_000, rng)
        near = Mixture.standard(dim)
        if found.probability:
            near = fit_mixture(found.points, found.weights, len(found.points) / 4, rng)[0]
            near = near.blend(Mixture(0.7 * near.centres, near.shares), 0.3)
        wide = Wide(dim, math.sqrt(1 - 2 * math.log(max(found.probability, 1e-12)) / dim))
        u = np.concatenate([near.rvs(_POOL // 2, rng), wide.rvs(_POOL // 2, rng)])
        log_density = np.logaddexp(near.logpdf(u), wide.logpdf(u)) - math.log(2)
        order = rng.permutation(_POOL)
        return u[order], np.exp(standard_logpdf(u) - log_density)[order] / _POOL


def _chances(u: Floats, mass: Floats, mean: Floats, sd: Floats, predicted: float) -> Floats:
    """How readily to run each point that is predicted safe."""

    def by_rank(key: Floats) -> Floats:
        order, beyond = np.argsort(key), np.empty(len(key))
        beyond[order] = np.cumsum(mass[order])
        chances = mass * (max(predicted, 1e-10) + beyond) ** -_DECAY
        return np.asarray(chances / chances.sum())

    if not len(u):
        return mass
    uncertain = mass * ndtr(-mean / sd)
    uncertain /= max(uncertain.sum(), 0.2 * predicted, 1e-300)  # if few are, they get few runs
    return np.asarray(uncertain + by_rank(mean) + by_rank(-np.linalg.norm(u, axis=1)))


def _draw(
    u: Floats, mass: Floats, chances: Floats, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """At most `count` points, whose weights stand for the `mass` of all without bias."""
    if not count:
        return u[:0], mass[:0]
    index, shares = resample(chances, count, rng)
    return u[index], shares * mass[index] * chances.sum() / chances[index]


def _share_of(weights: Floats, failed: Bools) -> tuple[float, float, float]:
    """The failing mass among equal weights, and its exact interval's reach down and up."""
    if not len(weights):
        return 0.0, 0.0, 0.0
    test, total = stats.binomtest(int(failed.sum()), len(failed)), float(weights.sum())
    low, high = test.proportion_ci()
    share = test.statistic
    return float(weights[failed].sum()), total * (share - low), total * (high - share)


def _sum_of(weights: Floats, failed: Bools) -> tuple[float, float, float]:
    """The same for a few unequal weights, by the gamma distribution (Fay and Feuer, 1997).

    The upper end allows for one failure more. Its weight is the largest seen to fail, or that of a
    run close to the limit: the largest of all would bound nothing.
    """
    if not len(weights):
        return 0.0, 0.0, 0.0
    total, variance = float(weights[failed].sum()), float(np.sum(weights[failed] ** 2))
    extra = max(np.quantile(weights, 0.25), weights[failed].max(initial=0))

    def gamma(level: float, mean: float, variance: float) -> float:
        return float(stats.gamma.ppf(level, mean**2 / variance, scale=variance / mean))

    low = gamma(0.025, total, variance) if total else 0.0
    return total, total - low, gamma(0.975, total + extra, variance + extra**2) - total
