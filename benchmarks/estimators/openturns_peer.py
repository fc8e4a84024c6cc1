"""The direct estimators beside OpenTURNS's, on the same vectorised Python model in the same run.

pip install openturns
python -m benchmarks.estimators.openturns_peer [SEEDS]

OpenTURNS goes first, and surrel gets as many runs as that took. Both are timed from the start of
the estimate, with the problem already stated.
"""

import sys
import time

import numpy as np
import openturns as ot
from scipy import stats
from threadpoolctl import threadpool_limits

import surrel as sr
from benchmarks.learning.report import table
from benchmarks.problems.reference import CASES
from surrel.estimators import AST, CMC, NAIS, CrossEntropy, DirectionalSampling


def sized(algorithm, block, blocks):
    algorithm.setBlockSize(block)
    algorithm.setMaximumOuterSampling(blocks)
    algorithm.setMaximumCoefficientOfVariation(-1.0)
    return algorithm


def crude(event):
    return sized(ot.ProbabilitySimulationAlgorithm(event, ot.MonteCarloExperiment()), 10_000, 10)


def subset(event):
    # A block is one step of every chain. In larger blocks the chains would not advance.
    return sized(ot.SubsetSampling(event), 500, 10)


def nais(event):
    # It refuses bounded distributions, such as the lognormal, except in standard normal space.
    return sized(ot.NAIS(ot.StandardEvent(event), 0.1), 1_000, 1)


def cross_entropy(event):
    return sized(ot.StandardSpaceCrossEntropyImportanceSampling(event, 0.1), 2_500, 1)


def directional(event):
    return sized(ot.DirectionalSampling(event), 200, 1)


LIKELY = ["four_branch", "oscillator", "truss"]
RARE = ["four_branch_rare", "poly_sqrt", "cantilever", "poly_product_5", "truss"]
CONTESTS = [
    (CMC(), crude, LIKELY),
    (AST(), subset, RARE),
    (NAIS(), nais, RARE),
    (CrossEntropy(), cross_entropy, RARE),
    (DirectionalSampling(), directional, RARE),
]


def translate(law):
    if law.dist.name == "lognorm":
        return ot.LogNormal(np.log(law.median()), law.args[0])
    if law.dist.name == "gumbel_r":
        return ot.Gumbel(*law.args[::-1])
    return ot.Normal(law.mean(), law.std())


def failure_event(case, model):
    laws = [translate(law) for law in case.laws]
    if all(law.dist.name == "norm" for law in case.laws):  # its fastest form
        joint = ot.Normal([law.mean() for law in case.laws], [law.std() for law in case.laws])
    else:
        joint = ot.JointDistribution(laws)
    function = ot.PythonFunction(len(laws), 1, func_sample=lambda x: model(np.asarray(x))[:, None])
    return ot.ThresholdEvent(
        ot.CompositeRandomVector(function, ot.RandomVector(joint)), ot.Less(), 0
    )


class Counted:
    def __init__(self, margin):
        self.margin, self.runs = margin, 0

    def __call__(self, x):
        self.runs += len(x)
        return self.margin(x)

    def measure(self, solve):
        """The probability, the runs, and the seconds on the wall and of the processor."""
        self.runs, wall, processor = 0, time.perf_counter(), time.process_time()
        probability = solve()
        return probability, self.runs, time.perf_counter() - wall, time.process_time() - processor


def duel(estimator, peer, case, seed):
    model = Counted(case.margin)
    event = failure_event(case, model)
    problem = sr.Problem(model, case.laws, fails_below=0, vectorized=True)

    def solve():
        ot.RandomGenerator.SetSeed(seed)
        algorithm = peer(event)
        try:
            algorithm.run()
        except (RuntimeError, TypeError):
            return np.nan
        return algorithm.getResult().getProbabilityEstimate()

    theirs = model.measure(solve)
    budget = max(theirs[1], 1_000)
    return theirs, model.measure(
        lambda: sr.estimate(problem, estimator, budget=budget, rng=seed).probability
    )


def compare(estimator, peer, name, seeds):
    """A line of the table, and surrel's ratios. Seeds on which OpenTURNS raises are left out."""
    case = CASES[name]
    rounds = np.array([duel(estimator, peer, case, seed) for seed in range(seeds)])
    rounds = rounds[~np.isnan(rounds[:, 0, 0])]
    probability, runs, wall, processor = rounds.T
    error = np.sqrt(np.mean((probability / case.probability - 1) ** 2, axis=1))
    costs = error**2 * runs.mean(axis=1), np.median(wall, axis=1), np.median(processor, axis=1)
    ratios = [own / theirs for theirs, own in costs]
    cells = [f"{runs[0].mean():,.0f}", *(f"{100 * e:.1f} %" for e in error)]
    cells += [f"{1e3 * costs[1][0]:.0f}", *(f"{ratio:.2g}" for ratio in ratios)]
    return [type(estimator).__name__, f"`{name}`", len(rounds), *cells], ratios


def main(seeds=100):
    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    lines, means = [], {}
    for estimator, peer, names in CONTESTS:
        rows, ratios = zip(*(compare(estimator, peer, name, seeds) for name in names), strict=True)
        lines += rows
        means[type(estimator).__name__] = stats.gmean(ratios)
    means["All five"] = stats.gmean(list(means.values()))
    ratios = ["Error² × runs", "Wall time", "Processor time"]
    table(["Method", *ratios], [[name, *(f"{r:.2g}" for r in row)] for name, row in means.items()])
    table(["Method", "Problem", "Seeds", "Runs", "Its error", "surrel's", "Its ms", *ratios], lines)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*map(int, sys.argv[1:]))
