"""A surrogate for a simulator that sometimes crashes.

No made-up value enters the fit of the output. A classifier learns apart from it where runs crash,
and the two are joined only in deciding what counts as a failure.
"""

from dataclasses import dataclass

import numpy as np

from surrel._common import Bools, Floats
from surrel.surrogates import Model


@dataclass(frozen=True)
class Constant:
    """Stands in for the output's surrogate while every completed run has given the same."""

    margin: float

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        return np.full(len(u), -1.0 if self.margin < 0 else 1.0), np.full(len(u), 1e-6)

    def covariance(self, u: Floats) -> Floats:
        return 1e-12 * np.eye(len(u))

    def __str__(self) -> str:
        return "constant"


@dataclass(frozen=True)
class WithCrashes:
    """At each point, the belief of whichever of the two models decides the matter there."""

    output: Model
    completes: Model
    """Its score is negative where runs crash."""
    crashes_fail: bool

    @property
    def inflation(self) -> float:
        return getattr(self.output, "inflation", np.inf)

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        return self._decide(u)[1:]

    def covariance(self, u: Floats) -> Floats:
        by_crash = self._decide(u)[0]
        covariance = np.zeros((len(u), len(u)))
        for model, chosen in (self.completes, by_crash), (self.output, ~by_crash):
            if chosen.any():
                covariance[np.ix_(chosen, chosen)] = model.covariance(u[chosen])
        return covariance

    def __str__(self) -> str:
        return f"{self.output}, with a classifier for crashes"

    def _decide(self, u: Floats) -> tuple[Bools, Floats, Floats]:
        (mean, sd), (crash_mean, crash_sd) = self.output.predict(u), self.completes.predict(u)
        if self.crashes_fail:  # failure if either score is negative: the more alarming decides
            by_crash = crash_mean / crash_sd < mean / sd
        else:  # safety if the output is safe or the run crashes: the more reassuring decides
            crash_mean = -crash_mean
            by_crash = crash_mean / crash_sd > mean / sd
        return by_crash, np.where(by_crash, crash_mean, mean), np.where(by_crash, crash_sd, sd)


def without_crashes(model: Model) -> Model:
    return model.output if isinstance(model, WithCrashes) else model
