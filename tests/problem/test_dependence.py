"""Rank correlation, and a user's own Rosenblatt map."""

import numpy as np
import pytest
from scipy import stats

import surrel as sr
from surrel._problem import statement
from tests.support import FAIR


def pair(first, second, **options):
    return sr.Problem(None, {"a": first, "b": second}, fails_above=1, **options)


def matrix(value):
    return [[1, value], [value, 1]]


def conditional(u):
    return np.exp(np.column_stack([0.5 * u[:, 0], 0.25 * u[:, 0] + 0.2 * u[:, 1]]))


def unconditional(x):
    return np.log(x) @ [[2, -2.5], [0, 5]]


MAPS = conditional, unconditional


@pytest.mark.parametrize("spearman", [-0.9, 0.5])
def test_rank_correlation_has_the_known_copula(spearman):
    problem = pair(stats.cauchy(), stats.lognorm(1), rank_correlation=matrix(spearman))
    score = np.log(problem.to_physical([1.0, 0.0])[1])
    assert score == pytest.approx(2 * np.sin(np.pi * spearman / 6), abs=1e-6)


def test_rank_correlation_allows_for_ties():
    problem = pair(stats.poisson(0.7), stats.expon(), rank_correlation=matrix(0.6))
    x = problem.to_physical(np.random.default_rng(0).standard_normal((100_000, 2)))
    assert stats.spearmanr(x).statistic == pytest.approx(0.6, abs=0.01)


def test_a_rosenblatt_map_gives_the_exact_probability(tmp_path):
    inputs = {"a": None, "scale": 2.0, "strength": stats.lognorm(0.1, scale=30), "b": None}
    problem = sr.Problem(
        lambda a, b, scale, strength: strength - scale * a * b,
        inputs,
        rosenblatt=MAPS,
        fails_below=0,
    )
    result = sr.estimate(problem, FAIR, rng=0, journal=tmp_path / "runs.jsonl")
    exact = stats.norm.sf(np.log(15) / np.linalg.norm([0.75, 0.2, 0.1]))
    assert result.probability == pytest.approx(exact, rel=0.06)
    assert np.allclose(problem.to_physical(problem.to_standard(result.x)), result.x)
    sr.report(problem, result, tmp_path / "report.html")
    doubled = (lambda u: 2 * conditional(u), lambda x: unconditional(x / 2))
    with pytest.raises(sr.JournalError, match="other inputs"):
        sr.Study(problem.changed(rosenblatt=doubled), journal=tmp_path / "runs.jsonl")


def test_a_journal_tells_the_two_correlations_apart(tmp_path):
    laws, path = (stats.expon(), stats.norm()), tmp_path / "runs.jsonl"
    sr.Study(pair(*laws, correlation=matrix(0.5)), journal=path).close()
    with pytest.raises(sr.JournalError, match="Spearman"):
        sr.Study(pair(*laws, rank_correlation=matrix(0.5)), journal=path)


@pytest.mark.parametrize(
    ("law", "options", "message"),
    [
        (None, {}, "give rosenblatt"),
        (stats.norm(), {"rosenblatt": MAPS}, "maps no input"),
        (None, {"rosenblatt": conditional}, "two functions"),
        (None, {"rosenblatt": (conditional, np.log)}, "must undo"),
        (None, {"rosenblatt": (np.transpose, np.transpose)}, "keep the shape"),
        (None, {"rosenblatt": (lambda u: np.where(u > 2, np.inf, u), np.copy)}, "not finite"),
        (None, {"rosenblatt": MAPS, "correlation": matrix(0.5)}, "which rosenblatt maps"),
        (stats.norm(), {"correlation": matrix(0), "rank_correlation": matrix(0)}, "not both"),
    ],
)
def test_bad_dependence_is_refused(law, options, message):
    with pytest.raises(sr.ArgumentError, match=message):
        pair(law, law, **options)


def smooth_field(stations):
    places = np.linspace(0, stations / 4, stations)
    return np.exp(-(((places[:, None] - places) / 2) ** 2))


def test_a_singular_correlation_serves_like_any_other():
    matrix = smooth_field(41)
    assert np.linalg.eigvalsh(matrix)[0] < 0
    limit = 10 - 3 * np.sqrt(matrix.mean())
    laws = [sr.normal(10, 1)] * 41
    problem = sr.Problem(
        lambda x: x.mean(axis=1), laws, fails_below=limit, vectorized=True, correlation=matrix
    )
    factor = problem.to_physical(np.eye(41)) - 10
    assert factor.T @ factor == pytest.approx(matrix, abs=1e-6)
    assert problem.to_standard(factor + 10) == pytest.approx(np.eye(41), abs=1e-8)
    form = sr.estimate(problem, sr.estimators.FORM())
    assert form.beta == pytest.approx(3, abs=1e-4)
    assert form.details["importance_factors"][0]["x20"] == pytest.approx(1 / 41, rel=1e-3)
    assert not sr.drivers(sr.estimate(problem, sr.estimators.IS(), rng=0)).by_mean


@pytest.mark.parametrize(
    ("law", "digits"), [(sr.normal(10, 1), 3), (sr.lognormal(10, 3), 16)], ids=["rounded", "skewed"]
)
def test_a_slightly_indefinite_correlation_is_mended(law, digits):
    matrix = smooth_field(15).round(digits)
    problem = sr.Problem(None, [law] * 15, fails_below=0, correlation=matrix)
    x = problem.to_physical(np.random.default_rng(0).standard_normal((50_000, 15)))
    assert np.corrcoef(x.T) == pytest.approx(matrix, abs=0.02)


@pytest.mark.parametrize("key", ["correlation", "rank_correlation"])
def test_a_correlation_stays_with_its_names_when_inputs_change(key):
    law, matrix = stats.norm(), {key: [[1, 0.8], [0.8, 1]]}
    problem = sr.Problem(None, {"c": 0.0, "a": law, "b": law}, fails_above=1, **matrix)
    for change in law, [law, law], sr.field(law, [0.0, 1.0], length=1.0):
        changed = statement(problem.changed(inputs={"c": change}))
        assert changed.inputs.correlations == [("a", "b", 0.8)]
    for change in 1.0, [law]:
        with pytest.raises(sr.ArgumentError, match="'a' is no longer a random input"):
            problem.changed(inputs={"a": change, "c": law})
    freed = problem.changed(inputs={"a": 1.0, "c": law}, **{key: None})
    assert not statement(freed).inputs.correlations


def test_a_rosenblatt_map_does_not_move_to_other_inputs():
    inputs, maps = {"a": None, "b": None, "c": stats.norm()}, (np.exp, np.log)
    problem = sr.Problem(None, inputs, fails_above=1, rosenblatt=maps)
    with pytest.raises(sr.ArgumentError, match="Give the new map too"):
        problem.changed(inputs={"a": stats.norm(), "c": None})
