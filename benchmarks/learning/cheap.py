"""Measure active learning with a cheap model, beside the same study without. It resumes.

python -m benchmarks.learning.cheap [--seeds N] [SUITE ...]
"""

import argparse
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import stats

import surrel as sr
from benchmarks.counting import Counted
from benchmarks.learning import report, run
from benchmarks.problems.cheap_pairs import COARSE, MISLEADING, distorted
from surrel._cli.study_file.reading import load

PATH = run.RESULTS / "cheap.jsonl"
PAIRS = {"coarse": COARSE | {"plate": (None, "120 elements for 480")}, "misleading": MISLEADING}
SUITES = (*PAIRS, "unseen")
RATIO, UNSEEN, PLATE_PROBABILITY = 20, 24, 9.08e-5
ENDLESS = "diffusion_150"  # never converges, so it gets half the budget, and intervals are compared


def plain_jobs(suite, seeds):
    """Those of `benchmarks.learning.run`, whose results they share."""
    if suite == "unseen":
        return [
            job for s in ("unseen", "unseen_rough") for job in run.jobs(s, False, False)[:UNSEEN]
        ]
    known = [
        job for s in ("reference", "engineering", "arrays") for job in run.jobs(s, False, False)
    ]
    known += [run.Job("plate", "surrel", "plate", seed) for seed in range(seeds)]
    chosen = (job for job in known if job.problem in PAIRS[suite] and job.seed < seeds)
    return sorted(chosen, key=lambda job: job.seed)


def solve(job):
    if job.problem == "plate":
        return {**job._asdict(), "name": "plate", "truth": PLATE_PROBABILITY, **plate(job)}
    if job.method == "surrel":
        return run.solve(job, None)
    case = run.case_of(job.problem, job.seed)
    coarse = (
        distorted(case, job.seed) if job.suite == "unseen" else PAIRS[job.suite][job.problem][0]
    )
    fine, cheap = Counted(case.margin), Counted(coarse)
    method = sr.ActiveLearning(cheap_models=[cheap], cost_ratio=RATIO)
    problem = replace(case, margin=fine).problem()
    budget = case.budget // 2 if job.problem == ENDLESS else case.budget
    result = sr.estimate(problem, method, budget=budget, rng=job.seed, progress=False)
    counts = fine.record(cheap=cheap.runs, **outcome(result))
    return {**job._asdict(), "name": case.name, "truth": case.probability, **counts}


def outcome(result):
    return {name: getattr(result, name) for name in ("status", "probability", "interval")}


def plate(job):
    with tempfile.TemporaryDirectory() as folder:
        case, left_out = Path(__file__).parents[2] / "cases/plate", ("runs", "*.jsonl")
        shutil.copytree(case, folder, ignore=shutil.ignore_patterns(*left_out), dirs_exist_ok=True)
        setup = load(Path(folder) / "study.toml", with_model=True)
        method = None if job.method == "surrel" else setup.method
        result = sr.estimate(setup.problem, method, budget=150, rng=job.seed, progress=False)
        runs, cheap = (len(list(Path(folder).glob(f"runs/*/{n}.inp"))) for n in ("plate", "coarse"))
    return {"runs": runs, "cheap": cheap, **outcome(result)}


def line(label, pairs):
    helped, alone = zip(*pairs, strict=True)
    costs = [row["runs"] + row["cheap"] / RATIO for row in helped]
    ratios = np.divide(costs, [row["runs"] for row in alone])
    runs = [f"{report.median(rows, key):g}" for rows, key in ((helped, "runs"), (helped, "cheap"))]
    runs.append(f"{report.median(alone, 'runs'):g}")
    counts = [
        " / ".join(str(len(test(rows))) for rows in (helped, alone))
        for test in (report.converged, report.covering)
    ]
    worst = max(map(report.error, report.converged(helped)), default=np.nan)
    return *label, len(pairs), *runs, f"{stats.gmean(ratios):.2f}", *counts, f"{100 * worst:.0f} %"


def tables():
    helped = run.load(PATH)
    alone = {
        (row["problem"], row["seed"]): row
        for row in run.load(run.results_path(False))
        if row["method"] == "surrel"
    }
    headings = ["Problem", "The cheap model", "Studies", "Fine runs", "Cheap runs", "Runs without"]
    headings += ["Relative cost", "Converged", "Covered", "Worst error"]
    for suite in SUITES:
        rows = [row for row in report.select(helped, suite=suite) if row["problem"] != ENDLESS]
        pairs = [
            (row, alone[key]) for row in rows if (key := (row["problem"], row["seed"])) in alone
        ]
        names = PAIRS.get(
            suite, dict.fromkeys(["generated", "generated rough"], (None, "Distorted"))
        )
        groups = {
            (f"`{n}`", how): [p for p in pairs if p[0]["problem"] == n]
            for n, (_, how) in names.items()
        }
        groups["**All**", ""] = pairs
        report.table(headings, [line(label, own) for label, own in groups.items() if own])
    for row in report.select([*helped, *alone.values()], problem=ENDLESS):
        shares = np.divide(row["interval"], row["truth"]).round(2)
        print(ENDLESS, row["runs"], "fine runs,", row.get("cheap", 0), "cheap:", shares)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", default=SUITES, help=", ".join(SUITES))
    parser.add_argument("--seeds", type=int, default=3, help="of each pair")
    options = parser.parse_args()
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"unknown suites: {', '.join(unknown)}")
    for suite in options.suites:
        plain = plain_jobs(suite, options.seeds)
        run.execute([job._replace(suite=suite, method="cheap") for job in plain], solve, PATH)
        run.execute(plain, solve, run.results_path(False))
    tables()


if __name__ == "__main__":
    main()
