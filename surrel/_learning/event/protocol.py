"""What a measure or a policy may ask of any event. Nothing here is optional.

An event is a set of standard normal points, which the surrogate knows only in part. It is given by
a Gaussian belief about one latent limit-state function, which is negative inside it. Points are
``(n, dim)``, and any n may be 0.
"""

from typing import Protocol

import numpy as np

from surrel._common import Floats, Ints, Margin
from surrel.surrogates._response import Moments


class Event(Protocol):
    @property
    def is_noisy(self) -> bool:
        """Whether two runs at one point may end on different sides of it."""

    def mean(self, u: Floats) -> Floats:
        """The mean of `moments`, in about half the time."""

    def moments(self, u: Floats) -> Moments:
        """Each is ``(n,)``."""

    def correlation(self, u: Floats, source: Ints) -> Floats:
        """``(n, n)``: between the errors at these points, whose `source` is from `moments`."""


def covariance(event: Event, u: Floats) -> tuple[Moments, Floats]:
    """The moments at these points, and the ``(n, n)`` covariance of the surrogate's errors."""
    found = event.moments(u)
    return found, event.correlation(u, found.source) * np.outer(found.sd, found.sd)


def realised(event: Event) -> Margin:
    """The predicted latent response of a run, at points whose last column is its noise."""

    def latent(points: Floats) -> Floats:
        found = event.moments(points[:, :-1])
        return found.mean + found.noise * points[:, -1]

    return latent
