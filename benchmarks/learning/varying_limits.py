"""The runs that a random strength costs: python -m benchmarks.learning.varying_limits [seeds]

It is given as the limit, replaced by a fixed limit that is passed as often, or subtracted inside
the model. The reference is importance sampling with 400,000 runs.
"""

import sys

import numpy as np

import surrel as sr
from benchmarks.repeats import COLUMNS, row, summary, table


def column(load, offset, depth, modulus):
    """The secant formula, for a square column 2 m long, in N and mm."""
    angle = 1_000 * np.sqrt(12 * load / modulus / depth**4)
    return load / depth**2 * (1 + 6 * np.abs(offset) / depth / np.cos(np.minimum(angle, 1.5)))


def mount(force, frequency):
    """The stress in a damped mount that runs below its resonance."""
    return force / np.hypot(1 - frequency**2, 0.3 * frequency)


COLUMN = {
    "load": sr.gumbel(200e3, cov=0.15),
    "offset": sr.lognormal(8, cov=0.2),
    "depth": sr.normal(60, 1),
    "modulus": sr.lognormal(210e3, cov=0.05),
}
MOUNT = {"force": sr.gumbel(50, cov=0.15), "frequency": sr.normal(0.6, 0.07)}
MODELS = (column, COLUMN), (mount, MOUNT)
STRENGTH, PRECISE = sr.lognormal(300, cov=0.08), {"budget": 400_000, "rng": 0}


def compare(model, inputs, seeds):
    both = inputs | {"strength": STRENGTH}
    varying = sr.Problem(model, both, fails_above="strength", vectorized=True)
    reference = sr.estimate(varying, sr.estimators.IS(), **PRECISE)
    fixed = sr.Problem(model, inputs, fails_above=300, vectorized=True)
    limit = sr.quantile(fixed, reference.probability, sr.estimators.IS(), **PRECISE).value
    problems = {
        "the limit": varying,
        "fixed": fixed.changed(fails_above=limit),
        "in the model": sr.Problem(
            lambda strength, **x: strength - model(**x), both, fails_below=0
        ),
    }
    for name, problem in problems.items():
        results = [sr.estimate(problem, budget=100, rng=seed) for seed in seeds]
        own = sr.estimate(problem, sr.estimators.IS(), **PRECISE) if name == "fixed" else reference
        row(model.__name__, f"{own.probability:.1e}", name, *summary(results, own.probability))


if __name__ == "__main__":
    table("Model", "Probability", "The strength is", *COLUMNS)
    for model, inputs in MODELS:
        compare(model, inputs, range(int(sys.argv[1]) if sys.argv[1:] else 6))
