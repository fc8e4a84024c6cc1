"""Sensitivity analysis, against indices that are known exactly."""

import doctest
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import surrel as sr
from surrel.sensitivity import anova, morris, one_at_a_time, regression, sobol
from tests.support import Spy, standard_problem

METHODS = [sobol, anova, regression, one_at_a_time, morris]
every_method = pytest.mark.parametrize("method", METHODS)

ISHIGAMI = sr.Problem(
    lambda a, b, c: np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2,
    dict.fromkeys("abc", stats.uniform(-np.pi, 2 * np.pi)),
    fails_above=15,
    vectorized=True,
)
PARTS = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.08 * np.pi**8 / 225])
A, B, A_WITH_C = PARTS / PARTS.sum()
EXACT = {"first_order": [A, B, 0], "total_order": [A + A_WITH_C, B, A_WITH_C]}

INPUTS = {
    "idle": sr.normal(1, 1),
    "span": 24.0,
    "E": sr.normal(2e11, 1e10),
    "load": sr.normal(5, 1),
}
BEAM = sr.Problem(
    lambda idle, span, E, load: span + 3 * load - E / 1e10, INPUTS, fails_above=30, vectorized=True
)


def values(result, measure):
    return [index.value for index in result[measure].values()]


def coverage(results, measure, truths):
    ends = np.array([[index.interval for index in r[measure].values()] for r in results])
    return np.mean((ends[..., 0] <= truths) & (truths <= ends[..., 1]))


@pytest.mark.parametrize("options", [{"second_order": True}, {"levels": 32}], ids=str)
def test_ishigami(options):
    method = anova if "levels" in options else sobol
    result = method(ISHIGAMI, budget=2**15, rng=0, **options)
    for measure, exact in EXACT.items():
        assert values(result, measure) == pytest.approx(exact, abs=0.02)
    assert values(result, "second_order") == pytest.approx([0, A_WITH_C, 0], abs=0.02)
    assert (result.ranking, result.warnings) == (("a", "b", "c"), ())
    assert "a and c" in str(result)


def test_sobol_intervals_cover():
    results = [sobol(ISHIGAMI, budget=1280, rng=seed) for seed in range(30)]
    for measure, exact in EXACT.items():
        assert coverage(results, measure, exact) >= 0.9
    assert np.ptp(results[0]["first_order"]["b"].interval) < 0.3


def test_regression_with_correlated_inputs():
    problem = standard_problem(
        lambda x: x[:, 0] + 2 * x[:, 1] + x[:, 1] ** 2, correlation=[[1, 0.6], [0.6, 1]]
    )
    # The square is uncorrelated with both inputs, and has variance 2.
    sd, alone = np.sqrt(1 + 4 + 4 * 0.6 + 2), np.array([1, 2]) * 0.8
    exact = {
        "src": np.array([1, 2]) / sd,
        "correlation": np.array([2.2, 2.6]) / sd,
        "partial_correlation": alone / np.sqrt(alone**2 + 2),
    }
    results = [regression(problem, budget=500, rng=seed) for seed in range(60)]
    for measure, truths in exact.items():
        assert np.mean([values(r, measure) for r in results], 0) == pytest.approx(truths, abs=0.02)
        assert 0.85 <= coverage(results, measure, truths) < 1


def test_ranks_straighten_a_monotone_model():
    problem = standard_problem(lambda u: np.exp(3 * u[:, 0] + u[:, 1]))
    assert "explains only" in regression(problem, rng=0).warnings[0]
    result = regression(problem, ranks=True, rng=0)
    assert not result.warnings
    spearman = stats.spearmanr(result.x[:, 1], result.y).statistic
    assert result["correlation"]["x1"].value == pytest.approx(spearman)


def test_one_at_a_time():
    result = one_at_a_time(BEAM, probability=stats.norm.sf(2))
    assert values(result, "low") == pytest.approx([0, 0, 2, -6])
    assert values(result, "high") == pytest.approx([0, 0, -2, 6])
    assert values(result, "swing") == pytest.approx([0, 0, 4, 12])
    assert (result.n_calls, result.details) == (7, {"baseline": 19})


