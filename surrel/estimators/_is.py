"""Importance sampling around the design points."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from surrel._errors import ArgumentError
from surrel._sampling import effective_size, resample, squared_distances
from surrel._types import Floats, Margin
from surrel.estimators._base import Estimate
from surrel.estimators._cmc import CMC
from surrel.estimators._importance import Density, Mixture, Wide, importance_sample
from surrel.estimators._splitting import Walker, descend

_SETTLING_MOVES = 12
_MANY_REGIONS = 8
_TEMPERING = 0.5  # keeps a few heavy weights from deciding the fit
_DEFENSIVE_SHARE = 0.03  # of the standard normal itself, which bounds the weights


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
            return importance_sample(margin, dim, self.density, budget, rng)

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
        chains = min(budget // (10 * _SETTLING_MOVES), 200 + 4 * dim)
        if not chains or not (found_wide or descent.kept[-1].any()):
            return descent.estimate()

        settled, calls = _settle(margin, searches, chains, rng)
        budget -= calls
        points = np.concatenate([settled, last.u[last.margins < 0][::-1][: 5 * dim]])
        first, regions = _fit_mixture(points, np.ones(len(points)), len(points) / 4, rng)

        # The chains say where the regions are, but not how much each weighs. Trial runs do.
        mixture, trial_size = first, min(budget // 6, 10_000 + 200 * dim)
        for _ in range(1 if dim < 5 else 2):
            trial = importance_sample(margin, dim, mixture, trial_size, rng)
            budget -= trial_size
            if trial.probability > 0:
                weights = trial.weights**_TEMPERING
                refitted, _ = _fit_mixture(trial.points, weights, effective_size(weights), rng)
                mixture = refitted.blend(first, 0.2)
        found = importance_sample(margin, dim, mixture, budget, rng)
        if regions >= _MANY_REGIONS and found.cov**-2 < 40 * regions:
            warning = (
                "There seem to be many failure regions, too many for this budget: some may have "
                "been missed, and the estimate be too low. Raise the budget, or try AST."
            )
            return replace(found, warnings=(*found.warnings, warning))
        return found


def _settle(
    margin: Margin, found: list[tuple[Floats, Floats]], chains: int, rng: np.random.Generator
) -> tuple[Floats, int]:
    """Walk failing points from each search toward the likely part of their own region."""
    starts = []
    for u, margins in found:
        failing = np.flatnonzero(margins < 0)
        # Favour near points, but not so much that a far region goes without.
        rank = np.linalg.norm(u[failing], axis=1) + rng.standard_normal(len(failing))
        chosen = failing[np.argsort(rank)[:chains]]
        starts.append((u[chosen], margins[chosen]))
    u, margins = (np.concatenate(column) for column in zip(*starts, strict=True))
    walker, visited = Walker(margin, rng), []
    for k in range(_SETTLING_MOVES):
        u, margins = (walker.move if k % 3 == 2 else walker.redraw)(u, margins, 0.0)
        visited.append(u)
    return np.concatenate(visited[-1::-4][:2]), _SETTLING_MOVES * len(u)


def _fit_mixture(
    u: Floats, weights: Floats, worth: float, rng: np.random.Generator
) -> tuple[Mixture, int]:
    """Fit unit Gaussians to points worth `worth` independent ones; Akaike says how many.

    Returns the mixture, and the number of Gaussians that the points call for.
    """
    index, weights = resample(weights, 500 + 10 * u.shape[1], rng)
    u, worth = u[index], min(worth, effective_size(weights))
    centres = _spread_centres(u, weights, 32, rng)
    fits = []
    for count in 1, 2, 4, 10, 32:
        mixture, log_likelihood = _maximise_likelihood(u, weights, centres[:count])
        fits.append((worth * log_likelihood - mixture.centres.size, mixture))
    best = max(fits, key=lambda fit: fit[0])[1]
    # The coarsest and the finest fit insure against a wrong count.
    hedged = best.blend(fits[0][1].blend(fits[-1][1], 0.7), 0.3)
    return hedged.blend(Mixture.standard(u.shape[1]), _DEFENSIVE_SHARE), len(best.shares)


def _spread_centres(u: Floats, weights: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Starting centres, each likely to be far from those before it (k-means++)."""
    centres: list[Floats] = []
    gap = np.full(len(u), 1e6)
    while len(centres) < count and gap.max() > 1e-6:
        centre = u[resample(weights * gap**2, 1, rng)[0]]
        centres.append(centre[0])
        gap = np.minimum(gap, squared_distances(u, centre)[:, 0])
    return np.array(centres)


def _maximise_likelihood(u: Floats, weights: Floats, centres: Floats) -> tuple[Mixture, float]:
    """A few steps of expectation-maximisation."""
    mixture = Mixture(centres, np.full(len(centres), 1 / len(centres)))
    for _ in range(6):
        owned = mixture.responsibilities(u)[0] * weights
        owned = owned[owned.sum(axis=1) > 1e-9]
        shares = owned.sum(axis=1)
        mixture = Mixture(owned @ u / shares[:, None], shares / shares.sum())
    shares = np.sqrt(mixture.shares)  # minor regions need more than their share to be measured
    log_likelihood = float(weights @ mixture.responsibilities(u)[1])
    return Mixture(mixture.centres, shares / shares.sum()), log_likelihood
