"""Slips in a study file or on the command line."""

from pathlib import Path

import pytest

import surrel as sr
from surrel._cli.starter import STUDY
from surrel._cli.study_file.reading import load

TAKES_ANY = "def deflection(load, stiffness, length, **others):\n    return load / stiffness"


@pytest.mark.parametrize(
    ("old", "new", "remark"),
    [
        ("length = 2.0", "length = 2.0\ntarget = 1e-4", "target stands under [inputs]"),
        ("length = 2.0", "length = 2.0\nretries = 2", "top of the file"),
        ("length = 2.0", "length = 2.0\ntolerance = 0.1", "under [method]"),
        ("cov = 0.15", "cov = 15", "write cov = 0.15"),
        ("fails_above", "fails_below", "swapped"),
        ("seed = 0", "seed = 0\ntarget = 0.999", "write target = 0.001"),
    ],
)
def test_check_remarks(surrel, old, new, remark):
    Path("model.py").write_text(TAKES_ANY)
    Path("study.toml").write_text(STUDY.replace(old, new, 1).replace("budget = 100", "budget = 1"))
    for reply in surrel("check"), surrel("check"):  # with a trial run, and with no run left
        assert (reply.code, remark in reply.out, "sound" in reply.out) == (0, True, False)


def test_no_remark_on_an_input_that_the_model_takes(surrel):
    Path("model.py").write_text(TAKES_ANY.replace("**others", "target"))
    Path("study.toml").write_text(STUDY.replace("length = 2.0", "length = 2.0\ntarget = 3"))
    assert surrel("check", "--json").data["remarks"] == []


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("length = 2.0", "length = 2.0\ntarget = 1e-4", "top of the file"),
        ("length = 2.0", 'length = 2.0\non_crash = "stop"', "top of the file"),
        ("[model]", '[inputs.a]\nlaw = "norm"\nbudget = 5\n[model]', "top of the file"),
        ("seed = 0", "timeout = 60", "under [model]"),
        ("cov = 0.15", "cov = 0,15", "decimal point"),
    ],
)
def test_a_refusal_names_the_slip(surrel, old, new, message):
    surrel("init")
    Path("study.toml").write_text(STUDY.replace(old, new, 1))
    reply = surrel("check")
    assert (reply.code, message in reply.err) == (2, True)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_study_file_pasted_from_a_document(tmp_path, encoding):
    pasted = STUDY.replace(" ", "\xa0").replace('"gumbel"', "“gumbel”").replace("0.02", "–0.02")
    (tmp_path / "study.toml").write_text(pasted, encoding)
    setup = load(tmp_path / "study.toml", with_model=False)
    assert (setup.title, setup.budget) == ("Cantilever\xa0beam", 100)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("tell runs.csv study.toml", "surrel tell study.toml runs.csv"),
        ("tell runs.csv .", "swapped"),
        ("tail study.toml", "not a table"),
        ("ask new.csv", "after -o"),
        ("ask -o runs.xls", ".xlsx"),
        ("ask -o nowhere/runs.csv", "no folder"),
        ("report -o study.toml", "cannot be study.toml"),
        ("status study.jsonl", "not a study file"),
    ],
)
def test_a_path_in_the_wrong_place(surrel, command, message):
    surrel("init")
    Path("runs.csv").write_text("id,output\n")
    reply = surrel(*command.split())
    assert (reply.code, message in reply.err) == (2, True)
    assert (Path("study.toml").read_text(), Path("study.jsonl").exists()) == (STUDY, False)


def test_tell_during_a_run(surrel):
    surrel("init")
    Path("runs.csv").write_text("id,output\n")
    with sr.Study(load(Path("study.toml"), with_model=False).problem, journal="study.jsonl"):
        reply = surrel("tell", "runs.csv")
    assert (reply.code, "surrel run" in reply.err, "close()" in reply.err) == (5, True, False)
