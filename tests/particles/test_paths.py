"""Failure over time: the contract that every method keeps, then what is particular to each."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import surrel as sr
from benchmarks.problems.chains import (
    bridge,
    bridge_probability,
    passage_probability,
    pushed_bridge,
)
from surrel.particles import CMC, GAISA, IS, WIR, PathMaxima
from tests.support import covers

STEPS = 12
PUSHED = IS(step=pushed_bridge(1.0, STEPS))
NO_KERNEL = [CMC(), GAISA(), WIR(), WIR(potential="value")]
every_method = pytest.mark.parametrize("method", [*NO_KERNEL, PUSHED], ids=lambda m: repr(m)[:50])
without_kernel = pytest.mark.parametrize("method", NO_KERNEL, ids=repr)


def walk(n_steps=STEPS, **changes):
    parts = {
        "initial": lambda rng, n: np.zeros(n),
        "step": lambda rng, x, k: x + rng.standard_normal(len(x)),
        "score": lambda x: x,
        "fails_above": 8,
    }
    return sr.MarkovProblem(n_steps=n_steps, **parts | changes)


def assert_unbiased(results, truth):
    found = [result.probability for result in results]
    assert stats.sem(found) < 0.08 * truth
    assert np.mean(found) == pytest.approx(truth, abs=4 * stats.sem(found) + 2e-3 * truth)


def test_the_quadrature_agrees_with_the_normal_law():
    law = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1.25]])
    exact = 1 - law.cdf([2, 2])
    assert passage_probability([0, 0.5], 1, 2, lowest=-7) == pytest.approx(exact, rel=2e-3)


@pytest.mark.parametrize(
    ("method", "limit"),
    [
        (CMC(), 1.2),
        (GAISA(), 2),
        (GAISA(level_probability=0.2), 2),
        (GAISA(levels=[0.5, 1, 1.3, 1.6, 1.8]), 2),
        (WIR(), 2),
        (WIR(potential="value"), 1.5),
        (PUSHED, 2),
    ],
    ids=lambda value: repr(value)[:60],
)
def test_is_unbiased_and_knows_its_error(method, limit):
    truth, problem = bridge_probability(limit, STEPS), bridge(limit, STEPS)
    results = [sr.estimate(problem, method, budget=5_000, rng=seed) for seed in range(40)]
    assert_unbiased(results, truth)
    scatter = stats.variation([result.probability for result in results])
    assert np.mean([result.cov for result in results]) == pytest.approx(scatter, rel=0.4)
    assert np.mean([covers(result, truth) for result in results]) >= 0.83


@pytest.mark.parametrize("method", [GAISA(), WIR()], ids=repr)
def test_whole_numbers_and_ties(method):
    """A queue that grows with chance 0.3 and otherwise shrinks."""
    moves = np.zeros((14, 14))
    for length in range(13):
        moves[length, [max(length - 1, 0), length + 1]] = 0.7, 0.3
    moves[13, 13] = 1
    queue = walk(
        25,
        initial=lambda rng, n: np.zeros(n, int),
        step=lambda rng, x, k: np.maximum(x + np.where(rng.random(len(x)) < 0.3, 1, -1), 0),
        fails_above=12,
    )
    results = [sr.estimate(queue, method, budget=5_000, rng=seed) for seed in range(30)]
    assert_unbiased(results, np.linalg.matrix_power(moves, 25)[0, 13])


@without_kernel
def test_vector_states_a_band_and_a_step_in_place(method):
    def step(rng, x, k):
        x += rng.standard_normal(x.shape)
        return x

    problem = walk(
        1,
        initial=lambda rng, n: np.zeros((n, 2)),
        step=step,
        score=lambda x: x.sum(axis=1),
        fails_above=3,
        fails_below=-2.5,
    )
    truth = stats.norm.sf([3, 2.5], scale=2**0.5).sum()
    assert covers(sr.estimate(problem, method, budget=20_000, rng=0), truth, slack=2)


@without_kernel
def test_fails_below_mirrors_fails_above(method):
    mirrored = walk(score=lambda x: -x, fails_above=None, fails_below=-8)
    one, other = (sr.estimate(p, method, budget=2_000, rng=0) for p in (walk(), mirrored))
    assert one.probability == other.probability > 0


@without_kernel
def test_the_first_state_counts_and_may_be_of_integers(method):
    result = sr.estimate(walk(fails_above=-1), method, budget=500, rng=0)
    assert result.probability == pytest.approx(1)
    assert result.interval[1] == 1
    whole = walk(initial=lambda rng, n: np.zeros(n, int))
    one, other = (sr.estimate(p, method, budget=2_000, rng=0) for p in (walk(), whole))
    assert one.probability == other.probability


@every_method
@pytest.mark.parametrize("budget", [1, 2, 5, 23, 150, 301, 999])
def test_the_budget_is_a_hard_cap(method, budget):
    steps = []

    def counted(step):
        return lambda rng, x, k: steps.append(len(x)) or step(rng, x, k)

    problem = bridge(2, STEPS)
    if method is PUSHED:
        method = IS(step=counted(method.step))
    problem = replace(problem, step=counted(problem.step))
    result = sr.estimate(problem, method, budget=budget, rng=budget)
    assert np.ceil(sum(steps) / STEPS) == result.n_calls <= budget
    assert result.interval[0] <= result.probability <= result.interval[1]
    assert budget > 10 or not result.converged


@every_method
def test_a_seed_repeats_a_result(method):
    first, other = (sr.estimate(bridge(1, STEPS), method, budget=2_000) for _ in range(2))
    again = sr.estimate(bridge(1, STEPS), method, budget=2_000, rng=first.seed)
    assert np.array_equal(again.details["failure_steps"], first.details["failure_steps"])
    assert not np.array_equal(other.details["failure_steps"], first.details["failure_steps"])


@without_kernel
@pytest.mark.parametrize("score", [np.tanh, np.zeros_like, lambda x: -(x**2)])
def test_impossible_failure_is_no_silent_zero(method, score):
    result = sr.estimate(walk(score=score), method, budget=2_000, rng=0)
    assert (result.status, result.probability) == ("no failure found", 0)
    assert result.interval[1] > 0
    assert result.interval[1] < 0.02 or "bounds nothing" in result.warnings[0]


def test_paths_that_die_out_say_where():
    result = sr.estimate(bridge(3, STEPS), GAISA(levels=[0.2, 2.9]), budget=2_000, rng=0)
    assert "died out" in result.warnings[0]
    assert "2.9" in result.warnings[0]
    assert bridge_probability(3, STEPS) < result.interval[1] < 0.05


def test_a_score_of_pass_or_fail():
    problem = walk(1, score=lambda x: x > 2.5, fails_above=0.5)
    results = [sr.estimate(problem, budget=10_000, rng=seed) for seed in range(30)]
    assert_unbiased(results, stats.norm.sf(2.5))


@pytest.mark.parametrize("method", [CMC(), GAISA(), WIR(alpha=1), PathMaxima()], ids=repr)
def test_memory_does_not_grow_with_the_steps(method):
    def peak(n_steps):
        tracemalloc.start()
        sr.estimate(bridge(1.2, n_steps), method, budget=2_000, rng=0)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(200) < 2 * peak(20)


def test_a_long_watch_on_a_steady_process():
    problem = walk(300, step=lambda rng, x, k: 0.6 * x + rng.standard_normal(len(x)), fails_above=6)
    results = [sr.estimate(problem, WIR(alpha=2), budget=1_000, rng=k) for k in range(10)]
    truth = passage_probability([0.6] * 300, 1, 6, lowest=-6)
    assert np.mean([result.probability for result in results]) == pytest.approx(truth, rel=0.3)
    assert max(len(result.details["weights"]) for result in results) <= 2_000


@every_method
def test_kept_paths_are_whole_paths_that_fail(method):
    def step(rng, x, k):  # each state remembers the one before, so a wrong join shows
        return np.column_stack([x[:, 0] + rng.standard_normal(len(x)), x[:, 0]])

    if method is PUSHED:
        method = IS(step=lambda rng, x, k: (step(rng, x, k), np.zeros(len(x))))
    problem = walk(initial=lambda rng, n: np.zeros((n, 2)), step=step, score=lambda x: x[:, 0])
    plain = sr.estimate(problem, method, budget=2_000, rng=0)
    result = sr.estimate(problem, replace(method, keep_paths=True), budget=2_000, rng=0)
    paths, steps = result.details["paths"], result.details["failure_steps"]
    assert "paths" not in plain.details
    assert plain.probability == result.probability
    assert result.details["weights"].sum() == pytest.approx(1)
    assert paths.shape == (len(steps), STEPS + 1, 2)
    for path, last in zip(paths, steps, strict=True):
        assert np.array_equal(path[1 : last + 1, 1], path[:last, 0])
        assert path[:last, 0].max() <= 8 < path[last, 0]
        assert np.isnan(path[last + 1 :]).all()


@pytest.mark.parametrize(
    ("method", "probability"), [(GAISA(), 1e-5), (GAISA(), 0.6), (CMC(), 1e-2)], ids=repr
)
def test_quantiles(method, probability):
    truth = optimize.brentq(lambda t: bridge_probability(t, STEPS) - probability, 0.1, 3)
    problem = bridge(1, STEPS)
    found = [sr.quantile(problem, probability, method, budget=5_000, rng=k) for k in range(40)]
    values = [quantile.value for quantile in found]
    assert np.mean(values) == pytest.approx(truth, abs=4 * stats.sem(values) + 0.003)
    assert np.mean([q.interval[0] <= truth <= q.interval[1] for q in found]) >= 0.8
    assert np.median([np.ptp(q.interval) for q in found]) < 7 * np.std(values)
    assert max(quantile.n_calls for quantile in found) <= 5_000


@pytest.mark.parametrize("method", [GAISA(), CMC(), PathMaxima()], ids=repr)
def test_a_quantile_of_the_lower_tail(method):
    problem = walk(1, fails_above=None, fails_below=0)
    found = sr.quantile(problem, 1e-2, method, budget=20_000, rng=0)
    assert found.value == pytest.approx(stats.norm.ppf(1e-2), abs=0.1)
    assert found.interval[0] < found.value < found.interval[1]


@pytest.mark.parametrize("method", [GAISA(), CMC()], ids=repr)
@pytest.mark.parametrize("budget", [1, 30])
def test_a_quantile_out_of_reach(method, budget):
    found = sr.quantile(walk(), 1e-12, method, budget=budget, rng=0)
    assert np.isnan(found.value)
    assert found.interval[1] == np.inf
    assert not found.converged
    assert found.n_calls <= budget


def test_path_maxima():
    result = sr.estimate(bridge(1.8, STEPS), PathMaxima(threshold=1), rng=0)
    assert covers(result, bridge_probability(1.8, STEPS), slack=2)
    assert (result.details["fit"].threshold, result.n_calls, len(result.y)) == (1, 10_000, 10_000)
    assert not sr.estimate(bridge(3, STEPS), PathMaxima(), rng=0).converged


def test_the_pilot_finds_alpha_in_any_units():
    problem = bridge(3, STEPS)
    scaled = replace(problem, score=lambda x: 1e6 + 1e3 * x, fails_above=1e6 + 3e3)
    plain, other = (sr.estimate(p, WIR(), rng=0).details["alpha"] for p in (problem, scaled))
    assert 6 < plain < 13
    assert 1e3 * other == pytest.approx(plain, rel=0.2)
    assert sr.estimate(problem, WIR(alpha=4), budget=100).details["alpha"] == 4


def test_importance_sampling_of_the_first_state():
    def shifted(rng, n):
        x = 6 + rng.standard_normal(n)
        return x, stats.norm.logpdf(x) - stats.norm.logpdf(x, 6)

    problem = walk(1, initial=lambda rng, n: rng.standard_normal(n), step=lambda rng, x, k: x)
    result = sr.estimate(replace(problem, fails_above=6), IS(initial=shifted), budget=40_000)
    assert result.probability == pytest.approx(stats.norm.sf(6), rel=0.07)
    assert result.converged


def test_ratios_the_wrong_way_up_are_noticed():
    def upside_down(rng, x, k):
        x, logs = PUSHED.step(rng, x, k)
        return x, -logs

    assert sr.estimate(bridge(2, STEPS), PUSHED, rng=0).converged
    result = sr.estimate(bridge(2, STEPS), IS(step=upside_down), rng=0)
    assert "average more than 1" in result.warnings[0]


@without_kernel
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"initial": lambda rng, n: 0.0}, "a row for each"),
        ({"step": lambda rng, x, k: x[:, None]}, "step gave shape .* at step 0"),
        ({"step": lambda rng, x, k: None}, "step gave a NoneType"),
        ({"step": lambda rng, x, k: x + (np.nan if k == 3 else 0)}, "gave nan .* at step 4"),
        ({"score": lambda x: x.max()}, "one real number for each state"),
    ],
)
def test_a_faulty_chain(method, changes, message):
    with pytest.raises(sr.ModelError, match=message):
        sr.estimate(walk(**changes), method, budget=500)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: walk(0), "n_steps"),
        (lambda: walk(step=lambda rng, x: x), r"step\(rng, states, k\)"),
        (lambda: walk(score=3), "score must be a function"),
        (lambda: walk(fails_above=None), "fails_above or fails_below"),
        (lambda: walk(fails_above={"a": 1}), "finite number"),
        (lambda: GAISA(levels=[0, 0.5, 1, 0.5, 2]), "increase strictly"),
        (lambda: GAISA(levels=[1], level_probability=0.1), "not both"),
        (lambda: WIR(potential="increments"), "Did you mean"),
        (lambda: WIR(alpha=-1), "alpha"),
        (lambda: sr.estimate(walk(), GAISA(levels=[2, 1])), "increase toward"),
        (lambda: sr.estimate(walk(), GAISA(levels=[1, 9])), "not pass it"),
        (lambda: sr.estimate(walk(), IS()), "needs your kernel"),
        (lambda: sr.estimate(walk(), sr.estimators.AST()), "sr.particles.GAISA"),
        (lambda: sr.estimate(walk(), budget=0), "budget"),
        (lambda: sr.estimate(walk(), PathMaxima(), budget=5), "budget"),
        (lambda: sr.quantile(walk(), 0.1, WIR()), "no quantile"),
        (lambda: sr.quantile(walk(), 0.1, GAISA(levels=[1])), "own levels"),
        (lambda: sr.quantile(walk(), 0.1, GAISA(keep_paths=True)), "keep_paths"),
        (lambda: sr.quantile(walk(fails_below=-1), 0.1), "one limit"),
        (lambda: sr.quantile(walk(), 2), "probability"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(sr.ArgumentError, match=message):
        call()


def test_either_crude_monte_carlo_serves():
    methods = sr.estimators.CMC(), sr.particles.CMC()
    first, second = (sr.estimate(walk(), method, budget=500, rng=0) for method in methods)
    assert first.history == second.history
