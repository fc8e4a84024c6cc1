"""Kriging of what a coarser model's latent response leaves unexplained of a finer one's.

Each row is ``target = level + slope · feature + process`` (Han and Görtz, 2012; Le Gratiet and
Garnier, 2014). The rows share the process's kernel. All of it is fitted to the finer runs alone, so
the coarser model is only ever a regressor, and cannot make the variance smaller than they bear out.
"""

import copy
import math
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from surrel._common import Floats, Ints
from surrel.surrogates._base import Data
from surrel.surrogates._gp import calibration, search, tournament
from surrel.surrogates._gp.process import Process, likeness

_KERNEL_ROWS = 16  # of those nearest to failing decide the kernel
_LEAST_SCATTER = 1e-6  # of the targets: a model that agrees exactly is known no better than this
_BY_ROW = ("slopes", "sds", "noise", "_level", "_white", "_centre", "_unit", "_length")


class Memory(NamedTuple):
    """What the next fit takes over."""

    leaders: list[tournament.Candidate]
    size: int
    errors: Floats
    """Of the forecasts of each run's worst row, in standard deviations."""


class Discrepancy:
    """`data` has a row of targets for each row of `features`."""

    def __init__(self, data: Data, features: Floats, memory: Memory) -> None:
        form, parameters, size = memory.leaders[0].form, memory.leaders[0].parameters, len(data.u)
        self.memory = memory
        self._process = process = Process(form, parameters, data.views[form.space], data.u)
        targets, white = process.whiten(data.margins), process.whiten(features)
        self._length = np.where(np.ptp(features, axis=1), np.linalg.norm(white, axis=1), np.inf)
        self._centre, self._unit = process.level(features), white / self._length[:, None]
        along = np.sum(self._unit * targets, axis=1)
        self.slopes, self._white = along / self._length, targets - along[:, None] * self._unit
        self._level = process.level(data.margins) - self.slopes * self._centre
        least = _LEAST_SCATTER * data.margins.std(axis=1) + 1e-30
        scatter = np.maximum(np.linalg.norm(self._white, axis=1) / math.sqrt(size - 2), least)
        self.inflation = calibration.inflation(form, data, memory.errors)
        self.sds = self.inflation * scatter
        self.noise = scatter * math.sqrt(process.nugget) * process.is_noisy

    def __getitem__(self, rows: Ints) -> Self:
        new = copy.copy(self)
        vars(new).update({name: vars(self)[name][rows] for name in _BY_ROW})
        return new

    def means(self, u: Floats, features: Floats) -> Floats:
        own = self._process.weights(self._white) @ self._process.cross(u)
        return np.asarray(self._level[:, None] + self.slopes[:, None] * features + own)

    def predict(self, u: Floats, features: Floats) -> tuple[Floats, Floats]:
        """Means and standard deviations, were the `features` exact."""
        explained, spread = self._process.explain(u)
        means = self._level[:, None] + self.slopes[:, None] * features + self._white @ explained
        return means, self.sds[:, None] * np.hypot(spread, self._leverage(features, explained))

    def covariance(self, u: Floats, features: Floats, rows: Ints) -> Floats:
        """Between row ``rows[i]`` at ``u[i]``."""
        leverage = self._leverage(features, self._process.explain(u)[0])[rows, np.arange(len(u))]
        shared = self._process.covariance(u) + np.outer(leverage, leverage)
        return np.asarray(
            shared * likeness(self._white, rows) * np.outer(self.sds[rows], self.sds[rows])
        )

    def left_out(self) -> tuple[Floats, Floats]:
        """Each run's error if predicted from the others, and that in standard deviations."""
        errors, deviations = self._process.left_out(self._white)
        # The slope too is then fitted without the run.
        kept = (1 - (self._process.weights(self._unit) * deviations) ** 2).clip(1e-12)
        scatter = self.sds[:, None] / self.inflation
        return errors / kept, errors / deviations / np.sqrt(kept) / scatter

    def __str__(self) -> str:
        return ", ".join(self._process.words)

    def _leverage(self, features: Floats, explained: Floats) -> Floats:
        """The standard deviation that the slope's own error adds, per unit of `sds`."""
        centred = (features - self._centre[:, None]) / self._length[:, None]
        return np.asarray(centred - self._unit @ explained)


def fit(
    options: tournament.Options,
    data: Data,
    features: Floats,
    worst: Ints,
    rng: np.random.Generator,
    before: Memory | None,
) -> Discrepancy:
    """`worst` is the row nearest to failing in each run."""
    errors = before.errors if before else np.empty(0)
    if before and before.size < len(data.u):
        errors = np.append(errors, _forecast_errors(data, features, worst, before))
    rows = np.argsort(-np.bincount(worst))[: min(len(set(worst)), _KERNEL_ROWS)]
    left = unexplained(data.margins[rows], features[rows]) + 1e-9 * rng.random(len(data.u))
    scaled = replace(data, margins=left / left.std(axis=1, keepdims=True))
    effort = search.effort_after(abs(errors[-1]) if len(errors) else 0, len(data.u))
    leaders = tournament.led(options, scaled, 1.0, rng, before.leaders if before else None, effort)
    return Discrepancy(data, features, Memory(leaders, len(data.u), errors))


def unexplained(targets: Floats, features: Floats) -> Floats:
    """What a line in each row's feature leaves of its targets, per unit of their spread."""
    y, x = (rows - rows.mean(axis=1, keepdims=True) for rows in (targets, features))
    y, x = (rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300) for rows in (y, x))
    return np.asarray(y - np.sum(x * y, axis=1, keepdims=True) * x)


def _forecast_errors(data: Data, features: Floats, worst: Ints, before: Memory) -> Floats:
    old, new = slice(before.size), slice(before.size, None)
    known = replace(data, u=data.u[old], margins=data.margins[:, old])
    earlier = Discrepancy(known, features[:, old], before)
    means, sds = earlier.predict(data.u[new], features[:, new])
    spreads = np.hypot(sds / earlier.inflation, earlier.noise[:, None])
    return np.asarray(
        ((data.margins[:, new] - means) / spreads)[worst[new], np.arange(sds.shape[1])]
    )
