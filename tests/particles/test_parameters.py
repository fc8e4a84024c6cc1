"""i-PMCMC, on the model and on a surrogate."""

import doctest
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pytest
from scipy import stats

import surrel as sr
from benchmarks.estimators.uncertain_parameters import toy, toy_truth
from surrel._problem.problem import statement
from surrel.particles import IPMCMC
from surrel.particles._parameters.averaged import averaged_problem
from surrel.particles._parameters.parameters import Parameters
from tests.support import Spy, covers

SMALL = IPMCMC(islands=400, size=10)
TINY = IPMCMC(islands=40, size=5, moves=1)
PRIOR = {"theta": stats.norm()}
SHIFT = {"y": lambda theta: stats.norm(theta, 1)}


def single(model=lambda y: y, limit=3, **options):
    return sr.Problem(model, {"y": stats.norm()}, fails_above=limit, vectorized=True, **options)


def test_the_toy_case_has_its_published_moments():
    assert toy_truth(5)[1:] == pytest.approx((2.676, 0.727), abs=1e-3)


@pytest.mark.parametrize(
    "method",
    [IPMCMC(size=20), IPMCMC(islands=6_000, size=2), IPMCMC(size=10, levels=[0, 1, 2, 3, 4])],
    ids=["adaptive", "most islands die out", "given levels"],
)
def test_the_toy_case(method):
    probability, mean, sd = toy_truth(5)
    results = [toy(5, method, rng=seed) for seed in range(3)]
    assert np.mean([r.mean["theta"] for r in results]) == pytest.approx(mean, abs=0.05)
    assert np.mean([r.std["theta"] for r in results]) == pytest.approx(sd, abs=0.05)
    assert all(r.converged and covers(r, probability, slack=2) for r in results)
    assert method.levels is None or results[0].details["levels"] == (0, 1, 2, 3, 4, 5)


def test_each_values_probability_is_unbiased():
    found = toy(3, IPMCMC(islands=4_000, size=5), rng=0)
    ratios = found.probabilities / stats.norm.sf(3 - found.parameters["theta"])
    assert ratios.mean() == pytest.approx(1, abs=0.1)
    assert "died out" in found.warnings[0]


def test_intervals_cover():
    probability, mean, _ = toy_truth(3)
    results = [toy(3, IPMCMC(islands=200, size=10, moves=1), rng=seed) for seed in range(40)]
    assert sum(covers(result, probability) for result in results) >= 33
    assert sum(low < mean < high for low, high in (r.mean_interval["theta"] for r in results)) >= 33


@pytest.mark.parametrize("vectorized", [True, False])
def test_a_constant_of_the_model(vectorized):
    inputs = {"offset": 0.0, "y": stats.norm()}
    problem = sr.Problem(lambda offset, y: offset + y, inputs, fails_above=2, vectorized=vectorized)
    method = IPMCMC(islands=200, size=5, moves=1, inner_moves=1)
    found = sr.given_failure(problem, {"offset": stats.norm()}, method, rng=0)
    assert found.mean["offset"] == pytest.approx(toy_truth(2)[1], abs=0.3)


def test_the_ranking_sees_shifts_and_spreads():
    inputs = {"idle": 1.0, "both_ways": 0.0, "one_way": 0.0, "y": stats.norm()}
    problem = sr.Problem(
        lambda idle, both_ways, one_way, y: y + one_way + 0.6 * abs(both_ways),
        inputs,
        fails_above=5,
        vectorized=True,
    )
    priors = dict.fromkeys(["idle", "both_ways", "one_way"], stats.norm())
    found = sr.given_failure(problem, priors, IPMCMC(size=5), rng=0)
    assert list(found.ranking) == ["one_way", "both_ways", "idle"]
    assert found.ranking["one_way"] == pytest.approx(found.mean["one_way"], abs=0.01)
    assert found.ranking["idle"] < 0.15 < 0.4 < found.ranking["both_ways"]
    assert "one_way moved" in str(found)

    matplotlib.use("agg")
    axes = found.plot()
    assert [ax.get_xlabel().split()[0] for ax in axes] == list(found.ranking)
    assert found.plot("idle", axes[0]) is axes[0]
    matplotlib.pyplot.close("all")


