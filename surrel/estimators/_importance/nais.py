"""Nonparametric adaptive importance sampling."""

import math
from dataclasses import dataclass

import numpy as np

from surrel._common import Floats, Margin, checks
from surrel._common.sampling import effective_size, resample
from surrel.estimators._base import Estimate, Multilevel
from surrel.estimators._importance.adaptive import INSURANCE, adapt
from surrel.estimators._importance.densities import Laplace
from surrel.estimators._importance.engine import Density, Mixture
from surrel.estimators._importance.regions import TEMPERING

_KERNELS = 128


@dataclass(frozen=True, kw_only=True)
class NAIS(Multilevel):
    """Nonparametric adaptive importance sampling (Zhang, 1996; Morio, 2012).

    Each level samples from a kernel density fitted to the weighted points with the lowest margins
    so far, until those points fail. The rest of the budget (10,000 runs unless given) samples
    from the last density and alone gives the estimate, which is therefore unbiased. It suits
    several failure regions in up to about twenty inputs.

    A wide scatter of points looks for regions to which no slope leads, and a fifth of all draws
    stay wide, so that a region without kernels shows in the interval.

    The kernels have unit variance, not the AMISE bandwidth of Morio and Balesdent (2016), which
    shrinks with the sample and so leaves the weights without a finite variance.

    Parameters
    ----------
    kernel : "gaussian" or "laplace"
        Laplace kernels have heavier tails, and so reach farther from the points seen.
    samples_per_level : int, optional
        By default a fourteenth of the budget.
    level_probability : float
        The share of a level's points that shape the next density: the book's ``1 - ρ``.
    """

    kernel: str = "gaussian"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("kernel", self.kernel, ("gaussian", "laplace"))

    def run(self, margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> Estimate:
        return adapt(margin, dim, budget, rng, self._fit, self, INSURANCE)

    def _fit(self, u: Floats, weights: Floats, rng: np.random.Generator) -> Density:
        kernels = _kernel_density(u, weights, rng)
        if self.kernel == "gaussian":
            return kernels
        return Laplace(kernels.centres, kernels.shares, np.full(u.shape[1], math.sqrt(0.5)))


def _kernel_density(u: Floats, weights: Floats, rng: np.random.Generator) -> Mixture:
    # Tempered weights keep a region alive that happens to be unlikely at this level.
    weights = weights**TEMPERING
    worth = effective_size(weights)
    index, shares = resample(weights, _KERNELS, rng)
    centres = u[index]

    # A kernel adds its own width to the centres' scatter, in every direction, which in many
    # dimensions ruins the weights. So half of the kernels are pulled toward the mean (Liu and
    # West, 2001), all the way along directions whose scatter is no more than sampling noise.
    mean = shares @ centres
    variances, axes = np.linalg.eigh((centres - mean).T * shares @ (centres - mean))
    noise = (1 + math.sqrt(u.shape[1] / min(worth, len(index)))) ** 2
    shrink = np.sqrt(1 - noise / np.maximum(variances, noise))
    pulled = mean + (centres - mean) @ (axes * shrink) @ axes.T
    return Mixture(pulled, shares).blend(Mixture(centres, shares), 0.5)
