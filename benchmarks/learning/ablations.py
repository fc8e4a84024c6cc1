"""Switch off each rule of the loop in turn, on tuning problems. The same command carries on.

python -m benchmarks.learning.ablations [RULE ...]
"""

import math
import sys
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
from scipy import stats

import surrel as sr
from benchmarks.learning import report, run
from benchmarks.yardstick import comparison, suite
from surrel._learning.fitting.chain import Fits
from surrel._learning.measure import prior

PATH = run.RESULTS / "ablations.jsonl"
SMALL = [
    *(("generated", seed) for seed in (9, 11, 12, 19, 21, 25, 35, 36, 37, 43, 51, 58, 60, 61)),
    *(("generated rough", seed) for seed in (0, 1, 3, 4, 5, 6, 7, 9, 10, 15, 16, 21)),
    *((name, seed) for name in ("wavy_and_saddle", "quartic_and_saddle") for seed in range(4)),
    *(
        (name, 0)
        for name in ("cantilever", "oscillator", "runaway", "four_branch", "truss", "portal")
    ),
]
"""Tuning problems of the hardest families, in few inputs."""
SMALL_BUDGET = 120


def never(*arguments):
    return None


def on(names, seeds=3):
    return [(name, seed) for name in names.split() for seed in range(seeds)]


NEVER = 10**9
AGENDA = {
    "probes": {"policy.probes._MOST_PROBES": 0},
    "an early search": {"policy.agenda._ROUGHLY_KNOWN": 0},
    "traces": {"policy.agenda._TRACES_PER_INPUT": 0},
    "long traces of a new mode": {"policy.agenda._NEW_MODE": math.inf},
    "shorter steps after a miss": {"policy.agenda._MOST_SHORTENINGS": 0},
    "checks": {"policy.agenda.Agenda._checks_owed": lambda agenda: 0},
    "deep checks": {"policy.candidates.depths": never},
    "checks at the end": {"policy.agenda._LATE_CHECKS": 0},
    "checks after a miss": {"policy.agenda._CHECKS_PER_MISS": 0},
    "the last confirmations": {"policy.agenda.Agenda._owes_confirmation": never},
    "confirmations as infill": {"policy.round._COHERENT": 0},
}
MODEL = {
    "regimes": {"fitting.regimes._splits": lambda *arguments: []},
    "bounds on the other modes": {"fitting.regimes.bounded": lambda model, *arguments: model},
    "the forms' forecasts": {"fitting.forms._lead": lambda *arguments: 0.0},
    "the forms' disagreement": {"fitting.forms._DECIDED": -1},
    "runs in heavy tails": {"initial_design._HEAVY": math.inf},
    "a model of the worst entry": {"fitting.worst._NEAR_RUNS": NEVER},
    "a plateau as censoring": {"fitting.plateau._CENSORED": 1},
}
RULES = {"none": {}} | AGENDA | MODEL
ELSEWHERE = {
    "runs in heavy tails": on("lone_loads", 6),
    "a model of the worst entry": on("dome_snap shear_building_array", 2),
    "a plateau as censoring": on("sewer_flooding"),
}
"""Rules that never act on the small problems, each with problems on which it does."""
_known = {}


def _remembered(method, key):
    """Studies share their fits and assessments for as long as their runs are the same."""

    def wrapper(*arguments):
        if (place := key(*arguments)) not in _known:
            _known[place] = method(*arguments)
        return _known[place]

    return wrapper


def solve(job):
    if _known.get("problem") != (job.problem, job.seed):
        _known.clear()
        is_generated = job.problem in run.GENERATORS
        case = run.case_of(job.problem, job.seed) if is_generated else suite.case_of(job.problem)
        _known.update(problem=(job.problem, job.seed), case=case)
    case, rule = _known["case"], job.method
    budget = SMALL_BUDGET if (job.problem, job.seed) in SMALL else case.budget
    extend = _remembered(
        Fits._extend, lambda fits, last, runs: (id(last), runs.u.tobytes(), runs.purposes)
    )
    assess = _remembered(prior.assess, _assessment_key)
    with ExitStack() as stack:
        for name, value in RULES[rule].items():
            stack.enter_context(patch(f"surrel._learning.{name}", value))
        if rule not in MODEL:
            stack.enter_context(patch.object(Fits, "_extend", extend))
        stack.enter_context(patch.object(prior, "assess", assess))
        result = sr.estimate(case.problem(), budget=budget, rng=job.seed, progress=False)
    outcome = {name: getattr(result, name) for name in ("status", "probability", "interval")}
    truth = {"name": case.name, "truth": case.probability, "cov": case.cov}
    return job._asdict() | outcome | truth | {"runs": result.n_calls}


def _assessment_key(event, error, inner, dim, rng, cov):
    """An event is known by its moments at a few points."""
    found = event.moments(3 * np.random.default_rng(0).standard_normal((50, dim)))
    state = str(rng.bit_generator.state)
    return found.mean.tobytes(), found.sd.tobytes(), error.weights.tobytes(), state, cov


def line(rule, rows, usual):
    bases = [usual[row["problem"], row["seed"]] for row in rows]
    pairs = list(zip(rows, bases, strict=True))
    ratio = stats.gmean([row["runs"] / base["runs"] for row, base in pairs])
    changed = sum(row["probability"] != base["probability"] for row, base in pairs)
    cells = [" → ".join(both) for both in zip(_summary(bases), _summary(rows), strict=True)]
    return rule, len(rows), changed, f"{ratio:.2f}", *cells


def _summary(rows):
    errors = np.array([comparison.error(row) for row in rows])
    counts = (sum(map(holds, rows)) for holds in (comparison.converged, comparison.covered))
    return *map(str, counts), f"×{np.exp(errors.mean()):.3f}", f"×{np.exp(errors.max()):.2f}"


def main(rules):
    problems = dict.fromkeys(p for rule in rules for p in ELSEWHERE.get(rule, SMALL))
    for problem in problems:
        own = ["none", *(rule for rule in rules if problem in ELSEWHERE.get(rule, SMALL))]
        problems[problem] = [run.Job("ablations", rule, *problem) for rule in own]
    jobs = [job for own in problems.values() for job in own]
    run.execute(jobs, solve, PATH, chunk=len(next(iter(problems.values()))))
    rows = run.load(PATH)
    usual = {(row["problem"], row["seed"]): row for row in report.select(rows, method="none")}
    headings = ["Without", "Studies", "Changed", "Runs", "Converged", "Covered", "Error", "Worst"]
    report.table(headings, [line(rule, report.select(rows, method=rule), usual) for rule in rules])


if __name__ == "__main__":
    main(sys.argv[1:] or [*AGENDA, *MODEL])
