"""Adaptive directional stratification."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special, stats

from surrel._common import Floats, Ints
from surrel._common.sampling import chunks, effective_size
from surrel.estimators._base import Estimate
from surrel.estimators._budgeted import Meter
from surrel.estimators._geometric.directional import even_rays
from surrel.estimators._geometric.engine import Scanner, Scanning
from surrel.estimators._geometric.lines import Lines, Scan, join
from surrel.estimators._importance.engine import Mixture
from surrel.estimators._importance.regions import fit_mixture

_EVEN_SHARE, _TRIAL_SHARE = 0.25, 0.12  # of the budget that is left at each
_UNIFORM_SHARE = 0.1  # of the rays, for regions that the first stage missed
_FITTED_POINTS = 300  # from each scan
_EXPLORING, _SETTLING = 0.4, 0.7  # powers of the rays' weights, so that lucky rays do not decide


@dataclass(frozen=True, kw_only=True)
class ADS(Scanning):
    """Adaptive directional stratification (Munoz Zuniga et al., 2011).

    Directional sampling in two stages. The first learns which directions carry the probability.
    The second cuts the space into cones, runs rays in each, and alone gives the estimate, which
    is therefore unbiased. The default budget is 10,000 runs.

    Morio and Balesdent (2016) fix the cones as the ``2^d`` orthants, and give each a number of
    rays in proportion to its weight times its standard deviation. That ends at about ten inputs,
    and gains nothing on a region that lies about an axis. Here the allocation is reached from the
    other side: each cone gets two rays, and the cones are narrow where the first stage found much.

    The result's ``details`` hold the second stage's number of ``"lines"``, and the final
    ``"step"``.

    Parameters
    ----------
    step : float
        As for `DirectionalSampling`.
    """

    def _sample(self, meter: Meter, dim: int, rng: np.random.Generator) -> Estimate:
        scanner, even = Scanner(meter, dim, stats.chi(dim), self.step, rng), even_rays(dim, rng)
        first = scanner.pilot(even, _EVEN_SHARE)
        if dim == 1 or not first.probability or first.worth > 0.4:
            return scanner.replicate(even)  # no direction stands out
        scans = [first]
        for _ in range(1 if dim <= 3 else 2 if dim <= 10 else 3):
            lobes = _Lobes.fit(scans, _EXPLORING, scanner, rng)
            scans.append(scanner.pilot(lobes.rays, _TRIAL_SHARE))
        lobes = _Lobes.fit(scans, _SETTLING, scanner, rng)

        choice = int(np.clip(15_000 / max(scanner.affordable, 1), 8, 50))
        found = join(scanner.scans(lambda count, _: lobes.from_cones(count, choice), 2))
        weights = found.lines.weight / found.size
        terms = weights * found.probabilities
        # Two-phase sampling: the rays stand for their cones' candidates, and those for the sphere.
        gaps = np.diff(terms.reshape(-1, 2))[:, 0] ** 2
        variance = float(gaps.sum() * (1 - 1 / choice) + found.size * terms.var(ddof=1) / choice)
        # A few cones may hold most of the variance, which is then less sure (Satterthwaite, 1946).
        freedom = max(effective_size(gaps), 2) if gaps.any() else 2
        # Rays that were aimed well are all worth much the same.
        least_worth = min(found.size / 8, 100)
        return scanner.conclude(found, weights, variance, freedom, least_worth)


@dataclass(frozen=True, eq=False)
class _Lobes:
    """Directions from a mixture of the densities ``(1 + cos θ)^power`` about several axes.

    Unlike von Mises and Fisher's, they are drawn without rejection (De Cao and Aziz, 2020).
    """

    axes: Floats
    powers: Floats
    shares: Floats
    rng: np.random.Generator

    @classmethod
    def fit(
        cls, scans: list[Scan], tempering: float, scanner: Scanner, rng: np.random.Generator
    ) -> Self:
        """Cover the failing points of `scans` with Gaussians, and aim a lobe at each."""
        points, worths = [], []
        for scan in filter(lambda scan: scan.probability, scans):
            weights = scan.masses**tempering
            points.append(scanner.failing_points(scan, weights, _FITTED_POINTS))
            worths.append(effective_size(weights))
        weights = np.repeat(worths, _FITTED_POINTS)
        mixture, _ = fit_mixture(np.concatenate(points), weights, sum(worths), rng)
        dim = mixture.centres.shape[1]
        mixture = mixture.blend(Mixture.standard(dim), _UNIFORM_SHARE)
        distance = np.linalg.norm(mixture.centres, axis=1, keepdims=True)
        axes = np.where(distance > 0, mixture.centres / distance.clip(1e-300), np.eye(1, dim))
        # A lobe's mean cosine is power / (power + d - 1). Match that of its Gaussian.
        cosine = distance[:, 0] / np.sqrt(distance[:, 0] ** 2 + dim - 1)
        return cls(axes, (dim - 1) * cosine / (1 - cosine), mixture.shares, rng)

    def rays(self, count: int, size: int) -> Lines:
        directions = self._draw(count * size)
        return Lines.rays(directions, 1 / self._density(directions)[0])

    def from_cones(self, cones: int, choice: int) -> Lines:
        """Sort `choice` free directions a ray into cones that hold equally many; take two each."""
        candidates = self._draw(2 * cones * choice)
        parts = [self._density(part) for part in chunks(candidates, len(self.shares))]
        density, lobe = (np.concatenate(column) for column in zip(*parts, strict=True))
        members = np.lexsort((density, lobe)).reshape(cones, -1)
        taken = self.rng.permuted(members, axis=1)[:, :2].ravel()
        return Lines.rays(candidates[taken], 1 / density[taken])

    def _draw(self, count: int) -> Floats:
        rng = self.rng
        lobe = rng.choice(len(self.shares), count, p=self.shares)
        axes, dim = self.axes[lobe], self.axes.shape[1]
        cosine = 2 * rng.beta(self.powers[lobe] + (dim - 1) / 2, (dim - 1) / 2)[:, None] - 1
        across = rng.standard_normal((count, dim))
        across -= np.sum(across * axes, axis=1, keepdims=True) * axes
        across /= np.linalg.norm(across, axis=1, keepdims=True)
        return np.asarray(cosine * axes + np.sqrt(1 - cosine**2) * across)

    def _density(self, directions: Floats) -> tuple[Floats, Ints]:
        """The density, relative to the uniform one, and the lobe that gives most of it."""
        half = (self.axes.shape[1] - 1) / 2
        scale = special.betaln(half, half) - special.betaln(self.powers + half, half)
        closeness = np.maximum((1 + directions @ self.axes.T) / 2, 1e-300)
        terms = np.exp(self.powers * np.log(closeness) + scale) * self.shares
        return terms.sum(axis=1), terms.argmax(axis=1)
