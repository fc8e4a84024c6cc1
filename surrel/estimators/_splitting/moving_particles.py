"""The moving particles method."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from surrel._common import ArgumentError, Floats, Ints, Margin, ModelError, checks
from surrel._problem import Inputs, Outputs, Problem, Statement
from surrel._problem.derivatives import derivatives
from surrel._running.calls import call
from surrel.estimators._base import Estimate, Level
from surrel.estimators._budgeted import Meter
from surrel.estimators._problem_aware import SeesProblem
from surrel.estimators._splitting.fidelity import Pairs
from surrel.estimators._splitting.moving_engine import Walk, set_out

_LEAST_PARTICLES = 10
_PLANNED_SHARE = 0.92  # of the budget, since the number of moves is random
_COST_RATIO = 10.0
_MOST_POINTS, _GROUPS = 5_000, 40  # for the sensitivities and their errors


@dataclass(frozen=True, kw_only=True)
class MovingParticles(SeesProblem):
    """The moving particles method (Guyader et al., 2011; Walter, 2015).

    Each particle is redrawn beyond its own margin until it fails. Its moves are Poisson with mean
    ``-log p``, so counting them gives the probability, with no levels to choose. Ties and plateaus
    bias nothing. Like `AST` it copes with hundreds of inputs, and follows the margin's slope. It
    also finds quantiles. The default budget is 30,000 runs.

    The result's ``details`` hold:

    - ``"particles"`` and ``"moves"``: their numbers;
    - ``"sensitivities"``: by input, the probability's derivatives with respect to the ``"mean"``
      and the ``"std"``, at no extra runs (Proppe, 2021), and their ``"sensitivity_errors"``;
    - with `cheap_models`, the ``"cheap_runs"`` and ``"cheap_probabilities"`` of each.

    Parameters
    ----------
    particles : int, optional
        Walter's ``N``. By default a small pilot run counts the moves, and the budget decides.
    steps : int
        The runs of the Markov chain that makes one move: his burn-in ``T``.
    cheap_models : list of callable
        Cheaper versions of the problem's model, called as it is, coarsest first. They give a
        first estimate, which the model's own runs correct (Proppe, 2021). They run in this
        thread, outside the budget and the journal.
    fusion : "multilevel" or "bifidelity"
        How their estimates are corrected: by a telescoping sum of differences, or, for one cheap
        model, by expectation-maximisation, which leans less on a model that is poor.
    cost_ratio : float
        Each model is given this many times the runs of the next finer one.
    """

    particles: int | None = None
    steps: int = 4
    cheap_models: Sequence[Callable[..., Any]] = ()
    fusion: str = "multilevel"
    cost_ratio: float = _COST_RATIO
    default_budget: ClassVar[int] = 30_000

    def __post_init__(self) -> None:
        if self.particles is not None:
            checks.count("particles", self.particles, least=_LEAST_PARTICLES)
        checks.count("steps", self.steps)
        checks.choice("fusion", self.fusion, ("multilevel", "bifidelity"))
        checks.number("cost_ratio", self.cost_ratio, above=1)
        models = self.cheap_models
        if not isinstance(models, list | tuple) or not all(map(callable, models)):
            raise ArgumentError(f"cheap_models must be a list of functions, not {models!r}.")
        object.__setattr__(self, "cheap_models", tuple(models))
        if self.fusion == "bifidelity" and len(models) != 1:
            raise ArgumentError(
                f'fusion="bifidelity" needs one of cheap_models, not {len(models)}.'
            )
        if models:
            reason = "With cheap_models it runs models of its own, where a surrogate should be."
            object.__setattr__(self, "_not_inner", reason)
        elif self.cost_ratio != _COST_RATIO:
            raise ArgumentError("cost_ratio has no effect without cheap_models. Give some.")

    def for_problem(self, problem: Problem) -> Self:
        """A copy that knows the inputs' distributions, and how to call the cheap models."""
        for k, model in enumerate(self.cheap_models):
            try:
                replace(problem, model=model)
            except ArgumentError as error:
                message = f"cheap_models[{k}] does not fit the problem: {error}"
                raise ArgumentError(message) from None
        return super().for_problem(problem)

    def run(self, margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> Estimate:
        if self.cheap_models:
            return self._fuse(margin, dim, budget, rng)
        walk = self._walk(Meter(margin, budget), dim, self.particles, rng)
        return self._with_sensitivities(walk.estimate(), walk)

    def quantile(
        self, margin: Margin, dim: int, probability: float, budget: int, rng: np.random.Generator
    ) -> Level:
        """The level below which the margin lies with this `probability`, and its 95 % interval."""
        if self.cheap_models:
            raise ArgumentError("cheap_models serve probabilities only. Leave them out.")
        checks.number("probability", probability, above=0, below=1)
        cost = 1 - self.steps * math.log(probability)
        size = self.particles or max(int(_PLANNED_SHARE * budget / cost), _LEAST_PARTICLES)
        walk = set_out(Meter(margin, budget), dim, int(size), int(self.steps), rng)
        walk.advance(-math.inf, lambda: walk.survival().probability(walk.front) < probability)
        return walk.level(probability)

    def _walk(self, meter: Meter, dim: int, size: int | None, rng: np.random.Generator) -> Walk:
        def walk(meter: Meter, size: int) -> Walk:
            return set_out(meter, dim, size, int(self.steps), rng).advance(0.0)

        return walk(meter, int(size or _affordable(walk, meter)))

    def _fuse(self, margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> Estimate:
        if self._problem is None:
            raise ArgumentError("cheap_models need the problem. Run this through sr.estimate.")
        cheap = [_CheapModel(self._problem, model) for model in self.cheap_models]
        growth = [self.cost_ratio**k for k in range(len(cheap), -1, -1)]
        sizes = [self.particles and int(self.particles * factor) for factor in growth]
        models: list[Margin] = [*cheap, margin]
        meters = [Meter(m, int(budget * factor)) for m, factor in zip(models, growth, strict=True)]
        estimates = [self._walk(meters[0], dim, sizes[0], rng).estimate()]
        for coarser, meter, size in zip(cheap, meters[1:], sizes[1:], strict=True):
            pair_up = partial(Pairs.walk, coarser, dim, int(self.steps), rng)
            pairs = pair_up(meter, size or _affordable(pair_up, meter))
            estimates.append(pairs.correct(estimates[-1], self.fusion == "bifidelity"))
        found = estimates.pop()
        details = {
            "cheap_runs": [model.runs for model in cheap],
            "cheap_probabilities": [estimate.probability for estimate in estimates],
        }
        found = replace(found, details={**found.details, **details})
        return self._with_sensitivities(found, pairs.fine) if pairs.fine else found

    def _with_sensitivities(self, found: Estimate, walk: Walk) -> Estimate:
        if self._problem is None or not found.probability:
            return found
        family = walk.survival().recent_families()[walk.failing.id]
        details = _sensitivities(self._problem.inputs, found, family)
        return replace(found, details={**found.details, **details})


def _affordable(walk: Callable[[Meter, int], object], meter: Meter) -> int:
    """How many particles the budget can move, going by the cost of a few."""
    size, allowed = int(np.clip(meter.left / 1_500, _LEAST_PARTICLES, 200)), meter.left // 6
    if allowed < 10 * size:
        return max(meter.left // 30, _LEAST_PARTICLES)
    before = meter.left
    walk(Meter(meter, allowed), size)
    cost = (before - meter.left) / size
    cut_short = before - meter.left > 0.85 * allowed
    return max(int(_PLANNED_SHARE * meter.left / cost / (1 + cut_short)), _LEAST_PARTICLES)


def _sensitivities(inputs: Inputs, found: Estimate, family: Ints) -> dict[str, Any]:
    """The probability times the failing particles' mean derivative of the log density.

    That is equation 23 of Proppe (2021); his equation 22 lacks a factor before its sum. The errors
    come from the scatter between groups of whole families.
    """
    thinned = slice(None, None, math.ceil(len(family) / _MOST_POINTS))
    group = np.unique(family[thinned], return_inverse=True)[1] % _GROUPS
    members = (group[:, None] == np.unique(group)) / len(group)
    by_group = derivatives(inputs, found.points[thinned], found.probability * members)
    values, errors = {}, {}
    for name, parts in by_group.items():
        value = parts.sum(axis=1)
        scatter = np.linalg.norm(parts - np.outer(value, members.sum(axis=0)), axis=1)
        error = np.hypot(scatter, value * found.cov)
        values[name] = {"mean": float(value[0]), "std": float(value[1])}
        errors[name] = {"mean": float(error[0]), "std": float(error[1])}
    return {"sensitivities": values, "sensitivity_errors": errors}


class _CheapModel:
    """The margin of one of the cheap models, which counts its runs."""

    def __init__(self, problem: Statement, model: Callable[..., Any]) -> None:
        self._problem, self._model, self.runs = problem, model, 0

    def __call__(self, u: Floats) -> Floats:
        inputs, limits = self._problem.inputs, self._problem.limits
        x = inputs.to_physical(u)
        self.runs += len(x)
        try:
            if self._problem.vectorized:
                y = limits.read(call(self._model, self._problem.arguments(x)), len(x))
            else:
                y = Outputs.joined(
                    [limits.read(call(self._model, self._problem.arguments(row))) for row in x]
                )
        except Exception as error:
            raise ModelError(f"The cheap model {self._model!r} failed: {error}") from error
        # Whatever stands in for a missing output, the correction takes it out again.
        return np.nan_to_num(limits.margin(y, x), nan=-1.0)