@pytest.mark.parametrize(
    "law",
    [
        lambda mean: sr.gumbel(mean, 0.5),
        lambda mean: sr.lognormal(mean, cov=0.2),
        lambda mean: stats.Normal(mu=mean, sigma=2),
        lambda mean: stats.poisson(mean),
        lambda mean: stats.poisson(float(mean)),
        lambda mean: stats.norm(np.max(mean), 1),
    ],
    ids=["numbers only", "shape", "new kind", "discrete", "discrete numbers", "wrong on arrays"],
)
def test_any_way_to_write_a_law(law):
    parameters = Parameters(single(), {"mean": sr.lognormal(3, 0.5)}, {"y": law})
    scores, u = np.array([[-1.0], [2.0]]), np.array([[-2.0], [6.0], [0.5], [1.0]])
    means = parameters.values(scores)["mean"].repeat(2)
    expected = [
        single().changed(inputs={"y": law(m)}).to_physical(v) for m, v in zip(means, u, strict=True)
    ]
    assert parameters.to_physical(scores, u) == pytest.approx(np.array(expected))


def test_correlated_inputs():
    """The sum has variance 3 about theta, so this is the toy case with other numbers."""
    problem = sr.Problem(
        lambda x: x.sum(axis=1),
        [stats.norm()] * 2,
        fails_above=6,
        vectorized=True,
        correlation=[[1, 0.5], [0.5, 1]],
    )
    found = sr.given_failure(problem, PRIOR, IPMCMC(size=10), laws={"x1": SHIFT["y"]}, rng=0)
    assert covers(found, stats.norm.sf(3), slack=2)
    assert found.mean["theta"] == pytest.approx(stats.truncnorm(3, np.inf).mean() / 2, abs=0.1)


@pytest.mark.parametrize("budget", [200, 700, 3_000])
def test_the_budget_is_a_hard_cap(budget):
    model = Spy(lambda x: x[:, 0])
    problem = sr.Problem(model, [stats.norm()], fails_above=4, vectorized=True)
    found = sr.given_failure(problem, PRIOR, TINY, laws={"x0": SHIFT["y"]}, budget=budget, rng=0)
    assert len(model.points) == found.n_calls <= budget
    assert not found.converged
    assert found.warnings
    assert found.interval[1] > toy_truth(4)[0] / 2


def test_a_seed_repeats_a_result_on_any_executor():
    first = toy(3, TINY)
    with ThreadPoolExecutor(3) as pool:
        again = toy(3, TINY, rng=first.seed, executor=pool)
    assert np.array_equal(first.parameters["theta"], again.parameters["theta"])
    assert not np.array_equal(first.parameters["theta"], toy(3, TINY).parameters["theta"])


def test_islands_that_all_die_out():
    found = toy(9, IPMCMC(islands=50, size=5, levels=[0]), rng=0)
    assert (found.status, found.probability, found.parameters) == ("no failure found", 0, {})
    assert toy_truth(9)[0] < found.interval[1] < 0.2
    assert "Every island died out" in str(found)
    with pytest.raises(sr.ArgumentError, match="No failure"):
        found.plot()


def test_crashes_are_never_silently_safe():
    def crashing(y):
        return np.where(y < -3, np.nan, y)

    found = sr.given_failure(single(crashing), PRIOR, IPMCMC(size=5), laws=SHIFT, rng=0)
    one_side = toy_truth(3)[0]
    assert found.probability == pytest.approx(2 * one_side, rel=0.3)
    assert found.interval[0] < 1.2 * one_side
    assert (found.status, "crashed" in found.warnings[-1]) == ("imprecise", True)
    with pytest.raises(sr.ModelError, match="crashed"):
        sr.given_failure(single(crashing, on_crash="stop"), PRIOR, SMALL, laws=SHIFT, rng=0)


