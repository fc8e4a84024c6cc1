"""Compare two versions of surrel, problem by problem. The same command carries on if stopped.

The exit status is 1 if the second version is worse beyond chance.
"""

import argparse
import multiprocessing
import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.problems.solvers import missing_packages
from benchmarks.yardstick import report, study
from benchmarks.yardstick.suite import FAMILIES, ON_REQUEST
from benchmarks.yardstick.versions import ROOT, WORKING_TREE, Cache, digest, export

SEEDS = 10  # enough to flag a problem that loses convergence or coverage in 7 of them


def main():
    options = parse()
    names = []
    for name in options.problems:
        if missing := missing_packages(name):
            print(f"Skipped {name}, which needs {' and '.join(missing)}: install '.[solvers]'.")
        else:
            names.append(name)
    with tempfile.TemporaryDirectory() as folder:
        sources = [export(v, Path(folder, str(i))) for i, v in enumerate(options.versions)]
        results = [results_of(source, names, options) for source in sources]
    return report.show(options.versions, results)


def results_of(source, names, options):
    """The rows of each problem, after running the studies that are not stored yet."""
    cache, seeds = Cache(options.cache / digest(source)), range(options.seeds)
    print(f"The studies are stored in {cache.folder}", file=sys.stderr)
    jobs = [(name, seed) for seed in seeds for name in names if not cache.read(name, seed)]
    if jobs and not options.stored:
        execute(jobs, source, cache, options.processes)
    return {name: [row for seed in seeds if (row := cache.read(name, seed))] for name in names}


def execute(jobs, source, cache, processes):
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    sys.path.insert(0, str(source.parent))  # a spawned worker starts with this path
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(processes, context, study.start_worker, (source,))
    try:
        futures = [pool.submit(study.run, name, seed, cache) for name, seed in jobs]
        for count, future in enumerate(futures, 1):
            print(f"{count}/{len(jobs)} {future.result()}", file=sys.stderr, flush=True)
    finally:
        pool.shutdown(cancel_futures=True)
        sys.path.remove(str(source.parent))


def parse():
    families = FAMILIES | ON_REQUEST
    known = families | {name: [name] for family in families.values() for name in family}
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
    parser = argparse.ArgumentParser("python -m benchmarks.yardstick", description=__doc__)
    add = parser.add_argument
    add(
        "versions",
        nargs="*",
        default=["HEAD", WORKING_TREE],
        metavar="VERSION",
        help="the base and the candidate, or one version to measure alone; each is a commit, "
        "or . for the working tree (default: HEAD .)",
    )
    add("--only", nargs="+", choices=known, default=FAMILIES, metavar="NAME", help=", ".join(known))
    add("--seeds", type=int, default=SEEDS, help="for each problem (default: %(default)s)")
    add("--processes", type=int, default=cores, help="(default: one for each core)")
    add("--cache", type=Path, default=ROOT / "benchmarks/.results/yardstick", metavar="DIR")
    add("--stored", action="store_true", help="run nothing, and report the stored studies")
    options = parser.parse_args()
    if len(options.versions) > 2:
        parser.error("give one version or two")
    if options.seeds < 1 or (options.processes is not None and options.processes < 1):
        parser.error("--seeds and --processes must be at least 1")
    options.problems = list(dict.fromkeys(name for key in options.only for name in known[key]))
    return options


if __name__ == "__main__":
    sys.exit(main())
