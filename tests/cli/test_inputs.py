"""Laws, copulas and units in a study file."""

from pathlib import Path

import numpy as np
import pytest

import surrel as sr
from surrel._cli.study_file.reading import load
from surrel._problem import statement

STUDY = """
fails_below = 0
target = { beta = 3.8 }
budget = 3
units.output = "kN"

[inputs]
steel = { law = "lognormal", fractile = [0.05, 355], cov = 0.1, unit = "MPa", description = "S355" }
area = { value = 2.0, unit = "cm²" }
load = { law = "normal", mean = 30, std = 7 }

[model]
function = "model.py:margin"
"""
TESTS = [31.5, 36.2, 33.0, 38.9, 34.4, 35.1]


@pytest.fixture(autouse=True)
def files(surrel):
    Path("study.toml").write_text(STUDY, "utf-8")
    Path("model.py").write_text(
        "def margin(steel, area, load):\n    return steel * area / 10 - load"
    )
    Path("t.csv").write_text("\n".join(map(str, ["fc", *TESTS])))


def loaded(old, new):
    Path("study.toml").write_text(STUDY.replace(old, new), "utf-8")
    return load(Path("study.toml"), with_model=False)


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ('"frechet", mean = 3, cov = 0.2', sr.frechet(3, cov=0.2)),
        ('"gumbel_min", mean = 3, std = 1, low = 0', sr.gumbel_min(3, 1, low=0)),
        ('"norm", loc = 3, high = 4, maximum = 50', sr.maximum(sr.normal(3, 1, high=4), 50)),
        ('"randint", low = 1, high = 3', sr.mixture([1, 2], [0.5, 0.5])),
        (
            '"mixture", parts = [0, { law = "gamma", mean = 2, std = 1 }], weights = [0.7, 0.3]',
            sr.mixture([0, sr.gamma(2, 1)], [0.7, 0.3]),
        ),
        ('"fit", file = "t.csv", laws = ["normal"], low = 0', sr.fit(TESTS, laws="normal", low=0)),
    ],
)
def test_a_law_is_pythons(text, law):
    found = loaded('"normal", mean = 30, std = 7', text).problem.inputs["load"]
    assert found.ppf([1e-6, 0.4, 0.999]) == pytest.approx(law.ppf([1e-6, 0.4, 0.999]))


def test_check_shows_the_laws_and_how_far_runs_go(surrel):
    reply = surrel("check")
    for text in "steel [MPa]", "value 355", "S355", "area = 2 cm²", "kN", "may go below 0":
        assert text in reply.out
    laws = surrel("check", "--json").data["laws"]
    assert laws["steel"]["fractiles"]["0.05"] == pytest.approx(355)
    assert laws["load"]["reach"] == pytest.approx([30 - 7 * 5, 30 + 7 * 5], abs=0.5)


def test_edited_data_are_refused_with_the_way_to_keep_the_runs(surrel):
    loaded('"normal", mean = 30, std = 7', '"fit", file = "t.csv"')
    surrel("check")
    Path("t.csv").write_text("\n".join(map(str, ["fc", *TESTS, 40.0])))
    reply = surrel("status")
    assert reply.code == 5
    advice = reply.err.rpartition(": ")[2].replace(" and ", "\n")
    Path("study.toml").write_text(advice + Path("study.toml").read_text("utf-8"), "utf-8")
    assert surrel("check").code == 0
    assert "given" in surrel("runs").out


def test_the_journal_of_an_earlier_audit_is_named_as_left_over(surrel):
    surrel("check")
    Path("study.jsonl").rename("study.audit.jsonl")
    Path("study.toml").write_text(STUDY.replace("30", "31") + "[review]\naudit = 10", "utf-8")
    reply = surrel("run")
    assert reply.code == 5
    assert "left from an earlier study's review" in reply.err


def test_tables_and_lists_have_units(surrel):
    surrel("ask", "-o", "runs.csv")
    headings, row = Path("runs.csv").read_text("utf-8-sig").splitlines()
    assert headings == "id,steel [MPa],area [cm²],load,output [kN]"
    Path("runs.csv").write_text(f"{headings}\n{row}41", "utf-8")
    assert surrel("tell", "runs.csv", "--json").data["new"] == 1
    assert "output=41 kN" in surrel("runs").out


