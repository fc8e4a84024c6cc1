"""Measure the answers to a design review's questions. The same command carries on if stopped.

python -m benchmarks.questions.review [PROCESSES]
"""

import sys
from dataclasses import replace

import numpy as np

import surrel as sr
from benchmarks.counting import Counted
from benchmarks.learning.report import median, select, table
from benchmarks.learning.run import RESULTS, Job, execute, load
from benchmarks.problems import generator
from benchmarks.problems.reference import CASES, four_modes, standard

PATH = RESULTS / "review.jsonl"
NAMED = "truss", "oscillator_rare"
FACTORS = 0.1, 0.5, 2, 10  # the target over the true probability


def jobs():
    seeds, unseen = range(10), generator.REPORTING
    yield from (Job("modes", 0, "four_branch", seed) for seed in seeds)
    yield from (Job("verdict", k, name, s) for s in seeds for name in NAMED for k in (0, 0.1, 10))
    yield from (Job("verdict", k, "generated", seed) for seed in unseen for k in FACTORS)
    yield from (Job("follow_up", 0, "generated", seed) for seed in unseen[:32])


def solve(job):
    case = generator.generate(job.seed) if job.problem == "generated" else CASES[job.problem]
    outcome = {"modes": modes, "verdict": verdict, "follow_up": follow_up}[job.suite](case, job)
    return {**job._asdict(), "name": case.name, "truth": case.probability, **outcome}


def modes(case, job):
    counted = Counted(four_modes)
    problem = sr.Problem(
        counted, standard(2), fails_below=dict.fromkeys("abcd", 0), vectorized=True
    )
    return counted.record(probability=sr.estimate(problem, rng=job.seed).probability)


def verdict(case, job):
    counted, target = Counted(case.margin), job.method * case.probability or None
    problem = replace(case, margin=counted).problem()
    return counted.record(
        verdict=sr.estimate(problem, budget=200, rng=job.seed, target=target).verdict
    )


def follow_up(case, job):
    """Each answer's status, and whether its interval holds an independent value."""
    problem, rng = case.problem(), np.random.default_rng(job.seed)
    result = sr.estimate(problem, budget=200, rng=job.seed)
    elsewhere = problem.changed(fails_below=float(np.median(result.y)))
    found = sr.quantile(elsewhere, case.probability, budget=200, rng=job.seed)
    rows = {"quantile": row(found, 0.0)}
    rows["audit"] = row(sr.audit(problem, result, rng=job.seed), case.probability)
    if result.probability:
        name = next(iter(sr.drivers(result).importance))
        law = case.laws[problem.names.index(name)]
        family = {"norm": sr.normal, "lognorm": sr.lognormal, "gumbel_r": sr.gumbel}[law.dist.name]
        changes = {
            "mean moved by 0.5 sd": (law.mean() + rng.choice([-0.5, 0.5]) * law.std(), law.std()),
            "sd 30 % larger": (law.mean(), 1.3 * law.std()),
        }
        for label, moments in changes.items():
            other = problem.changed(inputs={name: family(*moments)})
            with np.errstate(all="ignore"):
                truth = sr.estimate(other, sr.estimators.IS(), budget=200_000, rng=0).probability
            rows[label] = row(sr.what_if(result, other), truth)
    return {"answers": rows}


def row(answer, truth):
    low, high = answer.interval
    return {
        "covers": bool(low <= truth <= high),
        "converged": answer.converged,
        "warns": bool(answer.warnings),
        "runs": answer.n_calls,
    }


def report(rows):
    lines = []
    for name in NAMED:
        runs = [median(select(rows, problem=name, method=k), "runs") for k in (0, 10, 0.1)]
        lines.append(
            [f"`{name}`", f"{runs[0]:g}", *(f"{n:g} ({n / runs[0]:.0%})" for n in runs[1:])]
        )
    table(["Problem", "Full estimate", "Target 10 times higher", "10 times lower"], lines)

    lines = []
    for factor in FACTORS:
        own = select(rows, suite="verdict", problem="generated", method=factor)
        counts = (len(select(own, verdict=word)) for word in ("meets", "misses", "undecided"))
        lines.append([factor, len(own), *counts, f"{median(own, 'runs'):g}"])
    table(["Target / truth", "Problems", "Meets", "Misses", "Undecided", "Runs"], lines)

    lines, answers = [], [r["answers"] for r in select(rows, suite="follow_up")]
    for label in dict.fromkeys(label for each in answers for label in each):
        own = [each[label] for each in answers if label in each]
        silent = select(own, covers=False, converged=True, warns=False)
        counts = (len(select(own, **{key: True})) for key in ("covers", "converged"))
        lines.append([label, len(own), *counts, len(silent), f"{median(own, 'runs'):g}"])
    table(["Answer", "Problems", "Covered", "Converged", "Converged, not covered", "Runs"], lines)

    own = select(rows, suite="modes")
    worst = max(abs(r["probability"] / r["truth"] - 1) for r in own)
    most = max(r["runs"] for r in own)
    print(f"Four outputs: {median(own, 'runs'):g} runs, at most {most}; at most {worst:.1%} off.")


if __name__ == "__main__":
    execute(list(jobs()), solve, PATH, *map(int, sys.argv[1:]))
    report(load(PATH))
