"""The Feynman-Kac engine, and islands against a Kalman filter."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import surrel as sr
from benchmarks.problems.chains import linear_filter
from surrel.particles import FeynmanKac, InteractionRule, interaction_rule, run_islands
from surrel.particles._engine import ancestors, independent_ancestors, survivors

MODEL, MEAN, LOG_LIKELIHOOD = linear_filter(6)
every_interaction = pytest.mark.parametrize("interaction", ["never", "adaptive", "always"])


def runs(count, model=MODEL, **options):
    return [run_islands(model, groups=1, rng=seed, **options) for seed in range(count)]


@pytest.mark.parametrize("draw", [ancestors, independent_ancestors])
def test_resampling_is_unbiased_within_each_row(draw):
    log_weights = np.tile([-1000 + np.log(0.15), -np.inf, -1000 + np.log(0.85)], (20_000, 1))
    copies = np.bincount(draw(log_weights, 4, np.random.default_rng(0))).reshape(-1, 3)
    assert np.all(copies.sum(axis=1) == 4)
    assert copies.mean(axis=0) == pytest.approx([0.6, 0, 3.4], rel=0.04)


def test_survivors_share_the_places_evenly():
    alive = np.tile([[False, True, True, False, True], [False] * 4 + [True]], (5_000, 1))
    copies = np.bincount(survivors(alive, np.random.default_rng(0))).reshape(-1, 2, 5)
    assert copies.mean(axis=0) == pytest.approx(alive[:2] * [[5 / 3], [5]], rel=0.02)


def test_independent_islands_have_a_bias_that_falls_with_their_size():
    small, large = (
        run_islands(MODEL, islands=200_000 // size, size=size, interaction="never", rng=0)
        for size in (3, 30)
    )
    assert abs(small.mean() - MEAN) > 0.04
    assert abs(large.mean() - MEAN) < 0.02
    assert "bias" in small.warnings[0]


@pytest.mark.parametrize("interaction", ["adaptive", "always"])
def test_interaction_removes_the_bias(interaction):
    found = runs(100, islands=300, size=3, interaction=interaction)
    means = [run.mean() for run in found]
    assert stats.sem(means) < 0.005
    assert np.mean(means) == pytest.approx(MEAN, abs=4 * stats.sem(means))
    assert np.mean([low < MEAN < high for low, high in (r.interval() for r in found)]) > 0.85


def test_the_double_bootstrap_adds_variance():
    apart, together = (
        np.var(
            [
                r.mean()
                for r in runs(120, islands=20, size=30, interaction=i, resampling="multinomial")
            ]
        )
        for i in ("never", "always")
    )
    assert together > 1.1 * apart


@every_interaction
def test_the_mass_is_the_likelihood(interaction):
    found = run_islands(MODEL, islands=5_000, size=10, interaction=interaction, rng=0)
    assert found.log_mass == pytest.approx(LOG_LIKELIHOOD, abs=0.07)


def test_the_threshold_decides_how_often_islands_are_selected():
    def selections(**options):
        return run_islands(MODEL, size=5, rng=0, **options).selections

    assert selections(interaction="always") == tuple(range(6))
    assert selections(interaction="never") == selections(threshold=1e3) == ()
    assert 0 < len(selections(threshold=0.3)) < 6


@every_interaction
def test_the_answer_does_not_depend_on_the_executor(interaction):
    def states(executor=None, rng=0):
        options = {"islands": 21, "size": 4, "interaction": interaction, "groups": 5}
        return run_islands(MODEL, rng=rng, executor=executor, **options).states

    with ThreadPoolExecutor(3) as pool:
        assert np.array_equal(states(), states(pool))
    assert not np.array_equal(states(), states(rng=1))


def test_processes_and_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    options = {"islands": 8, "size": 5, "groups": 3, "interaction": "always", "rng": 0}
    alone = run_islands(MODEL, **options).states
    assert np.array_equal(alone, run_islands(MODEL, executor=1, **options).states)
    with distributed.Client(processes=False, n_workers=2, dashboard_address=None) as client:
        assert np.array_equal(alone, run_islands(MODEL, executor=client, **options).states)


@every_interaction
def test_islands_that_die_out_do_not_count(interaction):
    """Independent normal vectors, kept while their first part is positive."""
    model = FeynmanKac(
        lambda rng, n: rng.standard_normal((n, 2)),
        lambda rng, x, k: rng.standard_normal(x.shape),
        lambda x, k: np.where(x[:, 0] > 0, 0, -np.inf),
        n_steps=3,
    )
    found = run_islands(model, islands=10_000, size=2, interaction=interaction, rng=0)
    assert found.mean() == pytest.approx([np.sqrt(2 / np.pi), 0], abs=0.07)
    assert found.mean(lambda x: x[:, 0] > 0) == pytest.approx(1)
    assert np.exp(found.log_mass) == pytest.approx(1 / 16, rel=0.1)
    assert ("died out" in "".join(found.warnings)) == (interaction == "never")


def test_one_island_has_no_interval():
    found = run_islands(MODEL, islands=1, size=50, rng=0)
    assert found.interval() == (-np.inf, np.inf)
    assert "only 1" in found.warnings[0]


def test_the_rule_measures_the_bias_and_the_variance():
    rule = interaction_rule(MODEL, islands=100, size=5, repeats=150, rng=0)
    means = np.array([run.mean() for run in runs(200, islands=100, size=5, interaction="never")])
    assert rule.bias == pytest.approx(5 * (means.mean() - MEAN), abs=5 * rule.bias_error)
    assert abs(rule.bias) > 10 * rule.bias_error
    assert rule.variance == pytest.approx(500 * means.var(), rel=0.5)


def test_the_rule():
    rule = InteractionRule(
        bias=-2, bias_error=0, variance=1, added_variance=8, added_variance_error=0
    )
    assert rule.should_interact(islands=100, size=49)
    assert not rule.should_interact(islands=100, size=51)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"log_potential": lambda x, k: np.full(len(x), -np.inf if k == 2 else 0)}, "by step 2"),
        ({"log_potential": lambda x, k: x * np.nan}, "log_potential gave nan"),
        ({"step": lambda rng, x, k: x[1:]}, "step gave shape"),
    ],
)
def test_a_faulty_model(changes, message):
    with pytest.raises(sr.ModelError, match=message):
        run_islands(replace(MODEL, **changes))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: run_islands(None), "FeynmanKac"),
        (lambda: run_islands(MODEL, size=0), "size"),
        (lambda: run_islands(MODEL, interaction="adaptve"), "Did you mean"),
        (lambda: run_islands(MODEL, interaction="never", threshold=1), "threshold is for"),
        (lambda: run_islands(MODEL, resampling="stratified"), "resampling"),
        (lambda: run_islands(MODEL, executor="many"), "executor"),
        (lambda: run_islands(MODEL).mean(np.sum), "a row for each"),
        (lambda: replace(MODEL, log_potential=lambda x: x), r"log_potential\(states, k\)"),
        (lambda: interaction_rule(MODEL, lambda x: np.c_[x, x]), "one mean"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(sr.ArgumentError, match=message):
        call()
