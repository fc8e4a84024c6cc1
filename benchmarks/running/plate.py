"""`cases/plate` by active learning, and by importance sampling on CalculiX itself.

python -m benchmarks.running.plate [FOLDER]

The surrogate only aims the density, so the direct estimate is unbiased whatever its quality. The
journals stay in FOLDER, if one is given, and a second call makes no runs.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

import surrel as sr
from surrel._cli.study_file.reading import load
from surrel._studies.provenance import Learned
from surrel.estimators._importance.engine import Mixture, likelihood_ratio
from surrel.estimators._importance.regions import fit_mixture

RUNS, FREE_POINTS = 1_000, 400_000
UNAIMED = 0.15  # of the runs have a high force, and heed the surrogate in nothing else


def aimed(result, rng):
    failures = Learned.of(result, "the benchmark").last_round.failures
    near = fit_mixture(failures.points, failures.weights, len(failures.points) / 4, rng)[0]
    force = np.eye(1, near.centres.shape[1]) * result.beta
    return near.blend(Mixture(force, np.ones(1)), UNAIMED)


def paired(problem, result, direct, density, rng):
    """The surrogate as a control variate: its own probability, plus its errors on the real runs."""

    def predicted(u):
        return result.surrogate.failure_chance(problem.to_physical(u)) > 0.5

    pools = (density.rvs(FREE_POINTS // 40, rng) for _ in range(40))
    free = np.concatenate([likelihood_ratio(u, density) * predicted(u) for u in pools])
    u, failed = problem.to_standard(direct.x), direct.y["stress"].max(axis=1) > 355
    errors = likelihood_ratio(u, density) * (failed.astype(float) - predicted(u))
    mean = free.mean() + errors.mean()
    reach = 1.96 * np.sqrt(free.var() / len(free) + errors.var() / len(errors))
    print(f"The surrogate misjudged {np.count_nonzero(errors)} runs; {failed.sum()} failed.")
    print(f"With it as a control variate: {mean:.3e} ({mean - reach:.3e} to {mean + reach:.3e})")


def main(folder):
    case, left_out = Path(__file__).parents[2] / "cases/plate", ("runs", "*.jsonl")
    shutil.copytree(case, folder, ignore=shutil.ignore_patterns(*left_out), dirs_exist_ok=True)
    setup, rng = load(folder / "study.toml", with_model=True), np.random.default_rng(0)
    problem = setup.problem
    print(result := sr.estimate(problem, **setup.study_options), flush=True)
    density = aimed(result, rng)
    method, journal = sr.estimators.IS(density=density), folder / "direct.jsonl"
    print(direct := sr.estimate(problem, method, budget=RUNS, rng=0, journal=journal), flush=True)
    paired(problem, result, direct, density, rng)
    learned, counted = sr.profile(result), sr.profile(direct)
    overlap = np.maximum(learned.low, counted.low) <= np.minimum(learned.high, counted.high)
    seen = counted.probability > 0
    print(learned, counted, sep="\n")
    print(f"The bands overlap in {overlap[seen].sum()} of the {seen.sum()} elements that failed.")
    return result, direct


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else temporary))
