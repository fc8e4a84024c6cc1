"""`dome_snap` from its first run to a report, with the study killed and resumed on the way.

python -m benchmarks.running.dome [FOLDER] [--budget 80] [--unbroken]

OpenSees gives an array of deflections, and does not converge where the dome snaps through. The
journal and the report stay in FOLDER. `--unbroken` also makes the study in one life, to compare.
"""

import argparse
import json
import multiprocessing
import tempfile
import time
from pathlib import Path

import numpy as np

import surrel as sr
from benchmarks.problems.solvers import dome_snap

KILLS = (0.15, 0.5)  # shares of the budget: within the initial design, and while it learns


def study(journal, budget):
    problem = dome_snap().problem()
    return problem, sr.estimate(problem, budget=budget, rng=0, journal=journal, progress=False)


def finished(journal):
    """The journal's whole lines of finished runs. A kill may have torn the last line."""
    lines = journal.read_text().split("\n")[:-1] if journal.exists() else []
    return [line for line in lines if json.loads(line).get("event") == "finished"]


def kill_after(runs, journal, budget):
    life = multiprocessing.get_context("spawn").Process(target=study, args=(journal, budget))
    life.start()
    while life.is_alive() and len(finished(journal)) < runs:
        time.sleep(0.02)
    life.kill()
    life.join()
    print(f"Exit code {life.exitcode} after {len(finished(journal))} runs.", flush=True)


def main(folder, budget, unbroken):
    folder.mkdir(parents=True, exist_ok=True)
    if (journal := folder / "dome.jsonl").exists():
        raise SystemExit(f"{journal} exists. Give an empty folder, to start from the first run.")
    for share in KILLS:
        kill_after(share * budget, journal, budget)
    before = finished(journal)
    problem, result = study(journal, budget)
    after, truth = finished(journal), dome_snap().probability
    print(result)
    print(
        f"The reference is {truth:.3e}; the estimate is {result.probability / truth - 1:+.0%} off."
    )
    print(f"Every run from before the kills was kept: {after[: len(before)] == before}.")
    print(f"Runs made twice: {len(after) - len(np.unique(result.x, axis=0))}.")
    sr.report(problem, result, page := folder / "dome.html", title="A shallow dome")
    print(f"The report is {page}.", flush=True)
    if unbroken:
        other = study(None, budget)[1]
        is_same = np.array_equal(other.x, result.x) and other.interval == result.interval
        print(f"An unbroken study makes the same runs and gives the same answer: {is_same}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--budget", type=int, default=80)
    parser.add_argument("--unbroken", action="store_true")
    options = parser.parse_args()
    main(options.folder or Path(tempfile.mkdtemp(prefix="dome")), options.budget, options.unbroken)
