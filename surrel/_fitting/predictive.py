"""The average of some candidates' predictive distributions, tabulated to be quick to invert."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import interpolate, special

from surrel._common import Floats
from surrel._fitting.candidates import Candidate
from surrel._problem.distributions.law import LARGEST_SCORE, LOWER, UPPER, Law

_APART = 0.02  # scores; nodes that nearly coincide would give the curve wild slopes
_CELL = 0.002  # of a score, over which a straight line is good to six digits


class Predictive(Law):
    # An uncertain scale of a logarithm gives absurd moments, from values far past any that matter.
    bulk = 4.0

    def __init__(self, candidates: Sequence[Candidate], weights: Floats, values: Floats) -> None:
        self._candidates, self._weights = candidates, weights
        self._is_positive = all(each.family.is_logarithmic for each in candidates)
        self._centre, self._spread = float(np.median(values)), float(values.std())

    def tail(self, x: Floats, side: int) -> Floats:
        scores, places, _ = self._table
        found = np.interp(self._place(x), places, scores, left=-np.inf, right=np.inf)
        return np.asarray(special.ndtr(-side * found))

    def quantile(self, q: Floats, side: int) -> Floats:
        scores, places, _ = self._table
        place = np.interp(-side * special.ndtri(q), scores, places)
        x = np.exp(place) if self._is_positive else self._centre + self._spread * np.sinh(place)
        return np.asarray(x)

    def log_density(self, x: Floats) -> Floats:
        _, places, logs = self._table
        found = np.interp(self._place(x), places, logs, left=-np.inf, right=-np.inf)
        stretch = x if self._is_positive else np.hypot(x - self._centre, self._spread)
        return np.where(np.isinf(found), found, found - np.log(stretch))

    def support(self) -> tuple[float, float]:
        return 0.0 if self._is_positive else -math.inf, math.inf

    @property
    def description(self) -> str:
        return " or ".join(each.family.title for each in self._candidates)

    def _place(self, x: Floats) -> Floats:
        """A coordinate in which even a heavy tail bends gently."""
        if self._is_positive:
            return np.asarray(np.log(x.clip(0)))
        return np.asarray(np.arcsinh((x - self._centre) / self._spread))

    def _scores(self, x: Floats, side: int) -> Floats:
        with np.errstate(all="ignore"):
            tails = self._weights @ [each.predicted(x, side) for each in self._candidates]
        return np.asarray(-side * special.ndtri(tails))

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats]:
        """Even scores, their places, and the logarithm of the places' density."""
        x = np.unique(np.concatenate([each.nodes() for each in self._candidates]))
        halves = {LOWER: x[x < self._centre], UPPER: x[x >= self._centre]}
        found = np.concatenate([self._scores(half, side) for side, half in halves.items()])
        usable = np.flatnonzero(np.abs(found) < LARGEST_SCORE + 1)
        kept = usable[np.unique(np.round(found[usable] / _APART), return_index=True)[1]]
        curve = interpolate.PchipInterpolator(found[kept], self._place(x[kept]))
        scores = _CELL * np.arange(math.ceil(curve.x[0] / _CELL), curve.x[-1] / _CELL)
        places = curve(scores)
        slopes = np.gradient(places, _CELL).clip(1e-300)
        return scores, places, -(scores**2 + math.log(2 * math.pi)) / 2 - np.log(slopes)
