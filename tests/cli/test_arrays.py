"""Arrays in the study file, and in the tables of `ask` and `tell`."""

import csv
import io
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import surrel as sr
from surrel._cli.study_file.reading import load

LAW = 'law = "lognormal", mean = 10, cov = 0.1'
STUDY = f"""
fails_above.stress = 9
seed = 0
[inputs]
load = {{ {LAW} }}
area = {{ {LAW}, count = 3 }}
share = [1, 2, 3.5]
[model]
function = "model.py:bars"
"""
MODEL = "def bars(load, area, share):\n    return {'stress': load * share / area}"


@pytest.fixture
def problem(tmp_path):
    (tmp_path / "t.csv").write_text("n;x;y (m);E\n1;0;0;9,5\n2;1;0,5;11\n3;3;2;10\nSum;;;30,5")
    (tmp_path / "gap.csv").write_text("x,E\n0,9.5\n1,\n2,10\n")
    (tmp_path / "mesh.inp").write_text("*NODE\n1, 0, 0\n2, 1, .5\n3,3.,2.\n*ELEMENT\n1, 1, 2\n")

    def problem(entry, top="fails_above = 1"):
        (tmp_path / "study.toml").write_text(f"{top}\n[inputs]\nb = {{ {LAW} }}\na = {entry}")
        return load(tmp_path / "study.toml", with_model=False).problem

    return problem


@pytest.fixture
def bars(surrel):
    Path("study.toml").write_text(STUDY)
    Path("model.py").write_text(MODEL)
    return surrel


def stresses():
    problem = load(Path("study.toml"), with_model=False).problem
    with sr.Study(problem, journal="study.jsonl") as study:
        return study.result().y["stress"]


@pytest.mark.parametrize(
    ("entry", "dim", "medians"),
    [
        ("[1, 2.5]", 1, [1, 2.5]),
        ('[{ law = "norm", loc = 4 }, 2]', 2, [4, 2]),
        ('{ law = "norm", loc = 4, count = 3 }', 4, [4, 4, 4]),
        ("{ first = 0, last = 1, count = 3 }", 1, [0, 0.5, 1]),
        ('{ file = "t.csv", column = "E" }', 1, [9.5, 11, 10]),
    ],
)
def test_arrays_in(problem, entry, dim, medians):
    assert problem(entry).to_physical(np.zeros(dim))[1:].tolist() == medians


@pytest.mark.parametrize(
    "points",
    [
        "[[0, 0], [1, 0.5], [3, 2]]",
        '{ file = "t.csv", column = ["x", "y"] }',
        """{ file = "mesh.inp", block = '^\\*NODE', column = [2, 3] }""",
    ],
)
def test_a_field_is_as_in_python(problem, points):
    options = 'length = [2, 1], correlation = "matern32", terms = 2'
    measured = "measured = { points = [[2, 1]], values = [12] }"
    read = problem(f"{{ {LAW}, field = {{ points = {points}, {options}, {measured} }} }}")
    field = sr.field(
        sr.lognormal(10, cov=0.1),
        [[0, 0], [1, 0.5], [3, 2]],
        length=[2, 1],
        correlation="matern32",
        terms=2,
        measured=([[2, 1]], [12]),
    )
    u = [0.3, -1, 2]
    assert read.to_physical(u).tolist() == read.changed(inputs={"a": field}).to_physical(u).tolist()


def test_limits_and_correlation_of_entries(problem):
    table = '{ file = "t.csv", column = "E" }'
    assert problem("1", f"fails_above = {table}").fails_above.tolist() == [9.5, 11, 10]
    named = problem("1", f"fails_above = {{ file = [1, 2], s = {table} }}").fails_above
    assert (named["file"], named["s"].tolist()) == ([1, 2], [9.5, 11, 10])
    top = 'fails_above = 1\ncorrelation = [{ inputs = ["b", "a[1]"], value = 0.5 }]'
    _, first, second = problem(f"{{ {LAW}, count = 2 }}", top).to_physical([1, 0, 0])
    assert second > first


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ('[1, "2"]', r"inputs.a\[1\]"),
        (f"{{ {LAW}, count = 0 }}", "count must be"),
        (f"{{ {LAW}, length = 2 }}", "belongs in the input's field"),
        (f"{{ {LAW}, field = {{ points = [0, 1] }} }}", "length is missing"),
        (f"{{ {LAW}, field = {{ points = [0, 1], lenght = 1 }} }}", "Did you mean 'length'"),
        (f'{{ {LAW}, field = {{ points = "t.csv", length = 1 }} }}', "file = "),
        ('{ file = "gap.csv", column = "E" }', "row 3: the cell under 'E' is empty"),
        ('{ file = "none.csv", column = 1 }', "Cannot read"),
        ('{ file = "t.csv" }', "column is missing"),
    ],
)
def test_a_bad_array_is_named(problem, entry, message):
    with pytest.raises(sr.ArgumentError, match=message):
        problem(entry)


def test_check_and_status(bars):
    assert "stress = 3 entries, from 1 to 3.5" in bars("check").out
    assert len(bars("check", "--json").data["inputs"]["area"]) == 3
    assert bars("status", "--json").data["n_calls"] == 2
    Path("study.toml").write_text(STUDY.replace("= 9", "= [9, 1.5, 9]"))
    assert "stress[1] is above 1.5" in bars("check").out


def test_ask_and_tell(bars):
    assert bars("ask", "-n", 3, "--json").data["runs"][0]["inputs"]["share"] == [1, 2, 3.5]
    headings, first, *_ = csv.reader(io.StringIO(bars("ask").out))
    assert (headings[2], headings[-1]) == ("area[0]", "stress")
    rows = [*headings, "stress[1]", "Stress[0] (MPa)"], [*first, "2", "1"]
    Path("first.csv").write_text("\n".join(map(",".join, rows)))
    assert [bars("tell", "first.csv", "--json").data["new"] for _ in range(2)] == [1, 0]
    bars("ask", "-o", "runs.xlsx")
    sheet = (book := openpyxl.load_workbook("runs.xlsx")).active
    assert (sheet["I1"].value, sheet["J1"].value) == ("stress[0]", "stress[1]")
    sheet["I2"], sheet["J2"], sheet["I3"] = 3, 4.125, "crashed"
    book.save("runs.xlsx")
    assert bars("tell", "runs.xlsx", "--json").data["new"] == 2
    np.testing.assert_equal(stresses(), [[1, 2], [3, 4.125], [np.nan, np.nan]])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("id,stress[1],stress[2]\n1,1,2", "numbered from 0"),
        ("id,stress[0],stress[1]\n1,1,", "'stress[1]' is empty"),
        ("id,stress[0],stress[1],stress[2]\n1,1,2,3", "changed from 2 to 3"),
        ("id,stress\n1,1", "changed from 2 to 1"),
        ('id,stress\n1,"[1, 2]"', "each entry of an array a column"),
        ("id,stress[0],stress[1]\n0,1,3", "already told"),
    ],
)
def test_a_bad_table_of_arrays_changes_nothing(bars, table, message):
    bars("ask", "-n", 2)
    Path("t.csv").write_text("id,stress[0],stress[1]\n0,1,2")
    bars("tell", "t.csv")
    Path("t.csv").write_text(table)
    assert message in bars("tell", "t.csv").err
    assert stresses().tolist() == [[1, 2]]
