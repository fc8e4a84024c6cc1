"""Whether a candidate's studies are worse than a base's beyond chance.

Each measure gives a study a number that is larger when the study is worse. The statistic is the
candidate's mean less the base's, and its p-value is from a one-sided permutation test, which deals
the studies of a problem to the two versions at random. The pooled test averages the statistic over
the problems, and deals within each. A row is as `study.measure` makes it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

LEVEL = 0.002  # of a problem's test: low, since some 40 problems are tested
POOLED_LEVEL = 0.01
SHUFFLES = 50_000  # which resolves a p-value of 0.002 to a tenth
TOLERANCE = math.log(1.05)  # that of a study: errors and half-widths within it count as equal
GROSS = math.log(1.15)  # three times the tolerance, or six of a converged study's standard errors
CAP = math.log(1e3)  # so that an estimate or a bound of zero has a finite measure


def raised(row):
    return row["status"] == "raised"


def converged(row):
    return row["status"] == "converged"


def covered(row):
    """Whether the interval meets the reference probability's own, of two standard errors."""
    if raised(row):
        return False
    low, high = row["interval"]
    return low <= row["truth"] * (1 + 2 * row["cov"]) and high >= row["truth"] * (
        1 - 2 * row["cov"]
    )


def error(row):
    """The size of the log of the estimate over the truth, so that half is as bad as double."""
    return _log_ratio(row["probability"], row["truth"])


def half_width(row):
    return _log_ratio(*row["interval"]) / 2


class Measure(NamedTuple):
    name: str
    value: Callable
    least_factor: float | None = None  # a smaller rise is no matter; None for a yes or no

    def of(self, rows):
        """Counts are of all the studies, and sizes are logs for those that did not raise."""
        if self.least_factor is None:
            return np.array([self.value(row) for row in rows], float)
        return np.log([self.value(row) for row in rows if not raised(row)])


MEASURES = (
    Measure("runs", lambda row: row["runs"], 1.05),
    Measure("not converged", lambda row: not converged(row)),
    Measure("not covered", lambda row: not covered(row)),
    Measure("error", lambda row: max(error(row), TOLERANCE), 1.05),
    Measure("interval", lambda row: max(half_width(row), TOLERANCE), 1.05),
    # CPU time varies with the machine's load, which the seeds of one version share.
    Measure("time", lambda row: max(row["seconds"], 0.01), 1.5),
)


class Pooled(NamedTuple):
    measure: Measure
    rise: float
    p_value: float
    worse: bool


def compare(base, candidate):
    """The ways in which each problem is worse, and the pooled test of each measure.

    Both arguments map the same problems to their rows.
    """
    rng, pooled = np.random.default_rng(0), []
    faults = {name: _outright(base[name], candidate[name]) for name in base}
    for measure in MEASURES:
        least, tested = math.log(measure.least_factor or 1), []
        for name in base:
            before, after = measure.of(base[name]), measure.of(candidate[name])
            if len(before) and len(after):
                rise, by_chance = after.mean() - before.mean(), _shuffled(before, after, rng)
                tested.append((rise, by_chance))
                if rise > least and _p_value(rise, by_chance) <= LEVEL:
                    faults[name].append(measure.name)
        if tested:
            rise, by_chance = (np.mean(each, axis=0) for each in zip(*tested, strict=True))
            p_value = _p_value(rise, by_chance)
            pooled.append(Pooled(measure, rise, p_value, rise > least and p_value <= POOLED_LEVEL))
    return faults, pooled


def _outright(before, after):
    """Faults of which one study is proof enough, and which a test of means would not see."""

    def worst_converged(rows):
        return max((error(row) - 2 * row["cov"] for row in rows if converged(row)), default=0)

    found = {
        "raises": sum(map(raised, after)) > sum(map(raised, before)),
        "worst error": worst_converged(after) > max(GROSS, 2 * worst_converged(before)),
    }
    return [fault for fault, present in found.items() if present]


def _shuffled(before, after, rng):
    if np.ptp(both := np.concatenate([before, after])) == 0:
        return np.zeros(SHUFFLES)
    dealt = rng.permuted(np.tile(both, (SHUFFLES, 1)), axis=1)
    return dealt[:, len(before) :].mean(axis=1) - dealt[:, : len(before)].mean(axis=1)


def _p_value(rise, by_chance):
    as_large = np.sum(by_chance >= rise - 1e-9)  # ties count, whatever their rounding
    return (1 + as_large) / (1 + len(by_chance))


def _log_ratio(a, b):
    return min(abs(math.log(a / b)), CAP) if a > 0 and b > 0 else CAP
