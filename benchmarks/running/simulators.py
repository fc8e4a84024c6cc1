"""Batches, parallel workers, and the direct reference for the ngspice case.

python -m benchmarks.running.simulators {batches,workers,ngspice}
"""

import shutil
import sys
import tempfile
import time
import zlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

import surrel as sr
from benchmarks.problems.reference import CASES
from surrel._cli.study_file.reading import load


def batches():
    """The runs needed four at a time, against one at a time."""
    for name in "four_branch", "truss":
        problem = CASES[name].problem()
        one, four = (
            [sr.estimate(problem, batch=batch, rng=seed) for seed in range(5)] for batch in (1, 4)
        )
        runs = [np.median([result.n_calls for result in results]) for results in (one, four)]
        worst = max(abs(result.probability / CASES[name].probability - 1) for result in four)
        print(
            f"{name}: {runs[0]} and {runs[1]} runs, ratio {runs[1] / runs[0]:.2f}; {worst:.1%} off"
        )


def workers():
    """The time to converge on the truss, when a run sleeps for 1 to 7 seconds."""
    case = CASES["truss"]

    def sleepy(x):
        time.sleep(1 + 6 * zlib.crc32(x.tobytes()) / 2**32)
        return case.margin(x)

    def timed(count, seed):
        start = time.perf_counter()
        with ThreadPoolExecutor(count) as pool:
            result = sr.estimate(replace(case, margin=sleepy).problem(), executor=pool, rng=seed)
        return time.perf_counter() - start, result.n_calls

    sr.estimate(case.problem(), budget=16, rng=0)  # loads the libraries
    with ThreadPoolExecutor(3) as studies:  # serial studies mostly sleep, and so can share the time
        serial = np.mean(list(studies.map(timed, [1] * 3, range(3))), axis=0)
    parallel = np.mean([timed(8, seed) for seed in range(3)], axis=0)
    print(f"seconds and runs: one worker {serial.round()}, eight {parallel.round()}")
    sooner = serial[0] / parallel[0]
    print(
        f"{sooner * parallel[1] / serial[1]:.1f} times the runs a second; {sooner:.1f} times sooner"
    )


def ngspice():
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(Path(__file__).parents[2] / "cases/ngspice", folder, dirs_exist_ok=True)
        problem = load(Path(folder) / "study.toml", with_model=True).problem
        print(sr.estimate(problem, sr.estimators.IS(), budget=15_000, rng=0))
        print(sr.estimate(problem, rng=0))


if __name__ == "__main__":
    {"batches": batches, "workers": workers, "ngspice": ngspice}[sys.argv[1]]()
