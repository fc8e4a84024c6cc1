"""An active-learning method: its surrogate, criterion, inner estimator and initial design."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from surrel import criteria, designs, estimators
from surrel._common import ArgumentError, checks
from surrel.criteria import Criterion
from surrel.designs import Design
from surrel.estimators import Estimator
from surrel.surrogates import SVM, Data, Kriging, Model, Surrogate
from surrel.surrogates._signs.boundary import fit_boundary

MOST_INPUTS = 1_000  # past this, not even a plane can be learned from the most runs
MOST_VALUES = 30_000_000  # entries times runs; a fit holds some ten copies of them
MOST_RUNS = 2_000  # a fit costs their cube

_COST_RATIO = 10.0  # as for MovingParticles

Part = TypeVar("Part")


@dataclass(frozen=True)
class Auto:
    """Kriging, unless the model gives nothing but pass or fail."""

    def fit(self, data: Data, rng: np.random.Generator, previous: Model | None = None) -> Model:
        if data.is_pass_or_fail:
            return fit_boundary(data, rng, previous)
        return Kriging().fit(data, rng, previous)


def as_kriging(surrogate: Surrogate) -> Kriging | None:
    """The options of its Kriging, if it is the default or a Kriging. Only those give values."""
    if isinstance(surrogate, Kriging):
        return surrogate
    return Kriging() if surrogate == Auto() else None


_SURROGATES: dict[str, Callable[[], Surrogate]] = {"auto": Auto, "kriging": Kriging, "svm": SVM}
_CRITERIA: dict[str, Callable[[], Criterion]] = {
    "sur": criteria.SUR,
    "u": criteria.U,
    "egra": criteria.EGRA,
    "maxmin": criteria.MaxMin,
    "timse": criteria.TIMSE,
    "kmeans": criteria.KMeans,
    "margin_probability": criteria.MarginProbability,
    "margin_refinement": criteria.MarginRefinement,
    "misclassification_reduction": criteria.MisclassificationReduction,
}
_INNER: dict[str, Callable[[], Estimator]] = {
    "is": estimators.IS,
    "nais": estimators.NAIS,
    "ast": estimators.AST,
    "cmc": estimators.CMC,
}
_DESIGNS: dict[str, Callable[[], Design]] = {
    "moving_particles": designs.MovingParticles,
    "swarm": designs.Swarm,
    "smart": designs.SMART,
}


@dataclass(frozen=True, init=False)
class ActiveLearning:
    """Learn a surrogate where it matters for the probability, and estimate on the surrogate.

    Every combination of the built-in parts works. The default budget is 300 runs; the limits are
    1,000 random variables and 2,000 runs.

    Parameters
    ----------
    surrogate : "auto", "kriging", "svm" or Surrogate
        ``"auto"`` is Kriging, which learns the sides of a jump, a kink or a plateau apart, or a
        Gaussian-process classifier if the model gives only pass or fail.
    criterion : "sur", "u", "egra", "maxmin", ... or Criterion
        Chooses the infill points. The other names are those of `surrel.criteria`, in snake case.
    inner : "is", "nais", "ast", "cmc" or Estimator
        Computes the probability on the surrogate, and supplies the criterion's candidates.
    tolerance : float
        The wanted half-width of the 95 % interval, relative to the probability.
    design : "moving_particles", "swarm", "smart" or Design, optional
        The initial design. By default, a few fill a wide ball.
    cheap_models : list of callable or Program, optional
        Cheaper versions of the problem's model, coarsest first, called as it is and with outputs of
        the same length. They teach the surrogate, while the model's own runs correct and test it.
        The budget then caps the total cost, in runs of that model, and ``n_calls`` counts those
        alone. The answer's ``details`` have the ``"cost"``, the ``"cheap_runs"`` of each, and the
        ``"cheap_gain"``: how many times smaller they made the errors, or 1 if they were no help.
        For a `Study` whose runs are made elsewhere, give None for each.
    cost_ratio : float or list of float
        How many runs of a cheap model cost as much as one of the next finer model.
    """

    surrogate: Surrogate
    criterion: Criterion
    inner: Estimator
    tolerance: float
    design: Design | None
    cheap_models: tuple[Callable[..., Any] | None, ...]
    cost_ratio: float | tuple[float, ...]

    def __init__(
        self,
        surrogate: str | Surrogate = "auto",
        criterion: str | Criterion = "sur",
        inner: str | Estimator = "is",
        *,
        tolerance: float = 0.05,
        design: str | Design | None = None,
        cheap_models: Sequence[Callable[..., Any] | None] = (),
        cost_ratio: float | Sequence[float] = _COST_RATIO,
    ) -> None:
        vars(self).update(
            surrogate=_part("surrogate", surrogate, _SURROGATES, "fit", Surrogate),
            criterion=_part("criterion", criterion, _CRITERIA, "score", Criterion),
            inner=_part("inner", inner, _INNER, "run", Estimator),
            tolerance=checks.number("tolerance", tolerance, above=0, below=1),
            design=None if design is None else _part("design", design, _DESIGNS, "plan", Design),
            cheap_models=(models := _cheap_models(cheap_models)),
            cost_ratio=_cost_ratio(cost_ratio, len(models)),
        )
        if models and (self.design or not as_kriging(self.surrogate)):
            raise ArgumentError(
                'cheap_models need the surrogate "auto" or Kriging, and the default design.'
            )
        if reason := getattr(self.inner, "_not_inner", None):
            raise ArgumentError(
                f'{type(self.inner).__name__} cannot be the inner estimator. {reason} Use "is".'
            )

    @property
    def default_budget(self) -> int:
        return 300

    def check(self, dim: int) -> None:
        """Refuse a problem with `dim` random inputs, if it is beyond this method."""
        if dim > MOST_INPUTS:
            raise ArgumentError(
                f"Active learning takes at most {MOST_INPUTS:,} random variables, not {dim:,}. "
                "Fix the least important as constants, give a field fewer terms, or use "
                "sr.estimators.AST()."
            )
        checks.suits(self.surrogate, dim)


def costs(method: ActiveLearning) -> list[float]:
    """Of a run of each cheap model, and last of the problem's own, which is 1."""
    ratios = np.broadcast_to(method.cost_ratio, len(method.cheap_models))
    return [*(1 / np.cumprod(ratios[::-1]))[::-1].tolist(), 1.0]


