"""Active learning on third-party solvers: convergence, coverage on the way, and its forecasts.

python -m benchmarks.learning.solvers [held_out] [tuning] [--seeds N]

The same command carries on where it stopped.
"""

import argparse
import time

import numpy as np

import surrel as sr
from benchmarks.learning import run
from benchmarks.problems import solvers
from benchmarks.repeats import row, table
from benchmarks.yardstick.comparison import converged, covered, half_width
from benchmarks.yardstick.suite import FAMILIES, case_of

SUITES = {
    "held_out": solvers.HELD_OUT,
    "tuning": [*(name for name in FAMILIES["solvers"] if name != "clinic_queue"), *solvers.TUNING],
}
PATH = run.RESULTS / "solvers.jsonl"
BUDGET, STOPS = 200, (40, 70, 100, 150)


def solve(job):
    """One study, whose result is also taken at each of the `STOPS` that it reaches."""
    case, own, stops = case_of(job.problem), 0.0, []
    study = sr.Study(case.problem(), budget=BUDGET, rng=job.seed)
    while True:
        start = time.process_time()
        asked = study.ask()
        own += time.process_time() - start
        if not asked:
            break
        if (size := asked[0].id) in STOPS:
            stops.append(outcome(study.result(), case) | {"runs": size})
        study.tell(asked[0].id, case.margin(**asked[0].inputs))
    found = outcome(study.result(), case) | {"seconds": own, "stops": stops}
    return job._asdict() | {"name": case.name} | found


def outcome(result, case):
    found = {name: getattr(result, name) for name in ("status", "probability", "interval")}
    found |= {"runs": result.n_calls, "needed": result.details.get("runs_needed")}
    return found | {"truth": case.probability, "cov": case.cov}


def at(study, size):
    """A study that has ended sooner keeps its last answer."""
    return next((stop for stop in study["stops"] if stop["runs"] == size), study)


def factor(studies):
    return f"×{np.exp(np.median([half_width(study) for study in studies])):.2f}"


def line(name, studies):
    errors = [study["probability"] / study["truth"] - 1 for study in studies]
    wrong = sum(converged(s) and abs(e) > 0.15 for s, e in zip(studies, errors, strict=True))
    counts = [sum(map(holds, studies)) for holds in (converged, covered)]
    runs, seconds = (np.median([study[key] for study in studies]) for key in ("runs", "seconds"))
    widths = factor([at(study, 100) for study in studies]), factor(studies)
    worst = f"{100 * max(errors, key=abs):+.0f} %"
    row(name, len(studies), *counts, wrong, worst, f"{runs:g}", *widths, f"{seconds:.0f}")


def show(names, studies):
    table(
        *("Problem", "Seeds", "Converged", "Covered", "Converged, over 15 % off", "Worst error"),
        *("Runs", "Interval at 100 runs", "Last interval", "Own time (s)"),
    )
    for name in names:
        line(f"`{name}`", [study for study in studies if study["problem"] == name])
    line("**All**", studies)
    table("Runs so far", "Unfinished", "Covered", "Forecasts", "Within a factor of 2")
    for size in STOPS:
        stops = [(at(study, size), study) for study in studies if study["runs"] > size]
        # A forecast can be judged if the study converged, or if it outlasted twice the forecast.
        ratios = [
            stop["needed"] / (study["runs"] - size)
            for stop, study in stops
            if stop["needed"] and (converged(study) or 2 * stop["needed"] < BUDGET - size)
        ]
        hits = sum(0.5 <= ratio <= 2 for ratio in ratios)
        row(size, len(stops), sum(covered(stop) for stop, _ in stops), len(ratios), hits)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", default=list(SUITES), help=", ".join(SUITES))
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    for suite in options.suites:
        names = [name for name in SUITES[suite] if not solvers.missing_packages(name)]
        seeds = range(options.seeds)
        run.execute([run.Job(suite, "surrel", n, s) for s in seeds for n in names], solve, PATH)
        studies = [s for s in run.load(PATH) if s["suite"] == suite and s["seed"] in seeds]
        print(f"\n{suite}")
        show(names, studies)


if __name__ == "__main__":
    main()
