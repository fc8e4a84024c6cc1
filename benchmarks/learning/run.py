"""Measure runs, error, coverage and CPU time. Stop it at will: the same command carries on.

python -m benchmarks.learning.run [--quick] [--pystra PYTHON] [SUITE ...]
"""

import argparse
import json
import multiprocessing
import os
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import surrel as sr
from benchmarks.counting import Counted
from benchmarks.learning import ak_mcs
from benchmarks.problems import array_generator, engineering, generator, rough_generator
from benchmarks.problems.reference import CASES, MANY_INPUTS, PASS_OR_FAIL, REFERENCE

RESULTS = Path(__file__).parents[1] / ".results"
SUITES = (
    "reference",
    "unseen",
    "many_inputs",
    "pass_or_fail",
    "engineering",
    "arrays",
    "unseen_arrays",
    "unseen_rough",
    "peers",
    "tuning",
)
GENERATORS = {
    "generated": generator.generate,
    "generated array": array_generator.generate,
    "generated rough": rough_generator.generate,
}
PEER_SECONDS = 60
ONE_SEED = "diffusion_150", "diffusion_field"  # a study of these takes minutes


class Job(NamedTuple):
    suite: str
    method: str
    problem: str
    seed: int


def jobs(suite, quick, with_pystra):
    seeds = range(2 if quick else 10)
    cases = [case for case in REFERENCE if not quick or case.budget == 200]
    if suite in ("unseen", "tuning"):
        chosen = generator.REPORTING if suite == "unseen" else generator.TUNING
        return [Job(suite, "surrel", "generated", seed) for seed in chosen[: 16 if quick else 160]]
    if suite == "reference":
        return [Job(suite, "surrel", case.name, seed) for seed in seeds for case in cases]
    if suite in ("engineering", "arrays"):
        names = [
            case.name
            for case in (engineering.ONE_NUMBER if suite == "engineering" else engineering.ARRAYS)
        ]
        names += ["diffusion_field"] * (suite == "arrays")
        every = (Job(suite, "surrel", name, seed) for seed in seeds for name in names)
        return [job for job in every if not (job.seed and job.problem in ONE_SEED)]
    if suite == "unseen_rough":
        chosen = rough_generator.REPORTING[: 12 if quick else None]
        return [Job(suite, "surrel", "generated rough", seed) for seed in chosen]
    if suite == "unseen_arrays":
        chosen = array_generator.REPORTING[: 8 if quick else None]
        return [Job(suite, "surrel", "generated array", seed) for seed in chosen]
    if suite == "many_inputs":
        return [Job(suite, "surrel", case.name, seed) for seed in seeds[:3] for case in MANY_INPUTS]
    if suite == "pass_or_fail":
        return [Job(suite, "svm", PASS_OR_FAIL.name, seed) for seed in seeds]
    methods = ["ak_mcs", *["pystra kriging", "pystra pc_kriging"] * with_pystra]
    return [Job(suite, method, case.name, 0) for case in cases for method in methods]


def case_of(problem, seed):
    if problem in GENERATORS:
        return GENERATORS[problem](seed)
    if problem == "diffusion_field":
        return engineering.diffusion_field()
    return (CASES | {c.name: c for c in engineering.ONE_NUMBER + engineering.ARRAYS})[problem]


def solve(job, pystra_python):
    case = case_of(job.problem, job.seed)
    if job.method == "ak_mcs":
        outcome = ak_mcs.solve(case, job.seed, PEER_SECONDS)
    elif job.method.startswith("pystra"):
        arguments = [job.method.split()[1], case.name, str(job.seed), str(PEER_SECONDS)]
        command = [pystra_python, "-m", "benchmarks.learning.pystra_peer", *arguments]
        outcome = json.loads(subprocess.check_output(command))
    else:
        counted = Counted(case.margin)
        method = sr.ActiveLearning("svm", "maxmin") if job.method == "svm" else None
        problem = replace(case, margin=counted).problem()
        result = sr.estimate(problem, method, budget=case.budget, rng=job.seed, progress=False)
        outcome = counted.record(
            status=result.status, probability=result.probability, interval=result.interval
        )
    return {**job._asdict(), "name": case.name, "truth": case.probability, **outcome}


def load(path):
    lines = path.read_text().splitlines() if path.exists() else []
    return [json.loads(line) for line in lines if line.endswith("}")]


def results_path(quick):
    return RESULTS / ("quick.jsonl" if quick else "full.jsonl")


def warm_up():
    """Load the libraries before any clock starts, as the peers do."""
    sr.estimate(CASES["poly_sqrt"].problem(), budget=8, rng=0, progress=False)


def _cores():
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None


def execute(wanted, solver, path, processes=None, chunk=1):
    """Add a row to the file for each job that has none yet."""
    done = {Job(*(row[field] for field in Job._fields)) for row in load(path)}
    todo = [job for job in wanted if job not in done]
    RESULTS.mkdir(exist_ok=True)
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    with (
        multiprocessing.get_context("spawn").Pool(
            processes or _cores(), initializer=warm_up
        ) as pool,
        path.open("a") as file,
    ):
        for count, row in enumerate(pool.imap_unordered(solver, todo, chunk), 1):
            print("\n" + json.dumps(row), end="", file=file, flush=True)
            print(
                f"{count}/{len(todo)} {row['method']}: {row['name']}", file=sys.stderr, flush=True
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", default=SUITES[:-1], help=", ".join(SUITES))
    parser.add_argument("--quick", action="store_true", help="fewer seeds and problems")
    parser.add_argument("--pystra", metavar="PYTHON", help="an interpreter that has pystra 2.0")
    options = parser.parse_args()
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"unknown suites: {', '.join(unknown)}")

    wanted = [job for s in options.suites for job in jobs(s, options.quick, bool(options.pystra))]
    execute(wanted, partial(solve, pystra_python=options.pystra), results_path(options.quick))


if __name__ == "__main__":
    main()
