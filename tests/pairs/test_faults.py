"""Inputs on which two features once gave a wrong answer together, and their siblings."""

import numpy as np
import pytest
from scipy import stats

import surrel as sr
from tests.support import FAIR, ROUGH, covers

tail = stats.norm.sf
NORMALS = {"a": stats.norm(), "b": stats.norm()}
STATUSES = {"budget spent", "no failure found", "no design meets the target", "converged"}


def both_ways(a, b, c):
    return np.array([a + b, a - b]) - c if a + b <= 4 else np.full(2, np.nan)


def test_a_crash_at_the_limit_is_not_excused_by_failures_elsewhere():
    """Runs complete beyond one limit state. They crash beyond the other, and well short of it."""
    study = sr.Study(sr.Problem(None, NORMALS, fails_above=5, on_crash="fail"), FAIR, rng=0)
    for a, b in [(0, 0), (2, 1), (-3, 1), (-2, -3), (0, 3), (-1, -1), (3, -3), (1, -5), (3, 3)]:
        study.add({"a": a, "b": b}, both_ways(a, b, 0))
    assert study.result().probability > 1.5 * 2 * tail(5 / 2**0.5)


def test_a_crash_at_the_limit_is_not_excused_by_a_deeper_failure():
    study = sr.Study(sr.Problem(None, NORMALS, fails_above=3, on_crash="fail"), FAIR, rng=0)
    for a, b in [(0, 0), (1, 1), (-3, 1), (-2, -3), (0, 3), (-1, -1), (2, -3), (4, -4), (3.01, 0)]:
        study.add({"a": a, "b": b}, None if a > 2.5 and b > -1 else a)
    assert study.result().probability > 1.5 * tail(3)


def test_an_array_whose_runs_crash_is_answered_and_resumed(tmp_path):
    problem = sr.Problem(both_ways, NORMALS | {"c": 0.0}, fails_above=5, on_crash="fail")
    options = {"rng": 0, "journal": tmp_path / "study.jsonl"}
    assert sr.estimate(problem, ROUGH, budget=15, **options).crashes
    result = sr.estimate(problem, ROUGH, budget=40, **options)
    assert covers(result, tail(4 / 2**0.5) + tail(5 / 2**0.5), 1.5)


@pytest.fixture(scope="module")
def noisy_runs(tmp_path_factory):
    """280 runs of 3 - a + 0.4 ε, and one that crashed far out on the safe side."""
    rng, path = np.random.default_rng(0), tmp_path_factory.mktemp("noisy") / "runs.jsonl"
    problem = sr.Problem(
        lambda a: 3 - a + 0.4 * rng.standard_normal(), {"a": stats.norm()}, fails_below=0
    )
    with sr.Study(problem, journal=path, rng=0) as study:
        for a in np.linspace(-4.5, 5, 280):
            study.add({"a": a}, problem.model(a))
        study.add({"a": -5.0}, None)
    return problem, {"start": path, "budget": 1, "rng": 0}


def test_a_harmless_crash_leaves_the_noise_counted(noisy_runs):
    (problem, options), spread = noisy_runs, np.hypot(1, 0.4)
    result = sr.estimate(problem, FAIR, **options)
    assert result.probability == pytest.approx(tail(3 / spread), rel=0.3)
    assert any("noisy" in warning for warning in result.warnings)
    curve = sr.exceedance(result, [-0.3, 0.0])
    assert curve.probability[0] == pytest.approx(tail(3.3 / spread), rel=0.35)
    assert curve.probability[1] == pytest.approx(result.probability, rel=0.08)
    slope = sr.drivers(result).by_mean["a"] / result.probability
    assert slope == pytest.approx(stats.norm.pdf(3 / spread) / tail(3 / spread) / spread, rel=0.06)


def test_a_quantile_counts_the_noise(noisy_runs):
    found = sr.quantile(noisy_runs[0], 1e-3, FAIR, **noisy_runs[1])
    assert found.value == pytest.approx(3 - np.hypot(1, 0.4) * stats.norm.isf(1e-3), abs=0.12)


def sweep(problem, values, **options):
    return sr.sweep(problem, {"c": values}, ROUGH, rng=0, **options)


def optimize(problem, values, **options):
    goal = {"cost": lambda c: c, "target": 1e-3}
    return sr.optimize(problem, {"c": values}, ROUGH, rng=0, **goal, **options)


@pytest.mark.parametrize("ask", [sweep, optimize])
def test_a_varying_limit_has_a_status_before_any_run_has_failed(ask):
    inputs = NORMALS | {"strength": stats.norm(30, 0.5), "c": 0.0}
    problem = sr.Problem(lambda a, b, c: a + b - c, inputs, fails_above="strength")
    assert ask(problem, [0, 1, 2], budget=6).status in STATUSES


@pytest.mark.parametrize("ask", [sweep, optimize])
def test_a_constant_that_only_moves_the_limit_of_one_input(ask):
    problem = sr.Problem(lambda a: a, {"a": stats.norm(), "c": 3.0}, fails_above="c")
    found = ask(problem, [2, 3, 4])
    assert found.converged
    assert found.probability == pytest.approx(tail([2, 3, 4] if ask is sweep else 4), rel=0.15)


