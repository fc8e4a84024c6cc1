"""What goes into the solver: widths, signs, and scripts that are templates."""

import errno
import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import surrel as sr
from surrel._running.programs import attempt, commands, program
from surrel._running.programs.interrupts import is_stop_status
from surrel._running.programs.templates import fill

Y = sr.Output(pattern=r"y = (\S+)")


@pytest.mark.parametrize(
    ("template", "value", "text"),
    [
        ("{{x:8.2e}}", 5000.0, "5.00e+03"),
        ("{{x:8.2e}}", -5120.0, "-5.12e+3"),
        ("{{x:8.2D}}", -5.12e-3, "-5.12D-3"),
        ("{{x:8.2E}}", -5.12e11, "-5.12E11"),
        ("{{x:8.3f}}", -1234.5678, "-1234.57"),
        ("{{x:8.1f}}", 2.1e11, "2.100e11"),
        ("{{x:6.4f}}", -0.1234, "-.1234"),
        ("{{x:1.6e}}", -5.0, "-5.000000e+00"),
        ("-{{x}}", -5.0, "5.0"),
        ("2, 1, -{{x}}", -5.0, "2, 1, 5.0"),
        ("p = -{{x}}", 5.0, "p = -5.0"),
        ("10-{{x}}", -5.0, "10+5.0"),
        ("load 2 -{{x}}", -5.0, "load 2 +5.0"),
        ("10+{{x}}", -5.0, "10-5.0"),
        ("-{{x:+.1f}}", 5.0, "-5.0"),
        ("-{{x:7.2f}}|", -5.0, "    5.00|"),
        ("-{{x:7.2f}}|", 5.0, "-   5.00|"),
        ("r1 a b\n+{{x}}", -5.0, "r1 a b\n+-5.0"),
        ("1e-{{x}}", -3, "1e+3"),
        ("--{{x}}", 3, "--3"),
    ],
)
def test_widths_are_kept_and_signs_are_merged(template, value, text):
    assert fill(template, {"x": value}) == text


def test_any_value_keeps_its_width_and_its_digits_or_is_refused():
    rng, refused = np.random.default_rng(0), 0
    for value in rng.normal(size=2_000) * 10.0 ** rng.integers(-12, 13, 2_000):
        width = rng.integers(6, 13)
        form = f"{width}.{rng.integers(0, 5)}{rng.choice(list('eEfg'))}"
        try:
            text = fill(f"{{{{x:{form}}}}}", {"x": float(value)})
        except sr.ArgumentError:
            refused += 1
            assert len(format(value, form)) > width
        else:
            assert len(text) == width
            assert float(text) == pytest.approx(float(format(value, form)), rel=5e-5, abs=0)
    assert 0 < refused < 500


def states(journal):
    events = map(json.loads, Path(journal).read_text().splitlines()[1:])
    return list({e["id"]: e.get("error", e["event"]) for e in events if "id" in e}.values())


def test_a_value_that_cannot_fit_stops_the_study_and_is_no_crash(tmp_path):
    model = sr.Program(["echo", "y = {{round(n):3d}}"], Y, folder=tmp_path)
    problem = sr.Problem(model, {"n": sr.normal(999, 100)}, fails_above=1200)
    with pytest.raises(sr.ModelError, match="does not fit in 3 characters") as caught:
        sr.estimate(problem, journal=tmp_path / "j", rng=0)
    assert not caught.value.result.crashes
    assert set(states(tmp_path / "j")[:-1]) <= {"finished"}
    assert states(tmp_path / "j")[-1] == "asked"


@pytest.mark.parametrize(
    ("command", "source"),
    [
        (["./run.sh"], "run.sh"),
        (["run.sh"], "run.sh"),
        (["./run.sh"], "run.template"),
        (["sh", "HERE/run.sh"], "run.sh"),
    ],
)
def test_a_script_that_is_a_template_runs_filled(surrel, tmp_path, monkeypatch, command, source):
    (folder := tmp_path / "study").mkdir()
    for name in "run.sh", source:
        (folder / name).write_text("#!/bin/sh\necho 'y = {{a}}'\n")
    command = [word.replace("HERE", str(folder)) for word in command]
    (folder / "study.toml").write_text(f"""
        fails_above = 9
        inputs.a = {{ law = "normal", mean = 3, std = 1 }}
        model.command = {command}
        model.templates."run.sh" = "{source}"
        model.outputs.y.pattern = 'y = (.*)'
    """)
    trial = surrel("check", "study", "--json").data
    assert trial["outputs"]["y"] == trial["inputs"]["a"]
    monkeypatch.chdir(folder)
    assert sr.Program(command, Y, templates={"run.sh": source})(a=2.5) == 2.5


def full_disk(*_, **__):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.mark.parametrize("place", ["folder", "copy", "launch", "solver", "solver's words"])
def test_a_full_disk_leaves_the_run_pending(tmp_path, monkeypatch, place):
    (trouble := tmp_path / "trouble").write_text("")
    model = sr.Program(["sh", "-c", ". $T; echo y = {{a}}"], Y, folder=tmp_path / "r")
    problem = sr.Problem(model, {"a": sr.normal(0, 1)}, fails_above=3)
    monkeypatch.setenv("T", str(trouble))
    with monkeypatch.context() as patch:
        if place == "folder":
            patch.setattr(attempt.Attempt, "claim", full_disk)
        elif place == "copy":
            patch.setattr(program, "copy_into", full_disk)
        elif place == "launch":
            patch.setattr(attempt.supervisor, "write", full_disk)
        elif place == "solver":
            trouble.write_text("exit 1")
            patch.setattr(attempt.Attempt, "has_full_disk", True)
        else:
            trouble.write_text("echo write: No space left on device >&2; exit 1")
        with pytest.raises(sr.ModelError, match="stays pending"):
            sr.estimate(problem, journal=tmp_path / "j", budget=1)
    assert states(tmp_path / "j") == ["asked"]
    trouble.write_text("")
    sr.estimate(problem, journal=tmp_path / "j", budget=1)
    assert states(tmp_path / "j") == ["finished"]


def test_a_full_disk_is_no_crash_of_a_function_either(tmp_path):
    problem = sr.Problem(full_disk, {"a": sr.normal(0, 1)}, fails_above=3)
    with pytest.raises(sr.ModelError, match="stays pending"):
        sr.estimate(problem, journal=tmp_path / "j")
    assert states(tmp_path / "j") == ["asked"]


def test_windows_ignores_the_case_of_a_variable(monkeypatch):
    given = commands.Commands.of(["solver"], {"Path": "C:/solver"}, {})
    assert given.variables == {"Path": "C:/solver"}
    monkeypatch.setattr(sys, "platform", "win32")
    assert given.variables == {"PATH": "C:/solver"}


def test_windows_has_stop_statuses_of_its_own():
    assert all(map(is_stop_status, [0xC000013A, -1073741510]))
    assert not any(map(is_stop_status, [0xC0000005, 1, None]))


@pytest.mark.parametrize("found", [None, "/Microsoft/WindowsApps/python3.exe"])
def test_a_missing_python3_is_the_python_at_hand(tmp_path, monkeypatch, found):
    monkeypatch.setattr(shutil, "which", lambda name, path: found)
    command = ["python3", "-c", "import sys; print('y =', sys.hexversion)"]
    assert sr.Program(command, Y, folder=tmp_path, environment={"PATH": ""})() == sys.hexversion
