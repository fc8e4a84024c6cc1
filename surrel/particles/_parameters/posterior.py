"""The distribution of uncertain parameters given failure, and how it is shown."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special, stats

from surrel._common import ArgumentError, Floats, checks
from surrel._common.style import FAILED, SAFE, axes
from surrel._problem.distributions.marginal import Marginal
from surrel._results import Result
from surrel._results.result import Provenance, provenance

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, kw_only=True)
class Assumed(Provenance):
    """What `given_failure` was asked, for a report on its answer."""

    priors: Mapping[str, Marginal]
    uncertain: Mapping[str, str]
    """In words, each input that depends on a parameter, and so is not as the problem states it."""
    runs: Provenance | None
    """That of the surrogate's runs, if there is one."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Posterior(Result):
    """A `Result` for the failure probability averaged over the priors, and what lies behind it.

    If no failure was found, the arrays and dicts below are empty.

    Attributes
    ----------
    parameters : dict of ndarray
        An equally weighted sample of the parameters' distribution given failure, one an island.
    probabilities : ndarray
        An unbiased estimate of the failure probability at each of those values. It is rough for
        small islands, and 0 where the island died out.
    mean, std : dict
        The moments of `parameters`.
    mean_interval : dict
        The 95 % interval of each mean, with the surrogate's uncertainty if there is one.
    ranking : dict
        How far failure moves each parameter from its prior, the furthest first. This is the
        Wasserstein distance between normal scores: 1 for a shift by one standard deviation of a
        normal prior. It sees a change of spread or shape too.
    """

    parameters: Mapping[str, Floats] = field(default_factory=dict)
    probabilities: Floats = field(default_factory=lambda: np.empty(0))
    mean_interval: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    ranking: Mapping[str, float] = field(default_factory=dict)
    _priors: Mapping[str, Marginal] = field(default_factory=dict)

    @property
    def mean(self) -> dict[str, float]:
        return {name: float(values.mean()) for name, values in self.parameters.items()}

    @property
    def std(self) -> dict[str, float]:
        return {name: float(values.std()) for name, values in self.parameters.items()}

    def plot(self, name: str | None = None, ax: Axes | None = None) -> Any:
        """Draw each parameter's prior against its distribution given failure, by `ranking`.

        Returns an array of new matplotlib axes. Given a `name`, it draws that parameter alone, on
        `ax` or on new axes, and returns those.
        """
        from matplotlib import pyplot

        if not self.parameters:
            raise ArgumentError("No failure was found, so there is nothing to plot.")
        if name is not None:
            checks.choice("name", name, self.parameters)
            return self._draw(name, ax)
        if ax is not None:
            raise ArgumentError("One ax holds one parameter. Give its name too.")
        count = len(self.ranking)
        rows = math.ceil(count / 3)
        columns = math.ceil(count / rows)
        figure = pyplot.figure(figsize=(4 * columns, 3 * rows), layout="constrained")
        panels = (figure.add_subplot(rows, columns, k + 1) for k in range(count))
        return np.array([self._draw(*pair) for pair in zip(self.ranking, panels, strict=True)])

    def _draw(self, name: str, ax: Axes | None) -> Axes:
        ax, prior, values = axes(ax), self._priors[name], self.parameters[name]
        ends = np.concatenate([prior.to_physical(np.array([-3.0, 3.0])), values])
        edges = np.linspace(ends.min(), ends.max(), 41)
        if prior.is_discrete and np.ptp(ends) < 100 and not np.any(ends % 1):
            edges = np.arange(ends.min() - 0.5, ends.max() + 1)
        density = np.diff(prior.law.cdf(edges)) / np.diff(edges)
        ax.stairs(density, edges, color=SAFE, lw=1.5, label="prior")
        ax.hist(values, list(edges), density=True, color=FAILED, alpha=0.45, label="given failure")
        ax.set_xlabel(f"{name} (moved {self.ranking[name]:.2f})", parse_math=False)
        ax.set_ylabel("density")
        ax.locator_params(axis="x", nbins=4)
        ax.legend(frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1.02))
        return ax

    def _rows(self) -> Iterator[tuple[str, str]]:
        yield from super()._rows()
        for rank, (name, moved) in enumerate(self.ranking.items()):
            (low, high), prior = self.mean_interval[name], self._priors[name]
            yield (
                "" if rank else "given failure",
                f"{name} moved {moved:.2f}: mean {self.mean[name]:.4g} ± {(high - low) / 2:.2g}, "
                f"sd {self.std[name]:.3g}; its prior is {prior}",
            )
        if dead := int(np.sum(self.probabilities == 0)):
            yield "died out", f"{dead:,} islands, whose own probabilities are given as 0"


def assumed(result: Result) -> Assumed | None:
    return known if isinstance(known := provenance(result), Assumed) else None


def rank(names: tuple[str, ...], scores: Floats) -> dict[str, float]:
    prior = special.ndtri((np.arange(len(scores)) + 0.5) / len(scores))
    moved = [float(stats.wasserstein_distance(column, prior)) for column in scores.T]
    return dict(sorted(zip(names, moved, strict=True), key=lambda item: -item[1]))
