"""Importance sampling around the design points."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from surrel._common import ArgumentError, Margin
from surrel._common.sampling import effective_size
from surrel.estimators._base import Estimate
from surrel.estimators._importance.engine import Density, Wide, importance_sample
from surrel.estimators._importance.regions import (
    GAUSSIANS,
    SETTLING_MOVES,
    TEMPERING,
    fit_mixture,
    settle,
)
from surrel.estimators._monte_carlo.crude import CMC
from surrel.estimators._splitting.engine import descend
from surrel.estimators._weights import scrutinise

_MANY_REGIONS = 8


@dataclass(frozen=True, kw_only=True)
class IS:
    """Importance sampling around the design points, or from a density of your own.

    The search for design points needs no gradient, so kinks and jumps do not trouble it. A short
    splitting run follows the margin's slope, and a wide scatter of points finds the regions to
    which no slope leads. Markov chains carry what they found to the likeliest part of each
    failure region. A unit Gaussian is centred on the mean of each region, just behind its design
    point; a curved region gets several. The default budget is 10,000 runs, search included.

    Parameters
    ----------
    density : frozen SciPy distribution, optional
        Sample from this and skip the search. It lives in standard normal space (see
        `Problem.to_standard`) and needs ``rvs`` and ``logpdf``, as ``stats.multivariate_normal``
        has. Failure regions that it does not cover are missed without a sign.
    """

    density: Density | None = None
    default_budget: ClassVar[int] = 10_000
    _gaussians: ClassVar[tuple[int, ...]] = GAUSSIANS
    _inputs_per_trial: ClassVar[tuple[int, ...]] = (1, 5)  # each is one more, from so many inputs

    def __post_init__(self) -> None:
        if self.density is not None and not isinstance(self.density, Density):
            raise ArgumentError(
                "density must have rvs and logpdf, as stats.multivariate_normal(mean) has, "
                f"but it is {self.density!r}."
            )

    def check(self, dim: int) -> None:
        """Refuse a density of the wrong dimension."""
        if self.density is not None:
            width = np.size(self.density.rvs(size=2, random_state=np.random.default_rng(0))) // 2
            if width != dim:
                raise ArgumentError(
                    f"density has dimension {width}, but the problem has {dim} random inputs."
                )

    def run(self, margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> Estimate:
        if self.density is not None:
            return scrutinise(importance_sample(margin, dim, self.density, budget, rng))

        scattered = Wide(dim).rvs(min(budget // 12, 5_000), rng)
        scattered_margins = margin(scattered) if len(scattered) else np.empty(0)
        budget -= len(scattered)
        size = int(np.clip(budget / 25, 30, 1_000 + 20 * dim))
        found_wide = np.any(scattered_margins < 0)
        descent = descend(margin, dim, size, 0.15, budget // 2 + 1 if found_wide else budget, rng)
        budget -= descent.calls
        last = descent.populations[-1]
        if np.mean(descent.populations[0].margins < 0) > 0.5 and budget > size:
            return CMC().run(margin, dim, budget, rng)  # nothing is gained on a likely event
        searches = [(last.u, last.margins), (scattered, scattered_margins)]
        chains = min(budget // (10 * SETTLING_MOVES), 200 + 4 * dim)
        if not chains or not (found_wide or descent.kept[-1].any()):
            return descent.estimate()

        settled, calls = settle(margin, searches, chains, rng)
        budget -= calls
        points = np.concatenate([settled, last.u[last.margins < 0][::-1][: 5 * dim]])
        first, regions = fit_mixture(
            points, np.ones(len(points)), len(points) / 4, rng, self._gaussians
        )

        # The chains say where the regions are, but not how much each weighs. Trial runs do.
        mixture, trial_size = first, min(budget // 6, 10_000 + 200 * dim)
        for _ in range(sum(dim >= least for least in self._inputs_per_trial)):
            trial = importance_sample(margin, dim, mixture, trial_size, rng)
            budget -= trial_size
            if trial.probability > 0:
                weights = trial.weights**TEMPERING
                refitted, _ = fit_mixture(
                    trial.points, weights, effective_size(weights), rng, self._gaussians
                )
                mixture = refitted.blend(first, 0.2)
        found = importance_sample(margin, dim, mixture, budget, rng)
        if regions >= _MANY_REGIONS and found.cov**-2 < 40 * regions:
            warning = (
                "There seem to be many failure regions, too many for this budget: some may have "
                "been missed, and the estimate be too low. Raise the budget, or try AST."
            )
            return replace(found, warnings=(*found.warnings, warning))
        return found
