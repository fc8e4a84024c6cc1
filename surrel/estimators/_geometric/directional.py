"""Directional sampling."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from surrel._common import Floats
from surrel.estimators._base import Estimate
from surrel.estimators._budgeted import Meter
from surrel.estimators._geometric.engine import Scanner, Scanning
from surrel.estimators._geometric.lines import Draw, Lines, shifted_sobol

_PILOT_SHARE = 0.04


@dataclass(frozen=True, kw_only=True)
class DirectionalSampling(Scanning):
    """Directional sampling (Bjerager, 1988): the mean probability along rays from the origin.

    The distance from the origin follows the chi distribution, so each ray's probability is exact
    once its crossings of the limit state are known. Every crossing counts, not only the first as in
    Morio and Balesdent (2016). The rays come in evenly spread sets, each turned at random, and the
    scatter between sets gives the interval. It needs no slope and finds separate regions, but
    beyond about ten inputs few rays point at a rare one. The default budget is 10,000 runs.

    The result's ``details`` hold the number of ``"lines"`` and the final ``"step"``.

    Parameters
    ----------
    step : float
        The spacing of the grid that brackets the crossings, in standard deviations. Dips of the
        margin are searched between its points, and it shrinks if it proves too coarse.
    """

    def _sample(self, meter: Meter, dim: int, rng: np.random.Generator) -> Estimate:
        scanner, draw = Scanner(meter, dim, stats.chi(dim), self.step, rng), even_rays(dim, rng)
        scanner.pilot(draw, _PILOT_SHARE)
        return scanner.replicate(draw)


def even_rays(dim: int, rng: np.random.Generator) -> Draw:
    return lambda count, size: Lines.rays(_onto_sphere(shifted_sobol(count, size, dim, rng)))


def _onto_sphere(cube: Floats) -> Floats:
    """Map the unit cube onto the unit sphere, keeping areas and so the points' even spread.

    Each pair of coordinates has a uniform angle. Of the squared length that is left, it takes a
    share that follows Beta(1, k / 2), where k coordinates come after it.
    """
    dim = cube.shape[1]
    pairs = dim // 2
    later = dim - 2 * np.arange(1, pairs + 1)
    height = 2 * cube[:, [max(dim - 2, 0)]] - 1  # an odd last coordinate is uniform (Archimedes)
    kept = np.select([later > 1, later == 1], [cube[:, 1::2] ** (2 / later.clip(1)), height**2])
    left = np.cumprod(np.column_stack([np.ones(len(cube)), kept]), axis=1)
    radius, angle = np.sqrt(-np.diff(left)), 2 * np.pi * cube[:, : 2 * pairs : 2]
    odd = np.copysign(np.sqrt(left[:, -1:]), height)
    return np.hstack([radius * np.cos(angle), radius * np.sin(angle), odd])[:, :dim]
