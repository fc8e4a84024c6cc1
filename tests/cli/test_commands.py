import csv
import io
from pathlib import Path

import pytest

import surrel as sr
from surrel._cli.starter import STUDY
from surrel._cli.study_file.reading import load


def test_from_init_to_report(surrel, blank_plots):
    assert surrel("init").code == 0
    assert surrel("init").code == 2
    assert "No estimate" in surrel("status").out
    assert surrel("report").code == 0
    assert surrel("check", "--json").data["outputs"]["output"] == pytest.approx(0.01045, rel=0.01)
    assert surrel("status", "--json").data["n_calls"] == 1
    short = surrel("run", "--budget", 5, "--json")
    assert (short.code, short.data["status"]) == (3, "budget spent")
    done = surrel("run", "--workers", 2, "--json")
    assert (done.code, done.data["converged"]) == (0, True)
    assert surrel("status", "--json").data["interval"] == done.data["interval"]
    assert f"{done.data['probability']:.2e}" in Path("study.html").read_text()


def test_ask_and_tell_give_what_run_gives(surrel, quick_study):
    surrel("init", "twin")
    Path("twin/study.toml").write_text(quick_study)
    Path("model.py").unlink()
    while rows := list(csv.DictReader(io.StringIO(surrel("ask").out))):
        (row,) = rows
        sag = float(row["load"]) * 8.0 / (3 * float(row["stiffness"]))
        Path("done.csv").write_text(f"id,output\n{row['id']},{sag}\n")
        assert surrel("tell", "done.csv").code == 0
    assert (
        surrel("status", "--json").data["interval"]
        == surrel("run", "twin", "--json").data["interval"]
    )


def test_ask_repeats_pending_runs_and_overwrites_nothing(surrel):
    surrel("init")
    assert surrel("ask", "-n", 3, "-o", "runs.csv").code == 0
    assert surrel("ask", "-n", 3).out == Path("runs.csv").read_text()
    assert "exists" in surrel("ask", "-o", "runs.csv").err


def test_exit_codes_for_the_model_and_the_journal(surrel):
    surrel("init")
    Path("model.py").write_text("def deflection(**x):\n    print('noise')\n    return 1 / 0")
    for command in "check", "run":
        reply = surrel(command, "--json")
        assert (reply.code, "ZeroDivisionError" in reply.data["error"]) == (4, True)
    with sr.Study(load(Path("study.toml"), with_model=False).problem, journal="study.jsonl"):
        assert (surrel("run").code, surrel("status").code) == (5, 0)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("budget =", "budgit =", "unknown key 'budgit'. Did you mean 'budget'?"),
        ("budget = 100", 'budget = "many"', "budget must be a valid integer, not 'many'"),
        ("function =", "funktion =", "model: unknown key 'funktion'. Did you mean 'function'?"),
        ("[model]", "[model]\nbudget = 5", "top of the file"),
        ('"gumbel"', '"gumble"', "Did you mean 'gumbel'?"),
        ("cov = 0.15", "sdt = 150", "inputs.load: a key of the gumbel distribution"),
        ("cov = 0.15", "cov = -1", "inputs.load: gumbel: cov must be above 0"),
        ("mean = 1000, ", "", "two of mean"),
        ("length = 2.0", 'length = "2"', "inputs.length"),
        (":deflection", ":deflect", "Did you mean 'deflection'?"),
        ("model.py", "missing.py", "file that exists"),
        ("[model]", '[method]\ninner = "isa"\n[model]', "method: inner must be one of"),
        (
            "[model]",
            '[[correlation]]\ninputs = ["load", "stifness"]\nvalue = 0.5\n[model]',
            "'stiffness'?",
        ),
        ('"Cantilever beam"', '"C:\\users"', "single quotes"),
        ("fails_above = 0.02", "", "fails_above or fails_below"),
        pytest.param("title", "#" * 10**6 + "\ntitle", "at most", id="too large"),
    ],
)
def test_a_bad_study_file_names_the_key(surrel, old, new, message):
    surrel("init")
    Path("study.toml").write_text(STUDY.replace(old, new, 1))
    reply = surrel("check")
    assert (reply.code, reply.out) == (2, "")
    assert message in reply.err
    assert not Path("study.jsonl").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_study_file_from_windows(tmp_path, encoding):
    path = tmp_path / "study.toml"
    path.write_text(STUDY.replace("Cantilever", "Träger"), encoding, newline="\r\n")
    assert load(path, with_model=False).title == "Träger beam"


def test_a_study_file_in_an_unknown_code_page_is_refused(surrel):
    Path("study.toml").write_text(STUDY.replace("Cantilever", "Балка"), "cp1251")
    assert "Save it as UTF-8" in surrel("status").err


def test_scipy_laws_bounds_and_correlation(tmp_path):
    (path := tmp_path / "study.toml").write_text("""
        fails_above = { a = 1 }
        correlation = [{ inputs = ["x", "y"], value = 0.5 }]
        inputs.x = { law = "uniform", low = 2, high = 3 }
        inputs.y = { law = "beta", a = 2, b = 2, scale = 4 }
    """)
    problem = load(path, with_model=False).problem
    assert problem.to_physical([0, 0]) == pytest.approx([2.5, 2])
    assert problem.to_physical([1, 0])[1] > 2
