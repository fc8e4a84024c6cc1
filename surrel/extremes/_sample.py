"""A fixed sample, turned so that the tail of interest is the upper one."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from surrel._common import ArgumentError, Floats, checks
from surrel._tables.slips import slip_warnings

FEWEST_PEAKS = 10
FEWEST_DISTINCT = 5
ALARM = 1e-3  # how often a check on a sound sample may warn


class Sample:
    """`y` is as given; `values` and `ordered` are multiplied by `sign`.

    `place` says where the user finds the value with an index.
    """

    def __init__(
        self, y: ArrayLike, tail: str, place: Callable[[int], str] = "y[{}]".format
    ) -> None:
        checks.choice("tail", tail, ("upper", "lower"))
        self.y, self.tail, self._place = _checked(y), tail, place
        self.sign, self.size = 1 if tail == "upper" else -1, len(self.y)
        self.values = self.sign * self.y
        self.ordered = np.sort(self.values)

    @property
    def is_sorted(self) -> bool:
        return any(np.array_equal(self.values, self.ordered[::step]) for step in (1, -1))

    def beyond(self, level: float) -> Floats:
        return self.ordered[np.searchsorted(self.ordered, level, side="right") :]

    def cut(self, count: int) -> float:
        """A level with about `count` values beyond it.

        It lies halfway between two distinct values, which keeps rounded data unbiased.
        """
        below = self.ordered[-count - 1]
        above = self.beyond(below)
        return float(below + (above[0] - below) / 2 if len(above) else below)

    def cuts(self, most: int, fewest: int, ratio: float) -> Floats:
        """Rising levels, each with `ratio` times as many values beyond it as the last."""
        steps = max(0, math.floor(math.log(fewest / most, ratio)))
        return np.unique([self.cut(round(most * ratio**step)) for step in range(steps + 1)])

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Those that hold for every answer, whether it comes from the fit or not."""
        return *slip_warnings(self.y, self._place), *self._clustering()

    def _clustering(self) -> tuple[str, ...]:
        """A warning, if extreme values follow each other more often than chance has them."""
        extreme = self.values > self.cut(min(self.size // 5, round(self.size ** (2 / 3))))
        count, pairs = int(extreme.sum()), int(np.sum(extreme[1:] & extreme[:-1]))
        if self.is_sorted or not pairs:
            return ()
        if stats.hypergeom.sf(pairs - 1, self.size, count - 1, count) >= ALARM:
            return ()
        return (
            f"The extreme values come in clusters: {pairs:,} of {count:,} follow another, where "
            f"chance gives {count * (count - 1) / self.size:,.0f}. The fit assumes that the values "
            "are independent. If they are a time series, fit the maxima of long stretches of it.",
        )


def _checked(y: ArrayLike) -> Floats:
    try:
        given = np.asarray(y)
    except ValueError:  # ragged
        given = np.asarray(None)
    if given.dtype.kind not in "iuf" or given.squeeze().ndim > 1:
        raise ArgumentError(
            f"y must be one list of numbers, not {type(y).__name__} with shape {given.shape} and "
            f"dtype {given.dtype}. Of several outputs, pick one."
        )
    values: Floats = np.ma.filled(np.ma.array(y, dtype=float), np.nan).flatten()
    if len(bad := np.flatnonzero(~np.isfinite(values))):
        raise ArgumentError(
            f"y has {len(bad):,} values that are not finite, the first at index {bad[0]}. Leave "
            "them out only if they are no more likely than the others to be extreme."
        )
    if len(values) < FEWEST_PEAKS:
        raise ArgumentError(f"y has {len(values)} values. A tail needs at least {FEWEST_PEAKS}.")
    return values
