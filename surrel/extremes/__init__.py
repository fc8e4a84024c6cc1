"""Probabilities and quantiles far in the tail of a fixed sample, by extreme value theory."""

from surrel.extremes._maxima import MaximaFit, block_maxima
from surrel.extremes._peaks import PeaksFit, peaks_over_threshold
from surrel.extremes._plots import hill_plot, mean_excess_plot, tail_plot

__all__ = [
    "MaximaFit",
    "PeaksFit",
    "block_maxima",
    "hill_plot",
    "mean_excess_plot",
    "peaks_over_threshold",
    "tail_plot",
]
