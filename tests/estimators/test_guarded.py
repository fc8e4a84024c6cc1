"""Answers that were once wrong and silent: hidden regions, discrete inputs, and p near 1."""

import numpy as np
import pytest
from scipy import stats

import surrel as sr
from benchmarks.estimators.hidden import HIDDEN
from benchmarks.problems import CASES as REFERENCE
from surrel import estimators as e
from surrel._studies.to_the_end import Driver
from tests.support import Spy, covers, plane, standard_problem

CASES = {case.name: case for case in HIDDEN}
tail = stats.norm.sf


def name_of(method):
    return type(method).__name__


@pytest.mark.parametrize("method", [e.AST(), e.MovingParticles(), e.LineSampling()], ids=name_of)
@pytest.mark.parametrize("name", ["three_modes_2", "steep_30", "cliff_20"])
def test_a_region_to_which_no_slope_leads_is_counted(method, name):
    case = CASES[name]
    for seed in range(3):
        result = sr.estimate(case.problem(), method, budget=10_000, rng=seed)
        assert result.n_calls <= 10_000
        assert covers(result, case.probability, slack=2) or not result.converged


def test_the_second_look_gives_the_probability_and_says_why():
    problem = standard_problem(lambda u: np.minimum(1 - u[:, 1] / 6, 50 * (4.2 - u[:, 0])))
    result = sr.estimate(problem, e.AST(), budget=5_000, rng=0)
    assert result.probability == pytest.approx(tail(4.2), rel=0.4)
    assert "led past" in result.warnings[0]
    assert not result.converged


def test_the_second_look_leaves_a_right_answer_alone():
    results = [sr.estimate(plane(3.5, 10), e.AST(), rng=seed) for seed in range(10)]
    assert not any(result.warnings for result in results)


@pytest.mark.parametrize("method", [e.AST(), e.MovingParticles(), e.IS(), e.NAIS()], ids=name_of)
def test_a_quantile_is_not_led_past_a_region(method):
    case = CASES["steep_5"]
    for seed in range(3):
        found = sr.quantile(case.problem(), case.probability / 3, method, budget=10_000, rng=seed)
        assert found.n_calls <= 10_000
        assert found.value < -1 or found.warnings  # it is -4.4, and -0.02 by the gentle mode alone


def test_form_finds_a_steep_mode_that_no_axis_points_at():
    case = CASES["steep_30"]
    result = sr.estimate(case.problem(), e.FORM())
    assert result.probability == pytest.approx(case.probability, rel=0.01)


def test_form_warns_of_a_region_behind_a_jump():
    assert "jump" in " ".join(sr.estimate(CASES["cliff_20"].problem(), e.FORM()).warnings)


def with_a_switch(chance, drop):
    inputs = {"R": sr.normal(5, 1), "k": stats.bernoulli(chance)}
    return sr.Problem(lambda **x: x["R"] - drop * x["k"], inputs, fails_below=0, vectorized=True)


@pytest.mark.parametrize("method", [e.FORM(), e.SORM()], ids=name_of)
def test_gradients_are_refused_for_a_discrete_input(method):
    with pytest.raises(sr.ArgumentError, match="discrete input: 'k'"):
        sr.estimate(with_a_switch(0.1, 3), method)
    advice = sr.recommend(with_a_switch(0.1, 3), budget=500, smooth=True, need_interval=False)
    assert name_of(method) in advice.ruled_out


@pytest.mark.parametrize(
    "method",
    [e.LineSampling(), e.DirectionalSampling(), e.ADS(), e.ConditionalMC(), e.AST()],
    ids=name_of,
)
def test_other_methods_see_a_discrete_input(method):
    assert covers(sr.estimate(with_a_switch(0.1, 3), method, rng=0), 2.275e-3, slack=2)
    rare = sr.estimate(with_a_switch(1e-4, 6), method, rng=0)
    assert covers(rare, 8.442e-5, slack=2) or not rare.converged


def swapped():
    return standard_problem(lambda u: u[:, 0] * u[:, 1] - 8)


@pytest.mark.parametrize(
    "method",
    [e.AST(), e.MovingParticles(), e.IS(), e.NAIS(), e.CrossEntropy(), e.LineSampling(), e.ADS()],
    ids=name_of,
)
def test_rare_safety_is_measured_as_rare_failure_is(method):
    result = sr.estimate(swapped(), method, rng=0, target=1e-3)
    assert covers(result, 1 - 4.42e-5, slack=2)
    assert 1 - result.probability == pytest.approx(4.42e-5, rel=0.6)
    assert "swapped" in result.warnings[-1]
    assert result.verdict == "misses"


@pytest.mark.parametrize("method", [e.CMC(), e.QMC(), e.Antithetic()], ids=name_of)
def test_a_few_safe_runs_are_no_convergence(method):
    result = sr.estimate(swapped(), method, budget=50_000, rng=0, target=1e-3)
    assert (result.converged, result.verdict) == (False, "misses")
    assert "swapped" in result.warnings[-1]


def test_sensitivities_keep_their_sign_when_safety_is_rare():
    result = sr.estimate(plane(-3, 1), e.MovingParticles(), rng=0)
    slope = result.details["sensitivities"]["x0"]["mean"]
    assert slope == pytest.approx(stats.norm.pdf(3), rel=0.4)


def test_a_journal_begun_without_a_guard_is_not_paid_for_twice(tmp_path):
    model, journal = Spy(lambda u: 2 - u[:, 0]), tmp_path / "runs.jsonl"
    problem = standard_problem(model)
    first = Driver(problem, 300, None, None, False).sample(e.AST(), journal, 0)
    again = sr.estimate(problem, e.AST(), budget=300, rng=0, journal=journal)
    assert (again.interval, len(model.points)) == (first.interval, first.n_calls)
    assert "second look" in again.warnings[-1]


@pytest.mark.parametrize("method", [e.AST(), e.MovingParticles(), e.LineSampling()], ids=name_of)
def test_a_second_look_keeps_to_the_least_budget(method):
    problem = REFERENCE["poly_sqrt"].problem()
    for seed in range(15):  # in a fifth of them, the scouts' moves cost more than is left
        assert sr.estimate(problem, method, budget=200, rng=seed).n_calls <= 200
