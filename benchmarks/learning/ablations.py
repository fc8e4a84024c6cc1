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
from surrel._learning.fitting.chain import Fits
from surrel._learning.policy.round import Round

PATH = run.RESULTS / "ablations.jsonl"
PROBLEMS = [
    *(("generated", seed) for seed in (9, 11, 12, 19, 21, 25, 35, 36, 37, 43, 51, 58, 60, 61)),
    *(("generated rough", seed) for seed in (3, 4, 5, 7, 9, 10)),
    *((name, 0) for name in ("cantilever", "oscillator", "runaway")),
]
"""Tuning seeds of the hardest families, in few inputs, so that the whole takes half an hour."""
BUDGET = 120


def never(*arguments):
    return None


NEVER = 10**9
AGENDA = {
    "probes": {"probes._MOST_PROBES": 0},
    "early probes": {"agenda._ROUGHLY_KNOWN": 0},
    "last-chance probes": {"agenda._LAST_CHANCE": NEVER},
    "probes must reach": {"agenda._NEAR_ENOUGH": math.inf},
    "no probe for few directions": {"probes._FEW_OPEN": 0},
    "traces": {"agenda._TRACES_PER_INPUT": 0},
    "long traces of a new mode": {"agenda._NEW_MODE": math.inf},
    "shorter steps after a miss": {"agenda._MOST_SHORTENINGS": 0},
    "checks": {"agenda.Agenda._owes_checks": never},
    "early checks": {"agenda._NEARLY_SHARP": 0},
    "deep checks": {"round.Round.depths": never},
    "checks after a prediction error": {"agenda._CHECKS_PER_SURPRISE": 0},
    "second confirmation": {"agenda._CONFIRMATIONS": 1},
    "confirmation": {"agenda.Agenda._owes_confirmation": never},
}
INTERVAL = {
    "shared error": {"assessment._SHARED_ERROR": 0},
    "Student's tails": {"assessment._DEGREES_OF_FREEDOM": NEVER},
}
MODEL = {
    "regimes": {"regime_fit._splits": lambda *arguments: []},
    "regimes must affect the limit": {"regime_fit._FELT": 0},
    "free warp": {"tournament._SPLINE_RUNS": NEVER},
    "record of prediction errors": {"search._PRIOR_ERRORS": NEVER},
    "ridge candidate": {"tournament.Tournament._ridge": lambda self, leader: leader},
}
RULES = {"none": {}} | AGENDA | INTERVAL | MODEL
_OF_KRIGING = ("tournament", "search")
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
        _known.update(problem=(job.problem, job.seed), case=run.case_of(job.problem, job.seed))
    case, rule = _known["case"], job.method
    extend = _remembered(
        Fits._extend, lambda fits, last, runs: (id(last), runs.u.tobytes(), runs.purposes)
    )
    assess = _remembered(Round._assess, lambda now, *how: (id(now.model), now.is_mirrored, *how))
    with ExitStack() as stack:
        for name, value in RULES[rule].items():
            wing = "surrogates._gp" if name.startswith(_OF_KRIGING) else "_learning"
            stack.enter_context(patch(f"surrel.{wing}.{name}", value))
        if rule not in MODEL:
            stack.enter_context(patch.object(Fits, "_extend", extend))
        if rule not in MODEL | INTERVAL:
            stack.enter_context(patch.object(Round, "_assess", assess))
        result = sr.estimate(case.problem(), budget=BUDGET, rng=job.seed, progress=False)
    outcome = {name: getattr(result, name) for name in ("status", "probability", "interval")}
    return (
        job._asdict()
        | outcome
        | {"name": case.name, "truth": case.probability, "runs": result.n_calls}
    )


def line(rule, rows, usual):
    pairs = [(row, usual[row["name"]]) for row in rows]
    ratio = stats.gmean([row["runs"] / base["runs"] for row, base in pairs])
    changed = sum(row["probability"] != base["probability"] for row, base in pairs)
    converged = report.converged(rows)
    errors = 100 * np.array([report.error(row) for row in converged])
    missed = len(converged) - len(report.covering(converged))
    accuracy = f"{np.sqrt(np.mean(errors**2)):.1f} %", f"{errors.max():.0f} %"
    return rule, len(rows), changed, f"{ratio:.2f}", len(converged), missed, *accuracy


def main(rules):
    jobs = [run.Job("ablations", rule, *problem) for problem in PROBLEMS for rule in rules]
    run.execute(jobs, solve, PATH, chunk=len(rules))
    rows = run.load(PATH)
    usual = {row["name"]: row for row in report.select(rows, method="none")}
    headings = [
        "Switched off",
        "Problems",
        "Changed",
        "Runs",
        "Converged",
        "Missed",
        "Error",
        "Worst",
    ]
    report.table(headings, [line(rule, report.select(rows, method=rule), usual) for rule in rules])


if __name__ == "__main__":
    main(["none", *sys.argv[1:]] if sys.argv[1:] else list(RULES))
