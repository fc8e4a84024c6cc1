"""A small guard on runs and accuracy. The limits are looser than the benchmark's figures."""

import numpy as np
import pytest

import surrel as sr
from benchmarks.problems import CASES, generator
from surrel.estimators import IS
from tests.support import covers


@pytest.mark.parametrize(
    ("name", "most_runs"),
    [("four_branch_rare", 55), ("poly_sqrt", 26), ("oscillator", 36), ("lognormal_sum_40", 70)],
)
def test_runs_and_accuracy(name, most_runs):
    case = CASES[name]
    results = [sr.estimate(case.problem(), rng=seed) for seed in range(3)]
    assert all(result.converged for result in results)
    assert np.median([result.n_calls for result in results]) <= most_runs
    assert np.median([abs(r.probability / case.probability - 1) for r in results]) < 0.05


@pytest.mark.parametrize("seed", range(32))
def test_the_generators_probabilities_agree_with_sampling(seed):
    case = generator.generate(seed)
    assert covers(
        sr.estimate(case.problem(), IS(), budget=60_000, rng=0), case.probability, slack=2.5
    )
