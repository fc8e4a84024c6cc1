"""One study in a worker process, through surrel's public names alone."""

import multiprocessing
import os
import threading
import time
import traceback
from dataclasses import replace
from pathlib import Path

import surrel as sr
from benchmarks.problems import CASES
from benchmarks.yardstick.suite import case_of


def start_worker(source):
    if Path(sr.__file__).resolve().parent != source.resolve():
        raise ImportError(f"The worker imported {sr.__file__}, and not the copy in {source}.")
    threading.Thread(target=_end_with_parent, daemon=True).start()
    measure(CASES["poly_sqrt"], 0, budget=8)  # load the libraries before any clock starts


def measure(case, seed, budget):
    """The outcome of a study. `seconds` is its CPU time, less the model's `model_seconds`."""
    row = {"seed": seed, "truth": case.probability, "cov": case.cov, "budget": budget}
    row |= {"runs": 0, "model_seconds": 0.0}
    vectorized = case.statement is None or case.statement.get("vectorized")

    def counted(*x, **named):
        row["runs"] += len(next(iter([*x, *named.values()]))) if vectorized else 1
        start = time.process_time()
        try:
            return case.margin(*x, **named)
        finally:
            row["model_seconds"] += time.process_time() - start

    start = time.process_time()
    try:
        problem = replace(case, margin=counted).problem()
        result = sr.estimate(problem, budget=budget, rng=seed, progress=False)
        row |= {"status": str(result.status), "probability": result.probability}
        row |= {"interval": result.interval, "warnings": result.warnings}
    except Exception:
        row |= {"status": "raised", "traceback": traceback.format_exc()}
    return row | {"seconds": time.process_time() - start - row["model_seconds"]}


def run(name, seed, cache):
    """Store the study's row, unless another command has done so meanwhile."""
    if (row := cache.read(name, seed)) is None:
        case = case_of(name)
        cache.write(name, seed, row := measure(case, seed, case.budget))
    return f"{name}, seed {seed}: {row['status']}, {row['runs']} runs, {row['seconds']:.1f} s"


def _end_with_parent():
    multiprocessing.parent_process().join()
    os._exit(1)
