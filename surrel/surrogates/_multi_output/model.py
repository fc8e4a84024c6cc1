"""The fitted model of many entries, and its fit."""

import copy
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from surrel._common import Floats, Ints
from surrel.surrogates._base import Data
from surrel.surrogates._multi_output.choice import improved
from surrel.surrogates._multi_output.forms import Entries, Recipes
from surrel.surrogates._gp import search, tournament
from surrel.surrogates._gp.process import Process

_KERNEL_ENTRIES = 16  # of those in most doubt decide the kernel; more would hardly change it
_SEARCHED_ENTRIES = 32  # have their recipes searched in one fit, and the others wait their turn
_FIRST_EFFORT = 4  # a first fit has no earlier recipes
_LEAST_SCATTER = 1e-7  # of an entry's scores: an exact trend is known no better than its tables
_SELECTION = 2  # runs' worth of error that a chosen term hides
_COMMON = 0.25  # of the variance: entries of one kind lack the same terms, each in its own tail
_BY_ENTRY = [
    "recipes",
    "sds",
    "noise",
    "_entries",
    "_level",
    "_white",
    "_weights",
    "_sds",
    "_directions",
]


class Record(NamedTuple):
    """The errors of forecasts, in standard deviations."""

    own: Floats
    """For each entry, the sum of their squares, with a fading memory."""
    weight: float
    near: Floats
    """Of the worst entry, in each run that came near the limit. Only these test it in its tail."""


class Bundle:
    """Entries lie along the first axis of every array, and points along the second."""

    def __init__(
        self,
        entries: Entries,
        recipes: Recipes,
        process: Process,
        leaders: list[tournament.Candidate],
        record: Record,
    ) -> None:
        self.recipes, self.leaders, self.record = recipes, leaders, record
        self._entries, self._process, self.size = entries, process, len(entries.data.u)
        residuals = recipes.residuals(entries)
        self._level, self._white = process.level(residuals), process.whiten(residuals)
        self._weights = process.weights(self._white)
        lengths = np.linalg.norm(self._white, axis=1)
        spare = np.maximum(self.size - 1 - _SELECTION * recipes.unknowns, _SELECTION)
        spare[recipes.folded] = self.size - 1 - recipes.unknowns[recipes.folded]
        whole = np.linalg.norm(process.whiten(recipes.targets(entries)), axis=1)
        self._sds = np.maximum(lengths, _LEAST_SCATTER * whole + 1e-30) / np.sqrt(spare)
        self._directions = self._white / (lengths[:, None] + 1e-300)
        self._limit = 0.0
        squares, memory = search.remembered(record.near, self.size)
        observed = search.observed(record.own, record.weight)
        observed = np.maximum(observed, search.observed(squares @ memory, memory.sum()))
        expected = 1 + search.fitted(process.form, entries.data) / self.size
        self.sds = self._sds * np.sqrt(np.maximum(observed, expected))
        """Times the spread at a point, they are the entries' standard deviations there."""
        self.noise = self._sds * math.sqrt(process.nugget) * process.is_noisy

    def __getitem__(self, rows: Ints) -> "Bundle":
        new = copy.copy(self)
        for name in _BY_ENTRY:
            setattr(new, name, getattr(self, name)[rows])
        return new

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        """The scores' means, and the spread at each point."""
        explained, spread = self._process.explain(u)
        means = self._white @ explained
        return self._with_trend(means, u), spread

    def means(self, u: Floats) -> Floats:
        means = self._weights @ self._process.cross(u)
        return self._with_trend(means, u)

    def moved(self, limit: float) -> "Bundle":
        """With scores that vanish at the margin `limit`."""
        new = copy.copy(self)
        new._limit = limit
        return new

    def to_margin(self, scores: Floats, u: Floats) -> Floats:
        return self.recipes.to_margin(scores + self._offsets(u), self._entries, u) - self._limit

    def to_score(self, margins: Floats, u: Floats) -> Floats:
        return self.recipes.to_score(margins + self._limit, self._entries, u) - self._offsets(u)

    def correlation(self, u: Floats, rows: Ints) -> Floats:
        """Between the errors of the entry ``rows[i]`` at the point ``u[i]``.

        Entries whose residuals have been alike will err alike, and all err alike in part.
        """
        covariance = self._process.covariance(u)
        sd, directions = np.sqrt(covariance.diagonal()), self._directions[rows]
        alike = np.where(rows == rows[:, None], 1.0, directions @ directions.T)
        return np.asarray(_COMMON + (1 - _COMMON) * covariance / sd / sd[:, None] * alike)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Each run's margins as predicted from the others, and the errors in deviations."""
        errors, deviations = self._process.left_out(self._white)
        runs = self._entries, self._entries.data.u
        scores = self.recipes.to_score(self._entries.data.margins, *runs)
        predicted = self.recipes.to_margin(scores - errors, *runs)
        return predicted, errors / deviations / self._sds[:, None]

    @property
    def folded(self) -> Ints:
        """The entries that are magnitudes."""
        return self.recipes.folded

    @property
    def loss(self) -> Floats:
        return self.recipes.loss(self._entries, self._process)

    def recorded(self, entries: Entries, deciding: Ints) -> Record:
        """With the errors at the runs since this fit. `deciding` is each run's entry, or -1."""
        new = slice(self.size, None)
        means, spread = self.predict(entries.data.u[new])
        errors = self.recipes.to_score(entries.data.margins[:, new], entries, entries.data.u[new])
        errors -= means
        errors /= self._sds[:, None] * np.hypot(spread, math.sqrt(self._process.nugget))
        squares, memory = search.remembered(errors, len(entries.data.u))
        fading = math.exp(-len(spread) / search.memory_span(len(entries.data.u)))
        near = errors[deciding[new], np.arange(len(spread))][deciding[new] >= 0]
        own, weight = fading * self.record.own, fading * self.record.weight
        return Record(
            own + squares @ memory, weight + memory.sum(), np.append(self.record.near, near)
        )

    def __str__(self) -> str:
        return f"one kernel for {len(self.sds):,} entries ({', '.join(self._process.words)})"

    def _with_trend(self, means: Floats, u: Floats) -> Floats:
        means += self._level[:, None] - self._offsets(u)
        return self.recipes.trend(self._entries, u, means)

    def _offsets(self, u: Floats) -> Floats | float:
        limits = np.full((len(self.sds), 1), self._limit)
        return self.recipes.to_score(limits, self._entries, u) if self._limit else 0.0


