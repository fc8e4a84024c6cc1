"""Importance sampling from a parametric density, fitted by the cross-entropy method."""

import math
from dataclasses import dataclass

import numpy as np

from surrel._common import Floats, Margin, checks
from surrel._common.sampling import effective_size
from surrel.estimators._base import Estimate, Multilevel
from surrel.estimators._importance.adaptive import INSURANCE, Fit, adapt
from surrel.estimators._importance.densities import Gaussian, Laplace
from surrel.estimators._importance.engine import Mixture
from surrel.estimators._importance.regions import TEMPERING, fit_mixture

_NORMAL_DEVIATION = math.sqrt(2 / math.pi)  # the mean of |u|


@dataclass(frozen=True, kw_only=True)
class CrossEntropy(Multilevel):
    """Importance sampling, fitted by the cross-entropy method (Rubinstein and Kroese, 2004).

    Each level samples from the member of a family that is likeliest for the weighted points with
    the lowest margins so far, until those points fail. The rest of the budget (10,000 runs unless
    given) samples from the last density and alone gives the estimate, which is therefore unbiased.
    A wide scatter of points looks for regions to which no slope leads.

    Unlike in Morio and Balesdent (2016), no density is narrower than the standard normal, which
    would leave the weights without a finite variance, and parameters that are mere noise are
    shrunk away. That keeps the method working in tens of inputs.

    Parameters
    ----------
    family : "gaussian", "laplace" or "mixture"
        One Gaussian suits one failure region, or a few in few inputs. Independent Laplace
        distributions suit failure by any one of many inputs. A mixture of Gaussians, whose number
        is chosen from the points, suits several regions.
    samples_per_level : int, optional
        By default a fourteenth of the budget.
    level_probability : float
        The share of a level's points that shape the next density: the book's ``1 - ρ``.
    """

    family: str = "gaussian"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("family", self.family, _FAMILIES)

    def run(self, margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> Estimate:
        insurance = INSURANCE if self.family == "mixture" else 0.0
        return adapt(margin, dim, budget, rng, _FAMILIES[self.family], self, insurance)


def shrunk_mean(values: Floats, weights: Floats, pooled: bool = False) -> Floats:
    """Each column's weighted mean, less its noise.

    Columns that do not stand out are pulled together toward zero, or if `pooled` toward their
    common mean, by as much as their scatter is noise (James and Stein, 1961).
    """
    mean = weights @ values
    # One dominant weight would make the noise look small, hence the floor.
    noise = np.maximum(weights**2 @ (values - mean) ** 2, 0.3 * weights @ weights)
    centre = mean.mean() if pooled else 0.0
    # Of d columns of pure noise, the largest reaches about 2 log d of its variance.
    usual = (mean - centre) ** 2 < (2 * math.log(len(mean)) + 4) * noise
    if usual.any():
        offsets = mean[usual] - (mean[usual].mean() if pooled else 0.0)
        mean[usual] -= offsets * min(1, 1.2 * noise[usual].sum() / max(offsets @ offsets, 1e-300))
    return mean


def _gaussian(u: Floats, weights: Floats, rng: np.random.Generator) -> Gaussian:
    mean = shrunk_mean(u, weights)
    variances, axes = np.linalg.eigh((u - mean).T * weights @ (u - mean))
    # Noise alone stretches the sample this far along some axis (Marchenko and Pastur, 1967).
    wide = variances > (1 + math.sqrt(u.shape[1] / effective_size(weights))) ** 2
    return Gaussian(mean, axes[:, wide], np.sqrt(variances[wide]))


def _laplace(u: Floats, weights: Floats, rng: np.random.Generator) -> Laplace:
    centre = shrunk_mean(u, weights)
    scales = shrunk_mean(np.abs(u - centre), weights, pooled=True)
    return Laplace(centre[None], np.ones(1), np.maximum(scales, _NORMAL_DEVIATION))


def _mixture(u: Floats, weights: Floats, rng: np.random.Generator) -> Mixture:
    tempered = weights**TEMPERING
    return fit_mixture(u, tempered, effective_size(tempered), rng)[0]


_FAMILIES: dict[str, Fit] = {"gaussian": _gaussian, "laplace": _laplace, "mixture": _mixture}
