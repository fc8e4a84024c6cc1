"""The page, read as its text."""

import dataclasses
import hashlib
import html
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import surrel as sr
from surrel._common import figures
from surrel._report import page as pages
from surrel.estimators import CMC, FORM
from tests.support import ROUGH, plane

NASTY = "<script>$\\x{{1}}$"


@pytest.fixture
def no_pictures(monkeypatch):
    """They take most of a page's time."""
    monkeypatch.setattr(pages, "picture", lambda *_: None)


@pytest.fixture
def written(tmp_path):
    def write(problem, result, **contents):
        sr.report(problem, result, tmp_path / "page.html", **contents)
        return (tmp_path / "page.html").read_text(encoding="utf-8")

    return write


def words(page, heading=None):
    if heading:
        page = re.split("<h2", page.split(f">{heading}</h2>")[1])[0]
    return " ".join(
        html.unescape(re.sub("<[^>]*>", " ", re.sub("</?span[^>]*>", "", page))).split()
    )


@pytest.fixture(scope="module")
def learned():
    problem = plane(2, dim=1).changed(units={"x0": "kN"})
    return problem, sr.estimate(problem, sr.ActiveLearning(tolerance=0.2), rng=0)


def test_the_page_is_self_contained_and_keeps_users_text_as_text(written):
    def model(**inputs):
        if inputs["b"] > 1.5:
            raise ValueError("<b>diverged")
        return {NASTY + "y": 1 - inputs[NASTY]}

    texts = dict.fromkeys([NASTY, NASTY + "y"], NASTY)
    laws = {NASTY: stats.norm(), "b": stats.norm()}
    problem = sr.Problem(model, laws, fails_below={NASTY + "y": 0}, units=texts, descriptions=texts)
    result = sr.estimate(problem, CMC(), budget=60, rng=12345)
    page = written(problem, result, title=NASTY, what_if={NASTY: result})
    assert not re.search("<script|<b>|https?:", page)
    assert page.count('src="data:image/svg+xml') == 1
    for text in "<b>diverged", f"{NASTY} [{NASTY}]", "12345", "spans both", "scipy 1.", "CMC":
        assert text in words(page)


def test_a_learned_result_gets_its_plots_and_keeps_the_jargon_for_the_appendix(written, learned):
    page = written(*learned)
    assert page.count("<img") == 4
    body, appendix = page.split("Appendix")
    assert "Kriging" in appendix
    assert not re.search("surrogate|Kriging|misclassif", words(body) + str(learned[1]))
    assert words(page, "Warnings") == "None."
    assert f"failure is {learned[1].probability:.2e}, about 1 in 4" in words(page)
    assert "x0 [kN] 2 97.7 % –" in words(page, "What drives it?")


@pytest.mark.usefixtures("no_pictures")
def test_all_warnings_stand_together(written, learned):
    problem, result = learned
    other = dataclasses.replace(result, warnings=("A doubt.",))
    audit = sr.audit(plane(0.5, dim=1), result, budget=60, rng=0)
    page = written(problem.changed(fails_below=1), result, what_if={"more": other}, audit=audit)
    warnings = words(page, "Warnings")
    for text in "What if “more” A doubt.", "The audit The real runs", "not of the problem":
        assert text in warnings
    assert "None" not in warnings
    assert page.count("A doubt.") == 1
    assert "verdict sound" not in page


@pytest.mark.usefixtures("no_pictures")
def test_a_spent_budget_is_a_warning_and_undecided_says_why(written):
    result = sr.estimate(plane(2), CMC(), budget=200, target=0.02, rng=0)
    page = written(plane(2), result)
    assert "The budget ran out" in words(page, "Warnings")
    assert "Why undecided. The target lies inside the interval. To settle it." in words(page)


@pytest.mark.usefixtures("no_pictures")
def test_a_method_without_an_interval_gets_a_page(written):
    assert "no measure of its error" in written(plane(2), sr.estimate(plane(2), FORM()))


