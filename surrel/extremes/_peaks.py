"""Peaks over threshold."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from surrel._common import ArgumentError, Floats, checks
from surrel.extremes._fit import Fit
from surrel.extremes._likelihood import Likelihood
from surrel.extremes._sample import FEWEST_DISTINCT, FEWEST_PEAKS, Sample

_ACCEPTED = 0.1  # the least p-value of a chosen threshold: a needless step up costs little
_FEWEST_CHOSEN = 30


class PeaksFit(Fit):
    """A generalised Pareto distribution of the excesses, from `peaks_over_threshold`."""

    @property
    def threshold(self) -> float:
        """Where the fitted tail starts, in the sample's units: ``u``."""
        return self._sample.sign * self._origin

    @property
    def scale(self) -> float:
        """The scale of the excess: σ, or ``β(u)`` in Morio and Balesdent (2016)."""
        return float(1 / self._likelihood.best.decay)

    @property
    def n_peaks(self) -> int:
        """The number of values beyond the threshold."""
        return len(self._likelihood.peaks)

    def _headline(self) -> str:
        return f"Generalised Pareto fit to the {self._sample.tail} tail"

    def _rows(self) -> Iterator[tuple[str, str]]:
        yield "threshold", f"{self.threshold:.6g}"
        yield "peaks", f"{self.n_peaks:,} of {self._sample.size:,} values"
        yield "scale", f"{self.scale:.4g}"
        yield from super()._rows()

    def _probability(self, rate: Floats) -> Floats:
        return np.minimum(rate, 1)

    def _rate(self, probability: float) -> float:
        return probability


def peaks_over_threshold(
    y: ArrayLike, threshold: float | None = None, *, tail: str = "upper"
) -> PeaksFit:
    """Fit a generalised Pareto distribution to the values beyond a threshold (Pickands, 1975).

    The fit is by maximum likelihood, and uses no random numbers. In the quantile formula of Morio
    and Balesdent (2016, 6.1.2), ``N_u`` must be the number of peaks, not their share.

    Parameters
    ----------
    y : array_like
        Independent values of one output, such as those of crude Monte Carlo. The runs of an
        adaptive method are not such a sample.
    threshold : float, optional
        By default, the first that passes a test of fit as the number of peaks falls from
        ``n^(2/3)``, or from a quarter of the ``n`` values if that is less.
    tail : "upper" or "lower"

    Examples
    --------
    >>> import numpy as np
    >>> from surrel.extremes import peaks_over_threshold
    >>> y = np.random.default_rng(0).exponential(size=10_000)
    >>> low, high = peaks_over_threshold(y).exceedance(8).interval
    >>> bool(low < np.exp(-8) < high)
    True
    """
    return fit_peaks(Sample(y, tail), threshold)


def fit_peaks(sample: Sample, threshold: float | None) -> PeaksFit:
    if threshold is None:
        return _choose(sample)
    level = sample.sign * checks.number("threshold", threshold)
    if not _is_enough(peaks := sample.beyond(level)):
        raise ArgumentError(
            f"threshold={threshold:g} leaves {len(peaks)} exceedances in the {sample.tail} "
            f"tail of the {sample.size:,} values, {len(np.unique(peaks))} of them distinct. "
            f"A fit needs {FEWEST_PEAKS}, with {FEWEST_DISTINCT} distinct. Move the threshold, or "
            "leave it out."
        )
    return _fit(sample, level)


def _fit(sample: Sample, level: float) -> PeaksFit:
    likelihood = Likelihood(sample.beyond(level) - level, np.zeros(1), np.full(1, sample.size))
    return PeaksFit(sample, level, likelihood)


def _choose(sample: Sample) -> PeaksFit:
    # The share of peaks must fall as the sample grows, or the fit's bias outgrows the interval.
    most = min(sample.size // 4, round(sample.size ** (2 / 3)))
    levels = sample.cuts(most, _FEWEST_CHOSEN, 0.7)
    fits = [_fit(sample, level) for level in levels.tolist() if _is_enough(sample.beyond(level))]
    if not fits:
        raise ArgumentError(
            f"y has too few distinct values in its {sample.tail} tail to choose a threshold. That "
            f"takes {4 * FEWEST_PEAKS} values or more, of an output that varies continuously."
        )
    # The first that is accepted, or else the best.
    return max(fits, key=lambda fit: min(fit._agreement, _ACCEPTED))


def _is_enough(peaks: Floats) -> bool:
    return len(peaks) >= FEWEST_PEAKS and len(np.unique(peaks)) >= FEWEST_DISTINCT
