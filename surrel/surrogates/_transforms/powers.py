"""A power transform (Box and Cox, 1964) for each of k entries. Arrays are ``(k, n)``."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from surrel._common import Bools, Floats, Ints

_LEAST_BASE = 1e-9  # past its pole, a map is held at what it is there
_MOST_BEND = 6.0  # the log of the ratio of a logarithm's slopes at the two ends of the runs
_BEND_GRID, _BEND_ROUNDS = 7, 6  # each round narrows the search by three


@dataclass(frozen=True, eq=False)
class Powers:
    """``((1 + bend * margin) ** power - 1) / (power * bend)``, or the logarithm at power 0.

    It vanishes at the limit, and has a slope of 1 there.
    """

    bend: Floats
    power: Floats

    @classmethod
    def none(cls, count: int) -> "Powers":
        return cls(np.zeros(count), np.ones(count))

    def __getitem__(self, rows: Ints) -> "Powers":
        return Powers(self.bend[rows], self.power[rows])

    def admits(self, margins: Floats) -> Bools:
        return np.asarray((1 + self.bend[:, None] * margins > _LEAST_BASE).all(axis=1))

    def to_latent(self, margins: Floats) -> Floats:
        latent, (rows, bend, power) = margins.copy(), self._bent
        logs = _log_base(bend, margins[rows])
        latent[rows] = np.where(power == 0, logs, np.expm1(power * logs) / (power + (power == 0)))
        latent[rows] /= bend
        return latent

    def to_margin(self, latent: Floats) -> Floats:
        margins, (rows, bend, power) = latent.copy(), self._bent
        logs = _log_base(power * bend, latent[rows]) / (power + (power == 0))
        logs = np.where(power == 0, bend * latent[rows], logs)
        margins[rows] = np.expm1(logs.clip(max=100)) / bend
        return margins

    def log_slope(self, margins: Floats) -> Floats:
        """Summed over the runs."""
        return np.asarray((self.power - 1) * _log_base(self.bend[:, None], margins).sum(axis=1))

    @property
    def _bent(self) -> tuple[Ints, Floats, Floats]:
        rows = np.flatnonzero((self.bend != 0) & (self.power != 1))
        return rows, self.bend[rows, None], self.power[rows, None]


def usual_powers(zeros: Floats) -> Iterator[Powers]:
    """The output as it is, its logarithm, reciprocal and square. It is 0 at the margins `zeros`.

    With a limit of 0, the output is often a ratio less 1, or 1 less a ratio.
    """
    count = len(zeros)
    yield Powers.none(count)
    for power, otherwise in (0, 1), (-1, -1), (2, 0):
        bend = np.divide(-1, zeros, out=np.full(count, float(otherwise)), where=zeros != 0)
        yield Powers(bend, np.where(zeros != 0, float(power), 0.0))


def best_logarithm(margins: Floats, loss: Callable[[Powers], Floats]) -> Powers:
    """For each entry, the logarithm whose pole gives the least `loss`."""
    low, high = margins.min(axis=1).clip(max=0), margins.max(axis=1).clip(0)

    def bent(log_ratio: Floats) -> Powers:
        ratio = np.exp(log_ratio)
        return Powers((ratio - 1) / (high - ratio * low), np.zeros(len(margins)))

    best, reach = np.zeros(len(margins)), _MOST_BEND
    for _ in range(_BEND_ROUNDS):
        tried = best + np.linspace(-reach, reach, _BEND_GRID)[:, None]
        tried = tried.clip(-_MOST_BEND, _MOST_BEND)
        least = np.argmin([loss(bent(row)) for row in tried], axis=0)
        best, reach = tried[least, np.arange(len(best))], 2 * reach / (_BEND_GRID - 1)
    return bent(best)


def _log_base(bend: Floats, values: Floats) -> Floats:
    return np.asarray(np.log1p(np.maximum(bend * values, _LEAST_BASE - 1)))
