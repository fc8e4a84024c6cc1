"""A margin that keeps to a budget, for methods that cannot tell in advance what a step costs."""

import numpy as np

from surrel._common import Floats, Margin


class Spent(Exception):
    """The budget does not cover the points asked for. None of them was run."""


class Meter:
    """A margin function that raises `Spent` rather than overrun."""

    def __init__(self, margin: Margin, budget: int) -> None:
        self._margin, self.left = margin, budget

    def __call__(self, u: Floats) -> Floats:
        if len(u) > self.left:
            raise Spent
        self.left -= len(u)
        return self._margin(u) if len(u) else np.empty(0)
