"""Failure regions to which no slope leads: how often each estimator is wrong without saying so.

python -m benchmarks.estimators.hidden [seeds] [methods]
"""

import sys

import numpy as np
from scipy import stats

import surrel as sr
from benchmarks.problems.reference import Case, standard
from benchmarks.repeats import row, table

tail = stats.norm.sf
METHODS = [
    *("AST", "MovingParticles", "IS", "NAIS", "CrossEntropy", "Translation"),
    *("LineSampling", "ADS", "FORM"),
]


def three_modes(a, b):
    """The slope leads along `b`, and nearly all of the probability lies along `a`."""
    return np.minimum.reduce([1.2 - 0.1 * a, 3 * (3.9 - a), np.maximum(2 - b, 0.6 - 0.11 * b)])


def steep(a, b):
    return np.minimum(1 - b / 4.6, 20 * (4.2 - a))


def cliff(a, b):
    return np.where(a > 3.7, -1.0, 1 - b / 4.5)


def turned(modes, dim, near, far):
    """The `modes` along two oblique directions, which fail past `near` and `far`."""
    axes = np.linalg.qr(np.random.default_rng(dim).standard_normal((dim, 2)))[0]
    axes = np.eye(2) if dim == 2 else axes
    probability = 1 - (1 - tail(near)) * (1 - tail(far))
    name = f"{modes.__name__}_{dim}"
    return Case(name, lambda u: modes(*(u @ axes).T), standard(dim), probability)


HIDDEN = [
    *(turned(three_modes, dim, 3.9, 0.6 / 0.11) for dim in (2, 10, 50)),
    *(turned(steep, dim, 4.2, 4.6) for dim in (5, 30)),
    *(turned(cliff, dim, 3.7, 4.5) for dim in (3, 20)),
]


def is_silently_wrong(result, truth):
    """Converged, yet off by over half as much again, with an interval that misses."""
    low, high = result.interval or (0, 0)
    is_far = not truth / 1.5 < result.probability < truth * 1.5
    return result.converged and is_far and not low <= truth <= high


def main(seeds=50, *methods):
    table("Method", *(f"`{case.name}`" for case in HIDDEN))
    for name in methods or METHODS:
        method, cells = getattr(sr.estimators, name)(), []
        for case in HIDDEN:
            problem, count = case.problem(), 1 if name.endswith("ORM") else int(seeds)
            results = [sr.estimate(problem, method, rng=seed) for seed in range(count)]
            wrong = sum(is_silently_wrong(result, case.probability) for result in results)
            cells.append(f"{wrong} ({sum(not result.converged for result in results)})")
        row(name, *cells)


if __name__ == "__main__":
    main(*sys.argv[1:])
