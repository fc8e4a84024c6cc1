"""A Gaussian process of k entries that share one kernel (Gu and Berger, 2016), and its fit.

Entry j has its own transform Tⱼ and trend hⱼ (see `forms`), level mⱼ and variance σⱼ²:

    Tⱼ(marginⱼ(u)) = hⱼ(u) + mⱼ + σⱼ Zⱼ(u).

Every Zⱼ is the same unit `Process`, so one factorisation serves all. The errors of entry i at u and
of entry j at v have the correlation ``ρ(u, v) aᵢⱼ``, where ρ is the process's, and aᵢⱼ is the
cosine between the entries' white residuals.
"""

import copy
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from surrel._common import Floats, Ints
from surrel.surrogates._base import Data
from surrel.surrogates._gp import calibration, search, tournament
from surrel.surrogates._gp.process import Process, likeness
from surrel.surrogates._multi_output.choice import improved
from surrel.surrogates._multi_output.forms import Entries, EntryForms
from surrel.surrogates._response import Gaussian
from surrel.surrogates._response.moments import normalised

_KERNEL_ENTRIES = 16  # of the most uncertain decide the kernel; more would hardly change it
_SEARCHED_ENTRIES = 32  # have their forms searched in one fit, and the others wait their turn
_FIRST_EFFORT = 4  # a first fit has no earlier forms
_LEAST_SCATTER = 1e-7  # of the latent values: an exact trend is known no better than its tables
_SELECTION = 2  # runs' worth of error that a chosen term hides
_BY_ENTRY = (
    "forms",
    "noise",
    "inflation",
    "gives_values",
    "_entries",
    "_level",
    "_white",
    "_weights",
    "_sds",
)


class Record(NamedTuple):
    """The errors of forecasts, in standard deviations."""

    own: Floats
    """For each entry, the sum of their squares, with a fading memory."""
    weight: float
    near: Floats
    """Of the worst entry, in each run that came near the limit. Only these test it in its tail."""


class MultiOutput(Gaussian):
    def __init__(
        self,
        entries: Entries,
        forms: EntryForms,
        process: Process,
        leaders: list[tournament.Candidate],
        record: Record,
    ) -> None:
        self.forms, self.leaders, self.record = forms, leaders, record
        self._entries, self._process, self.size = entries, process, len(entries.data.u)
        residuals = forms.residuals(entries)
        self._level, self._white = process.level(residuals), process.whiten(residuals)
        self._weights = process.weights(self._white)
        lengths = np.linalg.norm(self._white, axis=1)
        spare = np.maximum(self.size - 1 - _SELECTION * forms.unknowns, _SELECTION)
        spare[forms.folded] = self.size - 1 - forms.unknowns[forms.folded]
        whole = np.linalg.norm(process.whiten(forms.targets(entries)), axis=1)
        self._sds = np.maximum(lengths, _LEAST_SCATTER * whole + 1e-30) / np.sqrt(spare)
        own = np.sqrt(calibration.mean_square(record.own, record.weight))
        self.inflation = own.clip(calibration.inflation(process.form, entries.data, record.near))
        self.noise = self._sds * math.sqrt(process.nugget) * process.is_noisy
        self.gives_values = np.ones(len(own), bool)

    def __getitem__(self, rows: Ints) -> "MultiOutput":
        new = copy.copy(self)
        vars(new).update({name: vars(self)[name][rows] for name in _BY_ENTRY})
        return new

    def to_latent(self, margins: Floats, u: Floats) -> Floats:
        return self.forms.to_latent(margins, self._entries, u)

    def to_margin(self, latent: Floats, u: Floats) -> Floats:
        return self.forms.to_margin(latent, self._entries, u)

    def correlation(self, u: Floats, source: Ints) -> Floats:
        return normalised(self._process.covariance(u)) * likeness(self._white, source)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        errors, deviations = self._process.left_out(self._white)
        runs = self._entries, self._entries.data.u
        latent = self.forms.to_latent(self._entries.data.margins, *runs)
        predicted = self.forms.to_margin(latent - errors, *runs)
        return predicted, errors / deviations / self._sds[:, None]

    @property
    def loss(self) -> Floats:
        return self.forms.loss(self._entries, self._process)

    def recorded(self, entries: Entries, deciding: Ints) -> Record:
        """With the errors at the runs since this fit. `deciding` is each run's entry, or -1."""
        new = slice(self.size, None)
        u, size = entries.data.u[new], len(entries.data.u)
        explained, spread = self._process.explain(u)
        errors = self.forms.to_latent(entries.data.margins[:, new], entries, u)
        errors -= self._with_trend(self._white @ explained, u)
        errors /= self._sds[:, None] * np.hypot(spread, math.sqrt(self._process.nugget))
        near = errors[deciding[new], np.arange(len(u))][deciding[new] >= 0]
        squares, weight = calibration.weighted_sums(errors, size)
        fading, old = calibration.weight_at(len(u), size), self.record
        return Record(
            fading * old.own + squares, fading * old.weight + weight, np.append(old.near, near)
        )

    def __str__(self) -> str:
        words = ", ".join(self._process.words)
        return f"Kriging with one kernel for {len(self.noise):,} entries ({words})"

    def _mean(self, u: Floats) -> Floats:
        return self._with_trend(self._weights @ self._process.cross(u), u)

    def _posterior(self, u: Floats) -> tuple[Floats, Floats]:
        explained, spread = self._process.explain(u)
        sds = (self._sds * self.inflation)[:, None] * spread
        return self._with_trend(self._white @ explained, u), sds

    def _with_trend(self, means: Floats, u: Floats) -> Floats:
        means += self._level[:, None]
        return self.forms.trend(self._entries, u, means) if len(u) else means


