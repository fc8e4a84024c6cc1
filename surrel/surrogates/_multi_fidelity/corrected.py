"""A coarser level's surrogate, corrected by the runs of a finer one."""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from surrel._common import Floats, Ints
from surrel.surrogates._multi_fidelity import discrepancy
from surrel.surrogates._multi_fidelity.discrepancy import Discrepancy, Memory
from surrel._learning.evidence import Evidence
from surrel._learning.event.system import System
from surrel._learning.fitting.components import relative_margins, standings, with_least
from surrel.surrogates._base import Data
from surrel.surrogates._multi_output.model import Bundle
from surrel.surrogates._gp.tournament import Options

_BULK = (0.1, 0.9)  # quantiles by which two models' margins are matched, whatever a few runs do


@dataclass(frozen=True, eq=False)
class Corrected:
    """The finer model's parts, as a system's bundle. Each has the score that it has in `base`.

    That is its warp of ``shift + stretch · margin``, so a leap that the warp has flattened may lie
    elsewhere in the finer model, and still leave a smooth discrepancy.
    """

    base: System
    levels: tuple[int, ...]
    """The coarser ones on which it rests, coarsest first. The last is that of `base`."""
    shift: Floats
    stretch: Floats
    discrepancy: Discrepancy
    runs: Data
    """With the finer runs' scores."""
    limit: float = 0.0

    def __getitem__(self, rows: Ints) -> "Corrected":
        own = {name: getattr(self, name)[rows] for name in ("shift", "stretch", "discrepancy")}
        runs = replace(self.runs, margins=self.runs.margins[rows])
        return replace(self, base=self.base.only(rows), runs=runs, **own)

    @property
    def sds(self) -> Floats:
        """Of 1, since each part has a spread of its own."""
        return np.ones(len(self.shift))

    @property
    def noise(self) -> Floats:
        return np.asarray(self.discrepancy.noise)

    @property
    def inflation(self) -> float:
        return self.discrepancy.inflation

    @property
    def size(self) -> int:
        return len(self.runs.u)

    @property
    def folded(self) -> Ints:
        return self.base.bundle.folded if self.base.bundle else np.empty(0, int)

    def moved(self, limit: float) -> "Corrected":
        return replace(self, limit=limit)

    def means(self, u: Floats) -> Floats:
        return self.discrepancy.means(u, self.base.means(u)) - self._on_limit(u)

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        features, doubts = self.base.scores(u)
        means, sds = self.discrepancy.predict(u, features)
        return means - self._on_limit(u), np.hypot(sds, self.discrepancy.slopes[:, None] * doubts)

    def to_margin(self, scores: Floats, u: Floats) -> Floats:
        margins = self.base.margins_of(scores + self._on_limit(u), u)
        return (margins - self.shift) / self.stretch - self.limit

    def to_score(self, margins: Floats, u: Floats) -> Floats:
        return self._warped(margins, u) - self._on_limit(u)

    def doubts(self, u: Floats, rows: Ints) -> list[Floats]:
        """Covariances of part ``rows[i]`` at ``u[i]``: what each level adds, coarsest first."""
        distinct, rows = np.unique(rows, return_inverse=True)
        base, own = self.base.only(distinct), self.discrepancy[distinct]
        features, sds = base.scores(u)
        if isinstance(coarser := cast(object, base.bundle), Corrected):
            earlier = coarser.doubts(u, rows)
        else:
            sd = sds[rows, np.arange(len(u))]
            earlier = [base.correlation(u, rows) * np.outer(sd, sd)]
        slopes = np.outer(own.slopes[rows], own.slopes[rows])
        return [*(slopes * each for each in earlier), own.covariance(u, features, rows)]

    def correlation(self, u: Floats, rows: Ints) -> Floats:
        covariance = np.sum(self.doubts(u, rows), axis=0)
        sd = np.sqrt(covariance.diagonal())
        return np.asarray(covariance / sd / sd[:, None])

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """The coarser model's run at the same point stays in."""
        errors, deviations = self.discrepancy.left_out()
        scores = self.runs.margins - errors - self._on_limit(self.runs.u)
        return self.to_margin(scores, self.runs.u), deviations

    def __str__(self) -> str:
        return f"a discrepancy ({self.discrepancy}) from a cheap model's {self.base}"

    def _warped(self, margins: Floats, u: Floats) -> Floats:
        return self.base.scores_of(self.shift + self.stretch * (margins + self.limit), u)

    def _on_limit(self, u: Floats) -> Floats:
        return self._warped(np.zeros(self.shift.shape), u)


def corrected(
    base: System,
    levels: tuple[int, ...],
    runs: Evidence,
    data: Data,
    options: Options,
    rng: np.random.Generator,
    before: Memory | None,
) -> tuple[System, Memory]:
    """The belief about the level whose completed `runs` these are."""
    u, margins, features = runs.u, runs.parts.T, base.means(runs.u)
    if len(base.merged):
        margins = with_least(margins, runs.system, _lead(base), base.merged)
    shift, stretch = _matched(margins, base.margins_of(features, u))
    plain, matched = base.scores_of(margins, u), base.scores_of(shift + stretch * margins, u)
    misfits = [np.abs(discrepancy.unexplained(y, features)).sum(axis=1) for y in (plain, matched)]
    gains = (misfits[1] < misfits[0])[:, None]
    data = replace(data, margins=np.where(gains, matched, plain))
    worst = runs.system.deciding(relative := relative_margins(margins, runs))
    found = discrepancy.fit(options, data, features, worst, rng, before)
    parts: Any = Corrected(base, levels, shift * gains, np.where(gains, stretch, 1.0), found, data)
    seen, aloof = standings(runs, relative)
    seen, aloof = np.union1d(base.seen, seen), np.intersect1d(base.aloof, aloof)
    system = System(runs.system, base.dim, {}, cast(Bundle, parts), seen, aloof, base.merged)
    return system, found.memory


def _lead(system: System) -> int:
    parts = cast(object, system.bundle)
    return _lead(parts.base) if isinstance(parts, Corrected) else next(iter(system.own))


def _matched(fine: Floats, coarse: Floats) -> tuple[Floats, Floats]:
    """Columns of shifts and stretches that bring the `fine` margins to the `coarse` ones' range."""
    own, other = (np.ptp(np.quantile(y, _BULK, axis=1), axis=0)[:, None] for y in (fine, coarse))
    stretch = np.divide(other, own, out=np.ones(own.shape), where=(own > 0) & (other > 0))
    return np.median(coarse - stretch * fine, axis=1, keepdims=True), stretch
