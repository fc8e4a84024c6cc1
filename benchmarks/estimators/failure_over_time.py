"""The Brownian bridge's rows in Morio and Balesdent (2016), against the discrete-time values.

python -m benchmarks.estimators.failure_over_time
"""

import numpy as np

import surrel as sr
from benchmarks.problems.chains import bridge, bridge_probability, pushed_bridge
from surrel.particles import CMC, GAISA, IS, WIR, PathMaxima

# The name, the method, the limit, the budget, the book's relative error in per cent, and seeds.
ROWS = [
    ("GAISA", GAISA(), 2, 4_440, 15, 120),
    ("GAISA", GAISA(), 2, 45_000, 6, 20),
    ("GAISA", GAISA(), 3, 8_975, 39, 40),
    ("GAISA", GAISA(), 3, 89_000, 14, 20),
    ("WIR, α = 6", WIR(alpha=6), 2, 1_000, 33, 30),
    ("WIR, α = 6", WIR(alpha=6), 2, 10_000, 10, 15),
    ("WIR, α = 10", WIR(alpha=10), 2, 1_000, 76, 30),
    ("WIR, α = 10", WIR(alpha=10), 2, 10_000, 31, 15),
    ("WIR, α = 6", WIR(alpha=6), 3, 1_000, 234, 30),
    ("WIR, α = 6", WIR(alpha=6), 3, 10_000, 86, 15),
    ("WIR, α = 10", WIR(alpha=10), 3, 1_000, 77, 30),
    ("WIR, α = 10", WIR(alpha=10), 3, 10_000, 35, 20),
    ("WIR, α by pilot", WIR(), 3, 10_000, None, 20),
    ("WIR, values, α by pilot", WIR(potential="value"), 2, 10_000, None, 15),
    ("IS, b = 0.1", IS(step=pushed_bridge(0.1)), 2, 1_000, 8, 100),
    ("IS, b = 0.2", IS(step=pushed_bridge(0.2)), 3, 1_000, 10, 100),
    ("CMC", CMC(), 2, 10_000, 62, 40),
    ("PathMaxima", PathMaxima(), 2, 1_000, 45, 40),
    ("PathMaxima", PathMaxima(), 2, 10_000, 12, 40),
]


def probabilities(truths):
    print("| Method | Limit | Budget | Seeds | Bias | Error | The book's | Reported | Covered |")
    print("| --- " * 9 + "|")
    for name, method, limit, budget, book, seeds in ROWS:
        truth = truths[limit]
        results = [sr.estimate(bridge(limit), method, budget=budget, rng=k) for k in range(seeds)]
        errors = np.array([result.probability / truth - 1 for result in results])
        covs = [result.cov for result in results if result.cov is not None]
        covered = sum(result.interval[0] <= truth <= result.interval[1] for result in results)
        print(
            f"| {name} | {limit} | {budget:,} | {seeds} | {100 * errors.mean():+.0f} % "
            f"| {100 * np.sqrt(np.mean(errors**2)):.1f} % | {f'{book} %' if book else ''} "
            f"| {f'{100 * np.median(covs):.1f} %' if covs else ''} | {covered} |",
            flush=True,
        )


def quantiles(truths, seeds=20):
    print("| Method | Exact quantile | Seeds | Mean | Error | Covered |\n" + "| --- " * 6 + "|")
    for method, limit in (GAISA(), 3), (PathMaxima(), 2):
        found = [sr.quantile(bridge(1), truths[limit], method, rng=k) for k in range(seeds)]
        values = np.array([quantile.value for quantile in found])
        covered = sum(q.interval[0] <= limit <= q.interval[1] for q in found)
        print(
            f"| {type(method).__name__} | {limit} | {seeds} | {values.mean():.3f} "
            f"| {np.sqrt(np.mean((values - limit) ** 2)):.3f} | {covered} |"
        )


if __name__ == "__main__":
    truths = {limit: bridge_probability(limit) for limit in (2, 3)}
    print(f"Above 2: {truths[2]:.4g}. Above 3: {truths[3]:.4g}.\n")
    probabilities(truths)
    print()
    quantiles(truths)