def detached(method: ActiveLearning) -> ActiveLearning:
    """Without the cheap models themselves, which a learner never calls."""
    new = copy.copy(method)
    vars(new)["cheap_models"] = (None,) * len(method.cheap_models)
    return new if method.cheap_models else method


def _cheap_models(given: Any) -> tuple[Any, ...]:
    if not isinstance(given, list | tuple) or not all(m is None or callable(m) for m in given):
        raise ArgumentError(f"cheap_models must be a list of functions, not {given!r}.")
    return tuple(given)


def _cost_ratio(given: Any, count: int) -> float | tuple[float, ...]:
    if not isinstance(given, list | tuple):
        ratio = checks.number("cost_ratio", given, above=1)
        if not count and ratio != _COST_RATIO:
            raise ArgumentError("cost_ratio has no effect without cheap_models. Give some.")
        return ratio
    if len(given) != count:
        raise ArgumentError(
            f"cost_ratio must be one number, or one for each of the {count} cheap_models."
        )
    return tuple(checks.number("cost_ratio", ratio, above=1) for ratio in given)


def _part(
    role: str, given: str | Part, names: Mapping[str, Callable[[], Part]], method: str, kind: Any
) -> Part:
    if isinstance(given, str):
        checks.choice(role, given.lower(), names)
        return names[given.lower()]()
    if isinstance(given, type):
        raise ArgumentError(f"{role} is the class {given.__name__}. Call it: {given.__name__}().")
    fits = isinstance(given, kind)
    if not fits or hasattr(given, "get_params"):  # scikit-learn's fit differs
        raise ArgumentError(
            f"{role} must be one of {', '.join(map(repr, names))}, or an object with the "
            f"{method} method of surrel's {kind.__name__} protocol, not {given!r}."
        )
    return given
