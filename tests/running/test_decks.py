"""What a deck needs to do without a wrapper script."""

import json
import time
from types import SimpleNamespace

import numpy as np
import pytest

import surrel as sr
from surrel._cli import review
from surrel._cli.main import main
from surrel._cli.study_file.reading import load
from surrel._running import gate
from surrel._running.fingerprint import fingerprint
from surrel._running.programs.spreading import by_entry, spread
from surrel._running.programs.templates import fill
from surrel._running.progress import Progress

INPUTS = {"p": 2500.0, "n": 3, "a-b": 1.5, "lambda": 2.0, "t": np.array([10.0, 20.0])}
Y = sr.Output(pattern=r"y = (\S+)")


def filled(template):
    return fill(spread(template, INPUTS), by_entry(INPUTS))


@pytest.mark.parametrize(
    ("template", "text"),
    [
        ("{{p / 1000}} {{ -p*1e-3 :.2f}}", "2.5 -2.50"),
        ("{{n + 1}} {{n^2:03d}} {{round(p / 7)}} {{n / 3}}", "4 009 357 1.0"),
        ("{{2\xa0× p − 1}}", "4999.0"),
        ("{{a-b}} {{2 * lambda}}", "1.5 4.0"),
        ("{{max(sqrt(p), 2, n)}} {{cos(pi)}} {{t[1] - t[0]}}", "50.0 -1.0 10.0"),
        ("{{2*# - 1}}, {{#+01}}, {{t / 10 + t[0]}}\n", "1, 2, 11.0\n3, 3, 12.0\n"),
    ],
)
def test_a_placeholder_may_hold_arithmetic(template, text):
    assert filled(template) == text


@pytest.mark.parametrize(
    "formula",
    [
        *("print(1)", "p.real", "'a' * 9", "[p] * 9", "p if p else n", "1 << 99", "p; n", "p n"),
        *("9^9^9^9", "p / 0", "n % 0", "(-8)^0.5", "sqrt(p, p)", "max(p)", "sqrt", "2j", "p(2)"),
        *("9" * 299 + "9" * 20, "-" * 299 + "1/0", "(" * 140 + "p", "p:.999999999f"),
    ],
)
def test_anything_else_is_refused_at_once(formula):
    with pytest.raises(sr.ArgumentError):
        sr.Problem(
            sr.Program(["echo", "{{" + formula + "}}{{p}}"], Y),
            {"p": sr.normal(1, 1), "n": 3},
            fails_above=1,
        )


def test_a_misspelt_placeholder_is_refused_with_its_file(tmp_path):
    (tmp_path / "rod.inp").write_text("{{wnd * 1000}}")
    model = sr.Program(["true"], Y, templates={"rod.inp": tmp_path / "rod.inp"})
    with pytest.raises(sr.ArgumentError, match=r"for rod\.inp .* Did you mean 'wind'"):
        sr.Problem(model, {"wind": sr.normal(1, 1)}, fails_above=1)


def test_commands_run_in_a_row_in_their_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("OUTER", "7")
    model = sr.Program(
        [["sh", "-c", "echo y = $LOAD$INNER > made"], ["cat", "made"]],
        Y,
        environment={"LOAD": "{{a * 2}}", "INNER": "${OUTER}"},
        folder=tmp_path,
    )
    assert model(a=2) == 47


def test_the_command_that_fails_is_named_and_is_the_last(tmp_path):
    model = sr.Program([["true"], ["false"], ["touch", "late"]], Y, folder=tmp_path)
    with pytest.raises(sr.ModelError, match=r"false \(command 2 of 3\): it exited with status 1"):
        model()
    assert not list(tmp_path.glob("*/late"))


def test_commands_share_the_time_out(tmp_path):
    with pytest.raises(sr.ModelError, match="timed out"):
        sr.Program([["sleep", "0.3"]] * 4, Y, timeout=0.5, folder=tmp_path)()


def test_commands_and_variables_belong_to_the_model():
    def parts(second, key):
        model = sr.Program([["true"], second], Y, environment={"KEY": key, "THREADS": 4})
        return fingerprint(model)

    first = parts(["echo"], "secret")
    assert first.changes(parts(["echo"], "other")) == ["the variable KEY"]
    assert first.changes(parts(["echo", "more"], "secret")) == ["the command"]
    assert "secret" not in repr(first.parts)


