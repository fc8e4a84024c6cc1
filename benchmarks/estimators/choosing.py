"""The estimators side by side, which is what `recommend` rests on.

python -m benchmarks.estimators.choosing
"""

import numpy as np

import surrel as sr
from benchmarks.problems.reference import CASES, Case, poly_product, standard
from benchmarks.repeats import row, table

SEEDS = range(10)
METHODS = [
    *("IS", "NAIS", "CrossEntropy", "ADS", "DirectionalSampling", "LineSampling"),
    *("AST", "MovingParticles", "SORM", "FORM", "QMC"),
]
PROBLEMS = [
    *map(CASES.get, ("poly_sqrt", "four_branch_rare", "four_branch_sign", "rastrigin", "snap")),
    *map(CASES.get, ("poly_product_5", "oscillator_rare", "damped_oscillator_rare", "truss")),
    *map(CASES.get, ("poly_product_20", "lognormal_sum_40", "lognormal_sum_100")),
    Case("poly_product_200", poly_product(1000), standard(200), 4.839e-6),
]


def error(case, method, budget):
    """The root mean square error in per cent. FORM and SORM are the same for every seed."""
    problem, seeds = case.problem(), SEEDS[:1] if method in ("FORM", "SORM") else SEEDS
    estimator = getattr(sr.estimators, method)()
    found = [sr.estimate(problem, estimator, budget=budget, rng=seed).probability for seed in seeds]
    return 100 * np.sqrt(np.mean((np.array(found) / case.probability - 1) ** 2))


if __name__ == "__main__":
    for budget in 1_000, 10_000:
        table(f"{budget:,} runs", "Inputs", *METHODS)
        for case in PROBLEMS:
            errors = (f"{error(case, method, budget):.0f}" for method in METHODS)
            row(f"`{case.name}`", len(case.laws), *errors)
