"""The engine of line and directional sampling: the exact probability along each of many lines.

Lines are the random part. Along each, the position has a known distribution, so the probability of
the stretches that fail is a difference of two tails.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy import stats

from surrel._common import Floats, Ints, Margin, checks
from surrel._common.figures import percent
from surrel._common.sampling import chunk_sizes, effective_size, resample
from surrel.estimators._base import (
    Estimate,
    lognormal_interval,
    nothing_found,
    zero_failure_bound,
)
from surrel.estimators._budgeted import Meter, Spent
from surrel.estimators._geometric.crossings import cut_at_crossings
from surrel.estimators._geometric.lines import Draw, Lines, Scan, join
from surrel.estimators._monte_carlo.crude import CMC

_LEAST_BUDGET = 100
_SMALLEST_PROBABILITY = 1e-20
_NEGLIGIBLE_SHARE = 1e-4  # of the probability, left beyond each end of the grid
_NUMERICAL_ERROR = 2e-3  # the least half-width, for the grid's ends and the roots' tolerance
_FINEST_STEP, _LEAST_LINES = 0.02, 60
_SPOT_CHECKS = 16
_LEAST_SETS = 7  # few, since large sets are spread more evenly
_BATCH_NUMBERS = 4_000_000
_LEAST_WORTH = 15  # in equally weighted lines
_POINT_SHARE, _MOST_POINTS = 0.04, 20_000


@dataclass(frozen=True, kw_only=True)
class Scanning:
    """What the estimators that scan lines share: the option `step`, and a least budget."""

    step: float = 1.5
    default_budget: ClassVar[int] = 10_000

    def __post_init__(self) -> None:
        checks.number("step", self.step, above=0.001, below=5)

    def check(self, dim: int) -> None:
        """Refuse more inputs than Sobol' points have been tabulated for."""
        checks.number("The number of random inputs", dim, below=stats.qmc.Sobol.MAXDIM)

    def run(self, margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> Estimate:
        meter = Meter(margin, budget)
        try:
            if budget >= _LEAST_BUDGET:
                return self._sample(meter, dim, rng)
        except Spent:
            pass
        warning = (
            f"The budget is too small for {type(self).__name__}, so this is crude Monte Carlo. "
            "Raise the budget."
        )
        crude = CMC().run(meter, dim, meter.left, rng)
        return replace(crude, warnings=(warning,))

    def _sample(self, meter: Meter, dim: int, rng: np.random.Generator) -> Estimate:
        raise NotImplementedError


class Scanner:
    """Scans lines within a budget, and fits the grid to what it finds.

    `law` is the frozen SciPy distribution of the position along a line.
    """

    def __init__(
        self, meter: Meter, dim: int, law: Any, step: float, rng: np.random.Generator
    ) -> None:
        self._dim, self._law, self._step, self._rng = dim, law, step, rng
        # Some runs are held back for the failing points.
        self._whole = meter
        self._meter = Meter(meter, meter.left - min(int(_POINT_SHARE * meter.left), _MOST_POINTS))
        self._origin: float | None = None
        self._extra_runs = 4.0  # for each line, beyond those of its grid
        self._reach(_SMALLEST_PROBABILITY)

    @property
    def affordable(self) -> float:
        """About how many more lines the budget covers."""
        cost = (self._high - self._low) / self._step + self._extra_runs
        return self._meter.left / cost

    def pilot(self, draw: Draw, share: float) -> Scan:
        """Spend about `share` of the budget on lines that set the grid, but give no estimate."""
        found = self.scan(draw(1, int(np.clip(share * self.affordable, 2, 10_000))))
        return self.pilot(draw, share) if self._adapt(found) else found

    def replicate(self, draw: Draw) -> Estimate:
        """Spend the budget on equal sets of lines, whose scatter gives the error."""
        largest = min(self.affordable / _LEAST_SETS, _BATCH_NUMBERS / self._dim / 16)
        size = 1 << int(math.log2(max(largest, 1)))
        first = self.scan(draw(3, size))
        if self._adapt(first):
            return self.replicate(draw)
        found = join([first, *self.scans(draw, size)])
        # Weights that sum to one in each family leave no error if its lines are all alike.
        family, along = found.lines.family, found.probabilities
        weights = found.lines.weight / np.bincount(family, found.lines.weight)[family]
        residuals = weights * (along - np.bincount(family, weights * along)[family])
        errors = residuals.reshape(-1, size).sum(axis=1)
        return self.conclude(found, weights, len(errors) * errors.var(ddof=1), len(errors) - 1)

    def scans(self, draw: Draw, size: int) -> Iterator[Scan]:
        """Scan sets of `size` lines while the budget lasts."""
        most = max(1, _BATCH_NUMBERS // (size * self._dim))
        while self.affordable >= size:
            try:
                # The cost of a line is only a forecast, so no batch takes all that is left.
                yield self.scan(draw(int(np.clip(0.6 * self.affordable / size, 1, most)), size))
            except Spent:  # unfinished lines would bias the estimate, so the batch is dropped
                return

    def scan(self, lines: Lines) -> Scan:
        count, left = len(lines.start), self._meter.left
        # A random shift gives every stretch, however thin, a known chance of a grid point.
        shift = self._low - self._step * self._rng.random(count)
        line, low, high, fails = cut_at_crossings(
            lambda line, t: self._margins(lines, line, t), *self._grid(lines.start, shift)
        )
        self._extra_runs = (left - self._meter.left) / count - (self._high - self._low) / self._step
        chance = np.clip((high - low) / self._step, 1e-9, 1.0)
        cells = np.floor((np.stack([low, high]) - shift[line]) / self._step)
        low = np.maximum(low, lines.start[line])
        _, near, far = self._tails(low, high)
        hit = ((cells[1] > cells[0]) | (chance == 1)).astype(float)
        return Scan(lines, line, low, high, near - far, fails * (near - far), chance, hit)

    def conclude(
        self, found: Scan, weights: Floats, variance: float, freedom: float, least_worth: float = 0
    ) -> Estimate:
        """The estimate that gives the lines these `weights`, with an error of that `variance`.

        It warns if its terms are worth fewer than `least_worth` equal ones.
        """
        terms = weights * found.probabilities
        if not terms.any():
            bound = zero_failure_bound(found.size / found.lines.weight.max())
            return nothing_found(self._dim, bound)
        probability = 1.0 if terms.sum() > 1 - 1e-12 else float(terms.sum())
        masses = weights[found.line] * found.failing_mass
        points = self.failing_points(found, masses, min(self._whole.left, _MOST_POINTS))
        # Running them shows which are crashes, and any safe gaps that the grid stepped over.
        fails = self._whole(points) < 0
        missed = found.overlooked / probability + 1 - float(fails.mean())
        cov, z = math.sqrt(variance) / probability, stats.t.ppf(0.975, freedom)
        error = max(math.hypot(cov, missed / 2), _NUMERICAL_ERROR / z)
        return Estimate(
            probability=probability,
            interval=lognormal_interval(probability, error, z),
            cov=cov,
            points=points[fails],
            weights=np.full(fails.sum(), probability / max(fails.sum(), 1)),
            warnings=tuple(_warnings(effective_size(terms), least_worth, missed, cov)),
            details={"lines": found.size, "step": self._step},
        )

    def failing_points(self, found: Scan, masses: Floats, count: int) -> Floats:
        """Equally weighted points from stretches of these `masses`, by systematic sampling."""
        index, shares = resample(masses, count, self._rng)
        k = np.repeat(index, np.rint(shares * count).astype(int))
        upper, near, far = self._tails(found.low[k], found.high[k])
        tail = far + (near - far) * self._rng.uniform(1e-9, 1 - 1e-9, count)
        t = np.empty(count)
        t[upper], t[~upper] = self._law.isf(tail[upper]), self._law.ppf(tail[~upper])
        return found.lines.at(found.line[k], t)

    def _adapt(self, found: Scan) -> bool:
        """Fit the grid to a scan. True if that scan's was too coarse for it to count."""
        rarer = min(found.probability, 1 - found.probability)
        self._reach(max(_NEGLIGIBLE_SHARE * rarer, _SMALLEST_PROBABILITY))
        # A finer grid means fewer lines, and some tens must remain.
        least = max(_LEAST_LINES / max(self.affordable, 1), _FINEST_STEP / self._step)
        if least > 0.6 or (factor := self._refinement(found)) > 0.6:
            return False
        self._step *= max(factor, least)
        return True

    def _refinement(self, found: Scan) -> float:
        """The factor by which the step should shrink."""
        if found.overlooked > 0.01 * found.probability:
            thin = found.chance < 1
            stands_for = (found.mass * found.hit / found.chance)[thin]
            width = np.quantile(found.chance[thin], 0.5, weights=stands_for, method="inverted_cdf")
            return min(0.7 * float(width), 0.5)
        if not found.probability:
            return 1.0
        # A wavy margin can beat in time with the grid, and then safe gaps are taken to fail.
        spot_checks = self._meter(self.failing_points(found, found.masses, _SPOT_CHECKS))
        return 0.3 if np.sum(spot_checks >= 0) > 1 else 1.0

    def _reach(self, negligible: float) -> None:
        self._low, self._high = float(self._law.ppf(negligible)), float(self._law.isf(negligible))
        if 0 < self._low < self._step:  # rays share the origin, so it costs nothing
            self._low = 0.0

    def _grid(self, start: Floats, shift: Floats) -> tuple[Ints, Floats]:
        steps = self._step * np.arange(math.ceil((self._high - self._low) / self._step) + 2)
        first = np.clip(start, self._low, self._high)[:, None]
        t = np.clip(shift[:, None] + steps, first, self._high)
        distinct = np.diff(t, prepend=-np.inf) > 0
        return np.nonzero(distinct)[0], t[distinct]

    def _margins(self, lines: Lines, line: Ints, t: Floats) -> Floats:
        if len(t) > self._meter.left:
            raise Spent
        margins, at_origin = np.empty(len(t)), (t == 0) & (self._low == 0)
        if at_origin.any():
            if self._origin is None:
                self._origin = float(self._meter(np.zeros((1, self._dim)))[0])
            margins[at_origin] = self._origin
        rows = np.flatnonzero(~at_origin)
        for part in np.split(rows, np.cumsum(list(chunk_sizes(len(rows), self._dim)))[:-1]):
            margins[part] = self._meter(lines.at(line[part], t[part]))
        return margins

    def _tails(self, low: Floats, high: Floats) -> tuple[Any, Floats, Floats]:
        """Each stretch's side of the median, and the tails at its ends, which keep their digits."""
        above = self._law.sf(low)
        upper = above < 0.5
        near = np.where(upper, above, self._law.cdf(high))
        return upper, near, np.where(upper, self._law.sf(high), self._law.cdf(low))


def _warnings(worth: float, least_worth: float, missed: float, cov: float) -> Iterator[str]:
    if worth < max(least_worth, _LEAST_WORTH):
        yield (
            f"The estimate rests on the worth of only {worth:.0f} lines, so it may be "
            "too low and its interval too narrow. Raise the budget, or try AST."
        )
    if missed > max(0.02, cov):
        yield (
            "The limit state has features thinner than the grid's step, which may change the "
            f"probability by {percent(missed)}. Lower step, and raise the budget."
        )
