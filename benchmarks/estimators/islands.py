"""The bias and variance of island particle filters, against a Kalman filter's exact mean.

python -m benchmarks.estimators.islands
"""

import numpy as np

from benchmarks.problems.chains import linear_filter
from surrel.particles import interaction_rule, run_islands

MODEL, MEAN, _ = linear_filter()
ISLANDS, REPEATS = 50, 400
KINDS = "never", "adaptive", "always"


def errors(size, interaction, resampling, islands=ISLANDS):
    options = {"size": size, "interaction": interaction, "resampling": resampling, "groups": 1}
    runs = (run_islands(MODEL, islands=islands, rng=seed, **options) for seed in range(REPEATS))
    return np.array([run.mean() - MEAN for run in runs])


def study(resampling, sizes):
    print("| N2 | Interaction | Bias × N2 | Variance × N1 N2 | Root mean squared error |")
    print("| --- " * 5 + "|")
    for size in sizes:
        for interaction in KINDS:
            found = errors(size, interaction, resampling)
            print(
                f"| {size} | {interaction} "
                f"| {size * found.mean():+.2f} ± {size * found.std() / np.sqrt(REPEATS):.2f} "
                f"| {ISLANDS * size * found.var():.2f} | {np.sqrt(np.mean(found**2)):.4f} |",
                flush=True,
            )


def rule():
    pilot = {"interaction": "always", "resampling": "multinomial"}
    found = interaction_rule(MODEL, repeats=REPEATS, rng=0, **pilot)
    print(f"{found}\n\n| N1 | N2 | The rule says | Error, independent | Error, interacting |")
    print("| --- " * 5 + "|")
    for islands, size in (200, 5), (10, 100):
        apart, together = (
            np.sqrt(np.mean(errors(size, kind, "multinomial", islands) ** 2))
            for kind in ("never", "always")
        )
        advice = "interact" if found.should_interact(islands, size) else "stay independent"
        print(f"| {islands} | {size} | {advice} | {apart:.4f} | {together:.4f} |")


if __name__ == "__main__":
    for resampling, sizes in ("multinomial", (5, 10, 20, 40)), ("systematic", (5, 40)):
        print(f"{resampling.capitalize()} resampling, {ISLANDS} islands, {REPEATS} seeds\n")
        study(resampling, sizes)
        print()
    rule()
