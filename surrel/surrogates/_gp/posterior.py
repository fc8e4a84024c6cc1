"""Predictions of a Kriging model with given parameters.

`process` gives the formulas at unit variance. The variance is ``σ² = |white|² / (N - 1)``, which
maximises the restricted likelihood, and the noise has the standard deviation ``σ √η``.
"""

import copy
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from surrel._common import Floats
from surrel._common.sampling import chunks
from surrel.surrogates._gp.likelihood import Form, Parameters
from surrel.surrogates._gp.process import Process


class Posterior:
    """A process fitted to one margin, with its standard deviation widened by `inflation`."""

    def __init__(
        self,
        form: Form,
        parameters: Parameters,
        transform: Callable[[Floats], Floats],
        u: Floats,
        margins: Floats,
        unit: float,
        inflation: float = 1.0,
    ) -> None:
        self._process_at = partial(Process, form, parameters, transform)
        self._process = process = self._process_at(u)
        self._u, self._variances = u, np.zeros(len(u))
        self._warp, self._bend = form.warp, parameters.warp
        self._unit, self.inflation = unit, inflation
        self._latent = self.to_latent(margins)
        self._level, self._white = process.level(self._latent), process.whiten(self._latent)
        self._sd = math.sqrt(self._white @ self._white / (len(u) - 1))
        left_out, deviations = process.left_out(self._white)
        self._errors = left_out / deviations / self._sd
        self.from_others = self._latent - left_out, deviations * self._sd
        """The latent mean and standard deviation at each run, if that run is left out."""
        log_slope = self._warp.log_slope(self._bend, margins / unit).mean() - math.log(unit)
        misfit = math.log(self._sd) + math.log(len(u) - 1) / 2
        self.loss = (len(u) - 1) * (misfit - log_slope) + process.log_volume
        """The negative log likelihood of the margins."""
        self._scatter = self._sd * math.sqrt(process.nugget)
        self.noise = self._scatter if process.is_noisy else 0.0

    def told(self, u: Floats, latent: float, variance: float) -> "Posterior":
        """With a pseudo-observation at the one point `u`. It serves only to predict."""
        new = copy.copy(self)
        vars(new).update(
            _u=(points := np.vstack([self._u, u])),
            _latent=(values := np.append(self._latent, latent)),
            _variances=(
                variances := np.append(self._variances, variance / (self.inflation * self._sd) ** 2)
            ),
            _process=(process := self._process_at(points, variances)),
            _level=process.level(values),
            _white=process.whiten(values),
        )
        return new

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        means, sds = [np.empty(0)], [np.empty(0)]
        for part in chunks(u, len(self._latent)):
            explained, sd = self._process.explain(part)
            means.append(self._level + self._white @ explained)
            sds.append(self.inflation * self._sd * sd)
        return np.concatenate(means), np.concatenate(sds)

    def mean(self, u: Floats) -> Floats:
        weights = self._process.weights(self._white)
        means = [weights @ self._process.cross(part) for part in chunks(u, len(weights))]
        return np.asarray(self._level + np.concatenate([np.empty(0), *means]))

    def covariance(self, u: Floats) -> Floats:
        return (self.inflation * self._sd) ** 2 * self._process.covariance(u)

    def to_margin(self, latent: Floats) -> Floats:
        return self._unit * self._warp.to_margin(self._bend, latent)

    def to_latent(self, margins: Floats) -> Floats:
        return self._warp.to_latent(self._bend, margins / self._unit)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        return self.to_margin(self.from_others[0]), self._errors

    def forecast_errors(self, u: Floats, margins: Floats) -> Floats:
        """The errors at new runs, in standard deviations before inflation."""
        mean, sd = self.predict(u)
        spread = np.hypot(sd / self.inflation, self._scatter)
        return np.asarray((self.to_latent(margins) - mean) / spread)

    def __str__(self) -> str:
        return f"Kriging ({', '.join(self._process.words)})"
