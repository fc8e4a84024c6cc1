"""i-PMCMC on the Gaussian toy case, and on four_branch with uncertain means.

python -m benchmarks.estimators.uncertain_parameters
"""

import time

import numpy as np
from scipy import stats

import surrel as sr
from benchmarks.problems.reference import CASES
from surrel.particles import IPMCMC

SEEDS = range(10)
PAPER = IPMCMC(islands=250, size=500, moves=3, inner_moves=3, levels=np.arange(0, 6.1, 0.5))


def toy(limit, method=None, **options):
    """Θ is standard normal, and Y is normal about Θ with standard deviation 1."""
    problem = sr.Problem(lambda y: y, {"y": stats.norm()}, fails_above=limit, vectorized=True)
    laws = {"y": lambda theta: stats.norm(theta, 1)}
    return sr.given_failure(problem, {"theta": stats.norm()}, method, laws=laws, **options)


def toy_truth(limit):
    """The probability, and Θ's mean and sd given failure: Θ is Y / 2 plus independent noise."""
    y = stats.truncnorm(limit / np.sqrt(2), np.inf, scale=np.sqrt(2))
    return stats.norm.sf(limit / np.sqrt(2)), y.mean() / 2, np.sqrt(y.var() / 4 + 1 / 2)


def four_branch(method=None, **options):
    priors = {"a": stats.norm(0, 0.5), "b": stats.norm(0, 0.5)}
    laws = {"x0": lambda a: stats.norm(a, 1), "x1": lambda b: stats.norm(b, 1)}
    return sr.given_failure(CASES["four_branch"].problem(), priors, method, laws=laws, **options)


def four_branch_truth():
    """By quadrature. An input has variance 1.25, and its mean is a fifth of it plus noise."""
    ticks = np.linspace(-9, 9, 1_500)
    x = np.stack(np.meshgrid(ticks, ticks + 1e-3), axis=-1).reshape(-1, 2)
    weights = np.exp(-np.sum(x**2, axis=1) / 2.5)
    failing = weights * (CASES["four_branch"].margin(x) < 0)
    spread = np.sqrt(np.average(x[:, 0] ** 2, weights=failing) / 25 + 0.2)
    return failing.sum() / weights.sum(), 0.0, spread


def covered(results, probability):
    return sum(r.interval[0] <= probability <= r.interval[1] for r in results)


def toy_table():
    print("| S | Islands | Exact mean, sd | Found mean, sd | Worst seed | Covered | Runs |")
    print("| --- " * 7 + "|")
    for limit in 2, 4, 5, 6:
        probability, *exact = toy_truth(limit)
        for method in IPMCMC(), IPMCMC(size=20):
            results = [toy(limit, method, rng=seed) for seed in SEEDS]
            found = np.array([[r.mean["theta"], r.std["theta"]] for r in results])
            mean, sd = found.mean(axis=0)
            print(
                f"| {limit} | {method.islands:,} of {method.size} | {exact[0]:.3f}, {exact[1]:.3f} "
                f"| {mean:.3f}, {sd:.3f} | {np.abs(found - exact).max():.3f} "
                f"| {covered(results, probability)} "
                f"| {np.mean([r.n_calls for r in results]):.1e} |"
            )


def paper_table():
    print("| Seed | Mean, sd | Runs | Seconds | CPU seconds |\n" + "| --- " * 5 + "|")
    for seed in range(3):
        wall, cpu = time.perf_counter(), time.process_time()
        found = toy(6, PAPER, rng=seed)
        print(
            f"| {seed} | {found.mean['theta']:.3f}, {found.std['theta']:.3f} | {found.n_calls:.1e} "
            f"| {time.perf_counter() - wall:.1f} | {time.process_time() - cpu:.1f} |"
        )


def surrogate_table():
    def moments(result):
        return np.array([*result.mean.values(), *result.std.values()])

    probability, mean, sd = four_branch_truth()
    direct = [four_branch(rng=100 + seed) for seed in SEEDS]
    learned = [four_branch(surrogate=True, budget=150, rng=seed) for seed in SEEDS]
    reference = np.mean([moments(result) for result in direct], axis=0)
    print("| Method | Most runs | Probability | Means | sds | Worst gap | Covered | Converged |")
    print("| --- " * 8 + "|")
    print(f"| Quadrature | | {probability:.3e} | {mean:.3f} | {sd:.3f} | | | |")
    for name, results in ("On the model", direct), ("On a surrogate", learned):
        found = np.array([moments(result) for result in results])
        print(
            f"| {name} | {max(r.n_calls for r in results):,} "
            f"| {np.mean([r.probability for r in results]):.3e} "
            "| {:.3f}, {:.3f} | {:.3f}, {:.3f} ".format(*found.mean(axis=0))
            + f"| {np.abs(found - reference).max():.3f} | {covered(results, probability)} "
            f"| {sum(r.converged for r in results)} |"
        )


if __name__ == "__main__":
    for table in toy_table, paper_table, surrogate_table:
        table()
        print(flush=True)
