"""The margin's distribution, and its error, from the states that moving particles visited.

A state is a draw given ``margin < born``. So it tells of each level between `born` and its own
margin whether it passed that level or stopped there, as a patient does who joins a trial late. The
probability of passing a level is then the product-limit estimate of Kaplan and Meier (1958). With
``N`` particles and no ties that is Walter's ``(1 - 1/N)^moves``; with ties it stays right.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from surrel._common import Floats, Ints

_STAGE = 2.0  # in log probability
_MEMORY = 3  # stages after which a state has forgotten its ancestor


@dataclass(frozen=True, eq=False)
class Survival:
    margins: Floats
    born: Floats
    parent: Ints
    """The state from which each one's Markov chain started; itself if it is a first draw."""

    @cached_property
    def _table(self) -> tuple[Floats, Ints, Ints]:
        """The distinct margins, falling, and how many states stopped at each and faced it."""
        depths, stopped = np.unique(-self.margins, return_counts=True)
        joined = np.searchsorted(np.sort(-self.born), depths)
        return -depths, stopped, joined - (np.cumsum(stopped) - stopped)

    @cached_property
    def _passed(self) -> Floats:
        """The probability of passing the first 0, 1, 2, ... distinct margins."""
        _, stopped, faced = self._table
        return np.concatenate([[1.0], np.cumprod(1 - stopped / faced)])

    def probability(self, level: float) -> float:
        """Of a margin strictly below `level`."""
        return float(self._passed[self._rank(level)])

    def facing(self, level: float) -> int:
        """How many states could have passed `level`."""
        return int(np.count_nonzero((self.margins <= level) & (self.born > level)))

    def level(self, probability: float) -> float:
        """The margin at which the probability falls below this; infinite beyond the states."""
        levels = self._table[0]
        rank = int(np.searchsorted(-self._passed, -probability, side="right"))
        if rank == 0:
            return math.inf
        return float(levels[rank - 1]) if rank < len(levels) else -math.inf

    def influence(self, level: float) -> Floats:
        """Each state's term in the first-order error of ``log(probability(level))``."""
        _, stopped, faced = self._table
        last = int(self._rank(level))
        gain = np.cumsum(stopped[:last] / faced[:last] / (faced - stopped)[:last])
        gain = np.concatenate([[0.0], gain])
        own, first = self._rank(self.margins) - 1, self._rank(self.born)
        return np.asarray(
            gain[own.clip(max=last)] - gain[first.clip(max=last)] - (own < last) / faced[own]
        )

    def variance(self, level: float) -> float:
        """Of ``log(probability(level))``: about ``-log(p) / N`` if the chains mix perfectly.

        Terms are correlated when their states share an ancestor, so they are summed by family
        before squaring. Families go back only `_MEMORY` stages, or too few would be left.
        But particles in separate regions never forget, so whole lineages count if they say more.
        """
        terms, total = self.influence(level), 0.0
        for stage in np.unique(self._stages[terms != 0]):
            family = self.families(stage - _MEMORY)
            own = np.bincount(family, terms * (self._stages == stage))
            earlier = (self._stages < stage) & (self._stages >= stage - _MEMORY)
            independent = np.sum(terms[self._stages == stage] ** 2)
            by_family = own @ (own + 2 * np.bincount(family, terms * earlier))
            total += float(max(by_family, independent))
        lineages = np.bincount(self.families(), terms)
        return max(total, float(lineages @ lineages))

    def families(self, since: float = -1) -> Ints:
        """Each state's oldest ancestor that was born in stage `since` or later."""
        itself = np.arange(len(self.parent))
        ancestor = np.where(self._stages[self.parent] >= since, self.parent, itself)
        while not np.array_equal(older := ancestor[ancestor], ancestor):
            ancestor = older
        return ancestor

    def recent_families(self) -> Ints:
        return self.families(self._stages.max() - _MEMORY)

    @cached_property
    def _stages(self) -> Floats:
        return np.asarray(-np.log(self._passed[self._rank(self.born)]) // _STAGE)

    def _rank(self, level: Floats | float) -> Ints:
        """How many of the distinct margins are at `level` or above."""
        return np.asarray(np.searchsorted(-self._table[0], np.negative(level), side="right"))
