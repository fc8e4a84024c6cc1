"""The sampling estimators: their speed, their errors beside the book's, and their coverage.

python -m benchmarks.estimators.sampling [streaming] [growth] [book] [calibration] [gains] [unseen]
"""

import resource
import sys
import time

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

import surrel as sr
from benchmarks.learning.report import table
from benchmarks.problems import generator
from benchmarks.problems.reference import CASES, Case, poly_product, standard
from surrel import estimators as e

PROBLEMS = CASES | {
    "poly_product_50": Case("poly_product_50", poly_product(700), standard(50), 3.525e-7),
    "poly_product_200": Case("poly_product_200", poly_product(1000), standard(200), 4.839e-6),
}
LAPLACE, MIXTURE = e.CrossEntropy(family="laplace"), e.CrossEntropy(family="mixture")
# The relative errors, in per cent, of Morio and Balesdent (2016), chapter 5.
BOOK = [
    (e.NAIS(), "four_branch", 1_000, 15),
    (e.NAIS(), "four_branch_rare", 7_120, 13),
    (e.NAIS(), "poly_product_5", 8_730, 23),
    (e.AST(), "four_branch", 4_400, 26),
    (e.AST(), "four_branch_rare", 37_000, 32),
    (e.AST(), "poly_product_5", 28_000, 23),
    (e.AST(), "poly_product_20", 33_000, 22),
    (e.AST(), "poly_product_50", 50_000, 22),
    (e.AST(), "poly_product_200", 44_000, 21),
    (e.CrossEntropy(), "four_branch_rare", 10_000, 32),
    (LAPLACE, "poly_product_5", 8_000, 20),
    (LAPLACE, "poly_product_20", 20_000, 21),
    (LAPLACE, "poly_product_50", 60_000, 19),
]
COUNTING = [e.CMC(), e.QMC(), e.LatinHypercube(), e.Antithetic(), e.ControlVariates()]
SEEKING = [e.Stratified(), e.ConditionalMC(), e.Scaling(), e.Translation(), e.CrossEntropy()]
SEEKING += [LAPLACE, MIXTURE, e.NAIS(), e.NAIS(kernel="laplace"), e.IS(), e.AST()]


def label(estimator):
    variant = getattr(estimator, "kernel", getattr(estimator, "family", "gaussian"))
    return type(estimator).__name__ + f", {variant}" * (variant != "gaussian")


def percent(share, sign=""):
    return f"{100 * share:{sign}.1f} %"


class Trials:
    """Estimates of ``(case, seed)`` pairs, each divided by the truth."""

    def __init__(self, estimator, pairs, budget):
        rows = []
        for case, seed in pairs:
            result = sr.estimate(case.problem(), estimator, budget=budget, rng=seed)
            covers = result.interval[0] <= case.probability <= result.interval[1]
            rows.append(
                (result.probability / case.probability, result.cov, covers, result.converged)
            )
        self.ratios, self.covs, self.covers, self.converged = map(np.array, zip(*rows, strict=True))
        self.error = np.sqrt(np.mean((self.ratios - 1) ** 2))
        self.bias = f"{percent(self.ratios.mean() - 1, '+')} ± {100 * stats.sem(self.ratios):.1f}"
        silent = self.converged & ~self.covers
        self.honesty = [self.covers.sum(), np.sum(~self.converged), silent.sum()]


HONESTY = ["Covered", "Not converged", "Silent misses"]


def repeat(estimator, case, budget, seeds=100):
    return Trials(estimator, [(case, seed) for seed in range(seeds)], budget)


def book():
    lines = []
    for estimator, name, budget, published in BOOK:
        trials = repeat(estimator, PROBLEMS[name], budget)
        errors = f"{published} %", percent(trials.error), trials.bias
        lines.append([label(estimator), f"`{name}`", f"{budget:,}", *errors, *trials.honesty])
    table(["Method", "Problem", "Runs", "Book's error", "Error", "Bias", *HONESTY], lines)


