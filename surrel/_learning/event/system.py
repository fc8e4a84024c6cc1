"""A surrogate for several limits, or for the entries of an array: one belief for each *part*.

The least of several smooth margins has kinks, which take many runs to learn. The margins
themselves have none. A part has a model of its `own`, or is a row of the `bundle`.
"""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri, softmax

from surrel._common import Floats, Ints
from surrel._common.sampling import chunks, resample
from surrel._problem.failure.components import Components
from surrel.surrogates._base import Diagnosable, mean_of
from surrel.surrogates._multi_output.model import Bundle

_FAR = 20.0  # standard deviations of the inputs: where a limit with no slope is taken to lie
_SURVEY_POINTS, _SURVEY_WIDTH = 300, 2.0  # give a slope within a tenth, and reach the tails
_SURVEY_VALUES, _FEWEST_POINTS = 1_000_000, 100  # fewer points must do for thousands of parts
_SURVEY_TAIL = 0.03  # the share of those points whose fall measures it
_GUIDING_PARTS = 300  # cost about as much to predict as the kernel does
_REMOTE_FACTOR, _REMOTE_GAP = 1.25, 2.0  # on the system's distance: a millionth as likely or less


class Survey(NamedTuple):
    """Each part as if it were a plane."""

    slopes: Floats
    """Divided by these, the scores are roughly distances in standard normal space."""
    distances: Floats
    """To where the part may fail, given its `doubts`."""
    doubts: Floats
    """Typical standard deviations, as distances."""

    @property
    def shares(self) -> Floats:
        """Of the plausible failures."""
        return np.asarray(softmax(log_ndtr(-self.distances)))

    @property
    def needs(self) -> Floats:
        """Roughly, the relative error that each part brings to the probability."""
        return np.asarray(self.shares * np.minimum(self.doubts * self.distances.clip(1), 1))


