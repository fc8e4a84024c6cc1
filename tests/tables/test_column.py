"""Summary rows and a workbook's faults, in the column that `surrel tail` reads."""

import zipfile

import numpy as np
import openpyxl
import pytest

from surrel import ArgumentError
from surrel._tables.column import read_column
from tests.tables.test_tables import text

GUSTS = np.random.default_rng(0).gumbel(20, 3, 200).round(2)
STATISTICS = np.sum, np.mean, len, np.max, np.min, np.median, lambda v: np.std(v, ddof=1)


@pytest.fixture
def column(tmp_path):
    def column(rows):
        (tmp_path / "t.csv").write_text(text(rows, number=str), encoding="utf-8")
        return read_column(tmp_path / "t.csv", "v")

    return column


@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize("label", ["Summe", "合計", ""])
def test_a_labelled_summary_is_set_aside(column, statistic, label):
    found = column([["day", "v"], *enumerate(GUSTS), [label, round(statistic(GUSTS), 2)]])
    assert found.values == GUSTS.tolist()
    assert found.set_aside[0].startswith("row 202 ")


@pytest.mark.parametrize(
    "values",
    [
        *([*GUSTS, statistic(GUSTS)] for statistic in STATISTICS[:5]),
        [*GUSTS, round(GUSTS.sum())],
        [*GUSTS, *(round(statistic(GUSTS), 4) for statistic in STATISTICS[:4])],
        [*GUSTS, GUSTS.sum(), np.quantile(GUSTS, 0.95)],
        [GUSTS.sum(), *GUSTS],
        [*GUSTS[:90], GUSTS[:90].sum(), *GUSTS[90:], GUSTS[90:].sum(), GUSTS.sum()],
    ],
)
def test_a_bare_summary_is_set_aside(column, values):
    assert column([["v"], *([value] for value in values)]).values == GUSTS.tolist()


def test_true_values_are_kept(column):
    for values in [*GUSTS, 4000.0], [*GUSTS.round(), 22], [*sorted(GUSTS), GUSTS.max()]:
        assert column([["v"], *([value] for value in values)]).values == values


def book(path, *cells, hidden=False):
    book = openpyxl.Workbook()
    if hidden:
        book.active["A1"], book.active["A2"], book.active.sheet_state = "v", 99, "hidden"
        book.active = book.create_sheet()
    for cell in "v", *cells:
        book.active.append([cell])
    book.save(path / "t.xlsx")
    return path / "t.xlsx"


def test_a_workbook_is_read_as_its_user_sees_it(tmp_path):
    found = read_column(book(tmp_path, 1.234, "#NUM!", 12.125, "2,5", hidden=True), None)
    assert (found.values, found.blanks) == ([1.234, 12.125, 2.5], 1)


@pytest.mark.parametrize("stored", ["", "0", "2"])
def test_a_formula_counts_only_once_calculated(tmp_path, stored):
    """Some libraries store 0 for a formula, and ask the spreadsheet program to calculate it."""
    path = tmp_path / "stored.xlsx"
    with zipfile.ZipFile(book(tmp_path, 1, "=1+1")) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            part = old.read(name).decode().replace("<v></v>", "<v />").replace("<v/>", "<v />")
            new.writestr(name, part.replace("<v />", f"<v>{stored}</v>"))
    if stored == "2":
        assert read_column(path, "v").values == [1, 2]
    else:
        with pytest.raises(ArgumentError, match=r"row 3: the formula .* never calculated"):
            read_column(path, "v")


@pytest.mark.parametrize("unit", ["m/s", "[kN]", "mm/Jahr", "EUR"])
def test_a_row_of_units(column, unit):
    assert column([["v"], [unit], [1.5], [2.5]]).values == [1.5, 2.5]


def test_bounds_and_the_text_beside_them(tmp_path):
    (path := tmp_path / "t.csv").write_text(
        "bar;life;\nA1;<300;\nA2;412,5;\nA3;≥ 1e7;RunOut\n", "utf-8"
    )
    found = read_column(path, None, bounds=True)
    assert (found.values, found.sides) == ([300, 412.5, 1e7], ("<", "", ">"))
    assert found.beside == {"bar": ["A1", "A2", "A3"], "column 3": ["", "", "RunOut"]}
    with pytest.raises(ArgumentError, match="row 2: '<300'"):
        read_column(path, "life")