def fit(
    options: tournament.Options,
    entries: Entries,
    ranked: Ints,
    deciding: Ints,
    rng: np.random.Generator,
    previous: MultiOutput | None,
    searches: bool,
) -> MultiOutput:
    """Fit all entries. Those `ranked` first are the most uncertain, and get most of the effort."""
    data, (count, _) = entries.data, entries.data.margins.shape
    plain = EntryForms.plain(count, data.u.shape[1])
    forms, leaders, record = plain, None, Record(np.zeros(count), 0.0, np.empty(0))
    if previous:
        outgrown = np.flatnonzero(~previous.forms.powers.admits(data.margins))
        forms, leaders = previous.forms.updated(outgrown, plain[outgrown]), previous.leaders
        record = previous.recorded(entries, deciding)
        searches |= bool(len(outgrown))
        ranked = np.array([*dict.fromkeys([*outgrown[np.isin(outgrown, ranked)], *ranked])])
    effort = search.effort_after(abs(record.near[-1]) if len(record.near) else 2, len(data.u))
    for _ in range(1 if previous else 2):
        if searches or not leaders:
            leading = ranked[:_KERNEL_ENTRIES]
            left = _unexplained(forms[leading], entries[leading])
            leaders = tournament.led(options._replace(warp=False), left, 1.0, rng, leaders, effort)
        form = leaders[0].form
        process = Process(form, leaders[0].parameters, data.views[form.space], data.u)
        forms = forms.refitted(entries, process)
        if options.trend and searches:
            searched = ranked[: _SEARCHED_ENTRIES * (1 if previous else _FIRST_EFFORT)]
            forms = improved(forms, searched, entries, process, options.warp, rng)
    assert leaders
    return MultiOutput(entries, forms, process, leaders, record)


def _unexplained(forms: EntryForms, entries: Entries) -> Data:
    """What the trends leave to the kernel, at unit scale."""
    residuals = forms.residuals(entries)
    residuals -= residuals.mean(axis=1, keepdims=True)
    residuals += 1e-12 * entries.data.margins  # so that an exact trend leaves some
    return replace(entries.data, margins=residuals / residuals.std(axis=1, keepdims=True))
