"""Running an estimator on a surrogate: how many calls it gets, and two variants of the default."""

from dataclasses import dataclass

import numpy as np

from surrel._common import Floats, Margin
from surrel._common.sampling import effective_size
from surrel._learning.measure import design_points
from surrel._problem.inputs import Inputs
from surrel.estimators import IS, Estimate, Estimator
from surrel.estimators._base import default_budget
from surrel.estimators._importance.engine import Mixture, importance_sample
from surrel.estimators._importance.regions import fit_mixture

NEGLIGIBLE = 1e-12  # below any requirement that a design is given
_COV_SLACK = 1.25  # a reported coefficient of variation is itself about this uncertain
_CALLS_PER_INPUT = 200  # an estimator's search takes longer with each input
_FINE_COV, _FINE_EFFORT = 0.1, 2  # the usual calls never reach a finer one, so start with more
_ROUGH_EFFORT = 0.4  # of the usual calls are enough to guide a run
_GROWTH = (2, 20)  # of the calls between tries: enough to help, and not misled by a poor first try
_MOST_CALLS, _FULL_SPEED_INPUTS = 4_000_000, 10  # some seconds; fewer calls where each costs more
_AMPLE_CALLS, _COARSENING = 120_000, 2.0  # past so many, an error this much larger must do
_MANY_VARIABLES = 150  # past this, a search in all of them takes many seconds and finds little
_TERMS = 40  # of each field are searched
_SEARCH_CALLS, _SAMPLED_SHARE = 8_000, 0.4  # of a budget, a search in all would leave as much


@dataclass(frozen=True, kw_only=True)
class Hasty(IS):
    """With a coarser density, which is enough to choose a run."""

    _gaussians = (1, 3, 12)
    _inputs_per_trial = (8,)


@dataclass(frozen=True, kw_only=True)
class Leading(IS):
    """Searches for failure regions in the leading `variables`, and samples in all."""

    variables: tuple[int, ...]

    def run(self, margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> Estimate:
        def padded(leading: Floats) -> Floats:
            u = np.zeros((len(leading), dim))
            u[:, self.variables] = leading
            return u

        found = IS().run(lambda u: margin(padded(u)), len(self.variables), _SEARCH_CALLS, rng)
        nearest = design_points.nearest(margin, dim)
        mixture = Mixture(nearest, np.ones(1))
        if len(found.points) > 1:
            regions, _ = fit_mixture(
                found.points, found.weights, effective_size(found.weights), rng
            )
            mixture = mixture.blend(Mixture(padded(regions.centres), regions.shares), 0.5)
        return importance_sample(margin, dim, mixture, int(_SAMPLED_SHARE * budget), rng)


def importance_sampler(inputs: Inputs, dim: int) -> Estimator:
    """IS, unless these inputs call for `Leading`. Any variables past theirs are searched too."""
    is_leading = np.ones(dim, bool)
    for group, _ in inputs.fields:
        is_leading[group.variables][_TERMS:] = False
    if dim <= _MANY_VARIABLES or is_leading.all():
        return IS()
    return Leading(variables=tuple(np.flatnonzero(is_leading).tolist()))


def usual_calls(inner: Estimator, dim: int) -> int:
    return min(default_budget(inner), _MOST_CALLS) + _CALLS_PER_INPUT * min(dim, _MANY_VARIABLES)


def estimate(
    inner: Estimator, margin: Margin, dim: int, rng: np.random.Generator, cov: float
) -> Estimate:
    """Raise the estimator's budget until its coefficient of variation is about `cov`."""
    budget = int(usual_calls(inner, dim) * (_FINE_EFFORT if cov < _FINE_COV else _ROUGH_EFFORT))
    most = _MOST_CALLS // max(1, dim // _FULL_SPEED_INPUTS)
    while True:
        found = inner.run(margin, dim, budget, rng)
        empty = found.probability == 0 and upper_bound(found) < NEGLIGIBLE
        needed = budget * (found.cov / cov) ** 2
        needed = max(min(needed, _AMPLE_CALLS), needed / _COARSENING**2)
        if needed <= _COV_SLACK**2 * budget or empty or budget >= most:
            return found
        budget = min(most, int(np.clip(needed, *np.multiply(budget, _GROWTH))))


def upper_bound(found: Estimate) -> float:
    return found.interval[1] if found.interval else 1.0
