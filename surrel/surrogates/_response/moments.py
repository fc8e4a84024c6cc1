"""Gaussian beliefs about latent responses, and about the least or the greatest of several.

A run's latent response is ``G + ε``. The surrogate's error makes ``G ~ N(μ, σ²)``, and ε is the
simulator's own noise, of standard deviation τ. The run fails with the chance ``Φ(-β)``, where

    β = μ / sqrt(σ² + τ²).

A *join* J is any nesting of minima, maxima and changes of sign, such as "any of these fails". The
join of Gaussians is not Gaussian. It is replaced at each point by the one that *decides* there,
whose |β| equals ``|J(β₁, …, β_k)|``, as in the composite criterion of Fauriat and Gayton (2014).
That one is rescaled to the mean ``J(μ₁, …, μ_k)``, which is continuous, so a sampler can follow it.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from surrel._common import Floats, Ints, Margin

Join: TypeAlias = Callable[[Floats], Floats]
"""From ``(k, n)`` values to ``(n,)``."""
Correlation: TypeAlias = Callable[[Floats, Ints], Floats]
"""From n points and their sources to the ``(n, n)`` correlation of the errors there."""

_SCALE_POINTS = 100  # give the scale of a latent response within a tenth
FAR = 20.0  # standard deviations of the inputs: where a limit with no slope is taken to lie


class Moments(NamedTuple):
    """Of k components at n points, each is ``(k, n)``; of an event, ``(n,)``.

    Of components, `noise` and `source` may be ``(k, 1)``.
    """

    mean: Floats
    """μ, which is negative where failure is predicted."""
    sd: Floats
    """σ, which more runs would reduce."""
    noise: Floats
    """τ, which they would not."""
    source: Ints
    """Which Gaussian process speaks here. Only whoever gave the moments can read the number."""

    def taken(self, index: Any) -> "Moments":
        """``field[index]`` of each field."""
        taken: list[Any] = [np.broadcast_to(field, self.mean.shape)[index] for field in self]
        return Moments(*taken)

    @property
    def total_sd(self) -> Floats:
        return np.hypot(self.sd, self.noise) if self.noise.any() else self.sd

    @property
    def beta(self) -> Floats:
        """β, the reliability index of a run at each point."""
        return self.mean / self.total_sd


def joined(each: Moments, join: Join, scales: Floats) -> Moments:
    """The moments of a join of k components. The ``(k,)`` `scales` give their means one unit."""
    mean, points = join(each.mean * scales[:, None]), np.arange(each.mean.shape[1])
    deciding = np.zeros(len(points), int)
    if len(scales) > 1:
        beta = each.beta
        whole = np.abs(join(beta))
        deciding = (np.abs(beta, out=beta) == whole).argmax(axis=0)
    own = each.taken((deciding, points))
    factor = np.abs(np.divide(mean, own.mean, out=scales[deciding], where=mean * own.mean != 0))
    return Moments(mean, factor * own.sd, factor * own.noise, own.source)


def least(rows: Floats) -> Floats:
    """The join "any of these fails"."""
    return np.asarray(rows.min(axis=0))


def greatest(rows: Floats) -> Floats:
    """The join "all of these fail"."""
    return np.asarray(rows.max(axis=0))


def stacked(blocks: Sequence[Moments], rows: Sequence[Ints] | None = None) -> Moments:
    """Independent beliefs as components of one. Each block fills its `rows`, by default the next.

    Source s of block j, among m, becomes ``s m + j``, which `block_correlation` undoes.
    """
    own = [b._replace(source=b.source * len(blocks) + j) for j, b in enumerate(blocks)]
    return Moments(*(in_rows(fields, rows) for fields in zip(*own, strict=True)))


def in_rows(blocks: Sequence[np.ndarray], rows: Sequence[Ints] | None) -> np.ndarray:
    if rows is None:
        return np.vstack(np.broadcast_arrays(*blocks))
    width = np.broadcast_shapes(*(block.shape[1:] for block in blocks))
    whole = np.empty((sum(map(len, rows)), *width), blocks[0].dtype)
    for block, own in zip(blocks, rows, strict=True):
        whole[own] = block
    return whole


def block_correlation(blocks: Sequence[Correlation], u: Floats, source: Ints) -> Floats:
    """Of `stacked` beliefs: errors are correlated only where the same block decides."""
    source, deciding = np.divmod(source, len(blocks))
    correlation = np.zeros((len(u), len(u)))
    for j in np.unique(deciding):
        own = deciding == j
        correlation[np.ix_(own, own)] = blocks[j](u[own], source[own])
    return correlation


def normalised(covariance: Floats) -> Floats:
    sd = np.sqrt(covariance.diagonal())
    return np.asarray(covariance / sd / sd[:, None])


def matching_scales(means: Sequence[Margin], dim: int) -> Floats:
    """Factors that give each mean the slope of the first, so that a search sees all from afar."""
    u = np.random.default_rng(0).standard_normal((_SCALE_POINTS, dim))
    values = np.array([np.ravel(mean(u)) for mean in means])
    slopes = np.where(np.ptp(values, axis=1) > 0, values.std(axis=1), 0)
    first = slopes[0] or abs(values[0, 0]) / FAR
    return np.asarray(np.divide(first, slopes, out=np.ones(len(slopes)), where=slopes > 0))
