"""The CPU time of each command, in multiples of the time to import scipy.stats.

python -m benchmarks.timing.commands [RUNS ...]
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.timing.overhead import margin
from surrel._cli.journal import open_study
from surrel._cli.study_file.reading import load

INPUTS, CYCLES = 6, 3
MANY_RUNS = 500  # with more, the search for a jump can take minutes; plain Kriging makes none
NAMES = [f"x{k}" for k in range(INPUTS)]
STUDY = "fails_below = 0\nbudget = 2000\nseed = 0\n[inputs]\n" + "".join(
    f'{name} = {{ law = "normal", mean = 0, std = 1 }}\n' for name in NAMES
)


class Folder:
    """A study that is given its runs in one table, which spares the steps that would make them."""

    def __init__(self, path, runs):
        self.path = Path(path)
        method = '[method]\nsurrogate = "kriging"\n' * (runs > MANY_RUNS)
        (self.path / "study.toml").write_text(STUDY + method)
        self.tell(1.5 * np.random.default_rng(0).standard_normal((runs, INPUTS)))

    def python(self, *arguments):
        """CPU seconds, and the output. Byte code is kept, as it is after an installation."""
        environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        environment["PYTHONPATH"] = str(Path(__file__).parents[2])
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        start = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        out = subprocess.check_output([sys.executable, *arguments], cwd=self.path, env=environment)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - start, out

    def surrel(self, *arguments):
        return self.python("-m", "surrel", *arguments)

    def tell(self, u):
        table, header = np.column_stack([u, margin(u)]), ",".join([*NAMES, "output"])
        np.savetxt(self.path / "told.csv", table, delimiter=",", header=header, comments="")
        return self.surrel("tell", "told.csv")[0]

    def own_step(self):
        """What choosing the next run costs a study that has never left memory."""
        with open_study(load(self.path / "study.toml", with_model=False), read_only=True) as study:
            evidence = study.evidence(study.ledger.finished)
            start = time.process_time()
            study.learner.propose(evidence, [])
        return time.process_time() - start

    def cycle(self):
        """An `ask` must make its own fit here, so `status` is kept from doing that for it."""
        state = self.path / ".study.jsonl.state"
        seconds = {"import": self.python("-c", "import scipy.stats")[0]}
        seconds["`--help`"] = self.surrel("--help")[0]
        seconds["Its own step"] = self.own_step()
        seconds["`ask`"], out = self.surrel("ask", "--json")
        u = [[run["inputs"][name] for name in NAMES] for run in json.loads(out)["runs"]]
        seconds["`tell`"] = self.tell(np.array(u))
        before = state.read_bytes()
        seconds["`status` after `tell`"] = self.surrel("status")[0]
        state.write_bytes(before)
        seconds["`status --full` after `tell`"] = self.surrel("status", "--full")[0]
        seconds["`status --full` again"] = self.surrel("status", "--full")[0]
        state.write_bytes(before)
        return seconds


def measure(runs):
    with tempfile.TemporaryDirectory() as path:
        folder = Folder(path, runs - 1)
        first, out = folder.surrel("ask", "--json")
        folder.tell(np.array([[json.loads(out)["runs"][0]["inputs"][name] for name in NAMES]]))
        cycles = [folder.cycle() for _ in range(1 if runs > MANY_RUNS else CYCLES)]
        megabytes = (folder.path / ".study.jsonl.state").stat().st_size / 1e6
    unit = np.median([cycle.pop("import") for cycle in cycles])
    ratios = {name: [cycle[name] / unit for cycle in cycles] for name in cycles[0]}
    column = {name: f"{np.median(own):.2f} ({max(own):.2f})" for name, own in ratios.items()}
    column["`ask` with no state"] = f"{first / unit:.1f}"
    return column | {"The state (MB)": f"{megabytes:.1f}", "The import (s)": f"{unit:.2f}"}


def main():
    sizes = list(map(int, sys.argv[1:])) or [150, 1_500]
    with threadpool_limits(1):
        columns = [measure(runs) for runs in sizes]
    print("| |", " | ".join(f"{runs:,} runs" for runs in sizes), "|")
    print("| --- " * (len(sizes) + 1) + "|")
    for name in columns[0]:
        print(f"| {name} |", " | ".join(column[name] for column in columns), "|")


if __name__ == "__main__":
    main()
