"""Stratified sampling."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri, ndtri

from surrel._common import ArgumentError, Floats, Ints, Margin
from surrel._common.sampling import chunk_sizes, unit_vectors
from surrel.estimators._base import (
    Estimate,
    check_length,
    lognormal_interval,
    nothing_found,
    standard_vector,
    zero_failure_bound,
)
from surrel.estimators._monte_carlo.crude import CMC
from surrel.estimators._monte_carlo.engine import Failures
from surrel.estimators._weights import few_weights

_MOST_STRATA = 30
_RATIO = 2.5  # of the probability beyond one boundary to that beyond the next
_PILOTS = (0.08, 0.12)  # shares of the budget
_EMPTY_SHARE = 0.2  # how much less an empty stratum is thought to hold than its outer neighbour


@dataclass(frozen=True, kw_only=True)
class Stratified:
    """Stratified sampling with the best allocation (Neyman, 1934).

    The strata are up to 30 shells around the origin of standard normal space, each 2.5 times less
    likely than the one before. Two pilots, a fifth of the budget (100,000 runs unless given),
    measure how often each fails. The rest is shared out in proportion to a stratum's probability
    times its standard deviation, and alone gives the estimate, which is therefore unbiased.
    Shells find every failure region, and reach rare events in up to about six inputs.

    Section 7.4.1 of Morio and Balesdent (2016) lacks the square on the stratum's probability in
    the variance, and the root on the stratum's variance in the allocation.

    ``details`` has, for each stratum from the innermost, its ``"masses"``, its ``"runs"`` after
    the pilots, and their ``"failures"``.

    Parameters
    ----------
    direction : array_like, optional
        Cut slabs across this vector in place of shells, which works in any number of inputs. It
        lives in standard normal space (see `Problem.to_standard`) and points toward failure.
        A rare region that lies elsewhere is missed without a sign.
    """

    direction: ArrayLike | None = None
    default_budget: ClassVar[int] = 100_000

    def __post_init__(self) -> None:
        if self.direction is not None:
            direction = standard_vector("direction", self.direction)
            if not any(direction):
                raise ArgumentError("direction is zero. It must point toward failure.")
            object.__setattr__(self, "direction", direction)

    def check(self, dim: int) -> None:
        """Refuse a direction of the wrong dimension."""
        check_length("direction", self.direction, dim)

    def run(self, margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> Estimate:
        count = min(budget // 50, _MOST_STRATA)
        if count < 2:
            return CMC().run(margin, dim, budget, rng)
        beyond = np.append(_RATIO ** -np.arange(count), 0.0)
        masses = -np.diff(beyond)
        seen, shares = np.zeros((2, count), dtype=int), np.ones(count)
        for size in [int(share * budget) for share in _PILOTS]:
            seen += _tally(self._sample(margin, dim, beyond, _allot(size, shares), rng))
            rates = _rates(masses, *seen)
            shares = masses * np.sqrt(rates * (1 - rates)) if seen[0].any() else np.sqrt(masses)
        runs = _allot(budget - int(seen[1].sum()), shares)
        return _combine(self._sample(margin, dim, beyond, runs, rng), masses, seen, dim)

    def _sample(
        self, margin: Margin, dim: int, beyond: Floats, runs: Ints, rng: np.random.Generator
    ) -> list[Failures]:
        strata = [Failures(dim) for _ in runs]
        for k, stratum in enumerate(strata):
            for size in chunk_sizes(int(runs[k]), dim):
                tail = beyond[k] - (beyond[k] - beyond[k + 1]) * rng.random(size)
                stratum.test(margin, self._points(tail, dim, rng))
        return strata

    def _points(self, tail: Floats, dim: int, rng: np.random.Generator) -> Floats:
        """Random points, each on the sphere or plane beyond which its `tail` probability lies."""
        if self.direction is None:
            return np.asarray(unit_vectors(len(tail), dim, rng) * chdtri(dim, tail)[:, None] ** 0.5)
        axis = np.asarray(self.direction) / math.hypot(*np.asarray(self.direction))
        u = rng.standard_normal((len(tail), dim))
        return np.asarray(u - np.outer(u @ axis + ndtri(tail.clip(max=1 - 1e-16)), axis))


def _tally(strata: list[Failures]) -> Ints:
    return np.array([(stratum.count, stratum.runs) for stratum in strata]).T


def _allot(total: int, shares: Floats) -> Ints:
    """Share out `total` runs, with a few for every stratum whatever the pilots say."""
    least = max(2, total // (20 * len(shares)))
    ends = np.round(np.cumsum(shares) / shares.sum() * (total - least * len(shares)))
    return np.asarray(least + np.diff(ends, prepend=0), dtype=np.intp)


def _rates(masses: Floats, failures: Ints, runs: Ints) -> Floats:
    """Each stratum's chance of failure, which is never taken for 0 or 1.

    An inner stratum is so likely that it can matter although none of its runs failed. It is
    credited with a share of what its outer neighbour holds.
    """
    rates = (failures + 0.5) / (runs + 1)
    held = 0.0
    for k in reversed(range(len(rates))):
        if not failures[k] and held:
            rates[k] = min(rates[k], _EMPTY_SHARE * held / masses[k])
        held = masses[k] * rates[k]
    return np.asarray(rates)


def _combine(strata: list[Failures], masses: Floats, pilots: Ints, dim: int) -> Estimate:
    failures, runs = _tally(strata)
    if not failures.any():
        bound = zero_failure_bound(float(np.min(runs / masses)))
        return nothing_found(dim, max(bound, float(masses @ (pilots[0] / pilots[1]))))
    parts = [(mass, stratum.estimate()) for mass, stratum in zip(masses, strata, strict=True)]
    weights = np.concatenate([mass * part.weights for mass, part in parts])
    probability = float(masses @ (failures / runs)) if np.any(failures < runs) else 1.0
    rates = _rates(masses, failures + pilots[0], runs + pilots[1])
    rates = np.maximum(rates * (1 - rates), failures / runs * (1 - failures / runs))
    cov = math.sqrt(masses**2 @ (rates / runs)) / probability
    return Estimate(
        probability=probability,
        interval=lognormal_interval(probability, cov),
        cov=cov,
        points=np.concatenate([part.points for _, part in parts]),
        weights=weights,
        warnings=few_weights(weights),
        details={"masses": masses, "runs": runs, "failures": failures},
    )