@pytest.mark.parametrize("levels", [4, 10])
def test_morris(levels):
    problem = sr.Problem(
        lambda x: -3 * x[0] + x[1] * x[2], [stats.uniform(-1, 2)] * 3, fails_above=9
    )
    results = [morris(problem, levels=levels, rng=seed) for seed in range(40)]
    assert results[0]["mean"]["x0"].value == pytest.approx(-5.4)
    assert results[0]["std"]["x0"].value == pytest.approx(0, abs=1e-9)
    assert results[0]["std"]["x1"].value > 0.5
    exact = 1.8 * np.abs(np.linspace(-0.9, 0.9, levels)).mean()  # x1's range times the size of x2
    ends = np.array([r["mean_absolute"][x].interval for r in results for x in ("x1", "x2")])
    assert np.mean((ends[:, 0] < exact) & (ends[:, 1] > exact)) >= 0.85
    assert np.mean(ends[:, 1] - ends[:, 0]) < 0.6


def test_morris_finds_every_input_of_ishigami():
    assert min(values(morris(ISHIGAMI, rng=0), "mean_absolute")) > 1


@every_method
def test_ranks_by_name_with_constants_and_idle_inputs_at_zero(method):
    result = method(BEAM, rng=0)
    assert (result.ranking[:2], result.warnings) == (("load", "E"), ())
    first = next(iter(result.indices.values()))
    assert (first["span"].value, first["idle"].value) == pytest.approx((0, 0), abs=1e-6)
    assert str(result).splitlines()[2].startswith("  load")


@every_method
def test_the_budget_is_a_cap_and_no_point_is_run_twice(method):
    spy = Spy(lambda x: x[0] + x[1] ** 2)
    problem = sr.Problem(spy, [stats.norm(), stats.poisson(3)], fails_above=9)
    result = method(problem, budget=77, rng=0)
    assert len(np.unique(spy.points, axis=0)) == len(spy.points) == result.n_calls <= 77
    assert result.y == pytest.approx(result.x[:, 0] + result.x[:, 1] ** 2)


@pytest.mark.parametrize("method", [sobol, regression, morris])
def test_seeds(method):
    state = np.random.get_bit_generator().state["state"]
    first, again, other = (method(ISHIGAMI, budget=400, rng=seed).indices for seed in (0, 0, 1))
    assert first == again != other
    np.testing.assert_equal(np.random.get_bit_generator().state["state"], state)


def test_workers_that_finish_out_of_order():
    def model(x):
        time.sleep(0.003 * (x[0] > 0))
        return x[0] * x[1]

    problem = sr.Problem(model, [stats.norm()] * 2, fails_above=9)
    with ThreadPoolExecutor(4) as pool:
        result = regression(problem, budget=40, rng=0, executor=pool)
    assert np.array_equal(result.y, result.x.prod(axis=1))


def test_a_design_too_large_for_one_result(monkeypatch):
    whole = sobol(ISHIGAMI, budget=400, rng=0)
    monkeypatch.setattr("surrel._studies.direct._KEPT_NUMBERS", 100)
    parts = sobol(ISHIGAMI, budget=400, rng=0)
    assert (parts.indices, parts.n_calls) == (whole.indices, whole.n_calls)


@every_method
def test_one_journal_serves_several_outputs(method, tmp_path):
    spy = Spy(lambda x: {"stress": x[0], "drift": -x[1]})
    problem = sr.Problem(spy, [stats.norm()] * 2, fails_above={"stress": 3, "drift": 3})
    options = {"budget": 40, "journal": tmp_path / "runs.jsonl"}
    stress, drift = (method(problem, output=name, **options) for name in ("stress", "drift"))
    assert (stress.ranking[0], drift.ranking[0]) == ("x0", "x1")
    assert len(spy.points) == stress.n_calls == drift.n_calls
    with pytest.raises(sr.ArgumentError, match="output must be one of 'stress', 'drift'"):
        method(problem)


