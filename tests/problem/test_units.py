"""Units and descriptions."""

import pytest

import surrel as sr
from surrel._problem import statement

INPUTS = {"load": sr.normal(1, 1), "bars": [sr.normal(5, 1)] * 2}


def test_a_label_has_the_unit_of_its_input_or_array():
    problem = sr.Problem(None, INPUTS, fails_above=3, units={"bars": "mm²", "output": "MPa"})
    stated = statement(problem.changed(fails_above=4))
    labels = [stated.label(name) for name in ("load", "bars", "bars[1]", "output")]
    assert labels == ["load", "bars [mm²]", "bars[1] [mm²]", "output [MPa]"]


@pytest.mark.parametrize(
    ("units", "message"),
    [({"lod": "kN"}, "Did you mean 'load'"), ({"load": 1}, "must be text"), (["kN"], "a dict")],
)
def test_bad_units_are_refused(units, message):
    with pytest.raises(sr.ArgumentError, match=message):
        sr.Problem(None, INPUTS, fails_above=3, units=units)


def test_a_journal_takes_no_notice_of_them(tmp_path):
    plain = sr.Problem(None, INPUTS, fails_above=3)
    with sr.Study(plain, journal=tmp_path / "j", rng=0) as study:
        study.add({"load": 1.0, "bars": [5.0, 5.0]}, 1.0)
    worded = plain.changed(units={"load": "kN"}, descriptions={"load": "Snow on the roof"})
    with sr.Study(worded, journal=tmp_path / "j", rng=0) as study:
        assert len(study.finished) == 1
