"""Time the reference problems beside another commit of surrel, and beside pystra, in one run.

python -m benchmarks.timing.speed COMMIT [PYSTRA_PYTHON]
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from scipy import stats

from benchmarks.learning import report
from benchmarks.problems.reference import REFERENCE
from benchmarks.yardstick.versions import export

HERE = Path(__file__).parents[2]
PYSTRA_FINISHES = (
    "poly_sqrt",
    "cantilever",
    "oscillator",
    "oscillator_rare",
    "lognormal_sum_40",
    "snap",
)
PYSTRA_SECONDS = 600
STUDY = """
import json, sys, time
from benchmarks.learning import run
run.warm_up()
start = time.process_time()
row = run.solve(run.Job("speed", "surrel", sys.argv[1], 0), None)
print(json.dumps(row | {"seconds": time.process_time() - start}))
"""


def outcome(folder, *command):
    """Python finds surrel in the `folder` where it starts, and the benchmarks here."""
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    environment = os.environ | threads | {"PYTHONPATH": str(HERE)}
    return json.loads(subprocess.check_output(command, cwd=folder, env=environment))


def main(checkout, pystra=None):
    lines, ratios = [], {"the other commit": [], "pystra's Kriging": []}
    for case in REFERENCE:
        own, *peers = (outcome(f, sys.executable, "-c", STUDY, case.name) for f in (HERE, checkout))
        if pystra and case.name in PYSTRA_FINISHES:
            arguments = "kriging", case.name, "0", str(PYSTRA_SECONDS)
            peers.append(outcome(HERE, pystra, "-m", "benchmarks.learning.pystra_peer", *arguments))
        for found, peer in zip(ratios.values(), peers, strict=False):
            found.append(own["seconds"] / peer["seconds"])
        cells = [f"{row['runs']} runs, {row['seconds']:.1f} s" for row in (own, *peers)]
        lines.append([f"`{case.name}`", *cells, *[""] * (3 - len(cells))])
        print(*lines[-1], file=sys.stderr, flush=True)
    report.table(["Problem", "This checkout", *ratios], lines)
    for name, found in ratios.items():
        if found:
            print(f"Time against {name}: {stats.gmean(found):.2f}, over {len(found)} problems")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(export(sys.argv[1], Path(temporary)).parent, *sys.argv[2:])
