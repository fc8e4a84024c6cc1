"""Compare criteria, surrogates and initial designs. The same command carries on if stopped.

python -m benchmarks.learning.criteria [PROCESSES]
"""

import math
import sys
from dataclasses import replace

import numpy as np

import surrel as sr
from benchmarks.counting import Counted
from benchmarks.learning.report import converged, covering, error, median, select, table
from benchmarks.learning.run import RESULTS, Job, execute, load
from benchmarks.problems.reference import CASES
from surrel._results.result import provenance

PATH = RESULTS / "criteria.jsonl"
PROBLEMS = "four_branch", "poly_sqrt", "oscillator"
KRIGING = "sur", "u", "egra", "maxmin", "margin_probability", "timse", "misclassification_reduction"
METHODS = {
    **{f"Kriging, `{name}`": sr.ActiveLearning("kriging", name) for name in KRIGING},
    "Kriging, `kmeans`, 8 at a time": sr.ActiveLearning("kriging", "kmeans"),
    "Kriging, `moving_particles` design": sr.ActiveLearning(design="moving_particles"),
    "SVM, `maxmin`": sr.ActiveLearning("svm", "maxmin"),
    "SVM, `margin_refinement`": sr.ActiveLearning("svm", "margin_refinement"),
    "SVM, `maxmin`, `swarm` design": sr.ActiveLearning("svm", "maxmin", design="swarm"),
}
SMART = sr.ActiveLearning(
    sr.surrogates.SVM(kind="classifier"), "margin_refinement", tolerance=0.1, design="smart"
)
PUBLISHED_RUNS = 1_719  # of ²SMART on the damped oscillator


def jobs():
    for seed in range(5):
        yield from (Job("criteria", method, name, seed) for method in METHODS for name in PROBLEMS)
        yield Job("smart", "²SMART", "damped_oscillator", seed)


def solve(job):
    case = CASES[job.problem]
    counted = Counted(case.margin)
    problem = replace(case, margin=counted).problem()
    method, budget = (SMART, PUBLISHED_RUNS) if job.suite == "smart" else (METHODS[job.method], 200)
    study = sr.Study(problem, method, budget=budget, rng=job.seed)
    while runs := study.ask(8 if "kmeans" in job.method else 1):
        for run in runs:
            study.tell(run.id, counted(run.inputs[None]))
    result = study.result()
    outcome = {"status": result.status, "probability": result.probability}
    outcome |= {"interval": result.interval, "design": provenance(result).purposes.count("design")}
    return {
        **job._asdict(),
        "name": case.name,
        "truth": case.probability,
        **counted.record(**outcome),
    }


def cell(rows):
    errors = list(map(error, rows))
    unfinished = f", {len(rows) - len(converged(rows))}†" * (len(converged(rows)) < len(rows))
    return f"{median(rows, 'runs'):g}, {np.median(errors):.0%} ({max(errors):.0%}){unfinished}"


def report(rows):
    lines = [[m, *(cell(select(rows, method=m, problem=p)) for p in PROBLEMS)] for m in METHODS]
    table(["Method", *(f"`{name}`" for name in PROBLEMS)], lines)
    for name in PROBLEMS:
        own, case = (
            select(rows, method="Kriging, `moving_particles` design", problem=name),
            CASES[name],
        )
        expected = len(case.laws) + 1 - 3 * math.log(case.probability)
        runs = np.mean([row["design"] for row in own])
        print(f"Moving particles, {name}: {runs:g} runs; {expected:.0f} by the formula")
    own = select(rows, suite="smart")
    print("²SMART:", cell(own), [f"{error(row):.1%}" for row in own], "covered", len(covering(own)))
    print([np.round(np.divide(row["interval"], row["truth"]), 2).tolist() for row in own])


if __name__ == "__main__":
    execute(list(jobs()), solve, PATH, *map(int, sys.argv[1:]))
    report(load(PATH))
