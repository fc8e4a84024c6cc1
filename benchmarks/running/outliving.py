"""Whether runs outlive the study, by the solver's own log: under kills, and under Slurm.

python -m benchmarks.running.outliving kills [COUNT]
python -m benchmarks.running.outliving slurm SHARED_FOLDER

Both need a POSIX system. The second needs dask-jobqueue, and a Slurm on this one machine.
"""

import json
import multiprocessing
import resource
import signal
import sys
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np

import surrel as sr
from surrel.estimators import CMC

SOLVER = """
echo "began $1 $OMP_NUM_THREADS" >> ../../solver.log
sleep $2 || exit
echo "y = $1"
echo "ended $1" >> ../../solver.log
"""
FORKS = multiprocessing.get_context("fork")
LEARNING = sr.ActiveLearning("svm", "u")  # the same loop as the default's, without torch


def problem_in(folder, seconds):
    command = ["sh", "-c", SOLVER, "solver", "{{a}}", str(seconds)]
    model = sr.Program(command, sr.Output(pattern=r"y = (\S+)"), folder=folder / "runs")
    return sr.Problem(model, {"a": sr.normal(0, 1)}, fails_above=2.5)


def logged(folder, word):
    log = folder / "solver.log"
    lines = map(str.split, log.read_text().splitlines() if log.exists() else [])
    return [line[1:] for line in lines if line[0] == word]


def tally(folder):
    events = map(json.loads, (folder / "study.jsonl").read_text().splitlines())
    runs = [event for event in events if event.get("event") == "finished"]
    kept = Counter(run["outputs"]["output"] for run in runs if "outputs" in run)
    ended = Counter(float(line[0]) for line in logged(folder, "ended"))
    return Counter(
        {
            "runs": len(runs),
            "solves begun": len(logged(folder, "began")),
            "solves ended": ended.total(),
            "lost": len(ended.keys() - kept.keys()),
            "made twice": ended.total() - len(ended),
            "crashed or wrong": sum(
                abs(run.get("outputs", {}).get("output", np.inf) - run["x"][0]) > 1e-12
                for run in runs
            ),
        }
    )


def is_killed(study, folder, rng):
    """Run the study in a fork of this process, and kill it at a random moment if it lasts.

    Three clocks in four start at the solver's next word, or most kills would hit the start-up.
    """
    words = len(logged(folder, "began") + logged(folder, "ended"))
    (child := FORKS.Process(target=study)).start()
    if rng.random() < 0.75:
        while child.is_alive() and len(logged(folder, "began") + logged(folder, "ended")) == words:
            time.sleep(0.005)
    child.join(0.001 * 1000 ** rng.random())  # 1 ms to 1 s, evenly in the logarithm
    child.kill()
    child.join()
    assert child.exitcode in (0, -signal.SIGKILL)
    return bool(child.exitcode)


def kills(count=200):
    """Half of the kills hit active learning, and half a direct estimator."""
    rng, each = np.random.default_rng(0), int(count) // 2
    warm = sr.Problem(lambda a: a, {"a": sr.normal(0, 1)}, fails_above=2.5)
    sr.estimate(warm, LEARNING, rng=0)  # loads the libraries, once for all the forks
    for name, method in ("active learning", LEARNING), ("CMC", CMC()):
        total = Counter()
        while total["kills"] < each:
            with tempfile.TemporaryDirectory() as place:
                folder, seed = Path(place), int(rng.integers(2**32))
                options = {"budget": 20, "executor": 2, "journal": folder / "study.jsonl"}
                study = partial(sr.estimate, problem_in(folder, 0.3), method, rng=seed, **options)
                while total["kills"] < each and is_killed(study, folder, rng):
                    under_way = len(logged(folder, "began")) > len(logged(folder, "ended"))
                    total.update({"kills": 1, "kills in mid-solve": int(under_way)})
                    time.sleep(rng.choice([0, 0.5]))  # the solvers are still going, or have ended
                study()
                total.update(tally(folder))
        print(f"{name}: {dict(total)}", flush=True)
    used = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    print(f"{sum(u.ru_utime + u.ru_stime for u in used):.0f} s of CPU, without orphaned solves")


def slurm(place):
    """The manual's setup on the loopback address, with jobs that last a minute."""
    from dask_jobqueue import SLURMCluster
    from distributed import Client

    folder = Path(tempfile.mkdtemp(dir=place))
    cluster = SLURMCluster(
        cores=1,
        processes=1,
        job_cpu=16,
        memory="32GB",
        walltime="00:01:00",
        nanny=False,
        job_script_prologue=["export OMP_NUM_THREADS=$SLURM_CPUS_PER_TASK"],
        log_directory=str(folder / "jobs"),
        scheduler_options={"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"},
        worker_extra_args=["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"],
    )
    cluster.adapt(minimum_jobs=2, maximum_jobs=2)
    with cluster, Client(cluster) as client:
        options = {"executor": client, "batch": 2, "journal": folder / "study.jsonl"}
        print(sr.estimate(problem_in(folder, 30), LEARNING, budget=20, rng=0, **options))
    jobs = [path.read_text() for path in folder.glob("jobs/*.err")]
    print(f"{len(jobs)} jobs, {sum('TIME LIMIT' in log for log in jobs)} expired")
    print(dict(tally(folder)), "threads:", {line[1] for line in logged(folder, "began")})


if __name__ == "__main__":
    {"kills": kills, "slurm": slurm}[sys.argv[1]](*sys.argv[2:])
