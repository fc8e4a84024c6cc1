"""Test results or posterior draws that were given as an input, and so became a constant array."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from surrel._problem.distributions.groups import is_constant

_LEAST_VALUES = 20  # shorter lists are mostly dimensions or weights
_LEAST_DISTINCT = 6  # with fewer, they are sizes from a catalogue
# Second differences over first: 1.7 in a sample, 1.4 in a chain of draws, and 1 in a sorted sample.
_ROUGH = 0.6
_MOST_REGULAR = 0.8  # the share of the steps that go the way of the step before, in a sample


def remarks(name: str, given: Any, least: int = _LEAST_VALUES) -> Iterator[str]:
    """Coordinates, shapes and histories change smoothly, and a sample does not."""
    is_list = isinstance(given, list) or (isinstance(given, np.ndarray) and given.ndim == 1)
    if not is_list or len(given) < least or not all(map(is_constant, given)):
        return
    values = np.array(given, dtype=float)
    if len(np.unique(values)) < _LEAST_DISTINCT:
        return
    steps = np.diff(values)
    steps = steps[steps != 0]  # a chain of draws repeats itself
    is_sorted = abs(np.sign(steps).sum()) == len(steps)
    turns = np.mean(steps[1:] * steps[:-1] > 0) < _MOST_REGULAR
    if (is_sorted or turns) and np.median(np.abs(np.diff(steps))) > _ROUGH * np.median(
        np.abs(steps)
    ):
        yield (
            f"{name} is a constant array of {len(values):,} numbers, so every run gets them all. "
            "If they are test results or draws of one quantity, fit a distribution to them with "
            'sr.fit (in a study file, law = "fit"), and the dependence of several with sr.vine. '
            "If the array is meant, give it as a tuple (in a study file, as { value = ... })."
        )
