"""Finding the likely part of each failure region, and covering the regions with Gaussians."""

import numpy as np

from surrel._common import Floats, Margin
from surrel._common.sampling import effective_size, resample
from surrel.estimators._importance.engine import Mixture
from surrel.estimators._splitting.engine import Walker

GAUSSIANS = (1, 2, 4, 10, 32)  # the counts that a mixture is tried with
SETTLING_MOVES = 12
TEMPERING = 0.5  # keeps a few heavy weights from deciding the fit
_DEFENSIVE_SHARE = 0.03  # of the standard normal itself, which bounds the weights


def settle(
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
    for k in range(SETTLING_MOVES):
        u, margins = (walker.move if k % 3 == 2 else walker.redraw)(u, margins, 0.0)
        visited.append(u)
    return np.concatenate(visited[-1::-4][:2]), SETTLING_MOVES * len(u)


def fit_mixture(
    u: Floats,
    weights: Floats,
    worth: float,
    rng: np.random.Generator,
    counts: tuple[int, ...] = GAUSSIANS,
) -> tuple[Mixture, int]:
    """Fit unit Gaussians to points worth `worth` independent ones; Akaike picks from `counts`.

    Returns the mixture, and the number of Gaussians that the points call for.
    """
    index, weights = resample(weights, 500 + 10 * u.shape[1], rng)
    u, worth = u[index], min(worth, effective_size(weights))
    centres = _spread_centres(u, weights, counts[-1], rng)
    fits = []
    for count in counts:
        mixture, log_likelihood = _maximise_likelihood(u, weights, centres[:count])
        fits.append((worth * log_likelihood - mixture.centres.size, mixture))
    best = max(fits, key=lambda fit: fit[0])[1]
    # The coarsest and the finest fit insure against a wrong count.
    hedged = best.blend(fits[0][1].blend(fits[-1][1], 0.7), 0.3)
    return hedged.blend(Mixture.standard(u.shape[1]), _DEFENSIVE_SHARE), len(best.shares)


def _spread_centres(u: Floats, weights: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Starting centres, each likely to be far from those before it (k-means++)."""
    chosen: list[int] = []
    gap, lengths = np.full(len(u), 1e6), np.einsum("ij,ij->i", u, u)
    while len(chosen) < count and gap.max() > 1e-6:
        chances = (weights * gap**2).cumsum()
        chosen.append(k := int(chances.searchsorted(rng.random() * chances[-1])))
        np.minimum(gap, lengths - 2 * (u @ u[k]) + lengths[k], out=gap)
    return u[chosen]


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
