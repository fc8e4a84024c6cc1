"""Runs that another tool made, told or given as a start."""

from pathlib import Path

import numpy as np
import pytest

import surrel as sr
from surrel._cli.study_file.reading import load
from surrel._tables.slips import decimal_slips, unit_slips

STUDY = """
fails_below.frequency = 7e5
seed = 0
inputs.mass = { law = "normal", mean = 10, std = 2 }
inputs.spring = { law = "normal", mean = 5000, std = 1000 }
"""
X = np.random.default_rng(0).normal([10, 5000], [1, 500], (30, 2)).round(3)
RUNS = np.column_stack([X, (5e4 * np.sqrt(X[:, 1] / X[:, 0])).round()])


@pytest.fixture
def problem(surrel):
    Path("study.toml").write_text(STUDY)
    return load(Path("study.toml"), with_model=False).problem


def saved(runs=RUNS, heading="ID,mass,spring,frequency", row="{},{},{},{}", end=""):
    lines = [heading, *(row.format(k, *run) for k, run in enumerate(runs, 1)), end]
    Path("runs.dat").write_text("\n".join(lines))
    return "runs.dat"


def frequencies(problem, **options):
    with sr.Study(problem, **options) as study:
        return [run.outputs and run.outputs["frequency"] for run in study._campaign.ledger.finished]


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"heading": "id,mass,spring,frequency"},
        {"row": "DP{},{},{},{}"},
        {
            "heading": "%eval_id interface  mass  spring  frequency",
            "row": "{:<8} NO_ID {} {:9} {:9}",
        },
    ],
)
def test_a_foreign_table_is_told_and_is_a_start(surrel, problem, layout):
    surrel("ask", "-n", 2)
    first, second = (surrel("tell", saved(**layout), "--json").data for _ in range(2))
    assert first == {"new": 30, "known": 0, "blank": 0, "pending": 2, "warnings": []}
    assert (second["new"], second["known"]) == (0, 30)
    for source in {"journal": "study.jsonl"}, {"start": "runs.dat"}:
        assert frequencies(problem, **source) == RUNS[:, 2].tolist()


def test_a_crashed_run_in_a_start(problem):
    assert frequencies(problem, start=saved(end="31,9,4000,crashed"))[-1] is None


@pytest.mark.parametrize(
    ("column", "change", "words"),
    [
        (2, lambda value: value / 1e6, "another unit"),
        (2, lambda value: value * 1e3, "another unit"),
        (1, lambda value: value / 1e3, "another unit"),
        (0, lambda value: value * 100, "another unit"),
        (1, lambda value: value / 100, "another unit"),
        (2, lambda _: -9999, "a code"),
    ],
)
def test_a_slip_is_named_before_any_run_is_paid_for(surrel, problem, column, change, words):
    runs = RUNS.copy()
    runs[[7, 20], column] = change(runs[[7, 20], column])
    reply = surrel("tell", saved(runs))
    assert (reply.code, "row 9 (run 7)" in reply.err, words in reply.err) == (0, True, True)
    with pytest.raises(sr.ArgumentError, match=f"row 9, under .* {words}"):
        sr.Study(problem, start="runs.dat")


def test_an_input_is_compared_with_its_distribution(surrel, problem):
    assert (
        "1000 is far from the usual values, but 10 " in surrel("tell", saved([[1e3, 5e3, 1e6]])).err
    )


def test_a_wide_design_has_no_slip():
    assert not list(decimal_slips(np.array([0.0, 0.3, 1, 10, 40, 150]), 4, 16))
    assert not list(decimal_slips(np.array([1e-6, -0.5, 8]), -3, 3))


def test_one_new_run_is_compared_with_those_told_before(surrel, problem):
    surrel("tell", saved())
    assert "another unit" in surrel("tell", saved([[10, 5000, 1.118]])).err
    assert "contradicts" not in surrel("tell", saved([[10, 5000, 1.118]])).err


@pytest.mark.parametrize(
    ("end", "message"),
    [
        ("Total,{},{},{}".format(*RUNS.sum(axis=0)), "row 32 is the sum"),
        ("Mean,{},{},{}".format(*RUNS.mean(axis=0)), "row 32 is the mean"),
        ("31,{},{},5".format(*RUNS[0]), "row 32"),
    ],
)
def test_a_row_that_is_no_run_is_refused(surrel, problem, end, message):
    assert message in surrel("tell", saved(end=end)).err
    with pytest.raises(sr.ArgumentError, match=message):
        sr.Study(problem, start="runs.dat")


def test_true_values_seldom_look_like_another_unit():
    rng = np.random.default_rng(0)
    draws = (
        rng.standard_normal,
        rng.random,
        rng.standard_exponential,
        lambda n: rng.lognormal(0, 2, n),
    )
    samples = [draw(n) for draw in draws for n in (8, 20, 60, 300) * 100]
    assert np.mean([any(unit_slips(sample)) for sample in samples]) < 0.02
