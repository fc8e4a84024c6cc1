"""What the learner may ask of any fitted surrogate. Nothing here is optional.

A response is a belief about the margins of k *components*, which are the entries of an array or a
few named outputs, or just one. It knows nothing of crashes, of systems or of what is being asked.

    u       (n, d)          points in the standard normal space of the model's own inputs
    level   float, (k, n)   a threshold on the margins. Zero is the limit as it was when fitted.
    latent  (k, n)          T(margin) - T(level), for a rising transform T with T(0) = 0

So a latent response is negative exactly where its margin lies below the level. Any n may be 0.
"""

from abc import abstractmethod
from typing import Protocol, TypeAlias

import numpy as np

from surrel._common import Bools, Floats, Ints
from surrel.surrogates._response.moments import Moments

Level: TypeAlias = Floats | float


class Response(Protocol):
    size: int
    """The number of runs that it was fitted to."""
    noise: Floats
    """``(k,)``: the standard deviation of the latent response's own scatter."""
    inflation: Floats
    """``(k,)``: the factor by which its forecasts' errors have widened the standard deviation.
    It is infinite if the forecasts have not been tested."""
    gives_values: Bools
    """``(k,)``: False if only the margin's sign was learned. The level must then be 0."""

    @abstractmethod
    def __getitem__(self, rows: Ints) -> "Response":
        """These distinct components alone, at a cost in proportion."""

    @abstractmethod
    def means(self, u: Floats, level: Level = 0.0) -> Floats:
        """The mean of `moments`, in about half the time."""

    @abstractmethod
    def moments(self, u: Floats, level: Level = 0.0) -> Moments:
        """Of the latent responses."""

    @abstractmethod
    def correlation(self, u: Floats, source: Ints) -> Floats:
        """``(n, n)``: between the errors of ``source[i]``, from `moments`, at ``u[i]``."""

    @abstractmethod
    def margins(self, u: Floats, *sds: float) -> list[Floats]:
        """The margins at so many standard deviations from the prediction, noise included."""

    @abstractmethod
    def to_latent(self, margins: Floats, u: Floats) -> Floats:
        """T. A single column of `margins` holds at every point, and may give a single column."""

    @abstractmethod
    def to_margin(self, latent: Floats, u: Floats) -> Floats:
        """The inverse of T."""

    @abstractmethod
    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Each run's margins as predicted from the others, and the errors in standard deviations.

        Both are ``(k, size)``, and NaN for a component that gives no values.
        """


class Gaussian(Response):
    """A response whose every ``T(margin)`` is one Gaussian process."""

    @abstractmethod
    def _mean(self, u: Floats) -> Floats:
        """Of ``T(margin)``."""

    @abstractmethod
    def _posterior(self, u: Floats) -> tuple[Floats, Floats]:
        """Its mean and standard deviation."""

    def means(self, u: Floats, level: Level = 0.0) -> Floats:
        return self._relative(self._mean(u), u, level)

    def moments(self, u: Floats, level: Level = 0.0) -> Moments:
        mean, sd = self._posterior(u)
        rows = np.arange(len(self.noise))[:, None]
        return Moments(self._relative(mean, u, level), sd, self.noise[:, None], rows)

    def margins(self, u: Floats, *sds: float) -> list[Floats]:
        if not any(sds):
            return [self.to_margin(self._mean(u), u) for _ in sds]
        found = self.moments(u)
        return [self.to_margin(found.mean + k * found.total_sd, u) for k in sds]

    def _relative(self, latent: Floats, u: Floats, level: Level) -> Floats:
        if not np.any(level):
            return latent
        return latent - self.to_latent(level + np.zeros((len(latent), 1)), u)
