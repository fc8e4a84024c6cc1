"""Control variates."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
from scipy.special import chdtrc, ndtr

from surrel._common import ArgumentError, Bools, Floats, Margin, checks
from surrel._common.sampling import chunk_sizes
from surrel._problem import Problem, Statement, statement
from surrel._running.calls import call
from surrel.estimators._base import Estimate, Estimator, UsesLaws
from surrel.estimators._monte_carlo.crude import CMC
from surrel.estimators._monte_carlo.engine import Failures

_MOST_PILOT_NUMBERS = 2_000_000

Values: TypeAlias = Callable[[Floats], Floats]
"""From ``(n, d)`` standard normal points to the control's ``(n,)`` values."""


@dataclass(frozen=True, kw_only=True)
class ControlVariates(UsesLaws):
    """Crude Monte Carlo, corrected by how far a cheap control strays from its mean.

    The variance falls by the factor ``1 - ρ²``, where ``ρ`` is the correlation of the control
    with failure. The runs are still drawn from the inputs' own distribution, so some tens of them
    must fail. The default budget is 100,000 runs.

    Algorithm 3 of Morio and Balesdent (2016) centres the control on its sample mean, which
    cancels it. It is centred on its true mean here.

    ``details`` has the ``"correlation"``, the ``"coefficient"`` (the book's ``-c``) and the
    ``"control_mean"``.

    Parameters
    ----------
    control : callable or FittedSurrogate, optional
        A cheap function, called as the model is, that gives one number a run. The best is a guess
        at whether the run fails, such as ``coarse_stress(load) > 250``. A result's ``surrogate``
        serves with its ``failure_chance``. By default a tenth of the budget chooses a half-space
        or the outside of a sphere in standard normal space, whose probability is known.
    mean : float, optional
        The control's exact mean, if you know it.
    draws : int, optional
        Without `mean`, the number of calls of the control that estimate it; the interval holds
        their error. By default 20 for each run, and at least a million.
    """

    control: Any = None
    mean: float | None = None
    draws: int | None = None
    default_budget: ClassVar[int] = 100_000
    _not_inner: ClassVar[str] = "A control saves runs of a costly model, and a surrogate is cheap."

    def __post_init__(self) -> None:
        if self.control is None:
            if self.mean is not None or self.draws is not None:
                raise ArgumentError("mean and draws describe a control. Give control too.")
        elif not callable(self.control) and not hasattr(self.control, "failure_chance"):
            raise ArgumentError(
                "control must be a function of the inputs or a result's surrogate, "
                f"not {type(self.control).__name__}."
            )
        if self.mean is not None:
            checks.number("mean", self.mean)
            if self.draws is not None:
                raise ArgumentError("draws estimate the control's mean. Give only mean or draws.")
        if self.draws is not None:
            checks.count("draws", self.draws, least=100)

    def for_problem(self, problem: Problem) -> Estimator:
        """Tie the control to the problem's inputs, and try it before any run is paid."""
        if self.control is None:
            return _Automatic()
        values = partial(_evaluate, self.control, statement(problem))
        values(np.random.default_rng(0).standard_normal((problem.dim + 2, problem.dim)))
        return _Given(values, self.mean, self.draws)


class _Control(NamedTuple):
    values: Values
    mean: float
    draws: float = math.inf
    """The size of the sample that `mean` comes from."""


