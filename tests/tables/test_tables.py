"""`surrel tell` on tables as people save them."""

import csv
import io
import json
from pathlib import Path

import openpyxl
import pytest

STUDY = """
fails_above = { "Dehnung µ" = 5000 }
seed = 0
inputs.load = { law = "normal", mean = 1000, std = 100 }
inputs."=E" = { law = "lognormal", mean = 2.1e11, cov = 0.1 }
"""
OUTPUTS = [1234.5, 0.25, -3e-5]


@pytest.fixture
def table(surrel):
    Path("study.toml").write_text(STUDY, encoding="utf-8")
    headings, *rows = csv.reader(io.StringIO(surrel("ask", "-n", 3).out))
    assert headings == ["id", "load", "'=E", "Dehnung µ"]
    return [
        headings,
        *([int(r[0]), float(r[1]), float(r[2]), y] for r, y in zip(rows, OUTPUTS, strict=True)),
    ]


def text(rows, delimiter=",", number=repr):
    return "".join(
        delimiter.join(number(c) if isinstance(c, float) else str(c) for c in row) + "\r\n"
        for row in rows
    )


def workbook(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    for row in [["Results"], [], *rows]:
        sheet.append(row)
    book.save(file)
    return file.getvalue()


def tell(surrel, data):
    Path("table").write_bytes(data if isinstance(data, bytes) else data.encode())
    return surrel("tell", "table")


def told():
    events = map(json.loads, Path("study.jsonl").read_text().splitlines())
    return {
        e["id"]: e.get("outputs", {}).get("Dehnung µ")
        for e in events
        if e.get("event") == "finished"
    }


def comma(value):
    return repr(value).replace(".", ",")


VARIANTS = {
    "clean": text,
    "byte-order mark": lambda t: text(t).encode("utf-8-sig"),
    "utf-16 with tabs": lambda t: text(t, "\t").encode("utf-16"),
    "code page": lambda t: text(t).encode("cp1252"),
    "decimal commas": lambda t: "sep=;\n" + text(t, ";", comma),
    "quoted decimal commas": lambda t: text(t, ",", lambda v: f'"{comma(v)}"'),
    "thousands": lambda t: text(t, ";", lambda v: f"{v:,}"),
    "fortran": lambda t: text(t, ",", lambda v: f"{v:.16E}".replace("E", "D")),
    "headings": lambda t: text([[" ID", "Load [N] ", "=e", "dehnung_µ"], *t[1:]]),
    "title and gaps": lambda t: text([["Batch 1", ""], [], t[0], [""] * 4, *t[1:], []]),
    "reordered, with notes": lambda t: text([["note", *row[::-1]] for row in [t[0], *t[:0:-1]]]),
    "rounded inputs": lambda t: text(
        [t[0], *([i, round(a), f"{e:.2E}", y] for i, a, e, y in t[1:])]
    ),
    "no inputs": lambda t: text([row[::3] for row in t]),
    "no ids": lambda t: text([row[1:] for row in t]),
    "units": lambda t: text([t[0], ["-", "N", "Pa", "µm/m"], *t[1:]]),
    "a comma in a note": lambda t: text([[*t[0], "note"], *([*r, "ok, checked"] for r in t[1:])]),
    "a comma at each end": lambda t: text([t[0], *([*row, ""] for row in t[1:])]),
    "xlsx": workbook,
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_gives_the_clean_files_result(surrel, table, variant):
    assert tell(surrel, VARIANTS[variant](table)).err == ""
    assert told() == dict(enumerate(OUTPUTS))


def test_in_part_and_twice(surrel, table):
    assert (
        "1 new runs, 0 known already, 1 without"
        in tell(surrel, text([table[0], table[3], [*table[1][:3], ""]])).out
    )
    assert "2 new runs, 2 known" in tell(surrel, text([*table, table[1]])).out
    assert "0 new runs, 3 known" in tell(surrel, text(table, number="{:.3e}".format)).out
    assert told() == dict(enumerate(OUTPUTS))


@pytest.mark.parametrize("word", ["crashed", "Timeout", "-inf"])
def test_crashed_runs_and_runs_of_ones_own(surrel, table, word):
    data = text([table[0], [*table[1][:3], word], ["", 900.0, 2e11, 7.0]])
    assert "2 new" in tell(surrel, data).out
    assert "0 new" in tell(surrel, data).out
    assert told() == {0: None, 3: 7}


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: text([*t, [*t[1][:3], 1200.0]]), "row 5: Run 0 was already told"),
        (lambda t: text([*t[:3], [9, *t[3][1:]]]), "row 4: no run has the id 9"),
        (lambda t: text([*t[:3], [2, 1.0, *t[3][2:]]]), "row 4: run 2 has load="),
        (lambda t: text([*t[:3], [*t[3][:3], "high"]]), "row 4: 'high'"),
        (lambda t: text([t[0], [*t[1][:3], "1,234"]], ";"), "could be 1234 or 1.234"),
        (lambda t: text([t[0], [*t[1][:3], "1,5"]]), "more numbers than headings"),
        (lambda t: text([[*t[0][:3], "Dehnug µ"], *t[1:]]), "misspelt as 'Dehnug µ'"),
        (lambda t: text([[*row, row[3]] for row in t]), "unclear which column"),
        (lambda t: text([[*t[0], "notes"], [*t[1][:3], 181, 25, ""]]), "longer than its heading"),
        (lambda t: text([[*t[0], "notes"], [*t[1][:3], 181, 25, "ok"]]), "longer than its heading"),
        (lambda t: text([*t[:3], [*t[3][:3], "failed"]]), "one of crashed, error"),
        (lambda t: text([t[0][::-1], ["#N/A", *t[1][2::-1]]]), "one of crashed, error"),
        (lambda t: workbook([*t[:3], [*t[3][:3], "#NUM!"]]), "row 6: '#NUM!'"),
        (lambda t: workbook([*t[:3], [*t[3][:3], "=B4*2"]]), "row 6: the formula"),
        (lambda t: text([*t, ["", *(sum(r[j] for r in t[1:]) / 3 for j in (1, 2, 3))]]), "mean"),
        (lambda t: text(t) + "0,1,2,3\n" * 750_000, "2,000,000 cells"),
        (lambda t: text(t) + "," * 5_000_000, "2,000,000 cells"),
        (lambda t: b"", "no row of headings"),
        (lambda t: workbook(t)[:500], "cannot be read as a workbook"),
        (lambda t: bytes(20_000_001), "limit of 20 MB"),
    ],
)
def test_a_refused_file_changes_nothing(surrel, table, spoil, message):
    before = Path("study.jsonl").read_bytes()
    reply = tell(surrel, spoil(table))
    assert reply.code == 2
    assert message in reply.err
    assert Path("study.jsonl").read_bytes() == before


def test_ask_writes_a_workbook_that_tell_reads(surrel, table):
    surrel("ask", "-o", "runs.xlsx")
    book = openpyxl.load_workbook("runs.xlsx")
    assert (book.active["C1"].value, book.active["C1"].data_type) == ("=E", "s")
    for k, output in enumerate(OUTPUTS, 2):
        book.active[f"D{k}"] = output
    book.save("runs.xlsx")
    assert surrel("tell", "runs.xlsx").code == 0
    assert told() == dict(enumerate(OUTPUTS))


def test_a_far_cell_does_not_exhaust_memory(surrel, table):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = 1, 1
    book.save("far.xlsx")
    assert "too large" in surrel("tell", "far.xlsx").err