@pytest.mark.usefixtures("no_pictures")
def test_runs_go_by_the_ids_of_the_study(written):
    problem = sr.Problem(None, {"load": stats.norm()}, fails_above=2, units={"load": "kN"})
    study = sr.Study(problem, rng=0)
    first, second, third = study.ask(3)
    study.tell(first.id, 7.0)
    study.tell(second.id, 1.0)
    study.tell(third.id, ValueError("diverged"))
    study.withdraw(first.id, reason="<wrong mesh>")
    study.correct(second.id, 1.5)
    page = written(problem, study.result())
    runs = words(page, "The runs")
    assert "run 2 ValueError: diverged" in runs
    assert "run 0 Withdrawn. It gave output = 7. Reason: <wrong mesh>" in runs
    assert "run 1 Corrected from output = 1 to output = 1.5." in runs
    assert re.search(
        r"All 2 runs run outcome made for load \[kN\] output 1 safe .* 1.5 2 crashed", runs
    )
    assert "Not recorded" in words(page, "What ran")


@pytest.mark.usefixtures("no_pictures")
def test_the_command_line_says_exactly_what_ran(surrel):
    files = {
        "solver.py": "print('stress', open('deck').read())",
        "deck.txt": "{{load}}",
        "limits.csv": "3\n",
        "study.toml": f"""# <checked>
            fails_above = 3
            budget = 2
            inputs.load = {{ law = "normal", mean = 1, std = 1 }}
            [model]
            command = ['{sys.executable}', "solver.py"]
            copy = ["solver.py"]
            environment.LICENCE = "sesame"
            templates.deck = "deck.txt"
            outputs.stress = {{ pattern = 'stress (.+)' }}
        """,
    }
    for name, text in files.items():
        Path(name).write_text(text)
    assert surrel("run").code == 3
    ran = words(Path("study.html").read_text(encoding="utf-8"), "What ran")
    assert f"command {Path(sys.executable).name} solver.py" in ran
    assert "# <checked>" in ran
    assert "LICENCE" in ran
    assert "sesame" not in ran
    assert hashlib.sha256(b"sesame").hexdigest() not in ran
    for name in "solver.py", "deck.txt", "study.toml", "study.jsonl", "limits.csv":
        assert (hashlib.sha256(Path(name).read_bytes()).hexdigest() in ran) == (name[0] != "l")


def test_a_what_if_lists_what_changed(learned):
    problem, result = learned
    other = sr.what_if(result, problem.changed(inputs={"x0": stats.norm(0.1)}, fails_below=0.1))
    assert other.details["changes"] == (
        "x0 [kN]: normal (mean 0.1, sd 1); was normal (mean 0, sd 1)",
        "failure: output < 0.1; was output < 0.0",
    )
    assert "changed        x0 [kN]: normal (mean 0.1" in str(other)


def test_an_audit_that_agrees_does_not_cry_out(learned):
    audit = sr.audit(*learned, budget=10, rng=0)
    assert audit.status == "budget spent"
    assert "(agrees with the study)" in str(audit)
    assert "NOT CONVERGED" not in str(audit)


@pytest.mark.parametrize(
    ("facts", "why", "remedy"),
    [
        ({"probability": np.nan, "status": "budget spent"}, "too few runs", "Raise the budget"),
        ({"interval": None}, "gives no interval", "error control"),
        ({}, "inside the interval", "set the tolerance to 0.02"),
        ({"probability": 1.001e-3}, "inside the interval", "change of the design"),
        ({"cov": 0.02}, "inside the interval", "a budget of about 600"),
        ({"probability": 0, "interval": (0, 0.03)}, "upper bound", "larger budget"),
        ({"target": 0.1, "status": "budget spent"}, "below the target, but", "Raise the budget"),
        ({"target": 1e-5, "status": "extrapolated"}, "above the target, but", "changed problem"),
        ({"target": 0.1, "status": "in progress"}, "runs that test it", "Carry on"),
        ({"warnings": ("The interval spans both.",)}, "crashed designs", "Mend the cause"),
    ],
)
def test_undecided_says_why_and_what_would_settle_it(facts, why, remedy):
    runs = {"n_calls": 100, "x": np.empty((0, 1)), "y": np.empty(0), "names": ("a",)}
    usual = {"probability": 1.04e-3, "interval": (0.99e-3, 1.09e-3), "status": "converged"}
    result = sr.Result(**runs, **usual | {"target": 1e-3, "verdict": "undecided"} | facts)
    said, settled = " ".join(str(result).split()).split("to settle it")
    assert why in said
    assert remedy in settled


