"""Run a notebook from top to bottom, at a size that shows only that it still works.

python .ci/notebook.py cases/NAME.ipynb
"""

import sys
from pathlib import Path

import nbclient
import nbformat

SMALLER = {
    "aircraft": {"range(10)": "range(1)", "reference(100_000)": "reference(5_000)"},
    "debris": {
        "budget=20_000": "budget=2_000",
        "budget=80": "budget=40",
        "reference(2_000)": "reference(200)",
    },
    "launcher": {
        "priors, laws=": "priors, sr.particles.IPMCMC(islands=100, size=20), laws=",
        "method, rng=0": "method, budget=2_000, rng=0",
        "reference(40_000)": "reference(4_000)",
    },
    "wake_vortex": {"range(1, 61)": "range(1, 4)", "reference()": "reference(points=2**10)"},
}

path = Path(sys.argv[1])
notebook = nbformat.read(path, as_version=4)
code = [cell for cell in notebook.cells if cell.cell_type == "code"]
for full, small in SMALLER.get(path.stem, {}).items():
    if not any(full in cell.source for cell in code):
        sys.exit(f"{path} no longer has {full!r}. Bring {__file__} up to date.")
    for cell in code:
        cell.source = cell.source.replace(full, small)
nbclient.execute(notebook, cwd=str(path.parent))
print(f"{path} ran.")