def test_a_table_goes_without_units_that_would_confuse_its_columns(surrel):
    loaded("area =", "Steel =")
    assert surrel("ask").out.startswith("id,steel,Steel,load,output\n")


def test_copulas():
    section = '[[copula]]\ninputs = ["steel", "load"]\n{}\n[model]'
    setup = loaded("[model]", section.format('family = "student"\ntau = 0.4\ndf = 6'))
    assert "tau 0.4, 6 degrees" in statement(setup.problem).inputs.summaries["load"]
    assert setup.target == sr.target(beta=3.8)
    pytest.importorskip("pyvinecopulib")
    rows = np.random.default_rng(0).standard_normal((60, 2)).cumsum(axis=1)
    np.savetxt("joint.csv", rows, delimiter=",", header="steel,load", comments="")
    fitted = loaded(
        "[model]", section.format('family = "vine"\nfile = "joint.csv"')
    ).problem.copulas
    assert fitted == [sr.vine(rows, ["steel", "load"])]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{ beta = 3.8 }", "3.8", "target = { beta = 3.8 }"),
        ("beta =", "index =", "unknown key 'index'"),
        ('unit = "MPa"', 'units = "MPa"', "write unit here"),
        ('unit = "MPa"', "unit = 1", "must be text"),
        ("units.output", "units.steel", "'kN', and also 'MPa'"),
        ("units.output", "units.lod", "Did you mean 'load'"),
        ("[0.05, 355]", "355", "inputs.steel: lognormal: fractile must be"),
        ('"normal", mean = 30, std = 7', '"fit", file = "none.csv"', "no file"),
        ('"normal", mean = 30, std = 7', '"mixture", parts = [0, 1]', "weights"),
        ("[model]", '[[copula]]\ninputs = ["steel", "load"]\nfamily = "frank"\n[model]', "a tau"),
    ],
)
def test_slips(old, new, message):
    with pytest.raises(sr.ArgumentError, match=message):
        loaded(old, new)


LOAD = 'load = { law = "normal", mean = 30, std = 7 }'


def test_a_marked_column_is_censored():
    Path("t.csv").write_text("fc,end\n" + "".join(f"{x},{'R' * (x > 36)}\n" for x in TESTS))
    entry = 'load = { law = "fit", file = "t.csv", laws = "normal", right_censored.end = "R" }'
    theirs = sr.fit(TESTS, laws="normal", right_censored=[x > 36 for x in TESTS])
    assert loaded(LOAD, entry).problem.inputs["load"].ppf(0.01) == theirs.ppf(0.01)


def test_a_column_with_no_law_is_remarked_on_unless_it_is_a_value():
    column = '{ file = "t.csv", column = "fc" }'
    assert 'law = "fit"' in loaded(LOAD, f"load = {column}").remarks[0]
    meant = loaded(LOAD, f"load = {{ value = {column} }}")
    assert (meant.remarks, list(meant.problem.inputs["load"])) == ([], TESTS)


def test_correlated_fields_and_measurements_with_errors():
    Path("m.csv").write_text("z,su,error\n0,1.0,1\n")
    columns = {"points": "z", "values": "su", "std": "error"}
    measured = ", ".join(f'{k} = {{ file = "m.csv", column = "{c}" }}' for k, c in columns.items())
    field = '{ law = "norm", field = { points = [0, 1], length = 1%s } }'
    entries = [f"{name} = {field % ''}" for name in "ab"]
    entries += [f"c = {field % f', measured = {{ {measured} }}'}"]
    entries += ["[[correlation]]", 'inputs = ["b", "a"]', "value = -0.5"]
    problem = loaded(LOAD, "\n".join(entries)).problem
    mean = problem.to_physical(np.zeros(problem.dim))
    modes = (problem.to_physical(np.eye(problem.dim)) - mean)[:, 2:]
    assert np.diag(modes.T @ modes, 2)[:2] == pytest.approx([-0.5, -0.5], abs=1e-6)
    assert (mean[-2], modes[:, -2] @ modes[:, -2]) == pytest.approx((0.5, 0.5))