@pytest.mark.parametrize("surrogate", [False, ROUGH], ids=["direct", "learned"])
def test_a_page_on_given_failure_states_the_priors(written, no_pictures, surrogate):
    inputs = {"load": stats.norm(5, 1), "size": 8.0}
    problem = sr.Problem(lambda load, size: size - load, inputs, fails_below=0, vectorized=True)
    found = sr.given_failure(
        problem,
        {"shift": stats.norm(5, 0.7), "size": stats.norm(8, 0.3)},
        sr.particles.IPMCMC(islands=60, size=20),
        laws={"load": lambda shift: stats.norm(shift, 1)},
        surrogate=surrogate,
        budget=8 if surrogate else None,
        rng=0,
    )
    page = written(problem, found)
    assert "average over the priors" in words(page)
    assert "load depends on the uncertain shift" in words(page, "Inputs and outputs")
    assert "constant" not in words(page, "Inputs and outputs")
    assert "shift normal (mean 5, sd 0.7)" in words(page, "Which assumptions matter?")
    assert "method i-PMCMC" in words(page)
    assert "not of the problem" not in words(page)
    assert "not of the problem" in words(written(problem.changed(fails_below=1), found))


def test_a_page_on_an_audit_says_what_it_is(written, no_pictures, learned):
    page = words(written(learned[0], sr.audit(*learned, budget=20, rng=0)))
    assert "the audit of an earlier study" in page
    assert "budget ran out" not in page
    assert "subject to the warnings" not in page


def test_importances_that_are_all_zero_are_called_unknown(
    written, no_pictures, learned, monkeypatch
):
    found = sr.drivers(learned[1])
    unranked = dataclasses.replace(found, importance=dict.fromkeys(found.importance, 0.0))
    monkeypatch.setattr(pages, "drivers", lambda _: unranked)
    assert "do not show it beyond their sampling error" in words(written(*learned))


def test_a_curve_of_another_problem_is_warned_of(written, no_pictures):
    inputs = {"load": stats.norm(), "size": 2.0}
    problem = sr.Problem(lambda load, size: size - load, inputs, fails_below=0)
    curve = sr.sweep(problem, {"size": [1, 2]}, ROUGH, budget=6, rng=0)
    assert "not of the problem" not in words(written(problem, curve))
    other = problem.changed(inputs={"load": stats.norm(1)})
    assert "stated here: load: normal (mean 1" in words(written(other, curve))


def test_alike_regions_share_a_table_that_names_the_failing_output(written, no_pictures):
    def model(loads, wind):
        return {"stress": loads, "sway": wind}

    inputs = {"loads": [stats.norm()] * 4, "wind": stats.norm()}
    limits = {"stress": 3.0, "sway": 3.0}
    problem = sr.Problem(model, inputs, fails_above=limits, vectorized=True)
    page = words(written(problem, sr.estimate(problem, ROUGH, budget=20, rng=0)), "What drives it?")
    assert (page.count("Failure regions"), page.count("Failure region ")) == (1, 1)
    assert "Here an entry of stress is above its limit." in page
    assert "Here sway is above its limit." in page


def test_absurd_figures_are_put_in_words():
    assert figures.change(1.7e17) == "over 10 million times"
    assert figures.percent(1.7e17) == "over 1,000 %"
    assert figures.quantity(np.array([2.0, 2.00001]), "m") == "2 m throughout"
