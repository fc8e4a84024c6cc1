"""Extreme values: the book's rows, other ways to its best row, and the intervals' coverage.

python -m benchmarks.estimators.extremes
"""

import numpy as np
from scipy import stats

from benchmarks.problems.reference import CASES
from benchmarks.repeats import SEEDS, row, table
from surrel.extremes import block_maxima, peaks_over_threshold

FITTERS = {"peaks": peaks_over_threshold, "maxima": block_maxima}
BOOK = {
    ("four_branch", 1_000): "35 %",
    ("four_branch", 10_000): "9 %",
    ("four_branch_rare", 1_000): "324 %",
    ("four_branch_rare", 10_000): "242 %",
}
LAWS = {
    "beta(2, 3)": stats.beta(2, 3),
    "normal": stats.norm(),
    "Gumbel": stats.gumbel_r(),
    "lognormal(1)": stats.lognorm(1),
    "Student(4)": stats.t(4),
}


def percent(share, sign=""):
    return f"{100 * share:{sign},.0f} %"


def samples(name, size):
    """Outputs that fail above zero."""
    for seed in SEEDS:
        yield -CASES[name].margin(np.random.default_rng(seed).standard_normal((size, 2)))


def errors(probabilities, truth):
    """The scatter about the mean, which is the book's error, and the bias."""
    return percent(stats.variation(probabilities)), percent(np.mean(probabilities) / truth - 1, "+")


def honesty(results, truth):
    """The seeds whose interval covers, those with a warning, and those with neither."""
    covers = np.array([r.interval[0] <= truth <= r.interval[1] for r in results])
    warns = np.array([bool(r.warnings) for r in results])
    return covers.sum(), warns.sum(), np.sum(~covers & ~warns)


def the_books_rows():
    table("Problem", "Values", "Fit", "Book", "Error", "Bias", "Cover", "Warn", "Neither")
    for (name, size), book in BOOK.items():
        truth = CASES[name].probability
        for label, fitter in FITTERS.items():
            results = [fitter(y).exceedance(0) for y in samples(name, size)]
            found = errors([result.probability for result in results], truth)
            theirs = book if label == "peaks" else ""
            row(f"`{name}`", f"{size:,}", label, theirs, *found, *honesty(results, truth))


def by_likelihood(excess):
    fit = peaks_over_threshold(excess, 0)
    return fit.shape, fit.scale


def by_moments(excess):
    shape = (1 - excess.mean() ** 2 / excess.var()) / 2
    return shape, excess.mean() * (1 - shape)


def by_weighted_moments(excess):
    weighted = np.mean(excess * np.linspace(1, 0, len(excess)))
    shape = 2 - excess.mean() / (excess.mean() - 2 * weighted)
    return shape, excess.mean() * (1 - shape)


def other_ways():
    truth, counts = CASES["four_branch"].probability, (200, 1_000, 2_500, 5_000)
    ordered = [np.sort(y) for y in samples("four_branch", 10_000)]

    def probability(y, count, fitter):
        threshold = y[-count - 1]
        shape, scale = fitter(y[-count:] - threshold)
        return count / len(y) * stats.genpareto.sf(0, shape, threshold, scale)

    table("Error, bias", *(f"{count:,} peaks" for count in counts))
    for label, fitter in {
        "Maximum likelihood": by_likelihood,
        "Moments": by_moments,
        "Probability-weighted moments": by_weighted_moments,
        "Shape fixed at 0": lambda excess: (0, excess.mean()),
    }.items():
        found = ([probability(y, count, fitter) for y in ordered] for count in counts)
        row(label, *(", ".join(errors(each, truth)) for each in found))
    print("\nCounting the failures:", ", ".join(errors([np.mean(y > 0) for y in ordered], truth)))
    # At shape 0, the information gives (log scale, shape) the covariance [[2, -1], [-1, 1]] / n.
    t = -np.log(truth)
    bound = np.sqrt((2 * t**2 - t**3 + t**4 / 4) / 10_000)
    print("Cramér-Rao bound, if all 10,000 values were exponential peaks:", percent(bound))


def coverage(size=10_000, probabilities=(1e-3, 1e-4, 2e-5, 1e-6)):
    table("Cover, warn, neither", "Fit", *(f"{p:.0e}" for p in probabilities))
    for name, law in LAWS.items():
        for label, fitter in FITTERS.items():
            fits = [
                fitter(law.rvs(size, random_state=np.random.default_rng(seed))) for seed in SEEDS
            ]
            counts = (honesty([f.exceedance(law.isf(p)) for f in fits], p) for p in probabilities)
            row(name, label, *(", ".join(map(str, three)) for three in counts))


if __name__ == "__main__":
    the_books_rows()
    other_ways()
    coverage()
