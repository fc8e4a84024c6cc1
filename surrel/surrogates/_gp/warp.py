"""A monotone map from margins to scores that keeps their sign."""

import math
from dataclasses import dataclass

import numpy as np

from surrel._common import Floats


@dataclass(frozen=True)
class Warp:
    """Johnson's ``asinh((margin - centre) / width)``, shifted to vanish at the limit.

    A large width leaves the margin as it is. A small one compresses both tails if the centre lies
    among the runs, and takes a logarithm if it lies outside them.
    """

    centre: float
    width: float

    def __call__(self, margins: Floats) -> Floats:
        return np.arcsinh((margins - self.centre) / self.width) + self._offset

    def inverse(self, scores: Floats) -> Floats:
        return self.centre + self.width * np.sinh(np.clip(scores - self._offset, -300, 300))

    def log_slope(self, margins: Floats) -> Floats:
        return -np.log(np.hypot(margins - self.centre, self.width))

    def gradient(self, margins: Floats, by_score: Floats, by_log_slope: float) -> Floats:
        """Chain a loss's derivatives back to the centre and the log of the width.

        The offset is left out, since the Kriging mean absorbs any constant.
        """
        distance = margins - self.centre
        slope = 1 / np.hypot(distance, self.width)
        by_centre = -by_score @ slope + by_log_slope * distance @ slope**2
        by_width = -by_score @ (distance * slope) - by_log_slope * self.width**2 * slope @ slope
        return np.array([by_centre, by_width])

    @property
    def _offset(self) -> float:
        return math.asinh(self.centre / self.width)
