"""A distribution from data."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import special

from surrel._common import ArgumentError, Floats, checks
from surrel._common.summary import Summary
from surrel._fitting import diagnostics
from surrel._fitting.candidates import FAMILIES, Candidate
from surrel._fitting.marks import censored
from surrel._fitting.predictive import Predictive
from surrel._fitting.sample import Sample, sample
from surrel._fitting.tail_plot import tail_plot
from surrel._problem.distributions.derived import truncated
from surrel._problem.distributions.law import Law
from surrel._problem.distributions.marginal import Marginal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST = 3
_PLAUSIBLE = 1 / 20  # of the best family's likelihood; a less likely one is left out
_SHOWN_TAIL = 1e-3
_NOTICEABLE = 1e-10  # a probability that runs may reach


def fit(
    data: Any,
    column: str | None = None,
    *,
    laws: str | Sequence[str] | None = None,
    doubt: bool = True,
    low: float | None = None,
    high: float | None = None,
    right_censored: Any = None,
    left_censored: Any = None,
) -> Fit:
    """The distribution of the next value, from independent measurements.

    Parameters
    ----------
    data : array_like, path, dict, data frame or scipy.stats.CensoredData
        At least three values, or a CSV or xlsx file that has them. In a file, a cell such as
        ``<300`` or ``>1e7`` is a censored value.
    column : str, optional
        Their heading, unless there is only one column of numbers.
    laws : str or list of str, optional
        The candidates, among "normal", "lognormal", "gumbel", "gumbel_min", "weibull" and
        "frechet". By default, all but "gumbel_min" if the values are positive, and otherwise the
        three that can be negative.
    doubt : bool
        Whether to average over all the parameters and candidates that the data allow, which widens
        the tails of a small sample. If not, it is the likeliest candidate alone.
    low, high : float, optional
        Bounds at which the distribution is cut off, after it is fitted.
    right_censored, left_censored : dict, float, array_like of bool or False, optional
        The values that are only lower bounds, such as run-outs; and those that are only upper
        bounds, such as detection limits. Give another column's heading with its mark or marks, as
        in ``{"status": "RunOut"}``; or a limit at which all values beyond it are censored; or True
        or False for each value. False says that data which look censored are not.

    Examples
    --------
    >>> import surrel as sr
    >>> tests = [371, 402, 388, 415, 396, 379, 431, 392, 405, 384, 399, 410]
    >>> [round(sr.fit(tests, laws="lognormal", doubt=d).ppf(0.001)) for d in (False, True)]
    [352, 334]
    """
    found = censored(sample(data, column), right_censored, left_censored)
    doubt = checks.flag("doubt", doubt)
    _check_enough(found)
    if low is not None:
        found.refuse(found.high < checks.number("low", low), f"is below low, which is {low}.")
    if high is not None:
        found.refuse(found.low > checks.number("high", high), f"is above high, which is {high}.")
    candidates = [Candidate(name, found) for name in _names(laws, found)]
    return Fit(found, sorted(candidates, key=lambda c: -c.log_likelihood), doubt, low, high)


def _check_enough(found: Sample) -> None:
    if (count := found.is_bounded.sum()) < _FEWEST:
        kind = " that are exact or lie between two bounds" * bool(found.censoring)
        raise ArgumentError(f"fit needs at least {_FEWEST} values{kind}, not {count}.")
    if not found.has_scatter:
        verb = "could be" if found.censoring else "are"
        raise ArgumentError(
            f"All values {verb} {found.high.min():g}. For a constant, give the number."
        )


def _names(laws: Any, found: Sample) -> list[str]:
    not_positive = (found.high <= 0) | (np.isfinite(found.low) & (found.low < 0))
    if laws is None:
        if not not_positive.any():  # then Weibull's is the distribution for minima
            return [name for name in FAMILIES if name != "gumbel_min"]
        return [name for name, family in FAMILIES.items() if not family.is_logarithmic]
    names = list(laws) if isinstance(laws, list | tuple) and laws else [laws]
    for name in names:
        checks.choice("A name in laws", name, FAMILIES)
        if FAMILIES[name].is_logarithmic:
            found.refuse(not_positive, f"is not positive, as {name} values are.")
    return list(dict.fromkeys(names))


class Ranked(NamedTuple):
    """A candidate's `name`, its `weight` from its likelihood, and its own `law` for the data."""

    name: str
    weight: float
    law: Any


