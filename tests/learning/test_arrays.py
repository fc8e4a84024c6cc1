"""Active learning of an array's entries."""

import numpy as np
import pytest
from scipy import stats

import surrel as sr
from surrel._learning.measure.samplers import importance_sampler
from surrel._problem import statement
from tests.support import FAIR, ROUGH, covers, finish, standard_problem

GRID = np.linspace(-8, 8, 1_601)


def links(u):
    """Five links, each with an input of its own, under the load ``u[:, 0]``."""
    return np.exp(0.1 * (u[:, :1] + u[:, 1:] - 5))


def any_link_fails(limit=1.0):
    one = stats.norm.sf(5 + 10 * np.log(limit) - GRID)
    return np.trapezoid(stats.norm.pdf(GRID) * (1 - (1 - one) ** 5), GRID)


def chain(model=links, **limits):
    return sr.Problem(model, [stats.norm()] * 6, vectorized=True, **(limits or {"fails_above": 1}))


@pytest.fixture(scope="module")
def solved():
    return sr.estimate(chain(), budget=45, rng=0)


def test_the_entries_are_learned(solved):
    assert solved.converged
    assert solved.probability == pytest.approx(any_link_fails(), rel=0.04)
    x = np.random.default_rng(0).standard_normal((4, 6))
    assert solved.surrogate.predict(x).value == pytest.approx(links(x), rel=1e-3)


def test_the_limit_can_be_moved(solved):
    curve = sr.exceedance(solved, [0.9])
    assert curve.probability == pytest.approx([any_link_fails(0.9)], rel=0.08)


def test_entries_that_are_constant_or_never_fail_cost_nothing(solved):
    def padded(u):
        return np.column_stack([0 * u, 1 + 0 * u, 0.1 * np.sin(5 * u) ** 2, links(u)])

    result = sr.estimate(chain(padded), budget=45, rng=0)
    assert result.converged
    assert result.n_calls <= solved.n_calls + 2
    assert covers(result, any_link_fails())


def test_a_magnitude_fails_both_ways():
    axes = np.linalg.qr(np.random.default_rng(0).standard_normal((6, 3)))[0]
    result = sr.estimate(chain(lambda u: np.abs(u @ axes), fails_above=3.5), budget=50, rng=0)
    assert result.converged
    assert covers(result, 1 - (1 - 2 * stats.norm.sf(3.5)) ** 3, slack=1.5)


def test_arrays_in_a_parallel_system():
    def model(u):
        return {"a": u[:, :1] * [1, -1], "b": u[:, 1:] - [0, 1]}

    problem = sr.Problem(
        model, [stats.norm()] * 2, fails_above={"a": 2, "b": 2}, system="parallel", vectorized=True
    )
    result = sr.estimate(problem, budget=30, rng=0)
    assert result.converged
    assert covers(result, 2 * stats.norm.sf(2) ** 2, slack=1.5)


def test_a_quantile_of_the_worst_entry():
    problem = standard_problem(lambda u: 3 - u[:, :1] * [1, -1], 1)
    found = sr.quantile(problem, 2e-4, FAIR, budget=25, rng=0)
    assert found.value == pytest.approx(3 - stats.norm.isf(1e-4), abs=0.03)


def test_a_resumed_study_of_an_array_ends_as_an_unbroken_one(tmp_path):
    problem, path = (
        standard_problem(lambda u: 3 - u * [1, 0.9] - u**2 / 20),
        tmp_path / "runs.jsonl",
    )
    whole = sr.estimate(problem, ROUGH, budget=12, rng=3)
    with sr.Study(problem, ROUGH, budget=12, rng=3, journal=path) as study:
        for _ in range(8):
            run = study.ask()[0]
            study.tell(run.id, problem.model(run.inputs[None])[0])
    with sr.Study(problem, ROUGH, budget=12, rng=3, journal=path) as study:
        assert np.array_equal(finish(study, lambda x: problem.model(x[None])[0]).x, whole.x)


def test_entries_that_only_pass_or_fail_are_classified():
    problem = standard_problem(lambda u: np.sign(2 - u * [1, -1]), 1)
    assert covers(sr.estimate(problem, FAIR, budget=30, rng=0), 2 * stats.norm.sf(2), slack=1.5)


def test_too_many_entries_for_the_budget_are_refused_after_one_run():
    with pytest.raises(sr.ArgumentError, match="leave a budget of 600") as caught:
        sr.estimate(standard_problem(lambda u: 3 - u[:, :1] + np.zeros(50_000)), budget=601)
    assert caught.value.result.n_calls == 1


def test_a_field_of_many_terms_is_sampled_without_bias():
    places = np.linspace(0, 1, 200)
    field = sr.field(stats.norm(), places, length=0.1, terms=200)
    inputs = statement(sr.Problem(None, {"soil": field}, fails_above=1)).inputs
    sd = np.sqrt(np.exp(-np.abs(places[:, None] - places) / 0.1).mean())

    def margin(u):
        return 4 * sd - np.abs(inputs.to_physical(u).mean(axis=1))

    inner = importance_sampler(inputs, inputs.dim)
    assert len(inner.variables) < 50
    found = inner.run(margin, 200, 20_000, np.random.default_rng(0))
    assert found.probability == pytest.approx(2 * stats.norm.sf(4), rel=0.2)
