"""Block maxima."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from surrel._common import ArgumentError, Floats, checks
from surrel.extremes._fit import Fit
from surrel.extremes._likelihood import Likelihood
from surrel.extremes._sample import FEWEST_DISTINCT, FEWEST_PEAKS, Sample


@dataclass(frozen=True, eq=False, repr=False)
class MaximaFit(Fit):
    """A generalised extreme value distribution for the maximum of a block, from `block_maxima`.

    `shape` has the sign of Coles (2001), which is opposite to ``c`` of SciPy's ``genextreme``.
    """

    block_size: int

    @property
    def location(self) -> float:
        """The level that one value in a block exceeds, on average: μ."""
        return self._sample.sign * (self._origin + self._height)

    @property
    def scale(self) -> float:
        """The scale of a block's maximum: σ."""
        best = self._likelihood.best
        return float((1 + best.bend * self._height) / best.decay)

    @property
    def _height(self) -> float:
        return float(self._likelihood.best.level(1 / self.block_size))

    def _headline(self) -> str:
        return f"Generalised extreme value fit to the {self._sample.tail} tail"

    def _rows(self) -> Iterator[tuple[str, str]]:
        yield "blocks", f"{len(self._likelihood.peaks):,} of size {self.block_size:,}"
        yield "location", f"{self.location:.6g}"
        yield "scale", f"{self.scale:.4g}"
        yield from super()._rows()

    def _probability(self, rate: Floats) -> Floats:
        return -np.expm1(-rate)

    def _rate(self, probability: float) -> float:
        return -math.log1p(-probability)


def block_maxima(y: ArrayLike, block_size: int | None = None, *, tail: str = "upper") -> MaximaFit:
    """Fit a generalised extreme value distribution to the most extreme value of each block.

    Its probabilities are those of one value of `y`, not of a block. `peaks_over_threshold` makes
    better use of independent values.

    Parameters
    ----------
    y : array_like
        Independent values of one output, in the order in which they came.
    block_size : int, optional
        Give 1 if the values are maxima already, such as each year's highest flood. By default it
        is twice the cube root of their number. The last block also takes those left over.
    tail : "upper" or "lower"
    """
    return fit_maxima(Sample(y, tail), block_size)


def fit_maxima(sample: Sample, block_size: int | None) -> MaximaFit:
    if block_size is None:
        block_size = round(2 * sample.size ** (1 / 3))
    size = checks.count("block_size", block_size)
    if size > 1 and sample.is_sorted:
        raise ArgumentError("y is sorted, so its blocks mean nothing. Use peaks_over_threshold.")
    starts = size * np.arange(sample.size // size)
    maxima = np.maximum.reduceat(sample.values, starts)
    if len(maxima) < FEWEST_PEAKS or len(np.unique(maxima)) < FEWEST_DISTINCT:
        raise ArgumentError(
            f"block_size={size} leaves {len(maxima)} maxima, {len(np.unique(maxima))} of them "
            f"distinct. A fit needs {FEWEST_PEAKS}, with {FEWEST_DISTINCT} distinct. Use smaller "
            "blocks: 1, if the values are maxima already."
        )
    origin, lengths = float(maxima.min()), np.diff(starts, append=sample.size).astype(float)
    return MaximaFit(sample, origin, Likelihood(maxima - origin, maxima - origin, lengths), size)