def test_the_averaged_law():
    inputs = {
        "a": stats.norm(),
        "b": stats.norm(),
        "c": stats.norm(),
        "n": stats.poisson(1),
        "k": 1,
    }
    problem = sr.Problem(lambda **_: 0, inputs, fails_above=1)
    priors = PRIOR | {"rate": stats.expon(), "k": stats.uniform()}
    laws = {"a": SHIFT["y"], "b": SHIFT["y"], "n": lambda rate: stats.poisson(rate)}
    averaged = averaged_problem(Parameters(problem, priors, laws))
    assert averaged.inputs["a"].sf([0, 3, 7]) == pytest.approx(
        stats.norm.sf([0, 3, 7], scale=np.sqrt(2)), rel=0.02
    )
    assert averaged.inputs["n"].pmf([0, 1, 5]) == pytest.approx([1 / 2, 1 / 4, 1 / 64], rel=0.01)
    assert averaged.inputs["k"] is priors["k"]
    ((*pair, rank),) = statement(averaged).inputs.correlations
    assert (pair, rank) == (["a", "b"], pytest.approx(6 / np.pi * np.arcsin(0.25), abs=0.02))


def test_a_surrogate_needs_few_runs_and_its_journal_none(tmp_path):
    calls = []
    problem = single(lambda y: calls.append(len(y)) or np.exp(y / 4), limit=np.e)
    options = {"laws": SHIFT, "surrogate": True, "budget": 30, "journal": tmp_path / "runs.jsonl"}
    found = sr.given_failure(problem, PRIOR, IPMCMC(size=5), rng=0, **options)
    probability, mean, sd = toy_truth(4)
    assert found.converged
    assert covers(found, probability, slack=2)
    assert (found.mean["theta"], found.std["theta"]) == pytest.approx((mean, sd), abs=0.08)
    again = sr.given_failure(problem, PRIOR, IPMCMC(size=5), **options)
    assert sum(calls) == found.n_calls == len(found.x) <= 30
    assert again.mean == found.mean


def test_a_poor_surrogate_says_so():
    problem = sr.Problem(
        lambda x: x[:, 0] + np.sin(3 * x[:, 1]), [stats.norm()] * 2, fails_above=4, vectorized=True
    )
    laws = {"x0": SHIFT["y"]}
    found = sr.given_failure(problem, PRIOR, SMALL, laws=laws, surrogate=True, budget=11, rng=0)
    assert not found.converged
    assert "surrogate's own error" in "".join(found.warnings)
    assert found.interval[1] > 1.5 * found.interval[0]


def test_a_surrogate_that_finds_no_failure():
    found = sr.given_failure(single(lambda y: 0 * y), PRIOR, laws=SHIFT, surrogate=True, rng=0)
    assert (found.status, found.parameters) == ("no failure found", {})
    assert found.interval[1] > 0


@pytest.mark.parametrize("documented", [sr.given_failure, sr.MarkovProblem])
def test_docstring_examples(documented):
    (example,) = (t for t in doctest.DocTestFinder().find(documented, globs={}) if t.examples)
    assert doctest.DocTestRunner().run(example).failed == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {}}, "priors must be"),
        ({"priors": {"theta": 3}}, r"priors\['theta'\]"),
        ({"priors": PRIOR | {"spare": stats.norm()}}, "'spare' has no effect"),
        ({"laws": {"Y": SHIFT["y"]}}, "Did you mean 'y'"),
        ({"laws": {"y": stats.norm()}}, "must be a function"),
        ({"laws": {"y": lambda thet: stats.norm(thet)}}, "Did you mean 'theta'"),
        ({"laws": {"y": lambda theta: stats.norm(0, 1 + theta)}}, "at theta=-5"),
        ({"laws": {"y": lambda theta: stats.Normal(mu=float(theta))}}, "must take arrays"),
        ({"method": SHIFT}, "laws are a keyword"),
        ({"method": IPMCMC(levels=[2, 1])}, "increase toward"),
        ({"method": IPMCMC(levels=[1]), "surrogate": True}, "own levels"),
        ({"budget": 150}, "surrogate=True"),
        ({"journal": "runs.jsonl"}, "surrogate=True"),
        ({"surrogate": "kriging"}, "surrogate must be"),
    ],
)
def test_bad_arguments_are_refused_before_any_run(options, message):
    problem = single(lambda y: pytest.fail("The model was run."))
    with pytest.raises(sr.ArgumentError, match=message):
        sr.given_failure(problem, **{"priors": PRIOR, "laws": SHIFT} | options)


def test_the_papers_misprinted_levels_are_refused():
    with pytest.raises(sr.ArgumentError, match="increase strictly"):
        IPMCMC(levels=[0, 0.5, 1, 0.5, 2])
