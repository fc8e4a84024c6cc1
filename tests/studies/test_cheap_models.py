"""Cheap models: what they save, what they cannot spoil, and their way through the gate."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import surrel as sr
from tests.support import ROOT, Spy, covers, standard_problem


def wavy(u):
    return 3 + 0.6 * np.sin(2.5 * u[:, 1]) - u[:, 0]


def coarse(u, bias=0.5):
    return 1.3 * wavy(u) + bias + 0.02 * u[:, 1]


WAVY = integrate.quad(
    lambda v: stats.norm.pdf(v) * stats.norm.sf(3 + 0.6 * np.sin(2.5 * v)), -8, 8
)[0]
PROBLEM = standard_problem(wavy)


def method(*models, tolerance=0.2, cost_ratio=20):
    return sr.ActiveLearning(cheap_models=models, cost_ratio=cost_ratio, tolerance=tolerance)


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    journal = tmp_path_factory.mktemp("cheap") / "study.jsonl"
    fine, cheap = Spy(wavy), Spy(coarse)
    result = sr.estimate(standard_problem(fine), method(cheap), rng=0, journal=journal)
    return result, fine, cheap, journal


def test_a_biased_model_does_the_learning_and_the_fine_one_the_tests(solved):
    result, fine, cheap, journal = solved
    assert result.converged
    assert covers(result, WAVY, 1.5)
    assert (result.n_calls, result.details["cheap_runs"]) == (len(fine.points), [len(cheap.points)])
    assert result.details["cost"] == pytest.approx(len(fine.points) + len(cheap.points) / 20)
    assert result.y == pytest.approx(wavy(result.x))
    assert result.details["cheap_gain"] > 3
    assert "times smaller" in str(result)
    events = map(json.loads, journal.read_text().splitlines())
    purposes = [event["purpose"] for event in events if event.get("event") == "finished"]
    assert {"probe", "check", "confirm"} <= set(purposes)
    assert purposes.count("learn") < (len(cheap.points) - len(fine.points)) / 2


def test_later_questions_have_the_cheap_runs_too(solved, tmp_path, blank_plots):
    result, problem = solved[0], standard_problem(solved[1])
    again = sr.what_if(result, problem.changed(fails_below=0.1))
    assert "cheap model" in str(again.surrogate)
    assert result.probability < again.probability < 2 * result.probability
    x = np.array([[3.0, 0.5], [2.5, -0.5]])
    assert result.surrogate.predict(x).value == pytest.approx(wavy(x), abs=0.15)
    sr.report(problem, result, tmp_path / "page.html")
    assert "cheap runs" in (tmp_path / "page.html").read_text()


def test_a_blind_model_hides_no_failure():
    problem = standard_problem(lambda u: np.minimum(3 - u[:, 0], 3 + u[:, 1]))
    result = sr.estimate(problem, method(lambda u: 3 - u[:, 0]), rng=0)
    assert result.converged
    assert covers(result, 1 - stats.norm.cdf(3) ** 2, 1.5)


@pytest.mark.parametrize(
    "cheap", [lambda u: np.zeros(len(u)), lambda u: 1 / 0], ids=["flat", "broken"]
)
def test_a_model_that_tells_nothing_costs_next_to_nothing(cheap):
    problem = standard_problem(lambda u: 3 - u[:, 0], 1, on_crash="stop")
    result, alone = (
        sr.estimate(problem, m, rng=0) for m in (method(cheap), sr.ActiveLearning(tolerance=0.2))
    )
    assert result.probability == alone.probability
    assert result.details["cost"] <= 1.05 * alone.n_calls + 1e-9
    assert "none; they are not used" in str(result)


def test_crashes_of_a_cheap_model_are_reported():
    result = sr.estimate(PROBLEM, method(lambda u: 1 / 0), budget=6, rng=0)
    assert result.crashes == {}
    assert any("Cheap model 0 crashed" in w and "ZeroDivision" in w for w in result.warnings)


@pytest.mark.parametrize("budget", [1, 2, 7])
def test_the_budget_caps_the_total_cost(budget):
    fine, rough, cheap = Spy(wavy), Spy(partial(coarse, bias=1)), Spy(coarse)
    with ThreadPoolExecutor(2) as pool:
        both = method(rough, cheap, cost_ratio=[3, 5])
        result = sr.estimate(standard_problem(fine), both, budget=budget, rng=0, executor=pool)
    cost = len(fine.points) + len(cheap.points) / 5 + len(rough.points) / 15
    assert budget - 1.3 < cost <= budget + 1e-9
    assert result.status == "budget spent"


def test_ask_and_tell_resume_to_the_same_runs(tmp_path):
    def runs(journal, breaks):
        made = []
        for count in breaks:
            with sr.Study(standard_problem(None), method(None), rng=0, journal=journal) as study:
                while len(made) < count:
                    (run,) = study.ask()
                    study.tell(run.id, (wavy if run.cheap is None else coarse)(run.inputs[None])[0])
                    made.append((run.cheap, *run.inputs))
            if count == 15:  # the fitted state is kept for cheap runs too, and may be lost
                journal.with_name(f".{journal.name}.state").unlink()
        return made

    whole = runs(tmp_path / "a.jsonl", [20])
    assert whole == runs(tmp_path / "b.jsonl", [3, 15, 18, 20])
    assert sum(cheap == 0 for cheap, *_ in whole) > 10


def test_a_stored_journal_is_read_whole(tmp_path):
    journal = shutil.copy(ROOT / "tests/fixtures/journal_v2_cheap.jsonl", tmp_path)
    both = method(None, None, cost_ratio=5)
    with sr.Study(standard_problem(None), both, journal=journal) as study:
        assert [run.id for run in study.finished] == [0, 3, 6, 9]
        assert [(run.id, run.cheap) for run in study.pending] == [(10, 1)]
        result = study.result()
    assert result.y == pytest.approx(wavy(result.x))
    assert result.details["cheap_runs"] == [3, 3]
    assert result.details["cost"] == pytest.approx(4 + 3 / 5 + 3 / 25)
    assert "Cheap model 0 crashed in 2 of its 3 runs" in result.warnings[-1]


def test_cheap_runs_never_pass_for_fine_ones(solved):
    result, _, _, journal = solved
    with sr.Study(standard_problem(None), start=journal) as study:
        assert len(study.finished) == result.n_calls
        assert {run.cheap for run in study.finished} == {None}


def test_an_edited_cheap_model_starts_afresh(tmp_path):
    options = {"budget": 4, "rng": 0, "journal": tmp_path / "study.jsonl"}
    for bias, count in (1.0, 3), (1.0, 3), (2.0, 6):
        result = sr.estimate(PROBLEM, method(partial(coarse, bias=bias)), **options)
        assert options["journal"].read_text().count("cheap finished") == count
        assert result.details["cheap_runs"] == [3]


STIFFNESS, ELEMENTS, CALLS = 1.3, 10, 0


def with_constants(u):
    global CALLS
    CALLS += 1
    return STIFFNESS * wavy(u) + 1 / ELEMENTS + np.loadtxt("offset.txt")


def test_an_edit_of_what_a_cheap_model_uses_is_seen_and_its_own_counter_is_none(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    options = {"budget": 4, "rng": 0, "journal": tmp_path / "study.jsonl"}
    edits = [
        (lambda: Path("offset.txt").write_text("0.1"), 3),
        (lambda: None, 3),
        (lambda: monkeypatch.setitem(globals(), "STIFFNESS", 1.4), 6),
        (lambda: monkeypatch.setitem(globals(), "ELEMENTS", 20), 9),
        (lambda: Path("offset.txt").write_text("0.2"), 12),
    ]
    for edit, count in edits:
        edit()
        result = sr.estimate(PROBLEM, method(with_constants), **options)
        assert options["journal"].read_text().count("cheap finished") == count
        assert result.details["cheap_runs"] == [3]
        assert any("Cheap model 0 has changed" in w for w in result.warnings) == (count > 3)


def members(u, bias=0.0):
    return np.exp(0.2 * u[:, :1] + 0.1 * np.sin(u[:, 1:] + np.arange(8)) + bias * np.arange(8))


def test_arrays_are_corrected_entry_by_entry():
    problem = sr.Problem(members, [stats.norm()] * 2, fails_above=2, vectorized=True)
    result = sr.estimate(problem, method(partial(members, bias=0.05)), rng=0)
    v = np.linspace(-6, 6, 601)
    each = stats.norm.sf((np.log(2) - 0.1 * np.sin(v[:, None] + np.arange(8))) / 0.2)
    weights = stats.norm.pdf(v) * (v[1] - v[0])
    assert result.details["cheap_gain"] > 3
    assert covers(result, weights @ each.max(axis=1), 1.5)
    assert sr.profile(result).probability == pytest.approx(weights @ each, rel=0.4)


def test_a_target_and_a_quantile():
    assert sr.estimate(PROBLEM, method(coarse), target=WAVY / 3, rng=0).verdict == "misses"
    limit = sr.quantile(PROBLEM, WAVY, method(coarse, tolerance=0.3), rng=0)
    assert limit.value == pytest.approx(0, abs=0.15)
    assert limit.details["cheap_gain"] > 1


def test_an_optimum_against_a_random_strength():
    def stress(load, area, bias=1.0):
        return bias * load / area

    inputs = {"load": sr.lognormal(10, cov=0.2), "area": 1.0, "strength": sr.lognormal(8, cov=0.1)}
    problem = sr.Problem(stress, inputs, fails_above="strength")
    cheap = method(partial(stress, bias=0.7))
    best = sr.optimize(problem, {"area": (1, 4)}, cheap, cost=lambda area: area, target=1e-3, rng=0)
    spread = np.sqrt(np.log(1.04) + np.log(1.01))
    least = 10 / 8 * np.sqrt(1.01 / 1.04) * np.exp(stats.norm.isf(1e-3) * spread)
    assert best.converged
    assert 0.995 * least < best.cost < 1.05 * least
    assert best.details["cheap_gain"] > 1


def test_outputs_of_another_length_are_refused():
    with pytest.raises(sr.ModelError, match=r"cheap_models\[0\] must return what") as caught:
        sr.estimate(PROBLEM, method(lambda u: u), rng=0)
    assert caught.value.result.n_calls == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sr.ActiveLearning(cheap_models=coarse), "list of functions"),
        (lambda: sr.ActiveLearning(cost_ratio=3), "no effect"),
        (lambda: method(coarse, cost_ratio=1), "cost_ratio"),
        (lambda: method(coarse, cost_ratio=[2, 3]), "one for each"),
        (lambda: sr.ActiveLearning("svm", cheap_models=[coarse]), "Kriging"),
        (lambda: sr.estimate(PROBLEM, method(lambda: 0)), "does not fit"),
        (lambda: sr.estimate(PROBLEM, method(None)), "sr.Study"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(sr.ArgumentError, match=message):
        call()
