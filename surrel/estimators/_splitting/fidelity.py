"""Moving particles on models of several fidelities (Proppe, 2021).

The estimate of ``log p`` on a cheap model is corrected by the difference in the number of moves
that paired particles make on it and on the next finer one. For that difference to be small, a pair
makes its moves as one until either model fails, and only then goes on separately on each. The
moves on each model are still Poisson, as the sum of a shared and an own count.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from surrel._common import Floats, Ints, Margin
from surrel.estimators._base import Estimate, nothing_found
from surrel.estimators._budgeted import Meter
from surrel.estimators._splitting.moving_engine import (
    Walk,
    as_cov,
    count_families,
    interval_of,
    set_out,
)

_SHARED_SHARE, _CHEAP_SHARE = 0.88, 0.7  # of the budget that is left, at most
_LEAST_OVERLAP = 0.1
_UNLIKE = (
    "A cheap model fails so differently from the next finer one that it is of no use, and may "
    "have led the particles astray. Check it, or leave it out."
)


@dataclass(frozen=True, eq=False)
class Pairs:
    """Particles' walk to where either model fails, and their walks from there on each."""

    shared: Walk
    fine: Walk | None = None
    cheap: Walk | None = None

    @classmethod
    def walk(
        cls, cheap: Margin, dim: int, steps: int, rng: np.random.Generator, fine: Meter, size: int
    ) -> "Pairs":
        known: dict[bytes, Floats] = {}

        def both(u: Floats) -> Floats:
            # The cheap model goes first, so that a fault in it wastes no costly run.
            return np.column_stack([cheap(u), fine(u)])

        def either(u: Floats) -> Floats:
            margins = both(u)
            least: Floats = margins.min(axis=1)
            for k in np.flatnonzero(least < 0):
                known[u[k].tobytes()] = margins[k]
            return least

        def onward(model: int, budget: int) -> Walk:
            def within(u: Floats) -> Floats:
                margins = both(u)
                return np.where(margins.min(axis=1) < 0, margins[:, model], np.inf)

            start = np.array([known[point.tobytes()][model] for point in u])
            return Walk(Meter(within, budget), u, start, steps, rng).advance(0.0)

        meter = Meter(either, math.ceil(_SHARED_SHARE * fine.left))
        shared = set_out(meter, dim, size, steps, rng).advance(0.0)
        if not len(u := shared.failing.u):
            return cls(shared)
        on_cheap = onward(0, int(_CHEAP_SHARE * fine.left))
        return cls(shared, onward(1, fine.left), on_cheap)

    def correct(self, rough: Estimate, by_likelihood: bool) -> Estimate:
        """The finer model's estimate, given the cheap model's `rough` one.

        The pairs' error on the cheap model is taken off in full, or as far as maximum likelihood
        says that it carries over to the finer one.
        """
        shared = self.shared.estimate()
        if self.fine is None or self.cheap is None:
            return shared
        fine, cheap = self.fine.estimate(), self.cheap.estimate()
        if not fine.probability:
            bound = (shared.interval or (0, 1))[1] * (fine.interval or (0, 1))[1]
            return nothing_found(fine.points.shape[1], bound, _UNLIKE)
        probability, carried = shared.probability * fine.probability, 0.0
        if usable := bool(rough.probability and cheap.probability):
            carried = self._carried(self.fine, self.cheap, rough) if by_likelihood else 1.0
            probability *= (rough.probability / shared.probability / cheap.probability) ** carried

        family = self.shared.survival().recent_families()[self.shared.failing.id]
        onward = _by_start(self.fine) - (carried * _by_start(self.cheap) if usable else 0)
        variance = float(max(np.sum(np.bincount(family, onward) ** 2), np.sum(onward**2)))
        variance += (1 - carried) ** 2 * math.log1p(shared.cov**2)
        variance += carried**2 * math.log1p(rough.cov**2) if usable else 0
        probability, cov = min(probability, 1.0), as_cov(variance)
        warnings = [*shared.warnings, *fine.warnings, *rough.warnings]
        # The pairs gather where the likelier model fails, and may never find the other's region.
        if not usable or min(fine.probability, cheap.probability) < _LEAST_OVERLAP:
            warnings.append(_UNLIKE)
        return replace(
            fine,
            probability=probability,
            interval=interval_of(probability, cov, count_families(family)),
            cov=cov,
            weights=fine.weights * (probability / fine.probability),
            warnings=tuple(dict.fromkeys(warnings)),
            details={
                "particles": self.shared.size,
                "moves": int(self.shared.moves.sum() + self.fine.moves.sum()),
            },
        )

    def _carried(self, fine: Walk, cheap: Walk, rough: Estimate) -> float:
        shared = self.shared.moves[self.shared.failing.particle]
        singles, mean = rough.details["particles"], -math.log(rough.probability)
        rates = fit_bivariate_poisson(shared + fine.moves, shared + cheap.moves, singles, mean)
        # At the likeliest rates, the fine model's is its pairs' mean, plus this share of the gap
        # between the cheap model's two means.
        return float(rates[0] / (rates[0] + rates[2]) * singles / (singles + len(shared)))


def fit_bivariate_poisson(fine: Ints, cheap: Ints, singles: int, mean_single: float) -> Floats:
    """The rates of a common count and of each model's own, by expectation-maximisation.

    The data are paired counts, and the mean of `singles` more counts on the cheap model alone
    (Adamidis and Loukas, 1994).
    """
    (x, y), repeats = np.unique([fine, cheap], axis=1, return_counts=True)
    common = np.arange(np.minimum(x, y).max() + 1)[:, None]
    # gammaln is infinite where the common count would exceed a total, which rules that out.
    log_ways = -sum(special.gammaln(count + 1) for count in (common, x - common, y - common))
    everyone = len(fine) + singles
    cheap_rate = (cheap.sum() + singles * mean_single) / everyone
    rates = np.array([0.8 * cheap_rate, 0.2 * fine.mean(), 0.2 * cheap_rate]).clip(1e-9)
    for _ in range(5_000):
        chances = special.softmax(log_ways + common * np.log(rates[0] / rates[1:].prod()), axis=0)
        in_pairs = repeats @ np.sum(common * chances, axis=0)
        in_singles = singles * mean_single * rates[0] / (rates[0] + rates[2])
        shared = (in_pairs + in_singles) / everyone
        old, own_fine = rates, fine.mean() - in_pairs / len(fine)
        rates = np.array([shared, own_fine, cheap_rate - shared]).clip(1e-9)
        if np.abs(rates - old).max() < 1e-5:
            break
    return rates


def _by_start(walk: Walk) -> Floats:
    """The error of a walk's log probability, split among the points from which it started."""
    survival = walk.survival()
    return np.bincount(survival.families(), survival.influence(0.0), walk.size).astype(float)