def fit(
    options: tournament.Options,
    entries: Entries,
    ranked: Ints,
    deciding: Ints,
    rng: np.random.Generator,
    previous: Bundle | None,
    searches: bool,
) -> Bundle:
    """Fit all entries. Those `ranked` first are in most doubt, and get most of the effort."""
    data, (count, _) = entries.data, entries.data.margins.shape
    plain = Recipes.plain(count, data.u.shape[1])
    recipes, leaders, record = plain, None, Record(np.zeros(count), 0.0, np.empty(0))
    if previous:
        outgrown = np.flatnonzero(~previous.recipes.powers.admits(data.margins))
        recipes, leaders = previous.recipes.updated(outgrown, plain[outgrown]), previous.leaders
        record = previous.recorded(entries, deciding)
        searches |= bool(len(outgrown))
        ranked = np.array([*dict.fromkeys([*outgrown[np.isin(outgrown, ranked)], *ranked])])
    effort = search.effort_after(abs(record.near[-1]) if len(record.near) else 2, len(data.u))
    for _ in range(1 if previous else 2):
        if searches or not leaders:
            leading = ranked[:_KERNEL_ENTRIES]
            left = _unexplained(recipes[leading], entries[leading])
            leaders = tournament.led(options._replace(warp=False), left, 1.0, rng, leaders, effort)
        form = leaders[0].form
        process = Process(form, leaders[0].parameters, data.views[form.view], data.u)
        recipes = recipes.refitted(entries, process)
        if options.trend and searches:
            searched = ranked[: _SEARCHED_ENTRIES * (1 if previous else _FIRST_EFFORT)]
            recipes = improved(recipes, searched, entries, process, options.warp, rng)
    assert leaders
    return Bundle(entries, recipes, process, leaders, record)


def _unexplained(recipes: Recipes, entries: Entries) -> Data:
    """What the trends leave to the kernel, at unit scale."""
    residuals = recipes.residuals(entries)
    residuals -= residuals.mean(axis=1, keepdims=True)
    residuals += 1e-12 * entries.data.margins  # so that an exact trend leaves some
    return replace(entries.data, margins=residuals / residuals.std(axis=1, keepdims=True))
