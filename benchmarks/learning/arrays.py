"""What an array costs: in runs, beside its maximum, and in time and memory, beside one output.

python -m benchmarks.learning.run unseen_arrays
python -m benchmarks.learning.arrays maximum
python -m benchmarks.learning.arrays scaling
"""

import multiprocessing
import resource
import sys
import time
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

import surrel as sr
from benchmarks.learning.report import select, table
from benchmarks.learning.run import load, results_path
from benchmarks.problems import array_generator
from benchmarks.problems.reference import standard
from surrel._learning.evidence import Evidence, Purpose
from surrel._learning.initial_design import design_size
from surrel._learning.policy.goals.probability import Goal
from surrel._problem import statement
from surrel._studies.campaign import Campaign

CLEARLY = 1.5  # times the runs
FEWEST_TESTS = 12  # half of the usual probes, three checks and a confirmation
RUNS, INPUTS, STEPS = 150, 50, 3


def as_maximum(row):
    """The maximum's result, with the budget that would make the array clearly worse."""
    case = array_generator.generate(row["seed"])
    budget = int(row["runs"] / CLEARLY) if row["status"] == "converged" else case.budget
    if budget <= design_size(statement(case.problem()).inputs.effective_dim) + FEWEST_TESTS:
        return None  # not enough for the design and the tests that follow it
    worst = replace(case, margin=lambda **inputs: case.margin(**inputs).max(axis=1))
    result = sr.estimate(worst.problem(), budget=budget, rng=row["seed"], progress=False)
    error = result.probability / case.probability - 1
    return row["name"], row["runs"], row["status"], result.n_calls, result.status, f"{error:+.0%}"


def maximum():
    rows = select(load(results_path(False)), suite="unseen_arrays")
    with multiprocessing.Pool() as pool:
        lines = list(filter(None, pool.map(as_maximum, rows, chunksize=1)))
    print(f"Of {len(rows)} problems, {len(lines)} gave the maximum enough runs. It converged on:")
    headings = "Problem", "Array: runs", "Status", "Maximum: runs", "Status", "Error"
    table(headings, [line for line in lines if line[4] == "converged"])


def step_cost(entries):
    """Seconds for a refit, an assessment and a choice; and the process's peak in megabytes."""
    rng, places = np.random.default_rng(0), np.linspace(0, 1, entries)
    terms = np.arange(1, INPUTS + 1)[:, None]
    modes = np.cos(np.pi * terms * places + terms**2) / terms**0.7
    modes /= np.linalg.norm(modes, axis=0)
    problem = sr.Problem(None, standard(INPUTS), fails_below=0)
    u = 1.2 * rng.standard_normal((RUNS, INPUTS))
    parts = 4.5 - u @ modes + np.sin(u[:, :1] * u[:, 1:2] + 3 * places) / 10
    stated, purposes = (
        statement(problem),
        (Purpose.GIVEN,) * (RUNS - STEPS) + (Purpose.LEARN,) * STEPS,
    )
    system = stated.limits.components(((entries,) * (entries > 1),))
    evidence = Evidence(u, parts.min(axis=1), parts, purposes, system, stated.inputs)
    learner = Campaign(problem, None, Goal(), budget=RUNS + 1, rng=0).learner
    with threadpool_limits(1):
        learner.round(evidence.first(RUNS - STEPS))
        start = time.process_time()
        for size in range(RUNS - STEPS + 1, RUNS + 1):
            learner.wanted(learner.round(evidence.first(size)))
    seconds = (time.process_time() - start) / STEPS
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def scaling():
    sizes = 1, 100, 1_000, 10_000
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        costs = pool.map(step_cost, sizes, chunksize=1)
    lines = [
        (f"{size:,}", f"{seconds / costs[0][0]:.1f}", f"{megabytes:.0f}")
        for size, (seconds, megabytes) in zip(sizes, costs, strict=True)
    ]
    table(("Entries", "Time of a step, over that for one output", "Peak (MB)"), lines)


if __name__ == "__main__":
    {"maximum": maximum, "scaling": scaling}[sys.argv[1]]()
