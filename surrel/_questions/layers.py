"""The probability of each entry of a surrogate, however much they differ.

A sample of the failures of some entries measures those that fail most often. The others get a
sample of their own, and so on, layer by layer, until what is left is too unlikely to matter. An
event is measured only by a sample of a set that contains it.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from operator import add

import numpy as np

from surrel._common import Bools, Floats, Ints, Margin
from surrel._common.sampling import chunks
from surrel._learning.event import Threshold
from surrel._learning.measure import Measure
from surrel._questions.tally import Band, Tally
from surrel.estimators import Estimate

_BAND = 2.4  # standard deviations: Student's 95 % for a variance known from ten errors, and a bias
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

    leaves: Threshold
    rows: Ints
    """The components under each of the output's one or two limits, ``(limits, entries)``."""
    measure: Measure
    """With a last variable for the noise, if the entries have any."""

    @property
    def is_noisy(self) -> bool:
        return self.measure.dim > self.leaves.dim

    def any_of(self, entries: Ints, sds: float = 0.0) -> Margin:
        """A margin that is negative where any of these `entries` fails."""
        rows = self.rows[:, entries].ravel()
        read, scales = self._reader(rows), self._scales[rows, None]

        def least(u: Floats) -> Floats:
            distances = read(u, sds)[0]
            distances /= scales
            return np.asarray(distances.min(axis=0))

        return lambda u: np.concatenate([np.empty(0), *map(least, chunks(u, len(rows), _BLOCK))])

    def sample(self, entries: Ints, sds: float, rng: np.random.Generator) -> Estimate:
        calls = (
            int(np.clip(_NUMBERS // len(self.leaves), *_CALLS))
            + _CALLS_PER_INPUT * self.measure.dim
        )
        return self.measure.sample(self.any_of(entries, sds), rng, calls)

    def tallies(self, entries: Ints, sample: Estimate, *sds: float) -> list[Tally]:
        """As if there were no other entries than these, which are in rising order."""
        rows = self.rows[:, entries]
        read, totals = self._reader(rows.ravel()), list[Tally]()
        pieces = (chunks(part, rows.size, _BLOCK) for part in (sample.points, sample.weights))
        for u, weights in zip(*pieces, strict=True):
            past = ((part < 0).reshape(*rows.shape, -1) for part in read(u, *sds))
            found = [Tally.of(np.logical_or.reduce(part), weights) for part in past]
            totals = list(map(add, totals, found)) or found
        return totals

    def _reader(self, rows: Ints) -> Callable[..., list[Floats]]:
        """Their latent responses, so many standard deviations from their predictions."""
        some = self.leaves[rows]

        def read(u: Floats, *sds: float) -> list[Floats]:
            found = some.moments(u[:, : some.dim])
            latent = found.mean + found.noise * u[:, -1] if self.is_noisy else found.mean
            return [latent + k * found.sd if k else latent for k in sds]

        return read

    @cached_property
    def _scales(self) -> Floats:
        u = np.random.default_rng(0).standard_normal((_SCALE_POINTS, self.measure.dim))
        readings = self._reader(np.arange(len(self.leaves)))(u, 0)[0]
        low, middle, high = np.quantile(readings, [0.16, 0.5, 0.84], axis=1)
        return np.asarray((high - low) / 2 + 1e-9 * np.abs(middle) + 1e-200)


def measured(entries: Entries, floor: float, rng: np.random.Generator) -> Band:
    """The events' probabilities, between the bounds that the surrogate's error allows.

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
        tallies = entries.tallies(group, sample, -_BAND, 0, _BAND)
        upper, likely, lower = (_placed(_wary(t, sample), group, shape) for t in tallies)
        found.value[events], found.low[events] = likely.value[events], lower.low[events]
        first = max(found.value[0].max(), floor)
        known[events] = _is_settled(likely, first, floor)[events]
        if not sds:
            return events & known
        found.high[events] = np.minimum(found.high, upper.high)[events]
        return events & _is_settled(upper, first, floor)

    # The plausible failures may dwarf the predicted ones, which then need samples of their own.
    for sds in -_BAND, 0.0:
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


def _placed(band: Band, group: Ints, shape: tuple[int, int]) -> Band:
    """Among the events of all entries."""
    whole = np.zeros((len(band), *shape))
    whole[..., group] = band
    return Band(*whole)


def _is_settled(band: Band, first: float, floor: float) -> Bools:
    """The less likely an event is than the `first` entry, the less precision it is worth."""
    allowed = _SETTLED * (first / band.value.clip(floor, first)) ** _SLACKENING
    return np.asarray(band.high <= np.maximum(allowed * band.value, floor))


def _within(group: Ints, size: int) -> Bools:
    """The events that imply a failure in `group`."""
    members = np.isin(np.arange(size), group)
    return np.stack([members, np.logical_and.accumulate(members)])
