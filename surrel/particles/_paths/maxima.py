"""Extreme values of path maxima."""

from dataclasses import dataclass, replace

from surrel._common import ArgumentError, checks
from surrel._results import Quantile, Result
from surrel.extremes import PeaksFit, peaks_over_threshold
from surrel.particles._levels import sole_limit
from surrel.particles._paths.chain import Chain, ChainMethod
from surrel.particles._paths.crossing import lowest_margins

_FEWEST_PATHS = 40


@dataclass(frozen=True, kw_only=True)
class PathMaxima(ChainMethod):
    """Fit a tail to the worst scores of independent paths, by peaks over threshold.

    It never copies or steers a path, but reaches only about ten times further than `CMC`, and warns
    beyond that. It gives quantiles too. The default budget is 10,000 paths. A result's ``y`` holds
    their worst scores, and ``details["fit"]`` the fitted tail.

    Parameters
    ----------
    threshold : float, optional
        The score at which the fitted tail starts. By default a test of fit chooses it.
    """

    threshold: float | None = None

    def __post_init__(self) -> None:
        if self.threshold is not None:
            checks.number("threshold", self.threshold)

    def _estimate(self, chain: Chain) -> Result:
        fit = self._fit(chain)
        return replace(fit.exceedance(chain.limits.limits[0].value), details={"fit": fit})

    def _quantile(self, chain: Chain, probability: float) -> Quantile:
        return self._fit(chain).quantile(probability)

    def _fit(self, chain: Chain) -> PeaksFit:
        limit = sole_limit(chain.limits, "PathMaxima")
        checks.count("The budget of PathMaxima", chain.budget, least=_FEWEST_PATHS)
        worst = limit.output_at(lowest_margins(chain))
        tail = "upper" if limit.sign > 0 else "lower"
        try:
            return peaks_over_threshold(worst, self.threshold, tail=tail)
        except ArgumentError as error:
            raise ArgumentError(f"No tail fits y, the paths' worst scores: {error}") from None
