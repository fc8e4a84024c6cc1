"""`surrel tail`, on tables as people save them."""

import io
import sys
from pathlib import Path

import numpy as np
import pytest

from surrel._tables.column import read_column
from surrel.extremes import block_maxima, peaks_over_threshold
from tests.tables.test_tables import text, workbook

LOADS = (1000 + 200 * np.random.default_rng(0).exponential(size=2000)).round(2).tolist()
SHORT = LOADS[:60]
ALONE = [["load"], *([load] for load in SHORT)]
TABLE = [["id", "load (kN)", "wind (m/s)"], *([k, y, 0.5] for k, y in enumerate(SHORT))]


def comma(number):
    return repr(number).replace(".", ",")


def saved(data):
    Path("table").write_bytes(data if isinstance(data, bytes) else data.encode())
    return Path("table")


@pytest.fixture
def tail(surrel):
    saved(text([["load"], *([load] for load in LOADS)]))
    return lambda *arguments: surrel("tail", "table", *arguments)


def test_gives_what_the_library_gives(tail):
    fit = peaks_over_threshold(LOADS)
    reply = tail("--level", 1700, "-l", 1800, "--probability", 1e-3, "--json")
    data = reply.data
    assert (reply.code, data["threshold"], data["shape"]) == (0, fit.threshold, fit.shape)
    assert data["exceedances"][1]["interval"] == list(fit.exceedance(1800).interval)
    assert data["quantiles"][0]["level"] == fit.quantile(1e-3).value
    assert f"above 1700: {fit.exceedance(1700).probability:.3e}" in tail("-l", 1700).out


def test_options_take_effect(tail):
    assert tail("--threshold", 1500, "--json").data["n_peaks"] == sum(y > 1500 for y in LOADS)
    lowest = block_maxima(LOADS, 50, tail="lower")
    assert tail("--block-size", 50, "--lower", "--json").data["location"] == lowest.location
    assert tail("--plot", "tail.png").code == 0
    assert Path("tail.png").read_bytes().startswith(b"\x89PNG")


def test_a_heading_that_the_locale_cannot_spell(surrel, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    surrel("tail", saved(text([["Böe"], *ALONE[1:]])))
    assert "Böe".encode() in sys.stdout.buffer.getvalue()


def test_a_doubtful_answer_has_its_own_exit_code(tail):
    reply = tail("-p", 1e-9)
    assert reply.code == 3
    assert "NOT CONVERGED" in reply.out
    assert "extrapolates" in reply.out
    assert tail("-p", 0.9999, "--json").data["quantiles"][0]["interval"][0] is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--threshold", 1e5], "0 exceedances"),
        (["--column", "lode"], "Did you mean 'load'"),
        (["-p", 2], "probability must be"),
        (["--plot", "tail.txt"], "must name an image"),
    ],
)
def test_refuses_arguments(tail, arguments, message):
    reply = tail(*arguments, "--json")
    assert reply.code == reply.data["exit_code"] == 2
    assert message in reply.err


@pytest.mark.parametrize(
    ("data", "column"),
    [
        pytest.param(text(ALONE[1:]), None, id="no heading"),
        pytest.param("# made by a script\n" + text(ALONE[1:]), None, id="comment"),
        pytest.param(text(ALONE, number=comma), None, id="one column with decimal commas"),
        pytest.param(text(ALONE, number=comma), "load", id="the same by name"),
        pytest.param(text(ALONE[1:], number=comma), None, id="the same with no heading"),
        pytest.param(text([ALONE[0], ["m/s2"], *ALONE[1:]]), None, id="a row of units"),
        pytest.param(text([TABLE[0], ["-", "kN", "m/s"], *TABLE[1:]]), "load", id="units by name"),
        pytest.param(text([TABLE[0], *([*r, ""] for r in TABLE[1:])]), "load", id="last commas"),
        pytest.param(text(ALONE).encode("utf-16"), None, id="utf-16"),
        pytest.param("Gusts, March\n\n" + text(ALONE), None, id="title"),
        pytest.param(text([["", "load"], *enumerate(SHORT)]), None, id="unnamed index"),
        pytest.param(
            text([["site", "load"], *(["north", y] for y in SHORT)], ";", comma), None, id="labels"
        ),
        pytest.param(text(TABLE), "Load", id="several columns"),
        pytest.param(text([row[1:] for row in TABLE], ";", comma), "load", id="units"),
        pytest.param(text([row[1:] for row in TABLE], "\t"), "load", id="tabs"),
        pytest.param(workbook(TABLE), "load", id="workbook"),
        pytest.param(workbook(ALONE), None, id="workbook with one column"),
    ],
)
def test_reads(surrel, data, column):
    assert read_column(saved(data), column)[1:4] == (SHORT, 0, [])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "no column of numbers"),
        ("load\n", "no column of numbers"),
        (text(TABLE), "Choose one with --column"),
        (text(enumerate(range(500, 560))), "unclear what the columns are"),
        (text([ALONE[0], ["NaN"], *ALONE[1:]]), "row 2: 'NaN' under 'load' is not a number"),
        (text([ALONE[0], ["about 12"], *ALONE[1:]]), "row 2 could be headings or mistyped"),
        (text([*ALONE, ["high"]]), "row 62: 'high'"),
        (text([["site", "load"], *(["a", y] for y in SHORT), ["Total", 7e4]]), "summary"),
    ],
    ids=range(8),
)
def test_refuses_tables(surrel, data, message):
    reply = surrel("tail", saved(data))
    assert reply.code == 2
    assert message in reply.err


@pytest.mark.parametrize("rows", [[*TABLE, [60, "", 0.5]], [*ALONE, ["#N/A"]]], ids=range(2))
def test_a_lost_value_is_reported(surrel, rows):
    reply = surrel("tail", saved(text(rows)), "-c", "load")
    assert reply.code == 3
    assert "1 rows have no value" in reply.out


def test_a_code_for_a_missing_value_is_named_with_its_row(surrel):
    reply = surrel("tail", saved(text([*TABLE, [60, -99, 0.5]], "   ")), "-c", "load", "--json")
    assert reply.code == 3
    assert reply.data["warnings"][0].startswith("table, row 62: -99 looks like a code")
