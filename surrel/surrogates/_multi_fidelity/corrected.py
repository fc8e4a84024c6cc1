"""A coarser level's response, corrected by the runs of a finer one.

Each of the k components has the transform T that it has in the coarser response, whose latent mean
and variance are f(u) and s²(u). With a shift a and a stretch b that match the two models' ranges,

    T(a + b · margin) = m + ρ f(u) + δ(u),    variance = ρ² s²(u) + Var δ(u)

(Le Gratiet and Garnier, 2014). So a leap that T has flattened may lie elsewhere in the finer model,
and still leave a smooth discrepancy δ.
"""

from dataclasses import replace

import numpy as np

from surrel._common import Floats, Ints
from surrel.surrogates._base import Data
from surrel.surrogates._gp.tournament import Options
from surrel.surrogates._multi_fidelity import discrepancy
from surrel.surrogates._multi_fidelity.discrepancy import Discrepancy, Memory
from surrel.surrogates._response import Gaussian, Response
from surrel.surrogates._response.moments import normalised

_BULK = (0.1, 0.9)  # quantiles by which two models' margins are matched, whatever a few runs do


class Corrected(Gaussian):
    """`runs` holds the finer runs' ``T(a + b · margin)``. `shift` and `stretch` are columns."""

    def __init__(
        self, base: Response, shift: Floats, stretch: Floats, discrepancy: Discrepancy, runs: Data
    ) -> None:
        self._base, self._shift, self._stretch = base, shift, stretch
        self.discrepancy, self._runs, self.size = discrepancy, runs, len(runs.u)
        self.noise, self.inflation = discrepancy.noise, np.full(len(shift), discrepancy.inflation)
        self.gives_values = np.ones(len(shift), bool)

    def __getitem__(self, rows: Ints) -> "Corrected":
        runs = replace(self._runs, margins=self._runs.margins[rows])
        matching = self._shift[rows], self._stretch[rows]
        return Corrected(self._base[rows], *matching, self.discrepancy[rows], runs)

    def to_latent(self, margins: Floats, u: Floats) -> Floats:
        return self._base.to_latent(self._shift + self._stretch * margins, u) - self._on_limit(u)

    def to_margin(self, latent: Floats, u: Floats) -> Floats:
        return (self._base.to_margin(latent + self._on_limit(u), u) - self._shift) / self._stretch

    def covariances(self, u: Floats, rows: Ints) -> list[Floats]:
        """Of component ``rows[i]`` at ``u[i]``: what each level adds, the coarsest first."""
        distinct, rows = np.unique(rows, return_inverse=True)
        base, own, points = self._base[distinct], self.discrepancy[distinct], np.arange(len(u))
        coarse = base.moments(u)
        if isinstance(base, Corrected):
            earlier = base.covariances(u, rows)
        else:
            sd, source = coarse.sd[rows, points], coarse.source[rows, 0]
            earlier = [base.correlation(u, source) * np.outer(sd, sd)]
        slopes = np.outer(own.slopes[rows], own.slopes[rows])
        return [*(slopes * each for each in earlier), own.covariance(u, coarse.mean, rows)]

    def correlation(self, u: Floats, source: Ints) -> Floats:
        return normalised(np.sum(self.covariances(u, source), axis=0)) if len(u) else np.eye(0)

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """The coarser model's run at the same point stays in."""
        (errors, deviations), u = self.discrepancy.left_out(), self._runs.u
        return self.to_margin(self._runs.margins - errors - self._on_limit(u), u), deviations

    def __str__(self) -> str:
        return f"Kriging with a discrepancy ({self.discrepancy}) from a cheap model's {self._base}"

    def _mean(self, u: Floats) -> Floats:
        return self.discrepancy.means(u, self._base.means(u)) - self._on_limit(u)

    def _posterior(self, u: Floats) -> tuple[Floats, Floats]:
        coarse = self._base.moments(u)
        means, sds = self.discrepancy.predict(u, coarse.mean)
        inherited = self.discrepancy.slopes[:, None] * coarse.sd
        return means - self._on_limit(u), np.hypot(sds, inherited)

    def _on_limit(self, u: Floats) -> Floats:
        return self._base.to_latent(self._shift, u)


def fit(
    base: Response,
    data: Data,
    worst: Ints,
    options: Options,
    rng: np.random.Generator,
    before: Memory | None,
) -> Corrected:
    """`data` has a row of margins for each component. `worst` is each run's nearest to failing."""
    u, margins, features = data.u, data.margins, base.means(data.u)
    shift, stretch = _matched(margins, base.to_margin(features, u))
    plain, matched = base.to_latent(margins, u), base.to_latent(shift + stretch * margins, u)
    misfits = [np.abs(discrepancy.unexplained(y, features)).sum(axis=1) for y in (plain, matched)]
    gains = (misfits[1] < misfits[0])[:, None]
    data = replace(data, margins=np.where(gains, matched, plain))
    found = discrepancy.fit(options, data, features, worst, rng, before)
    return Corrected(base, shift * gains, np.where(gains, stretch, 1.0), found, data)


def _matched(fine: Floats, coarse: Floats) -> tuple[Floats, Floats]:
    """Columns of shifts and stretches that bring the `fine` margins to the `coarse` ones' range."""
    own, other = (np.ptp(np.quantile(y, _BULK, axis=1), axis=0)[:, None] for y in (fine, coarse))
    stretch = np.divide(other, own, out=np.ones(own.shape), where=(own > 0) & (other > 0))
    return np.median(coarse - stretch * fine, axis=1, keepdims=True), stretch