@pytest.mark.parametrize(
    "arguments",
    [
        {"command": ["a", ["b"]]},
        {"command": [["a"], []]},
        {"environment": {"A=": 1}},
        {"environment": ["A"]},
    ],
)
def test_bad_commands_are_refused(arguments):
    with pytest.raises(sr.ArgumentError, match=next(iter(arguments))):
        sr.Program(**{"command": ["a"], "outputs": Y, **arguments})


STUDY = """
fails_above = "fy / 1.1"
budget = 9
seed = 0
[inputs]
p = { law = "normal", mean = 200e3, std = 10e3 }
fy = { law = "normal", mean = 300, std = 15 }
[review]
audit = 10
[model]
command = [["sh", "-c", "echo y = 0; echo y = $P"], ["sleep", "0.4"]]
environment = { P = "{{p / 1000}}" }
outputs.y = { pattern = 'y = (\\S+)' }
"""


def test_a_study_file_does_it_all(tmp_path, capsys):
    (tmp_path / "study.toml").write_text(STUDY)
    assert main(["check", str(tmp_path)]) == 0
    shown = capsys.readouterr().out
    assert "y: 2 lines that match in stdout.txt, of which the last is taken" in shown
    assert "line 2: y = 200.0" in shown
    assert "never sees fy" in shown
    assert json.loads(next(tmp_path.glob("runs/*/inputs.json")).read_text()) == {"p": 200e3}
    assert main(["run", str(tmp_path), "--time-limit", "1", "--json"]) == 3
    reply = json.loads(capsys.readouterr().out)
    assert reply["status"] == "out of time"
    assert reply["n_calls"] == len(list(tmp_path.glob("runs/*"))) < 5


@pytest.mark.parametrize(
    ("method", "options"),
    [(None, {"executor": 2, "batch": 6}), (sr.estimators.CMC(), {})],
)
def test_a_study_that_is_out_of_time_loses_no_run_and_carries_on(
    method, options, tmp_path, monkeypatch
):
    model = sr.Program(
        ["sh", "-c", "sleep $(cat ../../pause); echo y = {{a}}"], Y, folder=tmp_path / "runs"
    )
    problem = sr.Problem(model, {"a": sr.normal(0, 1)}, fails_above=1)
    options = {**options, "budget": 6, "rng": 0, "journal": tmp_path / "study.jsonl"}
    (tmp_path / "pause").write_text("0.9")
    with monkeypatch.context() as patch:  # the time is up as soon as a run has begun
        clock = SimpleNamespace(monotonic=lambda: np.inf if (tmp_path / "runs").exists() else 0)
        patch.setattr(gate, "time", clock)
        late = sr.estimate(problem, method, time_limit=60, **options)
    assert late.status == "out of time"
    assert 1 <= late.n_calls == len(list(tmp_path.glob("runs/*"))) <= options.get("executor", 1)
    (tmp_path / "pause").write_text("0")
    assert sr.estimate(problem, method, time_limit=60, **options).status != "out of time"
    assert len(list(tmp_path.glob("runs/*"))) == 6


def test_an_audit_that_is_out_of_time_is_left_out(tmp_path, capsys):
    (tmp_path / "study.toml").write_text(STUDY.replace('"0.4"', '"0"').replace("= 9", "= 4"))
    setup = load(tmp_path / "study.toml", with_model=True)
    result = sr.estimate(setup.problem, **setup.study_options)
    assert review.answer(setup, result, {"progress": False}, deadline=0).audit is None
    assert "after 0 of the audit's 10 runs" in capsys.readouterr().err


def test_progress_gives_the_time_left_at_the_pace_of_the_new_runs(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    display = Progress(20, False, "Audit", deadline=1_000)
    display.resume(8)
    now[0] = 120
    display.show_runs(10)
    display.show_activity("fitting")
    assert display.times == "0:02:00 so far, up to 0:10:00 left"
    now[0] = 900
    assert display.times == "0:15:00 so far, up to 0:01:40 left"
