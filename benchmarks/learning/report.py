"""Print the tables of docs/measurements from the stored results, and draw its plot.

python -m benchmarks.learning.report [--quick]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from benchmarks.learning.run import RESULTS, load, results_path
from benchmarks.problems.reference import MANY_INPUTS, PASS_OR_FAIL, REFERENCE

METHODS = {
    "surrel": ("surrel", "o"),
    "ak_mcs": ("AK-MCS", "s"),
    "pystra kriging": ("pystra Kriging", "^"),
    "pystra pc_kriging": ("pystra PC-Kriging", "v"),
}
OWN_HEADINGS = [
    "Problem",
    "Seeds",
    "Runs",
    "Within 5 %",
    "Within 10 %",
    "Converged",
    "Covered",
    "Interval",
]


def error(row):
    return abs(row["probability"] / row["truth"] - 1)


def median(rows, key):
    return np.median([row[key] for row in rows])


def converged(rows):
    return [row for row in rows if row["status"] == "converged"]


def covering(rows):
    return [row for row in rows if row["interval"][0] <= row["truth"] <= row["interval"][1]]


def select(rows, **wanted):
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def table(headings, lines):
    for cells in headings, ["---"] * len(headings), *lines:
        print("|", " | ".join(map(str, cells)), "|")
    print()


def own_line(name, rows):
    widths = [np.ptp(row["interval"]) / 2 / max(row["probability"], 1e-300) for row in rows]
    width = np.median(widths)
    within = [sum(error(row) < limit for row in rows) for limit in (0.05, 0.1)]
    counts = (
        len(rows),
        f"{median(rows, 'runs'):g}",
        *within,
        len(converged(rows)),
        len(covering(rows)),
    )
    return f"`{name}`", *counts, f"±{100 * width:.0f} %" if width < 1 else "over ±100 %"


def coverage_line(name, rows):
    wrong = sum(error(row) > 0.15 for row in converged(rows))
    return (
        name,
        len(rows),
        len(covering(rows)),
        len(converged(rows)),
        len(covering(converged(rows))),
        wrong,
        f"{median(rows, 'runs'):g}",
    )


def peer_cell(rows):
    if not rows:
        return ""
    row = rows[0]
    if "probability" not in row:
        return f"{row['status']} at {row['runs']}"
    mark = "" if row["status"] == "converged" else "†"
    return f"{row['runs']}, {100 * error(row):.0f} %{mark}, {row['seconds']:.0f} s"


def time_ratio(rows, peer):
    ratios = [
        median(own, "seconds") / row["seconds"]
        for row in select(rows, method=peer)
        if "probability" in row and (own := select(rows, method="surrel", problem=row["problem"]))
    ]
    if ratios:
        print(f"Time against {peer}: {stats.gmean(ratios):.2f}, over {len(ratios)} problems")


def plot(rows, path):
    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    ax = figure.subplots()
    for method, (label, marker) in METHODS.items():
        found = [row for row in select(rows, method=method) if "probability" in row]
        errors = [np.clip(100 * error(row), 0.1, 100) for row in found]
        size, alpha = (12, 0.5) if method == "surrel" else (45, 0.9)
        ax.scatter(
            [row["runs"] for row in found], errors, size, marker=marker, alpha=alpha, label=label
        )
    ax.axhline(5, color="grey", lw=0.8, ls="--")
    ax.set(xscale="log", yscale="log", xlabel="runs", ylabel="error (%), clipped to 0.1 and 100")
    ax.set_xticks([20, 50, 100, 200, 400], ["20", "50", "100", "200", "400"])
    ax.set_yticks([0.1, 1, 5, 10, 100], ["0.1", "1", "5", "10", "100"])
    ax.minorticks_off()
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(path, dpi=110)


def main(quick):
    rows = load(results_path(quick))
    groups = {
        c.name: select(rows, problem=c.name) for c in [*REFERENCE, *MANY_INPUTS, PASS_OR_FAIL]
    }
    own = {
        name: [row for row in group if row["suite"] != "peers"] for name, group in groups.items()
    }
    table(
        OWN_HEADINGS,
        [own_line(name, group) for name, group in own.items() if group],
    )
    for suite in "engineering", "arrays":
        names = dict.fromkeys(row["problem"] for row in select(rows, suite=suite))
        lines = [own_line(name, select(rows, problem=name)) for name in sorted(names)]
        table(OWN_HEADINGS, lines)
    for suite in "unseen", "unseen_rough", "unseen_arrays", "tuning":
        if found := select(rows, suite=suite):
            names = sorted({row["name"].split()[0] for row in found})
            families = {f: [r for r in found if r["name"].split()[0] == f] for f in names}
            table(
                [
                    f"Family ({suite})",
                    "Problems",
                    "Covered",
                    "Converged",
                    "Converged and covered",
                    "Converged, over 15 % off",
                    "Runs",
                ],
                [
                    coverage_line(*item)
                    for item in (families | {"**all**": found}).items()
                    if item[1]
                ],
            )
    if not select(rows, suite="peers"):
        return
    lines = []
    for name in (case.name for case in REFERENCE if own[case.name]):
        typical = np.median([error(row) for row in own[name]])
        runs, seconds = median(own[name], "runs"), median(own[name], "seconds")
        ours = f"{runs:g}, {100 * typical:.0f} %, {seconds:.0f} s"
        peers = (peer_cell(select(groups[name], method=method)) for method in list(METHODS)[1:])
        lines.append([f"`{name}`", ours, *peers])
    table(["Problem", *(label for label, _ in METHODS.values())], lines)
    for peer in "pystra kriging", "pystra pc_kriging":
        time_ratio(rows, peer)
    folder = RESULTS if quick else Path(__file__).parents[2] / "docs/measurements"
    plot(
        [row for case in REFERENCE for row in groups[case.name]], folder / "error_against_runs.png"
    )


if __name__ == "__main__":
    main("--quick" in sys.argv)
