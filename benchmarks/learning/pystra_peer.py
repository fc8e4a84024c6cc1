"""pystra's active learning on a reference problem. It runs in pystra's own environment.

python -m benchmarks.learning.pystra_peer SURROGATE PROBLEM SEED SECONDS
"""

import json
import signal
import sys
import warnings

import numpy as np
import pystra
import sklearn.gaussian_process  # noqa: F401  (loaded before the clock starts)
from pystra import active_learning

from benchmarks.counting import Counted
from benchmarks.problems.reference import CASES

# Its default of 2,000 leaves 10 % of sampling noise or more, which would be unfair to its error.
SAMPLES_PER_LEVEL = 10_000


def solve(surrogate, case, seed, seconds):
    counted = Counted(case.margin)
    names = [f"x{i}" for i in range(len(case.laws))]
    model = pystra.StochasticModel()
    for name, law in zip(names, case.laws, strict=True):
        kind = {"norm": pystra.Normal, "lognorm": pystra.Lognormal, "gumbel_r": pystra.Gumbel}
        model.add_variable(kind[law.dist.name](name, law.mean(), law.std()))
    first = max(30, 5 * len(names))
    analysis = active_learning.ActiveLearning(
        model,
        pystra.LimitState(lambda **x: counted(np.column_stack([x[name] for name in names]))),
        surrogate=surrogate,
        estimator=active_learning.SubsetSimulationEstimator(n_samples=SAMPLES_PER_LEVEL),
        stopping_criterion=active_learning.BetaBounds(),
        max_iterations=max(case.budget - first, 1),
        rng=seed,
    )
    signal.signal(signal.SIGALRM, _time_out)
    signal.alarm(seconds)
    try:
        result = analysis.run()
    except Exception as error:
        return counted.record(status="time limit" if isinstance(error, TimeoutError) else "error")
    finally:
        signal.alarm(0)
    status = "converged" if result.converged else result.status.replace("_", " ")
    return counted.record(status=status, probability=result.failure_probability)


def _time_out(*_):
    raise TimeoutError


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    surrogate, name, seed, seconds = sys.argv[1:]
    print(json.dumps(solve(surrogate, CASES[name], int(seed), int(seconds))))
