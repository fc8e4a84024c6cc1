"""The probability of each entry of a surrogate, however much they differ.

A sample of the failures of some entries measures those that fail most often. The others get a
sample of their own, and so on, layer by layer, until what is left is too unlikely to matter. An
event is measured only by a sample of a set that contains it.
"""

from collections import deque
from dataclasses import dataclass
from functools import cached_property
from operator import add

import numpy as np

from surrel._common import Bools, Floats, Ints, Margin
from surrel._common.sampling import chunks
from surrel._learning.system import System
from surrel._questions.tally import Band, Tally
from surrel.estimators import IS, Estimate

_DOUBT = 2.4  # standard deviations: Student's 95 % for a variance known from ten errors, and a bias
_FEWEST_HITS = 10  # give some idea of their error
_SETTLED, _SLACKENING = 1.4, 0.15  # the top of a band over its value: 2.8 at a hundredth as likely
_NEAR = 3.0  # a sample of a set so many times as likely serves for the value too
_MOST_LAYERS = 12  # each gains a decade or so, or halves a crowd of equals
_NUMBERS, _CALLS = 10_000_000, (3_000, 40_000)  # predicted, and points, in a layer: about a second
_CALLS_PER_INPUT = 100  # the search takes longer with each
_SCALE_POINTS = 128  # the entries' scales need only be alike
_BLOCK = 1_000_000  # numbers; with thousands of entries, fewer points at once would be slow


@dataclass(frozen=True, eq=False)
class Entries:
    """One array output of a surrogate."""

    system: System
    count: int
    """Of all the system's parts."""
    rows: Ints
    """The parts under each of the output's one or two limits, ``(limits, entries)``."""
    dim: int

    def any_of(self, entries: Ints, sds: float = 0.0) -> Margin:
        """A margin that is negative where any of these `entries` fails."""
        rows = self.rows[:, entries].ravel()

        def least(u: Floats) -> Floats:
            distances = self._readings(u, sds)[0][rows]
            distances /= self._scales[rows, None]
            return np.asarray(distances.min(axis=0))

        return lambda u: np.concatenate([np.empty(0), *map(least, self._chunks(u))])

    def sample(self, entries: Ints, sds: float, rng: np.random.Generator) -> Estimate:
        calls = int(np.clip(_NUMBERS // self.count, *_CALLS)) + _CALLS_PER_INPUT * self.dim
        return IS().run(self.any_of(entries, sds), self.dim, calls, rng)

    def tallies(self, sample: Estimate, *sds: float) -> list[Tally]:
        totals: list[Tally] = []
        for u, weights in zip(*map(self._chunks, (sample.points, sample.weights)), strict=True):
            fails = (
                np.logical_or.reduce((part < 0)[self.rows]) for part in self._readings(u, *sds)
            )
            found = [Tally.of(part, weights) for part in fails]
            totals = list(map(add, totals, found)) or found
        return totals

    def _readings(self, u: Floats, *sds: float) -> list[Floats]:
        """Of every part, so many deviations from its prediction, and negative where it fails."""
        if self.system.noise:  # which the scores leave out; they are otherwise the cheaper
            return self.system.margins(u, *sds)
        means, spreads = self.system.scores(u)
        return [means + k * spreads if k else means for k in sds]

    @cached_property
    def _scales(self) -> Floats:
        u = np.random.default_rng(0).standard_normal((_SCALE_POINTS, self.dim))
        low, middle, high = np.quantile(self._readings(u, 0)[0], [0.16, 0.5, 0.84], axis=1)
        return np.asarray((high - low) / 2 + 1e-9 * np.abs(middle) + 1e-200)

    def _chunks(self, rows: Floats) -> list[Floats]:
        return list(chunks(rows, self.count, _BLOCK))


def measured(entries: Entries, floor: float, rng: np.random.Generator) -> Band:
    """The events' probabilities, between those of the most hopeful and the gloomiest surrogate.

    Whatever lies below `floor` is only bounded.
    """
    shape = 2, entries.rows.shape[1]
    found, known = Band(np.zeros(shape), np.zeros(shape), np.ones(shape)), np.zeros(shape, bool)

    def layer(group: Ints, events: Bools, sds: float) -> Bools:
        """Measure `events` by a sample of the failures in `group`. Which need no other?"""
        sample = entries.sample(group, sds, rng)
        assert sample.interval
        if not sample.probability:
            found.high[events] = np.minimum(found.high, sample.interval[1] if sds else 1)[events]
            return events
        tallies = entries.tallies(sample, -_DOUBT, 0, _DOUBT)
        gloomy, likely, hopeful = (_wary(tally, sample) for tally in tallies)
        found.value[events], found.low[events] = likely.value[events], hopeful.low[events]
        first = max(found.value[0].max(), floor)
        known[events] = _is_settled(likely, first, floor)[events]
        if not sds:
            return events & known
        found.high[events] = np.minimum(found.high, gloomy.high)[events]
        return events & _is_settled(gloomy, first, floor)

    # The plausible failures may dwarf the predicted ones, which then need samples of their own.
    for sds in -_DOUBT, 0.0:
        pending = ~known
        groups = deque([np.flatnonzero(pending[0])] if pending[0].any() else [])
        for _ in range(_MOST_LAYERS):
            if not groups:
                break
            group = groups.popleft()
            pending &= ~layer(group, pending & _within(group, shape[1]), sds)
            left = group[pending[0, group]]
            if len(left) == len(group) > 1:
                groups += np.array_split(left, 2)
            elif 0 < len(left) < len(group):
                groups.append(left)
        known |= (found.value > 0) & (found.high < _NEAR * found.value) | (found.high < floor)
    return found


def _wary(tally: Tally, sample: Estimate) -> Band:
    """Of an event with few hits, it is known only that it lies within the sampled set."""
    assert sample.interval
    (value, low, high), few = tally.band(sample), tally.hits < _FEWEST_HITS
    return Band(value, np.where(few, 0, low), np.where(few, sample.interval[1], high))


def _is_settled(band: Band, first: float, floor: float) -> Bools:
    """The less likely an event is than the `first` entry, the less precision it is worth."""
    allowed = _SETTLED * (first / band.value.clip(floor, first)) ** _SLACKENING
    return np.asarray(band.high <= np.maximum(allowed * band.value, floor))


def _within(group: Ints, size: int) -> Bools:
    """The events that imply a failure in `group`."""
    members = np.isin(np.arange(size), group)
    return np.stack([members, np.logical_and.accumulate(members)])
