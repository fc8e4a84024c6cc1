"""A response of one form, whose uncertainty includes the chance that another form is right.

Let the two give a point the indices β₁ and β₂, and the second be right with the chance w. Then the
first one's sign is wrong with the chance (Hoeting et al., 1999)

    q = (1 - w) Φ(-|β₁|) + w Φ(-β₂ sign β₁).

The mean stays the first one's. Its standard deviation is widened, where needed, to give that q.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from surrel._common import Floats, Ints
from surrel.surrogates._response.moments import Moments
from surrel.surrogates._response.protocol import Level, Response

_MOST_WRONG = 0.4  # a chance nearer a half would need an endless standard deviation


class Contested(Response):
    def __init__(self, leader: Response, other: Response, chance: float) -> None:
        self._leader, self._other, self._chance = leader, other, chance
        self.size, self.gives_values = leader.size, leader.gives_values
        self.noise, self.inflation = leader.noise, leader.inflation

    def __getitem__(self, rows: Ints) -> "Contested":
        return Contested(self._leader[rows], self._other[rows], self._chance)

    def means(self, u: Floats, level: Level = 0.0) -> Floats:
        return self._leader.means(u, level)

    def moments(self, u: Floats, level: Level = 0.0) -> Moments:
        own, other = self._leader.moments(u, level), self._other.moments(u, level)
        wrong = (1 - self._chance) * ndtr(-np.abs(own.beta))
        wrong += self._chance * ndtr(-other.beta * np.sign(own.mean))
        total = np.abs(own.mean / ndtri(wrong.clip(1e-300, _MOST_WRONG)))
        return own._replace(sd=np.sqrt(np.maximum(total**2 - own.noise**2, own.sd**2)))

    def correlation(self, u: Floats, source: Ints) -> Floats:
        return self._leader.correlation(u, source)

    def margins(self, u: Floats, *sds: float) -> list[Floats]:
        return self._leader.margins(u, *sds)

    def to_latent(self, margins: Floats, u: Floats) -> Floats:
        return self._leader.to_latent(margins, u)

    def to_margin(self, latent: Floats, u: Floats) -> Floats:
        return self._leader.to_margin(latent, u)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        return self._leader.leave_one_out()

    def __str__(self) -> str:
        return str(self._leader)
