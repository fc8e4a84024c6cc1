"""The simplest changes of measure: widen the standard normal distribution, or move it."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from surrel._common import ArgumentError, Floats, Margin, checks
from surrel.estimators._base import Estimate, Multilevel, check_length, standard_vector
from surrel.estimators._importance.adaptive import adapt
from surrel.estimators._importance.cross_entropy import shrunk_mean
from surrel.estimators._importance.engine import Mixture, Wide, importance_sample
from surrel.estimators._weights import scrutinise


@dataclass(frozen=True, kw_only=True)
class Scaling:
    """Importance sampling from the standard normal distribution, made wider.

    It favours no direction, so it finds every failure region, but its weights degenerate beyond
    about ten inputs. The default budget is 10,000 runs.

    Parameters
    ----------
    factor : float, optional
        The standard deviation, at least 1: ``a`` in Morio and Balesdent (2016), whose table 5.7
        lists ``1 / a`` instead. By default the cross-entropy method chooses it.
    """

    factor: float | None = None
    default_budget: ClassVar[int] = 10_000

    def __post_init__(self) -> None:
        if self.factor is not None and checks.number("factor", self.factor) < 1:
            raise ArgumentError(
                f"factor must be at least 1, not {self.factor}: a narrower density hides failures."
            )

    def run(self, margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> Estimate:
        if self.factor is None:
            return adapt(margin, dim, budget, rng, _widened, Multilevel())
        return scrutinise(importance_sample(margin, dim, Wide(dim, self.factor), budget, rng))


@dataclass(frozen=True, kw_only=True)
class Translation:
    """Importance sampling from the standard normal distribution, moved toward failure.

    It suits one failure region, in any number of inputs. The default budget is 10,000 runs.

    Parameters
    ----------
    shift : array_like, optional
        The new mean, in standard normal space (see `Problem.to_standard`): ``c`` in Morio and
        Balesdent (2016). A design point is a good one. Failure regions that lie elsewhere are
        missed without a sign. By default the cross-entropy method chooses it, and the result
        warns of other regions.
    """

    shift: ArrayLike | None = None
    default_budget: ClassVar[int] = 10_000
    _not_inner: ClassVar[str] = (
        "It looks in one direction, and active learning must see failure in every direction."
    )

    def __post_init__(self) -> None:
        if self.shift is not None:
            object.__setattr__(self, "shift", standard_vector("shift", self.shift))

    def check(self, dim: int) -> None:
        """Refuse a shift of the wrong dimension."""
        check_length("shift", self.shift, dim)

    def run(self, margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> Estimate:
        if self.shift is None:
            return adapt(margin, dim, budget, rng, _moved, Multilevel())
        density = Mixture(np.array([self.shift]), np.ones(1))
        return scrutinise(importance_sample(margin, dim, density, budget, rng))


def _widened(u: Floats, weights: Floats, rng: np.random.Generator) -> Wide:
    return Wide(u.shape[1], math.sqrt(max(float(np.mean(weights @ u**2)), 1)))


def _moved(u: Floats, weights: Floats, rng: np.random.Generator) -> Mixture:
    return Mixture(shrunk_mean(u, weights)[None], np.ones(1))
