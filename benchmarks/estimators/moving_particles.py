"""Bias and coverage of moving particles: probabilities, quantiles, cheap models, sensitivities.

python -m benchmarks.estimators.moving_particles
"""

import numpy as np
from scipy import stats

import surrel as sr
from benchmarks.problems.reference import CASES, PASS_OR_FAIL, Case, standard
from benchmarks.repeats import COLUMNS, SEEDS, percent, row, summary, table
from cases import heat
from surrel.estimators import MovingParticles

PLANE = Case("plane", lambda u: 4 - u[:, 0], standard(2), stats.norm.sf(4))
STAIRCASE = Case("staircase", lambda u: np.floor(4 - u[:, 0]), standard(2), stats.norm.sf(4))
SMOOTH = [PLANE, CASES["four_branch_rare"], CASES["poly_product_20"]]
FUSIONS = {
    "None": {},
    "3 and 11 modes, multilevel": {"cheap_models": [heat.coarse(3), heat.coarse(11)]},
    "11 modes, bi-fidelity": {"cheap_models": [heat.coarse(11)], "fusion": "bifidelity"},
    "3 modes, bi-fidelity": {"cheap_models": [heat.coarse(3)], "fusion": "bifidelity"},
}


def probabilities():
    table("Problem", *COLUMNS)
    for case in [*SMOOTH, STAIRCASE, PASS_OR_FAIL]:
        results = [sr.estimate(case.problem(), MovingParticles(), rng=seed) for seed in SEEDS]
        row(f"`{case.name}`", *summary(results, case.probability))


def quantiles():
    """At a problem's own probability, the quantile of its margin is 0."""
    table("Problem", "Probability", "Runs", "Scatter", "Bias", "Covered")
    for case in SMOOTH:
        problem, method = case.problem(), MovingParticles()
        found = [sr.quantile(problem, case.probability, method, rng=seed) for seed in SEEDS]
        values = [quantile.value for quantile in found]
        row(
            f"`{case.name}`",
            f"{case.probability:.1e}",
            f"{np.mean([quantile.n_calls for quantile in found]):,.0f}",
            f"{np.std(values):.2g}",
            f"{np.mean(values):+.2g} ± {stats.sem(values):.2g}",
            sum(quantile.interval[0] <= 0 <= quantile.interval[1] for quantile in found),
        )


def cheap_models():
    probability, *derivatives = heat.exact()
    table("Cheap models", *COLUMNS[:4], "Error of dP/dmean", "Error of dP/dstd")
    for name, options in FUSIONS.items():
        method = MovingParticles(**options)
        results = [sr.estimate(heat.problem, method, budget=4_000, rng=seed) for seed in SEEDS]
        first_mode = [list(result.details["sensitivities"]["x0"].values()) for result in results]
        errors = np.sqrt(np.mean((first_mode / np.array(derivatives)[:, 0] - 1) ** 2, axis=0))
        row(name, *summary(results, probability)[:4], *map(percent, errors))


if __name__ == "__main__":
    probabilities()
    quantiles()
    cheap_models()
