"""A solver that gives up and exits with 0 stops the study, until the user says what that means."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import surrel as sr
from tests.support import ROUGH

pytestmark = pytest.mark.usefixtures("surrel", "blank_plots")

# A bar under 20 load steps, which collapses at a load of 11. Each call is logged.
SOLVER = """BEGIN {
    print "call" >> "../../calls"
    for (k = 1; k <= 20; k++) {
        if (k / 20 * {{load}} > 11) { printf "%s", ENVIRON["WORDS"] > "/dev/stderr"; exit 0 }
        print k / 20, k / 20 * {{load}} / {{area}} > "disp.out"
    }
}"""
WORDS = "analyze failed, returned: -3"
STUDY = f"""
fails_above = 30
target = 0.01
budget = 12
seed = 0
inputs.load = {{ law = "normal", mean = 10, std = 1 }}
inputs.area = 1.0
method.tolerance = 0.3
[model]
command = ["awk", "-f", "bar.awk"]
templates."bar.awk" = "bar.awk"
environment.WORDS = "{WORDS}"
outputs.disp = {{ file = "disp.out", column = 2, take = "largest magnitude" }}
"""


def problem(words=WORDS, **settings):
    Path("bar.awk").write_text(SOLVER)
    output = sr.Output(file="disp.out", column=2, take="largest magnitude")
    options = {"templates": {"bar.awk": "bar.awk"}, "environment": {"WORDS": words}, **settings}
    model = sr.Program(["awk", "-f", "bar.awk"], output, **options)
    return sr.Problem(model, {"load": sr.normal(10, 1), "area": 1.0}, fails_above=30)


def calls():
    return len(Path("calls").read_text().split())


def learn(problem, budget, **options):
    return sr.estimate(problem, ROUGH, budget=budget, rng=0, **options)


def advised(result, meaning):
    """The setting that the first warning offers, as keywords."""
    name, value = re.search(
        rf'{meaning}, set (\w+) = (".*?"|\[.*?\]|{{.*?}})', result.warnings[0]
    ).groups()
    return {name: json.loads(value)}


@pytest.mark.parametrize("words", [WORDS, ""])
@pytest.mark.parametrize("kept_by", ["journal", "journal alone", "result"])
def test_a_declared_crash_costs_no_run(words, kept_by):
    journal = None if kept_by == "result" else "j"
    first = learn(problem(words), 30, journal=journal, target=0.5)
    assert (first.status, first.verdict) == ("suspect runs", "undecided")
    assert np.isnan(first.probability)
    assert (words or "others reach 1") in first.warnings[0]
    assert first.n_calls == calls() < 12
    if kept_by == "journal alone":
        shutil.rmtree("runs")
    options = {"journal": journal} if journal else {"start": first}
    assert learn(problem(words), 30, **options).warnings[0] == first.warnings[0]
    with sr.Study(problem(words, **advised(first, "a crash")), ROUGH, **options) as study:
        after = study.result()
    assert list(after.crashes) == np.flatnonzero(first.x[:, 0] > 11).tolist()
    assert not any("has changed since" in warning for warning in after.warnings)
    assert (after.status, len(after.x), calls()) == ("in progress", first.n_calls, first.n_calls)


def test_a_declared_crash_gives_the_right_answer_and_can_be_taken_back():
    first = learn(problem(), 40, journal="j", executor=2)
    assert first.status == "suspect runs"
    result = learn(problem(crash_text="analyze failed"), 25, journal="j")
    assert result.probability == pytest.approx(0.1587, rel=0.3)
    assert result.n_calls == calls()
    harmless = problem(harmless_text="ANALYZE failed", history_end={"disp.out": "any"})
    after = learn(harmless, result.n_calls, journal="j")
    assert (after.crashes, after.n_calls, calls()) == ({}, result.n_calls, result.n_calls)
    assert after.status != "suspect runs"


@pytest.mark.parametrize("journal", ["j", None])
def test_an_estimator_stops_too(journal):
    options = {"method": sr.estimators.CMC(), "budget": 20, "rng": 0, "journal": journal}
    first = sr.estimate(problem(), **options, target=0.5)
    assert (first.status, first.verdict) == ("suspect runs", "undecided")
    assert first.n_calls == calls() == np.argmax(first.x[:, 0] > 11) + 1
    if journal:
        result = sr.estimate(problem(history_end={"disp.out": "20 rows"}), **options)
        assert result.probability == pytest.approx(np.mean(result.x[:, 0] > 11))
        assert calls() == 20


@pytest.mark.parametrize(
    "ask",
    [
        lambda p: sr.quantile(p, 0.01, ROUGH, rng=0),
        lambda p: sr.sweep(p, {"area": [1.0, 2.0]}, ROUGH, rng=0),
        lambda p: sr.optimize(p, {"area": (1, 2)}, cost=lambda area: area, target=0.01, rng=0),
    ],
)
def test_no_other_question_is_answered(ask):
    answer = ask(problem())
    assert (answer.status, getattr(answer, "meets", False)) == ("suspect runs", False)
    assert WORDS in " ".join(str(answer).split())
    assert calls() < 12


def test_a_sensitivity_design_raises():
    with pytest.raises(sr.ModelError, match="analyze failed"):
        sr.sensitivity.regression(problem(), budget=60, rng=0)


def test_a_journal_without_traces_is_compared_by_its_folders():
    first = learn(problem(), 30, journal="j")
    events = map(json.loads, Path("j").read_text().splitlines())
    bare = ({key: value for key, value in e.items() if key != "trace"} for e in events)
    Path("j").write_text("".join(json.dumps(event) + "\n" for event in bare))
    assert learn(problem(), 30, journal="j").warnings == first.warnings


def test_the_commands_say_what_to_do(surrel):
    Path("bar.awk").write_text(SOLVER)
    Path("study.toml").write_text(STUDY)
    assert surrel("run").code == 3
    made, status = calls(), surrel("status", "--json").data
    assert (status["status"], status["probability"]) == ("suspect runs", None)
    assert "analyze failed" in Path("study.html").read_text()
    assert (surrel("check").code, surrel("ask").code, surrel("run").code) == (3, 4, 3)
    for meaning in "a crash", "harmless":
        setting = re.search(rf"{meaning}, set (.*?[\"\]])\.", status["warnings"][0])[1]
        Path("study.toml").write_text(STUDY + setting)
        assert surrel("status", "--json").data["status"] != "suspect runs"
    Path("study.toml").write_text(STUDY)
    stopped = re.search(r"Run (\d+) wrote", status["warnings"][0])[1]
    surrel("correct", stopped, 35)
    assert surrel("status", "--json").data["status"] == "in progress"
    assert calls() == made


@pytest.mark.parametrize(
    "settings",
    [
        {"harmless_text": ""},
        {"history_end": 1.0},
        {"history_end": {"disp.out": "long"}},
        {"history_end": {"other.out": "20 rows"}},
    ],
)
def test_bad_declarations_are_refused(settings):
    with pytest.raises(sr.ArgumentError):
        problem(**settings)
