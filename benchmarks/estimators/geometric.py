"""Lines, rays and design points against the book's figures and on other problems.

python -m benchmarks.estimators.geometric
"""

import surrel as sr
from benchmarks.problems.reference import CASES
from benchmarks.repeats import COLUMNS, SEEDS, percent, row, summary, table
from surrel.estimators import ADS, FORM, SORM, DirectionalSampling, LineSampling

BOOK = [
    (LineSampling, "poly_sqrt", 2_000, 0.12),
    (DirectionalSampling, "four_branch_rare", 1_701, 0.18),
    (ADS, "four_branch_rare", 2_000, 0.03),
    (ADS, "poly_sqrt", 2_000, 0.08),
    (ADS, "poly_product_5", 24_600, 0.034),
]
OTHERS = ["rastrigin", "snap", "oscillator_rare", "damped_oscillator", "lognormal_sum_40"]
SMOOTH = ["poly_sqrt", "four_branch_rare", "poly_product_5", "truss", "lognormal_sum_40"]


def repeat(kind, name, budget=None):
    problem = CASES[name].problem()
    results = [sr.estimate(problem, kind(), budget=budget, rng=seed) for seed in SEEDS]
    return summary(results, CASES[name].probability)


def main():
    table("Method", "Problem", "Book's error", *COLUMNS)
    for kind, name, budget, error in BOOK:
        row(kind.__name__, f"`{name}`", percent(error), *repeat(kind, name, budget))

    table("Problem", "Method", *COLUMNS[1:])
    for name in OTHERS:
        for kind in LineSampling, DirectionalSampling, ADS:
            row(f"`{name}`", kind.__name__, *repeat(kind, name)[1:])

    table("Problem", "Design points", "FORM / exact", "Runs", "SORM / exact", "Runs")
    for name in SMOOTH:
        first, second = (sr.estimate(CASES[name].problem(), kind()) for kind in (FORM, SORM))
        ratios = [f"{r.probability / CASES[name].probability:.2f}" for r in (first, second)]
        count = len(first.details["betas"])
        row(f"`{name}`", count, ratios[0], first.n_calls, ratios[1], f"{second.n_calls:,}")


if __name__ == "__main__":
    main()