@dataclass(frozen=True, eq=False)
class System:
    """Its score follows the nearest limit, and its doubt the limit that is likeliest passed."""

    parts: Components
    dim: int
    own: Mapping[int, Any]
    bundle: Bundle | None = None
    seen: Ints = field(default_factory=lambda: np.empty(0, int))
    """The parts that have come near failing in some run."""
    aloof: Ints = field(default_factory=lambda: np.empty(0, int))
    """The parts that have stayed far from it. They count only if predicted to matter."""
    merged: Ints = field(default_factory=lambda: np.empty(0, int))
    """The parts for which the first own model answers, having learned the least of them all."""
    level: float = 0.0
    """The margin to which the limit has been moved."""

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        pieces = [self._decide(part)[1:] for part in self._chunks(u)]
        mean, sd = np.concatenate([np.empty((2, 0)), *pieces], axis=1)
        return mean, sd

    def mean(self, u: Floats) -> Floats:
        return np.concatenate([np.empty(0), *map(self._mean, self._chunks(u))])

    def covariance(self, u: Floats) -> Floats:
        deciding, _, sd = self._decide(u)
        return np.asarray(self.correlation(u, deciding) * sd * sd[:, None])

    def deciding(self, u: Floats) -> Ints:
        """The part whose doubt counts at each point."""
        return self._decide(u)[0]

    def correlation(self, u: Floats, deciding: Ints) -> Floats:
        """Between the errors of the part ``deciding[i]`` at the point ``u[i]``."""
        correlation, shared = np.zeros((len(u), len(u))), ~np.isin(deciding, list(self.own))
        for k in np.unique(deciding[~shared]):
            block = self.own[k].covariance(u[deciding == k])
            scale = np.sqrt(block.diagonal())
            correlation[np.ix_(deciding == k, deciding == k)] = block / scale / scale[:, None]
        if self.bundle and shared.any():
            correlation[np.ix_(shared, shared)] = self.bundle.correlation(
                u[shared], deciding[shared]
            )
        return correlation

    @property
    def inflation(self) -> float:
        """Known only of a single part."""
        return getattr(self.bundle, "inflation", np.inf) if len(self.parts) == 1 else np.inf

    @cached_property
    def noise(self) -> float:
        return float(self.survey.shares @ (self._noises / self.survey.slopes))

    def scores(self, u: Floats) -> tuple[Floats, Floats]:
        """Means and standard deviations, with a row for every part."""
        means, sds = np.empty((2, len(self.parts), len(u)))
        if self.bundle:
            means, spread = self.bundle.predict(u)
            sds = self.bundle.sds[:, None] * spread
        for k, model in self.own.items():
            means[k], sds[k] = model.predict(u)
            means[k] -= self._offsets[k]
        return means, sds

    def means(self, u: Floats) -> Floats:
        """Those of `scores`, in half the time."""
        means = self.bundle.means(u) if self.bundle else np.empty((len(self.parts), len(u)))
        for k, model in self.own.items():
            means[k] = mean_of(model)(u) - self._offsets[k]
        return means

    def scores_of(self, margins: Floats, u: Floats) -> Floats:
        """A single column of `margins` holds at every point."""
        margins = np.broadcast_to(margins, (len(self.parts), len(u)))
        scores = self.bundle.to_score(margins, u) if self.bundle else margins.copy()
        for k, model in self.own.items():
            if isinstance(model, Diagnosable):
                scores[k] = self.own[k].to_score(margins[k] + self.level) - self._offsets[k]
        return scores

    def margins_of(self, scores: Floats, u: Floats) -> Floats:
        margins = self.bundle.to_margin(scores, u) if self.bundle else scores.copy()
        for k, model in self.own.items():
            if isinstance(model, Diagnosable):
                margins[k] = model.to_margin(scores[k] + self._offsets[k]) - self.level
        return margins

    def margins(self, u: Floats, *sds: float) -> list[Floats]:
        """Every part's margins, so many standard deviations from their predictions."""
        means, spreads = self.scores(u)
        spreads = np.hypot(spreads, self._noises[:, None])
        return [self.margins_of(means + k * spreads, u) for k in sds]

    def least_margin(self, u: Floats) -> Floats:
        """The system's, if it has one limit."""
        least = [self.margins(part, 0)[0].min(axis=0) for part in self._chunks(u)]
        return np.concatenate([np.empty(0), *least])

    def leave_one_out(self) -> tuple[Floats, Floats]:
        rows = {k: m.leave_one_out() for k, m in self.own.items() if isinstance(m, Diagnosable)}
        size = self.bundle.size if self.bundle else len(next(iter(rows.values()))[0])
        blank = np.full((2, len(self.parts), size), np.nan)
        predicted, errors = self.bundle.leave_one_out() if self.bundle else blank
        for k, row in rows.items():
            predicted[k], errors[k] = row
        return predicted, errors

    def moved(self, level: float) -> "System":
        return replace(self, level=level, bundle=self.bundle and self.bundle.moved(level))

    def thinned(self, rng: np.random.Generator) -> "System":
        """With a draw of the live parts, if they are very many. It is enough to guide a run."""
        if len(live := self.live) <= _GUIDING_PARTS or not self.parts.is_series:
            return self
        survey, new = self.survey, copy.copy(self)
        weights = survey.shares + survey.needs / (survey.needs.sum() + 1e-300)
        vars(new).pop("_groups", None)
        vars(new)["live"] = live[resample(weights[live] + 1e-300, _GUIDING_PARTS, rng)[0]]
        return new

    def only(self, rows: Ints) -> "System":
        """For the `scores` and `margins` of these parts, at a cost in proportion."""
        own = {k: self.own[row] for k, row in enumerate(rows.tolist()) if row in self.own}
        bundle = self.bundle and self.bundle[rows]
        return System(self.parts[rows], self.dim, own, bundle, level=self.level)

    def gives_values(self, part: int) -> bool:
        return part not in self.own or isinstance(self.own[part], Diagnosable)

    @cached_property
    def survey(self) -> Survey:
        u = _SURVEY_WIDTH * np.random.default_rng(0).standard_normal((_SURVEY_POINTS, self.dim))
        u[0] = 0
        means, sds = self.scores(u[: max(_SURVEY_VALUES // len(self.parts), _FEWEST_POINTS)])
        centres, low, high = means[:, 0], *np.quantile(means, [_SURVEY_TAIL, 1 - _SURVEY_TAIL], 1)
        slopes = np.where(centres < 0, high - centres, centres - low)
        slopes /= -ndtri(_SURVEY_TAIL) * _SURVEY_WIDTH
        slopes = np.maximum(slopes, np.abs(means).mean(axis=1) / _FAR) + 1e-300
        doubts = np.hypot(sds.mean(axis=1), self._noises) / slopes
        doubts[self.aloof] = 0
        distances = centres / slopes / np.hypot(1, doubts / _SURVEY_WIDTH)
        distances[self.merged] = _FAR
        return Survey(slopes, distances, doubts)

    def __str__(self) -> str:
        if not self.bundle:
            return "; ".join(map(str, self.own.values()))
        return f"Kriging with {self.bundle}" + f", and {len(self.own)} fitted apart" * bool(
            self.own
        )

    @cached_property
    def _noises(self) -> Floats:
        noises = self.bundle.noise.copy() if self.bundle else np.zeros(len(self.parts))
        for k, model in self.own.items():
            noises[k] = getattr(model, "noise", 0.0)
        return noises

    @cached_property
    def _offsets(self) -> dict[int, float]:
        """The score of each part's own model at the moved limit."""
        return {
            k: self.level and m.to_score(np.array([self.level]))[0] for k, m in self.own.items()
        }

    @cached_property
    def live(self) -> Ints:
        """The bundle's parts that may matter, with one at least for each output of a cut set."""
        distances, parts = self.survey.distances, self.parts
        widest = max(map(len, parts.cut_sets))
        nearest = max(float(parts.join(distances[None])[0]), 0) * np.sqrt(widest)
        live = distances <= _REMOTE_FACTOR * nearest + _REMOTE_GAP
        live[self.aloof] = distances[self.aloof] <= _REMOTE_FACTOR * nearest
        if not parts.is_series:
            live |= distances == parts.by_output(distances[None])[0, parts.output]
        live[self.seen], live[[*self.own, *self.merged]] = True, False
        return np.flatnonzero(live)

    @cached_property
    def _groups(self) -> list[tuple[Ints, Bundle]]:
        """Live parts of which only the worst counts."""
        outputs = self.parts.output[self.live] * (not self.parts.is_series)
        groups = (self.live[outputs == output] for output in np.unique(outputs))
        return [(rows, self.bundle[rows]) for rows in groups] if self.bundle else []

    def _chunks(self, u: Floats) -> list[Floats]:
        return list(chunks(u, max(len(self.live) // 4, self.bundle.size if self.bundle else 1)))

    def _mean(self, u: Floats) -> Floats:
        slopes, offsets = self.survey.slopes, self._offsets
        found = {k: (mean_of(model)(u) - offsets[k]) / slopes[k] for k, model in self.own.items()}
        for rows, bundle in self._groups:
            found[rows[0]] = self._distances(rows, bundle.means(u)).min(axis=0)
        which = sorted(found)
        return self.parts[np.array(which)].join(np.column_stack([found[k] for k in which]))

    def _distances(self, rows: Ints, means: Floats) -> Floats:
        """In place."""
        means *= 1 / self.survey.slopes[rows, None]
        return means

    def _decide(self, u: Floats) -> tuple[Ints, Floats, Floats]:
        """The part whose doubt counts at each point, and the system's mean and deviation."""
        slopes, offsets, points = self.survey.slopes, self._offsets, np.arange(len(u))
        found = []
        for k, model in self.own.items():
            mean, sd = model.predict(u)
            mean = mean - offsets[k]
            found.append((np.full(len(u), k), mean / slopes[k], mean / sd))
        for rows, bundle in self._groups:
            means, spread = bundle.predict(u)
            nearest = self._distances(rows, means).min(axis=0)
            means *= (slopes[rows] / bundle.sds)[:, None]
            means /= spread
            likeliest = _argmin(means)
            found.append((rows[likeliest], nearest, means[likeliest, points]))
        found.sort(key=lambda column: column[0][0])
        which, distances, sureness = (np.column_stack(part) for part in zip(*found, strict=True))
        parts = self.parts[which[0]]
        chosen = parts.deciding(sureness)
        mean, sure = parts.join(distances), sureness[points, chosen]
        mean, sure = np.where(mean == 0, 1e-100, mean), np.where(sure == 0, 1e-100, sure)
        return which[points, chosen], mean, np.abs(mean / sure)


def _argmin(rows: Floats) -> Ints:
    """Along the first axis, where NumPy's own is several times slower than its minimum."""
    return np.asarray((rows == rows.min(axis=0)).argmax(axis=0))