@pytest.mark.parametrize(
    ("count", "limit"),
    [(stats.poisson(0.05), 1.5), (stats.bernoulli(0.01), 0.5), (stats.binom(2, 0.1), 1.5)],
    ids=["poisson", "bernoulli", "binomial"],
)
def test_one_count_with_few_values_converges(count, limit):
    result = sr.estimate(sr.Problem(lambda n: n, {"n": count}, fails_above=limit), FAIR, rng=0)
    assert result.converged
    assert result.probability == pytest.approx(count.sf(limit), rel=0.1)


def test_an_input_with_two_values_is_refused_where_a_surrogate_is_needed():
    def never(n):
        raise AssertionError

    problem = sr.Problem(never, {"n": stats.bernoulli(0.1), "s": 0.5}, fails_above="s")
    laws = {"n": lambda c: stats.bernoulli(c)}
    for ask in (
        lambda: sr.estimate(problem.changed(inputs={"s": stats.norm(2, 0.4)})),
        lambda: sr.sweep(problem, {"s": [0.5, 1.5]}),
        lambda: sweep(problem, [0.01, 0.05], laws=laws),
        lambda: sr.given_failure(problem, {"c": stats.beta(2, 50)}, laws=laws, surrogate=True),
    ):
        with pytest.raises(sr.ArgumentError, match="'n', takes just two values"):
            ask()


@pytest.mark.parametrize("ask", [sweep, optimize])
def test_with_only_discrete_inputs_no_run_is_made_twice(ask):
    made = []

    def model(n, c):
        made.append((n, c))
        return n - c

    inputs = {"n": stats.poisson(1), "c": 3}
    found = ask(sr.Problem(model, inputs, fails_above=0.5), [3, 4, 5, 6], budget=45)
    assert found.converged
    assert len(set(made)) == len(made)


@pytest.mark.parametrize("ask", [sweep, optimize])
@pytest.mark.parametrize(
    "law",
    [
        lambda c: stats.poisson(3 / c),
        lambda c: sr.mixture([0, sr.gamma(6 / c, cov=0.5)], [0.7, 0.3]),
    ],
    ids=["discrete", "mixture"],
)
def test_a_moving_distribution_with_steps_needs_few_runs(ask, law):
    problem = sr.Problem(lambda n, a: n + 0.5 * a, {"n": law(1), "a": stats.norm()}, fails_above=9)
    found = ask(problem, [1, 2, 3], laws={"n": law}, budget=60)
    assert found.converged
    assert found.n_calls < 30


def hidden(a, b, c):
    """Beyond b = 6, far from any run, lies a second way to fail."""
    return min(c - a, 30 * (6 - b))


@pytest.fixture(scope="module", params=["estimate", "sweep", "optimize"])
def studied(request):
    """A problem with c = 3 and a distribution fitted to few data, and a study that spans it."""
    inputs = NORMALS | {"a": sr.fit(stats.norm.ppf(np.linspace(0.01, 0.99, 20))), "c": 3.0}
    problem = sr.Problem(hidden, inputs, fails_below=0)
    if request.param == "estimate":
        return problem, sr.estimate(problem.changed(inputs={"c": stats.norm(3, 0.3)}), FAIR, rng=0)
    if request.param == "sweep":
        return problem, sr.sweep(problem, {"c": [2.5, 3, 3.5]}, FAIR, rng=0)
    goal = {"cost": lambda c: c, "target": inputs["a"].sf(3)}
    return problem, sr.optimize(problem, {"c": (2, 4)}, FAIR, **goal, rng=0)


def test_what_if_at_one_design_is_like_an_estimate(studied):
    problem, answer = studied
    result = sr.what_if(answer, problem)
    assert covers(result, problem.inputs["a"].sf(3))
    assert any("cannot settle the tail" in warning for warning in result.warnings)
    assert not any("no run has been" in warning for warning in result.warnings)
    assert sr.drivers(result).importance["a"] > 0.9
    assert result.surrogate.predict({"a": 1.0, "b": 0.0}).value == pytest.approx(2, abs=0.1)


def test_what_if_far_from_the_runs_is_widened_however_it_is_reached(studied):
    problem, answer = studied
    moved = problem.changed(inputs={"b": stats.norm(5, 1)})
    direct = sr.what_if(answer, moved)
    assert direct.status == "extrapolated"
    assert any("no run has been" in warning for warning in direct.warnings)
    assert sr.what_if(direct, moved).interval == direct.interval
    curve = sr.exceedance(direct, [0.0])
    assert curve.high > 1.4 * curve.probability


def test_what_if_from_a_curve_lists_only_what_has_changed():
    inputs, tied = NORMALS | {"c": 4.0}, [[1, 0.5], [0.5, 1]]
    problem = sr.Problem(lambda a, b, c: a + b - c, inputs, fails_above=0, correlation=tied)
    result = sr.what_if(sweep(problem, [4, 4.5, 5]), problem.changed(inputs={"c": 4.2}))
    assert result.details["changes"] == ("c: constant 4.2; was constant 4.0",)
    assert covers(result, tail(4.2 / 3**0.5))


def test_what_if_names_an_edit_of_the_model(studied):
    problem, answer = studied
    result = sr.what_if(answer, problem.changed(model=lambda a, b, c: c - 2 * a))
    assert np.isnan(result.probability)
    assert ["The model has changed" in warning for warning in result.warnings] == [True]
