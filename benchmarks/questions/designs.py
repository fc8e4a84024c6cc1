"""Measure designs and curves, beside their baselines. The same command carries on if stopped.

python -m benchmarks.questions.designs [--seeds N] [--processes N] [SUITE ...]
"""

import argparse

import numpy as np
from scipy import optimize
from scipy.special import ndtri

import surrel as sr
from benchmarks.counting import Counted
from benchmarks.learning.report import median, select, table
from benchmarks.learning.run import RESULTS, Job, execute, load
from benchmarks.problems import design_generator
from benchmarks.problems.designs import DESIGNS, LEVELS, call, dyke, freeboard, overtopping

PATH = RESULTS / "designs.jsonl"
NAMED = {design.name: design for design in DESIGNS}
SUITES = "reference", "unseen", "baselines", "tuning"
BUDGET = 150


def jobs(suite, seeds):
    if suite == "reference":
        return [Job(suite, "surrel", name, s) for s in range(seeds) for name in [*NAMED, "dyke"]]
    if suite == "baselines":
        return [*(Job(suite, "form", name, 0) for name in NAMED), Job(suite, "apart", "dyke", 0)]
    chosen = design_generator.REPORTING if suite == "unseen" else design_generator.TUNING
    return [Job(suite, "surrel", "generated", seed) for seed in chosen]


def solve(job):
    if job.problem == "dyke":
        return {**job._asdict(), "name": "dyke", **curve(job)}
    case = NAMED.get(job.problem) or design_generator.generate(job.seed)
    counted = Counted(case.model)
    if job.method == "form":
        design, status = around_form(case, counted)
    else:
        best = case.optimize(counted, budget=BUDGET, rng=job.seed, progress=False)
        design, status = best.design, best.status
    outcome = counted.record(status=status, dearer=call(case.cost, design) / case.optimum - 1)
    return {**job._asdict(), "name": case.name, **outcome, "excess": case.excess(design)}


def around_form(case, model):
    """SciPy's SLSQP from the middle of the bounds, with one FORM study a target and design."""
    names, (low, high) = list(case.variables), np.transpose(list(case.variables.values()))

    def design(shares):
        return dict(zip(names, low + shares * (high - low), strict=True))

    known = {}

    def rooms(shares):
        if (key := shares.tobytes()) not in known:
            problems = (case.at(design(shares), output, model) for output in case.targets)
            indices = [sr.estimate(each, sr.estimators.FORM(), rng=0).beta for each in problems]
            known[key] = np.nan_to_num(indices).clip(-40, 40) + ndtri([*case.targets.values()])
        return [*known[key], *(call(rule, design(shares)) for rule in case.constraints)]

    found = optimize.minimize(
        lambda shares: call(case.cost, design(shares)) / case.optimum,
        np.full(len(names), 0.5),
        method="SLSQP",
        bounds=[(0, 1)] * len(names),
        constraints={"type": "ineq", "fun": rooms},
        options={"eps": 1e-3, "ftol": 1e-3},
    )
    return design(found.x), "converged" if found.success else found.message


def curve(job):
    counted, truth = Counted(freeboard), overtopping(LEVELS)
    problem, options = dyke(counted), {"budget": BUDGET, "rng": job.seed, "progress": False}
    if job.method == "apart":
        answers = [sr.estimate(problem.changed(inputs={"level": v}), **options) for v in LEVELS]
        found, low, high = np.transpose([(one.probability, *one.interval) for one in answers])
    else:
        answers = [one := sr.sweep(problem, {"level": LEVELS}, **options)]
        found, low, high = one.probability, one.low, one.high
    return counted.record(
        status=next((one.status for one in answers if not one.converged), "converged"),
        error=float(np.abs(found / truth - 1).max()),
        covered=int(np.sum((low <= truth) & (truth <= high))),
    )


def report(rows):
    def counts(own):
        dearer, excess = ([row[key] for row in own] for key in ("dearer", "excess"))
        return [
            len(own),
            len(select(own, status="converged")),
            f"{median(own, 'runs'):g}, at most {max(row['runs'] for row in own)}",
            f"{np.median(dearer):+.1%}, at most {max(dearer):+.1%}",
            sum(value <= 0.015 for value in dearer),
            sum(value <= 1 for value in excess),
            f"{max(excess):.2f}",
            f"{median(own, 'seconds'):.0f}, at most {max(row['seconds'] for row in own):.0f}",
        ]

    groups = {f"`{name}`": select(rows, suite="reference", problem=name) for name in NAMED}
    groups |= {f"`{n}`, SLSQP and FORM": select(rows, method="form", problem=n) for n in NAMED}
    for suite in "unseen", "tuning":
        groups[suite] = select(rows, suite=suite)
        groups[f"{suite}, converged"] = select(rows, suite=suite, status="converged")
    headings = ["Problem", "Studies", "Converged", "Runs", "Cost over the optimum", "Within 1.5 %"]
    headings += ["Truly meets", "Worst truth / target", "Seconds"]
    table(headings, [[label, *counts(own)] for label, own in groups.items() if own])

    lines = []
    for method, label in ("surrel", "`sweep`"), ("apart", "A study for each level"):
        if own := select(rows, problem="dyke", method=method):
            lines.append([label, len(own), len(select(own, status="converged"))])
            lines[-1] += [f"{median(own, 'runs'):g}, at most {max(row['runs'] for row in own)}"]
            lines[-1] += [f"{max(row['error'] for row in own):.1%}"]
            lines[-1] += [f"{sum(row['covered'] for row in own)} of {len(own) * len(LEVELS)}"]
            lines[-1] += [f"{median(own, 'seconds'):.0f}"]
    table(["Method", "Curves", "Converged", "Runs", "Worst error", "Covered", "Seconds"], lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", default=SUITES[:-1], help=", ".join(SUITES))
    parser.add_argument("--seeds", type=int, default=10, help="of each reference problem")
    parser.add_argument("--processes", type=int)
    options = parser.parse_args()
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"unknown suites: {', '.join(unknown)}")
    wanted = [job for suite in options.suites for job in jobs(suite, options.seeds)]
    execute(wanted, solve, PATH, options.processes)
    report(load(PATH))


if __name__ == "__main__":
    main()
