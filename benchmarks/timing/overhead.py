"""Speed of prediction and of import, and the growth of a step's time and memory.

python -m benchmarks.timing.overhead
"""

import copy
import subprocess
import sys
import time
import tracemalloc

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from threadpoolctl import threadpool_limits

import surrel as sr
from benchmarks.problems.reference import standard
from surrel._learning.evidence import Evidence, Purpose
from surrel._learning.policy.goals.probability import Goal
from surrel._problem import statement
from surrel._studies.campaign import Campaign
from surrel.surrogates import Data, Kriging

SKLEARN = {"gaussian": kernels.RBF([3.0] * 6), "matern52": kernels.Matern([3.0] * 6, nu=2.5)}


def margin(u):
    return 4 - u.sum(axis=1) / np.sqrt(u.shape[1]) + np.sin(2 * u[:, 0] * u[:, 1]) / 2


def seconds(function, *arguments):
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def megabytes(function, *arguments):
    tracemalloc.start()
    function(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def prediction(kernel, runs, rng):
    u, new = 2 * rng.standard_normal((runs, 6)), rng.standard_normal((1_000_000, 6))
    ours = Kriging(kernel=kernel).fit(Data(u, margin(u)), rng)
    theirs = GaussianProcessRegressor(SKLEARN[kernel], alpha=1e-8, optimizer=None).fit(u, margin(u))

    def in_chunks(size):
        for start in range(0, len(new), size):
            theirs.predict(new[start : start + size], return_std=True)

    # scikit-learn gets the best of several chunk sizes: in one call it would need gigabytes.
    timings = [
        (seconds(in_chunks, size), seconds(ours.predict, new)) for size in (1_000, 4_000, 50_000)
    ]
    peer, own = np.min(timings, axis=0)
    memory = megabytes(ours.predict, new)
    print(f"| {kernel} | {runs} | {own:.2f} | {peer:.2f} | {peer / own:.1f} | {memory:.0f} |")


def step(runs, dim, rng):
    """One step of the loop after `runs` runs: a refit, an assessment and a choice."""
    problem = sr.Problem(None, standard(dim), fails_below=0)
    u = 1.5 * rng.standard_normal((runs, dim))
    purposes = (Purpose.GIVEN,) * (runs - 1) + (Purpose.LEARN,)
    evidence = Evidence(
        u,
        margin(u),
        margin(u)[:, None],
        purposes,
        statement(problem).limits.components(((),)),
        statement(problem).inputs,
    )
    learner = Campaign(problem, None, Goal(), budget=runs + 1, rng=0).learner
    first = seconds(learner.round, evidence.first(runs - 1))
    before = learner.cache[0]

    def advance():
        learner.cache = copy.copy(before), {}
        learner.wanted(learner.round(evidence))

    print(f"| {runs} | {dim} | {seconds(advance):.2f} | {megabytes(advance):.0f} | {first:.1f} |")


def import_time():
    code = "import time, scipy.stats; t = time.time(); import surrel; print(time.time() - t)"
    return np.median(
        [float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(5)]
    )


def main():
    rng = np.random.default_rng(0)
    with threadpool_limits(1):
        print("| Kernel | Runs | surrel (s) | scikit-learn (s) | Ratio | surrel (MB) |")
        print("| --- " * 6 + "|")
        for kernel in SKLEARN:
            for runs in 50, 200:
                prediction(kernel, runs, rng)
        print("\n| Runs | Inputs | Step (s) | Step (MB) | First fit (s) |\n" + "| --- " * 5 + "|")
        for runs, dim in (100, 10), (300, 10), (1_000, 10), (150, 30), (150, 100), (1_000, 100):
            step(runs, dim, rng)
    print(f"\nimport surrel, beyond scipy.stats: {import_time():.2f} s")


if __name__ == "__main__":
    main()
