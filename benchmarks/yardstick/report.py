"""The yardstick's tables. With two versions, a cell reads "base → candidate"."""

import math

import numpy as np

from benchmarks.repeats import row, table
from benchmarks.yardstick.comparison import compare, converged, covered, error, half_width, raised

COLUMNS = "Runs", "Converged", "Covered", "Raised", "Worst error", "Interval", "Own time (s)"


def show(versions, results):
    """Print the tables for each version's rows by problem, and say whether anything is worse."""
    results = _in_common(results)
    if not results[0]:
        raise SystemExit("There are no studies to report.")
    faults, pooled = compare(*results) if len(results) == 2 else ({}, [])
    print(" → ".join(versions))
    table("Problem", "Seeds", *COLUMNS, *["Worse in"] * bool(faults))
    for name, rows in results[0].items():
        verdict = [", ".join(faults[name])] if faults else []
        row(f"`{name}`", len(rows), *_cells([each[name] for each in results]), *verdict)
    totals = [[study for rows in each.values() for study in rows] for each in results]
    row("**All**", len(totals[0]), *_cells(totals), *[""] * bool(faults))
    if pooled:
        table("Pooled", "Change", "p-value", "Worse")
    for measure, rise, p_value, worse in pooled:
        change = f"× {math.exp(rise):.2f}" if measure.least_factor else f"{100 * rise:+.1f} points"
        row(measure.name, change, f"{p_value:.2g}", "yes" if worse else "no")
    print()
    for version, each, studies in zip(versions, results, totals, strict=True):
        minutes = sum(study["seconds"] + study["model_seconds"] for study in studies) / 60
        print(f"The studies of {version} took {minutes:.1f} CPU-minutes.")
        for name, rows in each.items():
            for study in list(filter(raised, rows))[:1]:
                print(f"  {name}, seed {study['seed']}: {_exception(study['traceback'])}")
    worse = [name for name in faults if faults[name]]
    worse += [f"pooled {test.measure.name}" for test in pooled if test.worse]
    if faults:
        print(f"Worse: {', '.join(worse)}." if worse else "Nothing is worse beyond chance.")
    return bool(worse)


def _in_common(results):
    """Only the studies that every version has, so that an unfinished one is compared fairly."""
    kept = [{} for _ in results]
    for name in results[0]:
        if seeds := set.intersection(*({s["seed"] for s in each[name]} for each in results)):
            for each, into in zip(results, kept, strict=True):
                into[name] = [study for study in each[name] if study["seed"] in seeds]
    return kept


def _exception(traceback):
    """The line that follows the last frame. Notes may follow it in turn."""
    lines = traceback.rpartition('\n  File "')[2].splitlines()[1:]
    return next(line for line in lines if not line.startswith(" "))


def _cells(versions):
    return [" → ".join(map(str, cell)) for cell in zip(*map(_summary, versions), strict=True)]


def _summary(rows):
    counts = [sum(map(holds, rows)) for holds in (converged, covered, raised)]
    if not (ended := [study for study in rows if not raised(study)]):
        return "none", *counts, "none", "none", "none"
    worst, width = max(ended, key=error), math.exp(np.median(list(map(half_width, ended))))
    return (
        f"{np.median([study['runs'] for study in ended]):g}",
        *counts,
        f"{100 * (worst['probability'] / worst['truth'] - 1):+.0f} %"
        + "†" * (not converged(worst)),
        f"×{width:.2f}",
        f"{np.median([study['seconds'] for study in ended]):.1f}",
    )
