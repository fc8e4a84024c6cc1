"""Cheap models in the study file, and in tables of runs."""

import csv
from pathlib import Path

import pytest

pytestmark = pytest.mark.usefixtures("blank_plots")

STUDY = """
fails_above.y = 14
budget = 4
seed = 0
[inputs]
a = { law = "normal", mean = 10, std = 1 }
"""
MODEL = """
[model]
command = ["echo", "y = {{a}}"]
outputs.y = { pattern = 'y = (\\S+)' }
"""
CHEAP = "[[cheap_model]]\ncost_ratio = 10\n"


def test_a_cheap_command_takes_the_rest_from_the_model(surrel):
    Path("study.toml").write_text(STUDY + MODEL + CHEAP + 'command = ["echo", "y = {{a / 2}}"]')
    assert "Cheap model 0 gave\n  y = 5\n" in surrel("check").out
    found = surrel("run", "--json", "--workers", 2).data
    assert (found["n_calls"], found["cheap_runs"]) == (3, [3])
    for run in surrel("runs", "--json").data["runs"]:
        assert run["outputs"]["y"] == run["inputs"]["a"] / (2 if "cheap" in run else 1)


@pytest.mark.parametrize(
    ("cheap", "message"),
    [
        (CHEAP, "what differs"),
        ('[[cheap_model]]\ncommand = ["echo"]', "cost_ratio is missing"),
        (CHEAP + 'command = ["false", "{{a}}"]', "cheap model 0 crashed"),
    ],
)
def test_check_finds_a_faulty_cheap_model(surrel, cheap, message):
    Path("study.toml").write_text(STUDY + MODEL + cheap)
    reply = surrel("check")
    assert reply.code
    assert message in reply.err


def test_a_table_says_which_model_is_to_make_each_run(surrel):
    def tell(rows):
        with Path("told.csv").open("w", newline="") as file:
            table = csv.DictWriter(file, rows[0])
            table.writeheader()
            table.writerows(rows)
        return surrel("tell", "told.csv")

    Path("study.toml").write_text(STUDY + CHEAP)
    fine, twin = csv.DictReader(surrel("ask", "-n", 2).out.splitlines())
    assert (fine["cheap model"], twin["cheap model"], fine["a"]) == ("", "0", twin["a"])
    assert "says otherwise" in tell([twin | {"id": "", "y": 5}]).err
    assert tell([fine | {"y": 10}, twin | {"y": 5}]).code == 0
    found = surrel("status", "--json").data
    assert (found["n_calls"], found["cheap_runs"], found["cost"]) == (1, [1], 1.1)