@every_method
def test_crashes_are_never_silent(method):
    problem = standard_problem(lambda u: np.where(u[:, 1] > 1, np.nan, 3 * u[:, 0] + u[:, 1]))
    result = method(problem, rng=0)
    assert "crashed" in result.warnings[0]
    first = next(iter(result.indices.values()))
    assert np.isnan(first["x0"].value) if method is anova else first["x0"].value > 0.8
    with pytest.raises(sr.ModelError):
        method(replace(problem, on_crash="stop"), rng=0)


@pytest.mark.parametrize("method", [sobol, anova, regression, morris])
def test_a_constant_output_has_no_indices(method):
    result = method(standard_problem(lambda u: np.ones(len(u))), budget=400, rng=0)
    assert "did not vary" in str(result)
    assert np.isnan(values(result, next(iter(result.indices)))).all()


@every_method
def test_warns_of_an_input_that_never_moved(method):
    laws = [stats.norm(), stats.bernoulli(1e-9)]
    problem = sr.Problem(lambda x: x.sum(axis=1), laws, fails_above=9, vectorized=True)
    assert "['x1'] one value only" in method(problem, budget=400, rng=0).warnings[0]


@every_method
def test_one_input(method):
    assert method(standard_problem(lambda u: u[:, 0], 1), rng=0).ranking == ("x0",)


def test_small_designs_warn():
    assert "too few" in sobol(BEAM, budget=100, rng=0).warnings[0]
    assert "no curvature" in anova(BEAM, budget=20).warnings[0]


@pytest.fixture(scope="module")
def surrogate():
    return sr.estimate(BEAM, budget=30, rng=0).surrogate


@every_method
def test_on_a_surrogate(method, surrogate):
    direct = method(BEAM, rng=0)
    result = method(replace(BEAM, model=None), surrogate=surrogate, rng=0)
    measure = next(iter(result.indices))
    assert values(result, measure) == pytest.approx(values(direct, measure), abs=0.05)
    assert (result.n_calls, result.warnings) == (0, ())
    with pytest.raises(sr.ArgumentError, match="makes no runs"):
        method(BEAM, surrogate=surrogate, executor=2)


def test_warns_of_a_vague_surrogate():
    surrogate = sr.estimate(ISHIGAMI, budget=14, rng=0).surrogate
    assert "surrogate's own error" in sobol(ISHIGAMI, surrogate=surrogate, rng=0).warnings[0]


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        *((m, {"correlation": [[1, 0.5], [0.5, 1]]}, "independent") for m in METHODS[:2]),
        *((m, {"correlation": [[1, 0.5], [0.5, 1]]}, "independent") for m in METHODS[3:]),
        *((m, {"budget": 3}, "budget") for m in METHODS),
        (sobol, {"output": "stress"}, "returns a dict"),
        (sobol, {"surrogate": "kriging"}, "surrogate of a result"),
        (sobol, {"second_order": "yes"}, "True or False"),
        (sobol, {"rng": -1}, "rng must be"),
        (anova, {"levels": 200}, "40,000 runs"),
        (morris, {"levels": 5}, "even"),
        (one_at_a_time, {"probability": 0.9}, "below 0.5"),
    ],
)
def test_refuses_before_any_run(method, options, message):
    spy, options = Spy(lambda u: u[:, 0]), dict(options)
    problem = standard_problem(spy, correlation=options.pop("correlation", None))
    with pytest.raises(sr.ArgumentError, match=message):
        method(problem, **options)
    assert not spy.points


def test_the_docstring_example():
    (example,) = doctest.DocTestFinder().find(sobol, globs={})
    assert doctest.DocTestRunner().run(example) == (0, 5)


def test_each_output_has_its_own_surrogate():
    problem = sr.Problem(
        lambda a, b: {"stress": 3 * a + b, "drift": b},
        {"a": stats.norm(), "b": stats.norm()},
        fails_above={"stress": 9, "drift": 3},
    )
    surrogate = sr.estimate(problem, budget=12, rng=0).surrogate
    found = sr.sensitivity.sobol(problem, surrogate=surrogate, output="stress", rng=0)
    assert found["first_order"]["a"].value == pytest.approx(0.9, abs=0.03)
