"""Codes, other units, totals and marks of censoring are named wherever data are read."""

from pathlib import Path

import numpy as np
import pytest

import surrel as sr
from surrel._cli.study_file.reading import load

TABLE = '{ file = "data.csv", column = "load" }'
RANDOM = 'inputs.a = { law = "normal", mean = 0, std = 1 }\n'
LOADS = [10, 12, 11, 13, 12, 14, 15, 11, 10]
GUSTS = np.random.default_rng(0).gumbel(20, 3, 400).round(1)


def saved(values, beside=None, heading="item"):
    beside = [f"b{k}" for k in range(len(values))] if beside is None else beside
    rows = (f"{value},{text}\n" for value, text in zip(values, beside, strict=True))
    Path("data.csv").write_text(f"load,{heading}\n" + "".join(rows))
    return "data.csv"


def remarks(text):
    Path("study.toml").write_text(RANDOM + text)
    return load(Path("study.toml"), with_model=False).remarks


@pytest.mark.parametrize(("slip", "words"), [(-999, "a code"), (12_000, "another unit"), (9, None)])
@pytest.mark.parametrize(
    "text", [f"fails_above = {TABLE}", f"fails_above = 1\ninputs.q = {{ value = {TABLE} }}"]
)
def test_a_slip_in_an_array_is_remarked_on(surrel, text, slip, words):
    saved([*LOADS, slip])
    assert [words in found and "entry 10" in found for found in remarks(text)] == [True] * bool(
        words
    )


@pytest.mark.parametrize("label", ["Subtotal dead", "Dead load total", "Total (factored)"])
def test_a_total_with_a_longer_label_is_no_entry(surrel, label):
    saved([10, 35, 47, 5], ["roof", "floor", label, "snow"])
    with pytest.raises(sr.ArgumentError, match=r"row 4 .* sum up"):
        remarks(f"fails_above = {TABLE}")


def test_a_code_among_the_measurements_of_a_field_is_named():
    def measured(code):
        known = np.arange(8), [30, 32, code, 31, 35, 33, 34, 30]
        return sr.field(sr.lognormal(40, cov=0.4), np.arange(8) + 0.5, length=0.5, measured=known)

    assert "Measurement 3: 99.9 looks like a code" in measured(99.9).warnings[0]
    with pytest.raises(sr.ArgumentError, match="-999 looks like a code"):
        measured(-999)


def test_a_tail_names_a_value_in_another_unit():
    (warning,) = sr.extremes.peaks_over_threshold([*GUSTS, 18_400]).warnings
    assert "y[400]" in warning
    assert "another unit" in warning


@pytest.mark.parametrize("mark", ["RunOut", "DNF", "test stopped"])
def test_a_mark_of_censoring_is_named_by_fit_and_by_tail(surrel, mark):
    path = saved(GUSTS, np.where(GUSTS > 30, mark, "broken"), "result")
    assert f"{mark!r} under 'result'" in sr.fit(path, "load", doubt=False).warnings[0]
    assert f"{mark!r} under 'result'" in surrel("tail", path, "--json").data["warnings"][-1]


def test_a_column_of_units_must_have_one_prefix(surrel):
    with pytest.raises(sr.ArgumentError, match="in kPa and others in MPa"):
        sr.fit(saved([950, 980, 1.02, 970], ["kPa", "kPa", "MPa", "kPa"], "unit"), "load")


def test_a_named_record_without_its_value_is_named(surrel):
    Path("data.csv").write_text("specimen,load\nS1,\nS2,10\nS3,12\nS4,15\nS5,11\nS6,9\nBy hand,\n")
    (warning,) = sr.fit("data.csv", "load", doubt=False).warnings
    assert "no value in row 2." in warning
