"""What every fitted tail can be asked, and when it must warn of its answer."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import stats

from surrel._common import Floats, checks
from surrel._common.summary import Summary
from surrel._results import Quantile
from surrel._results.result import USABLE_COV, Result, Status, Step
from surrel.estimators._base import Z95, zero_failure_bound
from surrel.extremes._likelihood import GREATEST_SHAPE, Likelihood, Tail
from surrel.extremes._sample import ALARM, Sample

REACH = 10  # how many times rarer than the sample's last value a trusted answer may be
_IRREGULAR_SHAPE = -0.5  # below it the likelihood ratio loses its usual distribution (Smith, 1985)


class Drawn(NamedTuple):
    """A fit as it is plotted: its `curve`, with a band, at some `levels`."""

    sample: Sample
    peaks: Floats
    levels: Floats
    curve: tuple[Floats, Floats, Floats]


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Summary):
    _sample: Sample
    _origin: float
    _likelihood: Likelihood

    @property
    def shape(self) -> float:
        """ξ: positive for a heavy tail, 0 for an exponential one, negative for one that ends."""
        return float(self._likelihood.best.bend / self._likelihood.best.decay)

    @property
    def shape_interval(self) -> tuple[float, float]:
        """The shape's 95 % profile likelihood interval."""
        return _span(self._likelihood.region.bend / self._likelihood.region.decay)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to distrust the fit. Every answer repeats them."""
        found = list(self._sample.warnings)
        if self._agreement < ALARM:
            found.append(
                "The fitted distribution does not match the tail of the sample "
                f"(p = {self._agreement:.1g}). Fit fewer and more extreme values, and look at "
                "the plots."
            )
        if not _IRREGULAR_SHAPE < self.shape < 0.99 * GREATEST_SHAPE:
            kind = "ends abruptly" if self.shape < 0 else "is too heavy to fit"
            found.append(f"The tail {kind} (shape {self.shape:.2f}), so intervals are unreliable.")
        return tuple(found)

    def exceedance(self, level: float) -> Result:
        """The probability that one new value exceeds `level`, or is below it for a lower tail.

        The interval is the profile likelihood's. Short of the fitted tail, the answer is the share
        of the sample, with an exact interval.
        """
        sample = self._sample
        level = sample.sign * checks.number("level", level)
        if level < self._origin:
            seen = len(sample.beyond(level))
            probability, warnings = seen / sample.size, sample.warnings
            low, high = map(float, stats.binomtest(seen, sample.size).proportion_ci())
        else:
            probability = float(self._survival(self._likelihood.best, level))
            low, high = _span(self._survival(self._likelihood.region, level))
            warnings = self.warnings + self._extrapolation(probability)
        cov = math.log(high / low) / (2 * Z95) if low else math.inf
        status = Status.IMPRECISE if warnings or cov > USABLE_COV else Status.CONVERGED
        if not probability:
            status, high = Status.NO_FAILURE, max(high, zero_failure_bound(sample.size))
        return Result(
            probability=probability,
            interval=(low, high),
            status=status,
            warnings=warnings,
            n_calls=sample.size,
            history=(Step(sample.size, probability, (low, high)),),
            x=np.empty((sample.size, 0)),
            y=sample.y,
            names=(),
        )

    def quantile(self, probability: float) -> Quantile:
        """The level that one new value exceeds with this (small) `probability`."""
        sample = self._sample
        probability = checks.number("probability", probability, above=0, below=1)
        rate = self._rate(probability)
        value = self._origin + float(self._likelihood.best.level(rate))
        if value < self._origin:
            value, ends = _order_statistics(sample.ordered, 1 - probability)
            warnings = sample.warnings
        else:
            ends = self._origin + self._likelihood.region.level(rate)
            warnings = self.warnings + self._extrapolation(probability)
        return Quantile(
            value=sample.sign * value,
            interval=_span(sample.sign * ends),
            probability=probability,
            n_calls=sample.size,
            status=str(Status.IMPRECISE if warnings else Status.CONVERGED),
            warnings=warnings,
        )

    def _rows(self) -> Iterator[tuple[str, str]]:
        low, high = self.shape_interval
        yield "shape", f"{self.shape:.3f} (95 % interval {low:.3f} to {high:.3f})"
        for warning in self.warnings:
            yield "warning", warning

    @abstractmethod
    def _probability(self, rate: Floats) -> Floats:
        """From the rate of values beyond a level to the probability of one."""

    @abstractmethod
    def _rate(self, probability: float) -> float:
        """The inverse of `_probability`."""

    def _drawn(self) -> Drawn:
        sample, likelihood = self._sample, self._likelihood
        rarest, peaks = 1 / (REACH * sample.size), sample.beyond(self._origin)
        last = max(self._origin + likelihood.best.level(rarest), peaks[-1])
        levels = np.linspace(self._origin, last)
        band = self._survival(likelihood.region, levels[:, None])
        fitted = self._survival(likelihood.best, levels)
        return Drawn(sample, peaks, levels, (fitted, band.min(axis=1), band.max(axis=1)))

    def _survival(self, tail: Tail, level: float | Floats) -> Floats:
        return self._probability(tail.rate(level - self._origin))

    @cached_property
    def _agreement(self) -> float:
        """The p-value of a G-test on the counts in ever narrower bands of the tail.

        Unlike a test on the single values, it bears rounded data, and looks hard at the far end.
        """
        sample = self._sample
        levels = sample.cuts(min(len(self._likelihood.peaks), sample.size - 1), 4, 0.6)
        levels = levels[(levels >= self._origin) & (levels < sample.ordered[-1])]
        seen = -np.diff([sample.size, *(len(sample.beyond(level)) for level in levels), 0])
        expected = -np.diff([1, *self._survival(self._likelihood.best, levels), 0]) * sample.size
        statistic = 2 * seen @ np.log(seen / np.maximum(expected, 1e-300))
        # The parameters are fitted to the values and not the counts, so they take less than three.
        return float(stats.chi2.sf(statistic, max(len(levels) - 2, 1)))

    def _extrapolation(self, probability: float) -> tuple[str, ...]:
        size = self._sample.size
        if not probability:
            return (
                "The fitted tail ends short of this level, which does not show that it cannot be "
                f"exceeded. The bound allows all that {size:,} values cannot rule out.",
            )
        if probability * size * REACH < 1:
            return (
                f"This extrapolates too far: {size:,} values say little of probabilities below "
                f"{1 / (REACH * size):.1e}. The interval leaves out the error of the tail's form.",
            )
        return ()


def _span(values: Floats) -> tuple[float, float]:
    return float(values.min()), float(values.max())


def _order_statistics(ordered: Floats, share: float) -> tuple[float, Floats]:
    """The value with `share` of the sample below it, and a distribution-free interval."""
    low, high = stats.binom.interval(0.95, len(ordered), share)
    padded = np.concatenate([[-np.inf], ordered, [np.inf]])
    return float(np.quantile(ordered, share)), padded[[int(low), int(high) + 1]]
