"""Monte Carlo on points that fill the space more evenly than random ones."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from surrel._common import ArgumentError, Floats, Margin
from surrel.estimators._base import Estimate
from surrel.estimators._monte_carlo.crude import CMC
from surrel.estimators._monte_carlo.engine import Failures

_REPLICATES = 16
_BLOCK_NUMBERS = 2**20
_BITS = 30


@dataclass(frozen=True)
class QMC:
    """Randomised quasi-Monte Carlo: scrambled Sobol' points in place of random ones.

    The budget, by default 100,000 runs, goes to between 16 and 31 independent scramblings of a
    power of two points each, so up to a seventeenth of it is left over. Their scatter gives the
    interval. It gains most on likely events in few inputs; it does not seek out rare ones.
    """

    default_budget: ClassVar[int] = 100_000

    def check(self, dim: int) -> None:
        """Refuse more inputs than Sobol' points have been tabulated for."""
        if dim > qmc.Sobol.MAXDIM:
            raise ArgumentError(
                f"QMC takes at most {qmc.Sobol.MAXDIM:,} random inputs, not {dim:,}. "
                "Use LatinHypercube."
            )

    def run(self, margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> Estimate:
        if budget < 2 * _REPLICATES:
            return CMC().run(margin, dim, budget, rng)
        size = min(_power_of_two(budget // _REPLICATES), 2**_BITS)
        designs = (_sobol(dim, size, rng) for _ in range(budget // size))
        return _replicate(margin, dim, designs)


@dataclass(frozen=True)
class LatinHypercube:
    """Latin hypercube sampling (McKay, Beckman and Conover, 1979).

    Each input's range is cut into equally likely slices, and each slice gets one run. The budget,
    by default 100,000 runs, goes to 16 or more independent hypercubes, whose scatter gives the
    interval. It gains where single inputs decide failure, and loses next to nothing elsewhere.
    """

    default_budget: ClassVar[int] = 100_000

    def run(self, margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> Estimate:
        if budget < 2 * _REPLICATES:
            return CMC().run(margin, dim, budget, rng)
        size = min(budget // _REPLICATES, max(_BLOCK_NUMBERS // dim, 2))
        engine = qmc.LatinHypercube(dim, rng=int(rng.integers(2**63)))
        return _replicate(margin, dim, ([engine.random(size)] for _ in range(budget // size)))


def _power_of_two(most: int) -> int:
    return 1 << (max(most, 1).bit_length() - 1)


def _sobol(dim: int, size: int, rng: np.random.Generator) -> Iterator[Floats]:
    engine = qmc.Sobol(dim, bits=_BITS, rng=int(rng.integers(2**63)))
    block = min(size, _power_of_two(_BLOCK_NUMBERS // dim))
    return (engine.random(block) for _ in range(size // block))


def _replicate(margin: Margin, dim: int, designs: Iterable[Iterable[Floats]]) -> Estimate:
    """Estimate from independent designs of one size, each given in blocks of the unit cube."""
    failures, totals = Failures(dim), [0]
    for design in designs:
        for block in design:
            failures.test(margin, ndtri(block.clip(2.0 ** -(_BITS + 1), 1 - 2.0**-53)))
        totals.append(failures.count)
    counts = np.diff(totals)
    variance = float(counts.var(ddof=1)) * len(counts) / failures.runs**2
    return failures.estimate(variance, len(counts) - 1)