def calibration():
    lines = []
    for estimator in *COUNTING, e.ExponentialTwisting(), *SEEKING:
        beta = 2 if estimator in COUNTING else 4
        # Tilted, since a plane across one input leaves some methods no error at all.
        case = Case(
            "plane", lambda u, b=beta: b - u @ [0.96, 0.28], standard(2), stats.norm.sf(beta)
        )
        trials = repeat(estimator, case, 10_000, seeds=200)
        errors = percent(trials.error), percent(np.sqrt(np.mean(trials.covs**2)))
        lines.append([label(estimator), beta, *errors, trials.bias, trials.covers.sum()])
    table(["Method", "β", "Error", "Reported", "Bias", "Covered"], lines)


def gains():
    names, budget, lines = ["oscillator", "four_branch", "lognormal_sum_40"], 10_000, []
    for estimator in *COUNTING[1:], e.Stratified(), e.ConditionalMC():
        lines.append([label(estimator)])
        for case in map(CASES.get, names):
            trials = repeat(estimator, case, budget)
            gain = (1 - case.probability) / case.probability / budget / trials.error**2
            lines[-1].append(f"{gain:.1f} ({trials.covers.sum()})")
    table(["Method", *(f"`{name}`" for name in names)], lines)


def unseen():
    pairs, lines = [(generator.generate(seed), seed) for seed in generator.REPORTING], []
    for estimator in SEEKING:
        trials = Trials(estimator, pairs, 10_000)
        errors = np.quantile(np.abs(trials.ratios - 1), [0.5, 0.9])
        lines.append([label(estimator), *map(percent, errors), *trials.honesty])
    table(["Method", "Median error", "Ninth decile", *HONESTY], lines)


def seconds(function, *arguments, **options):
    wall, processor = time.perf_counter(), time.process_time()
    function(*arguments, **options)
    return np.array([time.perf_counter() - wall, time.process_time() - processor])


def bare_loop(margin, dim, runs):
    rng, size = np.random.default_rng(0), 100_000 // dim
    chunks = (1 + 2 * rng.standard_normal((size, dim)) for _ in range(runs // size))
    return sum(np.count_nonzero(margin(x) < 0) for x in chunks) / runs


def streaming(runs=10**8):
    lines = []
    for dim in 2, 10:

        def margin(x, slopes=np.full(dim, dim**-0.5)):  # noqa: B008
            return 8 + slopes.sum() - x @ slopes

        problem = sr.Problem(margin, [stats.norm(1, 2)] * dim, fails_below=0, vectorized=True)
        bare = seconds(bare_loop, margin, dim, runs // 2)
        own = seconds(sr.estimate, problem, e.CMC(), budget=runs, rng=0)
        bare += seconds(bare_loop, margin, dim, runs // 2)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3  # Linux counts in kB
        lines.append(
            [dim, f"{bare[1]:.1f}", f"{own[1]:.1f}", *map(percent, bare / own), f"{peak:.0f}"]
        )
    speeds = "Speed, wall", "Speed, processor"
    table(["Inputs", "Bare loop (s)", "surrel (s)", *speeds, "Peak so far (MB)"], lines)


def growth():
    lines = []
    for size, dim in (10**4, 20), (10**5, 20), (10**4, 200), (10**5, 200):
        problem = Case("plane", lambda u: 4 - u[:, 0], standard(dim), stats.norm.sf(4)).problem()
        method = e.AST(samples_per_level=size)
        times = [seconds(sr.estimate, problem, method, budget=10**7, rng=k)[1] for k in range(3)]
        lines.append(
            [f"{size:,}", dim, f"{min(times):.2f}", f"{1e9 * min(times) / size / dim:.0f}"]
        )
    table(["Samples a level", "Inputs", "Processor (s)", "ns a sample and input"], lines)


TABLES = {each.__name__: each for each in (streaming, growth, book, calibration, gains, unseen)}

if __name__ == "__main__":
    with threadpool_limits(1):
        for name in sys.argv[1:] or TABLES:
            TABLES[name]()
            sys.stdout.flush()
