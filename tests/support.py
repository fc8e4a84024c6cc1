"""Helpers that the tests share."""

import time
from pathlib import Path

import numpy as np
from scipy import stats

import surrel as sr

ROOT = Path(__file__).parents[1]
# Most of a small study's time goes to its last digits. FAIR samples to a per cent or two, and so
# serves where the surrogate is all but exact; ROUGH is for tests that are not about accuracy.
FAIR, ROUGH = (sr.ActiveLearning(tolerance=tolerance) for tolerance in (0.1, 0.3))


def standard_problem(margin, dim=2, **options):
    """A problem in `dim` standard normal inputs, from a function of ``(n, dim)`` points."""
    return sr.Problem(margin, [stats.norm()] * dim, fails_below=0, vectorized=True, **options)


def plane(beta, dim=2):
    return standard_problem(lambda u: beta - u[:, 0], dim)


def covers(result, truth, slack=1.0):
    """Whether the interval, stretched about the estimate by `slack`, holds the truth.

    A 95 % interval misses one seed in twenty, so a test of one run stretches it.
    """
    low, high = result.probability + slack * (np.array(result.interval) - result.probability)
    return low <= truth <= high


class Spy:
    """A model that remembers its calls."""

    def __init__(self, function):
        self.function, self.points = function, []

    def __call__(self, x):
        self.points.extend(np.atleast_2d(x).copy())
        return self.function(x)


def finish(study, model, batch=1):
    while runs := study.ask(batch):
        for run in runs:
            study.tell(run.id, model(run.inputs))
    return study.result()


def wait_for(condition, seconds=60):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.01)


FIELD_SHARES = {"load": 0.36, "bolts": 0.03, "weights": 0.0, "soil": 0.61}


def with_arrays(beta):
    """A list, a constant array and a field in; out, a standard normal entry and a lesser one."""
    places = np.linspace(0, 2, 5)
    spread = np.sqrt(np.exp(-np.abs(places[:, None] - places)).mean())  # of the field's mean

    def model(load, bolts, weights, soil):
        total = 0.6 * load + 0.1 * (bolts * weights).sum(1) + 0.61**0.5 * soil.mean(1) / spread
        return total[:, None] - [1, 0]

    inputs = {
        "load": stats.norm(),
        "bolts": [stats.norm()] * 3,
        "weights": np.ones(3),
        "soil": sr.field(stats.norm(), places, length=1.0),
    }
    return sr.Problem(model, inputs, fails_above=beta, vectorized=True)
