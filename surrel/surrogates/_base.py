"""What a surrogate is given, and what it gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

import numpy as np

from surrel._common import Floats

KERNELS = ("gaussian", "matern52", "matern32", "matern12")


def unchanged(u: Floats) -> Floats:
    return u


@dataclass(frozen=True, eq=False)
class Data:
    """The finished runs, in the order in which they finished.

    Attributes
    ----------
    u : ndarray
        ``(n, d)`` points in standard normal space.
    margins : ndarray
        ``(n,)`` distances of the output from its limit, negative where the run failed.
    views : dict
        Maps from `u` to coordinates of unit scale: ``"normal"``, and ``"physical"`` if that is
        different. They line the axes up with correlated inputs, and step with discrete ones.
    effective_dim : int, optional
        The number of variables to tell apart, if a field's many small terms make it less than d.
    """

    u: Floats
    margins: Floats
    views: Mapping[str, Callable[[Floats], Floats]] = field(
        default_factory=lambda: {"normal": unchanged}
    )
    effective_dim: int | None = None

    @property
    def is_pass_or_fail(self) -> bool:
        """Whether the runs tell only on which side of the limit they lie."""
        levels = np.unique(self.margins)
        return len(levels) == 2 and bool(levels[0] < 0 <= levels[1])


class Model(Protocol):
    """A fitted surrogate: a Gaussian belief about a *latent response* with the margin's sign."""

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        """The latent mean and standard deviation at ``(n, d)`` standard normal points."""

    def covariance(self, u: Floats) -> Floats:
        """The ``(n, n)`` latent covariance between these points."""


@runtime_checkable
class Surrogate(Protocol):
    """Anything that can fit a `Model` to runs."""

    def fit(self, data: Data, rng: np.random.Generator, previous: Model | None = None) -> Model:
        """Fit to `data`. `previous` was fitted to the first of these runs, and may be built on."""
