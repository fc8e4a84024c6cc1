"""The cheapest design that the surrogate expects to meet the targets, and any that might beat it.

The first is the *leader*. A *challenger* would be clearly cheaper, and meets the targets if the
surrogate errs in its favour. The search is global because no study ends while there is one.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from surrel._common import Floats
from surrel._common.sampling import squared_distances
from surrel._learning.measure.design_points import directions
from surrel._learning.policy.parametric.descent import Descent, Trial, fixed
from surrel._learning.policy.parametric.tail import Infill

_OPTIMISM = 2.0  # standard deviations
_LEADER_STARTS, _CHALLENGER_STARTS = 2, 3  # valleys that each search descends
_FINE = 2.0  # ranges of the cost, for falling short by the latent scatter: islands stay in view
_FEW = 8  # design points, and as many other directions, are enough to rank the starts
_RECENT = 40  # runs, whose designs are starts too; older ones were made on a poorer surrogate
_SETTLED = 0.02  # an sd of the reliability index, under which a run would change no choice
_SAME_VALLEY, _SAME_DESIGN = 0.12, 0.04  # of the ranges: for a start, and for where it ends
_LOYALTY = 0.4  # of the saving that is worth a run is given up, to stay where the runs have been
_LEAST_SAVING = 0.005  # of the cost's range, for the size of a cost that happens to be near 0


@dataclass(frozen=True, eq=False)
class Search:
    descent: Descent
    runs: Floats
    tolerance: float
    """The relative saving that is worth a run."""

    @cached_property
    def leader(self) -> Trial:
        descent, last = self.descent, self._last
        staying = descent.descended(last, fixed(last.design, descent.space.stocked))
        first = descent.relaxed(staying.design, None, staying) if descent.space.stocked else staying
        valleys = _valleys(descent, first, self._starts(0.0)[:_LEADER_STARTS])
        return self.loyal(kept := descent.stocked(staying), self._best(valleys, kept))

    @cached_property
    def contest(self) -> tuple[Trial, Trial | None]:
        """The leader once it has met all comers, and the first challenger not yet refuted."""
        leader, optimistic = self.leader, replace(self.descent, optimism=_OPTIMISM)
        first = optimistic.descended(leader)
        for relaxed in _valleys(optimistic, first, self._starts(_OPTIMISM)[:_CHALLENGER_STARTS]):
            bar = np.inf if leader.shortfall else leader.cost - self.saving(leader)
            if (found := optimistic.stocked(relaxed, bar)) is None or found.shortfall:
                continue
            if self.refutation(found, bar, self.runs[:0]) is not None:
                return leader, found
            leader = self.loyal(leader, self.best_near(found.design))
        return leader, None

    def best_near(self, design: Floats) -> Trial:
        return self._best([self.descent.relaxed(design)])

    def loyal(self, old: Trial | None, new: Trial) -> Trial:
        """Of two that are about as good, each fit would prefer another, and none be verified."""
        if old is None or old.shortfall > new.shortfall:
            return new
        is_worth = old.shortfall == new.shortfall and old.cost - new.cost > _LOYALTY * self.saving(
            new
        )
        return new if is_worth else old

    def refined(self, descent: Descent, trial: Trial) -> Trial:
        """By another `descent`, with the same stock sizes unless others are clearly better."""
        sampled, stocked = descent.sampled(trial.design, trial), descent.space.stocked
        same = descent.stocked(descent.descended(sampled, fixed(trial.design, stocked)))
        other = descent.stocked(descent.descended(sampled)) if stocked else None
        best = self.loyal(same, other) if other else same
        return best or descent.descended(sampled, fixed(trial.design))

    def saving(self, leader: Trial) -> float:
        """A cost with a large fixed part is judged by its range."""
        whole = self.descent.cost_range
        return self.tolerance * float(np.clip(abs(leader.cost), _LEAST_SAVING * whole, whole))

    def infills(self, trial: Trial, unseen: Floats) -> list[tuple[float, Infill]]:
        """For each target, the room that the design is expected to have, and the error of that."""
        space = self.descent.space
        return [
            tail.infill(lambda u: space.place(trial.design, u), aim, unseen)
            for tail, aim in zip(trial.tails, self.descent.aims, strict=True)
        ]

    def cost_infills(self, trial: Trial, unseen: Floats) -> Iterator[Infill]:
        """None if the cost is known well enough."""
        infill = self.descent.cost.infill(trial.design, unseen)
        if 4 * infill.sd > self.saving(trial):
            yield infill

    def refutation(self, challenger: Trial, bar: float, unseen: Floats) -> Floats | None:
        """Offers for the run that is likeliest to show that it fails, or costs more than `bar`."""
        open_ = [pair for pair in self.infills(challenger, unseen) if pair[1].sd > _SETTLED]
        open_ = [(room, infill) for room, infill in open_ if room < _OPTIMISM * infill.sd]
        for infill in self.cost_infills(challenger, unseen):
            open_.append((bar - self.descent.cost(challenger.design[None], 0.0)[0], infill))
        return min(open_, key=lambda pair: pair[0] / pair[1].sd)[1].offers if open_ else None

    def _best(self, valleys: Iterable[Trial], best: Trial | None = None) -> Trial:
        """If every descent ends among forbidden designs, an allowed one has to do."""
        for relaxed in sorted(valleys, key=lambda trial: trial.rank):
            if best is None or relaxed.rank < best.rank:
                bar = best.cost if best and not best.shortfall else np.inf
                found = self.descent.stocked(relaxed, bar)
                best = found if found and (best is None or found.rank < best.rank) else best
        return best or self.descent.relaxed(start := self._starts(0.0)[0], fixed(start))

    @cached_property
    def _visited(self) -> Floats:
        """About the designs of the last runs. A run does not say for which it was drawn."""
        space, pool = self.descent.space, self.descent.allowed.pool
        medians = space.sketch(pool)(np.zeros((1, space.inputs.dim)))
        centre = medians.mean(axis=0)
        inverse = np.linalg.lstsq(medians - centre, pool - pool.mean(axis=0), rcond=1e-3)[0]
        designs = pool.mean(axis=0) + (self.runs[-_RECENT:] - centre) @ inverse
        designs[:, space.constants] = space.constants_of(self.runs[-_RECENT:])
        return space.snapped(designs)

    @cached_property
    def _last(self) -> Trial:
        return self.descent.sampled(self._visited[-1])

    def _starts(self, optimism: float) -> Floats:
        """Designs that beat their neighbours, the best first (Törn and Viitanen, 1992).

        Each is judged by its worst among a few points at the distance of the target.
        """
        descent, space = self.descent, self.descent.space
        visited = filter(descent.allowed.has, self._visited)
        designs = np.unique(np.vstack([descent.allowed.pool, *visited]), axis=0)
        place, merits = space.sketch(designs), descent.cost(designs, optimism) / descent.cost_range
        for tail, radius in zip(self._last.tails, descent.radii, strict=True):
            u = np.vstack([tail.centres[:_FEW], radius * directions(space.inputs.dim)[:_FEW]])
            worst = tail.gauge.latent(place(u), optimism).reshape(len(designs), -1).min(axis=1)
            merits += _FINE * (-worst).clip(0) / tail.gauge.scatter
        neighbours = np.argsort(squared_distances(designs, designs))[:, : 4 + 2 * designs.shape[1]]
        peaks = np.flatnonzero(merits <= merits[neighbours].min(axis=1))
        return np.asarray(designs[peaks[np.argsort(merits[peaks])]])


def _valleys(descent: Descent, first: Trial, starts: Floats) -> Iterator[Trial]:
    """The `first`, and where descents from the `starts` end, each place once."""
    yield first
    ends = first.design[None]
    for start in starts:
        if np.abs(ends - start).max(axis=1).min() > _SAME_VALLEY:
            found = descent.relaxed(start)
            if np.abs(ends - found.design).max(axis=1).min() > _SAME_DESIGN:
                ends = np.vstack([ends, found.design])
                yield found
