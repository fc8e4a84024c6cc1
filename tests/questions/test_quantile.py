"""The limit that is passed with a given probability."""

import numpy as np
import pytest
from scipy import stats

import surrel as sr
from surrel.estimators import AST, CMC, IS, NAIS, MovingParticles
from tests.support import FAIR, ROUGH, Spy, plane, standard_problem


def product(side="fails_above", limit=1.0, model=None):
    """The output is lognormal, with a log-sd of 0.5."""
    laws = [stats.lognorm(0.3), stats.lognorm(0.4)]
    return sr.Problem(model or (lambda x: x.prod(axis=1)), laws, vectorized=True, **{side: limit})


OUTPUT = stats.lognorm(0.5)


@pytest.mark.parametrize("side", ["fails_above", "fails_below"])
@pytest.mark.parametrize("limit", [1.0, 1e4])
def test_active_learning_wherever_the_limit_is(side, limit):
    found = sr.quantile(product(side, limit), 1e-5, budget=60, rng=0)
    beyond = OUTPUT.sf if side == "fails_above" else OUTPUT.cdf
    assert found.converged
    assert beyond(found.value) == pytest.approx(1e-5, rel=0.06)
    assert sorted(beyond(found.interval)) == pytest.approx([0.95e-5, 1.05e-5], rel=0.06)


@pytest.mark.parametrize(
    ("estimator", "probability"), [(CMC(), 5e-3), (IS(), 1e-6), (NAIS(), 1e-6), (AST(), 1e-6)]
)
def test_direct_intervals_cover_and_are_not_idle(estimator, probability):
    found = [
        sr.quantile(product(), probability, estimator, budget=10_000, rng=s) for s in range(40)
    ]
    truth, values = OUTPUT.isf(probability), [each.value for each in found]
    assert np.mean([each.interval[0] <= truth <= each.interval[1] for each in found]) > 0.8
    assert np.mean(values) == pytest.approx(truth, abs=4 * stats.sem(values))
    assert np.median([np.ptp(each.interval) for each in found]) < 2 * 3.92 * np.std(values)


@pytest.mark.parametrize("estimator", [CMC(), IS(), NAIS(), AST()], ids=repr)
@pytest.mark.parametrize("budget", [1, 23, 200, 333])
def test_a_small_budget_is_kept_and_confessed(estimator, budget):
    model = Spy(lambda x: x.prod(axis=1))
    found = sr.quantile(product(model=model), 1e-7, estimator, budget=budget, rng=0)
    assert len(model.points) == found.n_calls <= budget
    assert not found.converged


def test_a_likely_level():
    assert sr.quantile(product(), 0.5, IS(), rng=0).value == pytest.approx(1, abs=0.03)


def test_earlier_runs_are_reused(tmp_path):
    journal = tmp_path / "runs.jsonl"
    result = sr.estimate(product(limit=6), FAIR, rng=0, journal=journal)
    found = sr.quantile(product(limit=6), 1e-4, FAIR, rng=0, journal=journal)
    assert found.converged
    assert found.n_calls < 1.6 * result.n_calls
    assert OUTPUT.sf(found.value) == pytest.approx(1e-4, rel=0.06)
    back = sr.estimate(product(limit=found.value), FAIR, start=found, rng=0)
    assert back.probability == pytest.approx(1e-4, rel=0.06)
    assert len(back.x) == found.n_calls + back.n_calls


@pytest.mark.parametrize("method", [ROUGH, IS()], ids=["learned", "sampled"])
def test_crashes_count_as_beyond_any_limit(method):
    problem = standard_problem(
        lambda u: np.where(u[:, 1] > 2.5, np.nan, 10 - u[:, 0]), on_crash="fail"
    )
    found = sr.quantile(problem, 0.02, method, budget=40 if method is ROUGH else 10_000, rng=0)
    exact = 10 - stats.norm.isf(1 - 0.98 / stats.norm.cdf(2.5))
    assert found.value == pytest.approx(exact, abs=0.1)


@pytest.mark.parametrize("method", [ROUGH, IS(), CMC(), AST(), NAIS(), MovingParticles()])
def test_no_limit_is_enough_if_crashes_alone_are_too_likely(method):
    problem = standard_problem(
        lambda u: np.where(u[:, 1] > 1.5, np.nan, 10 - u[:, 0]), on_crash="fail"
    )
    found = sr.quantile(problem, 0.01, method, budget=16 if method is ROUGH else 10_000, rng=0)
    assert (found.value, found.converged) == (-np.inf, False)
    assert "crash more often" in str(found)


def test_pass_or_fail_has_no_quantile():
    with pytest.raises(sr.ArgumentError, match="more than pass or fail") as caught:
        sr.quantile(standard_problem(lambda u: np.sign(1 - u[:, 0])), 1e-3, rng=0)
    assert caught.value.result.n_calls >= 7


@pytest.mark.parametrize(
    ("problem", "probability", "method", "message"),
    [
        (plane(3), 0, None, "probability"),
        (plane(3).changed(fails_above=9), 1e-3, None, "one limit"),
        (plane(3), 1e-3, sr.ActiveLearning("svm"), "kriging"),
        (plane(3), 1e-3, sr.ActiveLearning(design="swarm"), "Leave it out"),
    ],
)
def test_bad_arguments(problem, probability, method, message):
    with pytest.raises(sr.ArgumentError, match=message):
        sr.quantile(problem, probability, method)
