"""Probabilities and quantiles far in the tail of a fixed sample, by extreme value theory."""

from surrel.extremes._maxima import MaximaFit, block_maxima
from surrel.extremes._peaks import PeaksFit, peaks_over_threshold

__all__ = ["MaximaFit", "PeaksFit", "block_maxima", "peaks_over_threshold"]
