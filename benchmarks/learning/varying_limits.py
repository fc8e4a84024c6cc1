"""The runs that a random strength costs: python -m benchmarks.learning.varying_limits [seeds]

It is given as the limit, replaced by a fixed limit that is exceeded as often, or subtracted inside
the model. The reference is importance sampling with 400,000 runs.
"""

import sys

import surrel as sr
from benchmarks.problems.features import COLUMN, MOUNT, STRENGTH, column, mount
from benchmarks.repeats import COLUMNS, row, summary, table

MODELS = (column, COLUMN), (mount, MOUNT)
PRECISE = {"budget": 400_000, "rng": 0}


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
