"""Curves and optima from a study file."""

import csv
import io

import pytest
from scipy import stats

BAR = """
fails_below = 0
seed = 0
[inputs]
load = { law = "normal", mean = 10, std = 1 }
strength = { value = 12.0, unit = "kN" }
[method]
tolerance = 0.2
"""
MODEL = '[model]\nfunction = "model.py:margin"\n'
OPTIMIZE = '[optimize]\nvariables.strength = { low = 11, high = 16 }\ncost = "2 * strength"\n'
TARGET = "target = { beta = 3 }\n"


@pytest.fixture
def write(tmp_path):
    (tmp_path / "model.py").write_text("def margin(load, strength):\n    return strength - load\n")
    return (tmp_path / "study.toml").write_text


def test_an_optimum_is_checked_run_and_reported(surrel, write, tmp_path):
    write(TARGET + BAR + MODEL + OPTIMIZE)
    assert "strength from 11.0 to 16.0" in surrel("check").out
    assert surrel("status", "--json").data["design"] == {"strength": None}
    reply = surrel("run", "--json")
    assert (reply.code, reply.data["meets"]) == (0, True)
    assert (
        reply.data["cost"] == 2 * reply.data["design"]["strength"] == pytest.approx(26.2, abs=0.2)
    )
    page = (tmp_path / "study.html").read_text(encoding="utf-8")
    for text in "cheapest design that meets", "strength [kN]", "varied from 11 to 16", "stricter":
        assert text in page
    assert len(surrel("runs", "--json").data["runs"]) == reply.data["n_calls"]


def test_a_curve_by_ask_and_tell(surrel, write, tmp_path):
    law = 'laws.load = { law = "normal", mean = "10 + shift", std = 1 }\n'
    write(
        "budget = 8\n" + BAR + "[sweep]\nvalues.shift = { first = -1, last = 1, count = 3 }\n" + law
    )
    while rows := list(csv.DictReader(io.StringIO(surrel("ask", "-n", 7).out))):
        lines = [f"{row['id']},{12 - float(row['load'])}" for row in rows]
        (tmp_path / "told.csv").write_text("\n".join(["id,output", *lines]))
        assert surrel("tell", "told.csv").code == 0
    assert (tmp_path / ".study.jsonl.state").exists()
    answer = surrel("report", "--json").data
    assert (answer["values"], answer["status"]) == ([-1, 0, 1], "budget spent")
    assert answer["probability"] == pytest.approx(stats.norm.sf([3, 2, 1]), rel=0.1)
    assert "moves with shift" in (tmp_path / "study.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("head", "tail", "message"),
    [
        ("", OPTIMIZE, "give a target"),
        (TARGET, OPTIMIZE + "[review]\naudit = 20", "a study file of their own"),
        (TARGET, OPTIMIZE + 'constraints = ["strenght - 1"]', "Did you mean 'strength'"),
        (TARGET, OPTIMIZE.replace("high", "hihg"), "Did you mean 'high'"),
        (TARGET, OPTIMIZE.replace('"2 * strength"', "3"), "cost must be arithmetic"),
        ("", "[sweep]\nvalues.load = [1, 2]", "has no effect"),
    ],
)
def test_a_bad_question_is_refused_before_any_run(surrel, write, tmp_path, head, tail, message):
    write(head + BAR + MODEL + tail)
    reply = surrel("run")
    assert (reply.code, message in reply.err) == (2, True)
    assert not (tmp_path / "study.jsonl").exists()