class Fit(Summary, Law):
    """A distribution from `surrel.fit`. It has the methods of a frozen SciPy distribution.

    Attributes
    ----------
    ranking : tuple of (name, weight, law)
        The candidates, the likeliest first. The weights are their likelihoods, as shares of 1.
    warnings : tuple of str
        Results that rest on this distribution repeat them.
    """

    def __init__(
        self,
        found: Sample,
        candidates: list[Candidate],
        doubt: bool,
        low: float | None,
        high: float | None,
    ) -> None:
        self._sample, self._candidates, self._doubt = found, candidates, doubt
        self._bounds = low, high
        self._weights = special.softmax([each.log_likelihood for each in candidates])
        self._plausible = int(np.sum(self._weights >= _PLAUSIBLE * self._weights[0]))
        self._law = Marginal("fit", self._law_of(slice(self._plausible)))
        self.bulk = self._law.bulk
        self.warnings = (*found.warnings, *diagnostics.warnings(found, candidates))

    @cached_property
    def ranking(self) -> tuple[Ranked, ...]:
        return tuple(
            Ranked(each.name, float(self._weights[k]), self._law_of(slice(k, k + 1)))
            for k, each in enumerate(self._candidates)
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """The data and the plausible candidates on normal probability paper."""
        return tail_plot(self._sample, self, self.alternatives, ax)

    def tail(self, x: Floats, side: int) -> Floats:
        return self._law.tail(x, side)

    def quantile(self, q: Floats, side: int) -> Floats:
        return self._law.quantile(q, side)

    def log_density(self, x: Floats) -> Floats:
        return np.asarray(self._law.law.logpdf(x))

    def support(self) -> tuple[float, float]:
        return self._law.support

    @property
    def alternatives(self) -> Mapping[str, Any]:
        return {FAMILIES[name].title: law for name, _, law in self.ranking[: self._plausible]}

    @property
    def description(self) -> str:
        found = self._sample
        facts = (
            found.censoring or f"mean {found.values.mean():.6g}, sd {found.values.std(ddof=1):.6g}"
        )
        source = f"{len(found.values):,} values" + f" in {found.file}" * bool(found.file)
        averaged = "with" if self._doubt else "without"
        return f"{self._law}, fitted to {source} ({facts}) {averaged} statistical uncertainty"

    def _law_of(self, which: slice) -> Any:
        candidates, logs = self._candidates[which], [c.log_likelihood for c in self._candidates]
        if self._doubt:
            law = Predictive(candidates, special.softmax(logs[which]), self._sample.values)
        else:
            law = candidates[0].best
        low, high = self._bounds
        return law if low is None and high is None else truncated(law, low=low, high=high)

    def _headline(self) -> str:
        return self.description[0].upper() + self.description[1:]

    def _rows(self) -> Iterator[tuple[str, str]]:
        def fractiles(law: Any) -> str:
            values = law.ppf(_SHOWN_TAIL), law.ppf(0.05), law.isf(0.05), law.isf(_SHOWN_TAIL)
            return "".join(f"{value:>12.5g}" for value in values)

        yield (
            "distribution",
            "weight" + "".join(f"{p:>12}" for p in ("0.1 %", "5 %", "95 %", "99.9 %")),
        )
        yield "this one", " " * 6 + fractiles(self)
        for name, weight, law in self.ranking:
            yield name, f"{weight:6.2f}{fractiles(law)}"
        if self._sample.values.min() > 0 and (negative := self.cdf(0)) > _NOTICEABLE:
            yield "below 0", f"with probability {negative:.1e}. If that cannot be, give low=0."
        for warning in self.warnings:
            yield "warning", warning
