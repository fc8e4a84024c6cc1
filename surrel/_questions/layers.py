"""The probability of each entry of a surrogate, however much they differ.

A sample of the failures of some entries measures those that fail most often. The others get a
sample of their own, and so on, layer by layer, until what is left is too unlikely to matter. An
event is measured only by a sample of a set that contains it.
"""

from collections import deque
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add

import numpy as np

from surrel._common import Bools, Floats, Ints, Margin
from surrel._common.sampling import chunks
from surrel._learning.assessment import usual_calls
from surrel._learning.system import System
from surrel._questions.tally import Band, Tally
from surrel.estimators import IS, Estimate

_DOUBT = 2.4  # standard deviations: Student's 95 % for a variance known from ten errors, and a bias
_FEWEST_HITS = 10  # give some idea of their error
_SETTLED, _SLACKENING = 1.4, 0.15  # the top of a band over its value: 2.8 at a hundredth as likely
_NEAR = 3.0  # a sample of a set so many times as likely serves for the value too
_MOST_LAYERS = 12  # each gains a decade or so, or halves a crowd of equals
_NUMBERS, _MOST_CALLS = 10_000_000, 40_000  # predicted, and points, in a layer: about a second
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

    def margins(self, u: Floats, *sds: float) -> list[Floats]:
        """Each entry's, to its nearer limit, so many standard deviations from its prediction."""
        return [part[self.rows].min(axis=0) for part in self.system.margins(u, *sds)]

    def any_of(self, entries: Ints, sds: float = 0.0) -> Margin:
        """A margin that is negative where any of these `entries` fails."""

        def margin(u: Floats) -> Floats:
            parts = (self.margins(part, sds)[0][entries] for part in self._chunks(u))
            least = [(part / self._scales[entries, None]).min(axis=0) for part in parts]
            return np.concatenate([np.empty(0), *least])

        return margin

    def sample(self, entries: Ints, sds: float, rng: np.random.Generator) -> Estimate:
        calls = max(min(_NUMBERS // self.count, _MOST_CALLS), usual_calls(IS(), self.dim))
        return IS().run(self.any_of(entries, sds), self.dim, calls, rng)

    def tallies(self, sample: Estimate, *sds: float) -> list[Tally]:
        blocks = zip(self._chunks(sample.points), self._chunks(sample.weights), strict=True)
        found = ([Tally.of(m < 0, w) for m in self.margins(u, *sds)] for u, w in blocks)
        return [reduce(add, column) for column in zip(*found, strict=True)]

    @cached_property
    def _scales(self) -> Floats:
        u = np.random.default_rng(0).standard_normal((_SCALE_POINTS, self.dim))
        margins = self.margins(u, 0)[0]
        low, middle, high = np.quantile(margins, [0.16, 0.5, 0.84], axis=1)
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