@dataclass(frozen=True)
class _Given:
    values: Values
    mean: float | None
    draws: int | None

    def run(self, margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> Estimate:
        # A stream of its own lets a journal serve again with another control.
        own = np.random.default_rng(rng.integers(2**63))
        if self.mean is not None:
            return _correct(margin, dim, _Control(self.values, self.mean), budget, rng)
        draws = int(self.draws or max(20 * budget, 1_000_000))
        batches = (own.standard_normal((size, dim)) for size in chunk_sizes(draws, dim))
        mean = sum(float(self.values(u).sum()) for u in batches) / draws
        return _correct(margin, dim, _Control(self.values, mean, draws), budget, rng)


class _Automatic:
    def run(self, margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> Estimate:
        size = min(budget // 10, _MOST_PILOT_NUMBERS // dim)
        if size < dim + 2:
            return CMC().run(margin, dim, budget, rng)
        u = rng.standard_normal((size, dim))
        margins = margin(u)
        if not 0 < np.count_nonzero(margins < 0) < size:
            return CMC().run(margin, dim, budget - size, rng)
        return _correct(margin, dim, _simple_control(u, margins), budget - size, rng)


def _evaluate(control: Any, problem: Statement, u: Floats) -> Floats:
    inputs = problem.inputs
    x, arguments = inputs.to_physical(u), problem.arguments
    if problem.limit_only and not checks.misfit(control, **{g.name: None for g in inputs.groups}):
        arguments = inputs.arguments  # a guess at failure may want the limit's inputs too
    try:
        if hasattr(control, "failure_chance"):
            returned = control.failure_chance(x)
        elif problem.vectorized:
            returned = call(control, arguments(x))
        else:
            returned = [call(control, arguments(row)) for row in x]
        values = np.asarray(returned, dtype=float)
    except Exception as error:
        raise ArgumentError(
            f"control must take the model's inputs and give a number, but it failed: {error!r}."
        ) from error
    if values.size != len(u) or not np.isfinite(values).all():
        fault = "a value that is not finite" if values.size == len(u) else f"shape {values.shape}"
        raise ArgumentError(
            f"control must give one finite number a run, but for {len(u)} runs it gave {fault}."
        )
    return values.reshape(-1)


def _simple_control(u: Floats, margins: Floats) -> _Control:
    """The half-space, or the outside of a sphere, that best tells the failures from the rest."""
    slope = np.linalg.lstsq(u - u.mean(axis=0), margins - margins.mean())[0]
    axis = -slope / np.linalg.norm(slope)
    plane_fit, distance = _best_threshold(u @ axis, margins < 0)
    sphere_fit, square = _best_threshold(np.sum(u**2, axis=1), margins < 0)
    if plane_fit >= sphere_fit:
        return _Control(lambda u: 1.0 * (u @ axis > distance), float(ndtr(-distance)))
    return _Control(lambda u: 1.0 * (np.sum(u**2, 1) > square), float(chdtrc(len(axis), square)))


def _best_threshold(scores: Floats, failed: Bools) -> tuple[float, float]:
    """How well passing a threshold can correlate with failing, up to a factor; that threshold."""
    order = np.argsort(-scores)
    above = np.arange(1, len(order))
    fit = np.cumsum(failed[order] - failed.mean())[:-1] / np.sqrt(above * (len(order) - above))
    best = int(np.argmax(fit))
    return float(fit[best]), float(scores[order[best : best + 2]].mean())


def _correct(
    margin: Margin, dim: int, control: _Control, runs: int, rng: np.random.Generator
) -> Estimate:
    """Regress failure on the control, and read the line at the control's mean."""
    failures, moments, farthest = Failures(dim), np.zeros((3, 3)), 0.0
    for size in chunk_sizes(runs, dim):
        u = rng.standard_normal((size, dim))
        strayed = control.values(u) - control.mean
        columns = np.array([np.ones(size), strayed, failures.test(margin, u)])
        moments += columns @ columns.T / runs
        farthest = max(farthest, float(np.abs(strayed).max()))
    offset, share = moments[0, 1:]
    (spread, covariance), (_, plain) = moments[1:, 1:] - np.outer(moments[0, 1:], moments[0, 1:])
    if runs < 4 or spread <= 1e-12 * moments[1, 1] or not 0 < failures.count < runs:
        return failures.estimate()

    # A mean that is itself uncertain deserves less trust.
    coefficient = covariance / spread / (1 + runs / control.draws)
    residual = max(plain - 2 * coefficient * covariance + coefficient**2 * spread, 0) / (runs - 2)
    variance = residual * (1 + offset**2 / spread) + coefficient**2 * spread / control.draws
    probability = float(share - coefficient * offset)
    usable = 0 < probability < 1
    found = failures.estimate(variance, runs - 2, probability) if usable else failures.estimate()
    # A rare control that came up too seldom has too little spread, by about the second term.
    is_off = runs * offset**2 > 5**2 * (spread + abs(offset) * farthest)
    warning = (
        f"The control averaged {control.mean + offset:.4g} over the runs, too far from its stated "
        f"mean of {control.mean:.4g}. Check mean, or leave it out."
    )
    return replace(
        found,
        warnings=(warning,) if is_off and control.draws == math.inf else (),
        details={
            "correlation": float(covariance / math.sqrt(spread * plain)),
            "coefficient": float(coefficient),
            "control_mean": control.mean,
        },
    )
