"""Edited models, amended runs, and the files of earlier versions."""

import json
import shutil
from pathlib import Path

import pytest
from filelock import FileLock

from tests.support import ROOT

pytestmark = pytest.mark.usefixtures("blank_plots")

STUDY = """
fails_above = 50
budget = 2
seed = 0
[inputs]
a = { law = "normal", mean = 10, std = 1 }
[model]
command = ["sh", "job.sh", "1"]
templates = { "job.sh" = "job.template" }
copy = ["extra"]
outputs.y = { pattern = 'y = (\\S+)' }
"""


@pytest.fixture
def program(surrel):
    Path("study.toml").write_text(STUDY)
    Path("job.template").write_text('echo "steps = 99"\necho "y = {{a:.6f}}e$(cat extra)$1"\n')
    Path("extra").write_text("0")


def edit(file, old, new):
    text = Path(file).read_text()
    assert old in text
    Path(file).write_text(text.replace(old, new))


def solves():
    return len(list(Path().glob("*/*/inputs.json")))


@pytest.mark.parametrize(
    ("file", "old", "new", "named"),
    [
        ("job.template", "y = ", "y = 1", "the template job.sh"),
        ("study.toml", '"1"]', '"2"]', "the command"),
        ("extra", "0", "1", "the copied file extra"),
        ("study.toml", "'y =", "'steps =", "the reader of y"),
    ],
)
def test_an_edit_is_named_by_every_command(surrel, program, file, old, new, named):
    surrel("run")
    edit(file, old, new)
    assert named in surrel("status", "--json").data["warnings"][0]
    for command in "run", "check", "status", "report", "ask":
        reply = surrel(command)
        assert (reply.code, named in reply.err, "withdraw --all" in reply.err) == (5, True, True)
    assert solves() == 3
    assert surrel("withdraw", "--all").code == 0
    assert (surrel("run", "--json").data["n_calls"], solves()) == (2, 4)


def test_a_model_that_cannot_be_loaded_here_is_not_compared(surrel, program):
    surrel("check")
    Path("extra").unlink()
    reply = surrel("status")
    assert (reply.code, "would go unseen" in reply.err) == (0, True)


def test_a_comment_costs_one_run(surrel, program):
    surrel("run")
    edit("job.template", '99"', '99"  # always')
    for _ in range(2):
        assert "One was repeated" in surrel("run", "--json").data["warnings"][0]
    assert solves() == 3
    folders = [run["folder"] for run in surrel("runs", "--json").data["runs"]]
    assert len({folder for folder in folders if Path(folder, "job.sh").exists()}) == 3


@pytest.mark.parametrize("command", ["check", "run"])
def test_a_faulty_trial_run_does_not_stay(surrel, program, command):
    edit("study.toml", "'y =", "'steps =")
    assert surrel("check", "--json").data["outputs"] == {"y": 99}
    edit("study.toml", "'steps =", "'y =")
    assert "the reader of y" in surrel(command).out
    surrel("run")
    listed = surrel("runs", "--json").data["runs"]
    assert [(run["state"], run["outputs"]["y"]) for run in listed[:2]] == [
        ("withdrawn", 99),
        ("finished", 100),
    ]
    assert solves() == 3


def test_told_runs_are_tested_after_an_edit_too(surrel, program):
    surrel("ask", "-n", 2)
    Path("done.csv").write_text("id,y\n0,100\n1,60\n")
    surrel("tell", "done.csv")
    edit("extra", "0", "1")
    (repeat,) = surrel("ask", "--json").data["runs"]
    Path("done.csv").write_text(f"id,y\n{repeat['id']},7\n")
    assert surrel("tell", "done.csv").code == 0
    assert "no longer repeats" in surrel("status").err
    assert surrel("keep").code == 0
    assert "on the user's word" in surrel("status", "--json").data["warnings"][0]


def test_a_typing_error_is_corrected(surrel):
    surrel("init")
    surrel("ask", "-n", 2)
    Path("done.csv").write_text("id,output\n0,0.1\n1,0.012\n")
    surrel("tell", "done.csv")
    before = Path("study.jsonl").read_bytes()
    for words in ["0"], ["0", "0,01"], ["7", "1"], ["0", "y=1"], ["0", "[1,2]"]:
        assert surrel("correct", *words).code == 2
    assert [surrel("withdraw", *words).code for words in ([], ["0", "x"], ["7"])] == [2] * 3
    assert Path("study.jsonl").read_bytes() == before
    assert "was output=0.1" in surrel("correct", 0, -0.01, "--reason", "a slip").out
    assert surrel("withdraw", "study.toml", 1).code == 0
    assert Path("study.jsonl").read_bytes().startswith(before)
    first, second = surrel("runs", "--json").data["runs"]
    assert (first["outputs"], first["reason"]) == ({"output": -0.01}, "a slip")
    assert (second["state"], surrel("status", "--json").data["n_calls"]) == ("withdrawn", 1)


def test_an_array_is_listed_and_corrected(surrel):
    surrel("init")
    edit("model.py", "return load * length**3 / (3 * stiffness)", "return [1.0, 2.0]")
    surrel("check")
    assert "output=[1 to 3]" in surrel("correct", 0, "[1,3]").out
    assert surrel("runs", "--json").data["runs"][0]["outputs"] == {"output": [1, 3]}


def test_a_study_of_the_first_release_opens_whole_and_is_watched_from_then_on(surrel):
    """`surrel init`, `check` and `run` of that release wrote these files."""
    shutil.copytree(ROOT / "tests/fixtures/first_release", ".", dirs_exist_ok=True)
    before = Path("study.jsonl").read_bytes()
    lines = [line for line in map(json.loads, before.splitlines()) if "outputs" in line]
    listed = surrel("runs", "--json").data["runs"]
    assert [run["outputs"] for run in listed] == [line["outputs"] for line in lines]
    resumed = surrel("run", "--budget", len(lines), "--json").data
    assert resumed["n_calls"] == len(lines)
    assert resumed["probability"] == pytest.approx(9.662e-4, rel=0.1)
    assert Path("study.jsonl").read_bytes().startswith(before)
    edit("model.py", "return load", "return 2 * load")
    reply = surrel("run")
    assert (reply.code, "the function deflection" in reply.err) == (5, True)


def test_withdrawing_all_changes_nothing_while_the_audit_is_locked(surrel, program):
    surrel("run")
    journals = [Path(f"study{name}.jsonl") for name in ("", ".quantile", ".audit")]
    for path in journals[1:]:
        shutil.copy(journals[0], path)
    before = [path.read_text() for path in journals]
    with FileLock(".study.audit.jsonl.lock"):
        reply = surrel("withdraw", "--all")
    assert (reply.code, "Nothing was changed" in reply.err) == (5, True)
    assert [path.read_text() for path in journals] == before
    assert surrel("withdraw", "--all").code == 0
    assert all("withdrawn" in path.read_text() for path in journals)
