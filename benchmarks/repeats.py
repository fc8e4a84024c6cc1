"""What many seeds say of an estimator: its bias, its error, and whether its intervals hold."""

import numpy as np
from scipy import stats

SEEDS = range(100)


def table(*columns):
    print("\n| " + " | ".join(columns) + " |\n" + "| --- " * len(columns) + "|")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def percent(share):
    return f"{100 * share:.2g} %" if share < 0.995 else f"{100 * share:.0f} %"


def summary(results, truth):
    """The mean runs, root-mean-square error, bias, and the seeds covered, and covered or warned."""
    errors = np.array([result.probability for result in results]) / truth - 1
    covered = np.array([low <= truth <= high for low, high in (r.interval for r in results)])
    warned = np.array([not result.converged for result in results])
    return (
        f"{np.mean([result.n_calls for result in results]):,.0f}",
        percent(np.sqrt(np.mean(errors**2))),
        f"{100 * errors.mean():+.2f} ± {100 * stats.sem(errors):.2f} %",
        covered.sum(),
        (covered | warned).sum(),
    )


COLUMNS = "Runs", "Error", "Bias", "Covered", "Covered or warned"
