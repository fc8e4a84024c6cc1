"""The default inner estimator, adapted to haste, or to a field's hundreds of small terms."""

from dataclasses import dataclass

import numpy as np

from surrel._common import Floats, Margin
from surrel._common.sampling import effective_size
from surrel._learning.measure.aim import design_points
from surrel._problem.inputs import Inputs
from surrel.estimators import IS, Estimate, Estimator
from surrel.estimators._importance.engine import Mixture, importance_sample
from surrel.estimators._importance.regions import fit_mixture

MANY_VARIABLES = 150  # past this, a search in all of them takes many seconds and finds little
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
        nearest = design_points(lambda u: margin(u)[None], np.zeros(1, int), np.zeros((1, dim)))
        mixture = Mixture(nearest, np.ones(1))
        if len(found.points) > 1:
            regions = fit_mixture(found.points, found.weights, effective_size(found.weights), rng)[
                0
            ]
            mixture = mixture.blend(Mixture(padded(regions.centres), regions.shares), 0.5)
        return importance_sample(margin, dim, mixture, int(_SAMPLED_SHARE * budget), rng)


def suited(inner: Estimator, inputs: Inputs) -> Estimator:
    """`inner`, unless it is the default and these inputs call for `Leading`."""
    is_leading = np.ones(inputs.dim, bool)
    for group, _ in inputs.fields:
        is_leading[group.variables][_TERMS:] = False
    if inner != IS() or inputs.dim <= MANY_VARIABLES or is_leading.all():
        return inner
    return Leading(variables=tuple(np.flatnonzero(is_leading).tolist()))
