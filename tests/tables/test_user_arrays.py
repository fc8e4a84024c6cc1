"""Arrays from users' tables, in which no entry may be dropped or added."""

import pytest

from surrel import ArgumentError
from surrel._tables import read_column
from surrel._tables.arrays import array_warnings, read_array

LOADS = "item,load\nroof,10\nfloor,35\nwalls,15\n"


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "t.csv").write_text(text, "utf-8")
        return tmp_path / "t.csv"

    return saved


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (LOADS + ",\nFrom the drawings,\n", [10, 35, 15]),
        (LOADS.replace("floor", "\nfloor").replace("roof", ",kN\nroof"), [10, 35, 15]),
        (LOADS.replace(",", "    "), [10, 35, 15]),
        ("item,load\nroof,10\nfloor,15\nwalls,25\n", [10, 15, 25]),
        ("case,load\nmin,1\nmean,2\nmax,4\n", [1, 2, 4]),
        ("load\n\n1\n\n2\n\n4\n\n", [1, 2, 4]),
    ],
)
def test_every_entry_is_read(saved, text, values):
    assert read_array(saved(text), ["load"], None).ravel().tolist() == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *(
            (LOADS.replace(load, ""), f"row {k}: .* empty")
            for k, load in enumerate(("10", "35", "15"), 2)
        ),
        (LOADS.replace(",35", ""), "row 3: .* empty"),
        ("load\n10\n\n15\n20\n", "row 3: .* empty"),
        ("item,load\nS1,\nS2,5\n", "row 2: .* empty"),
        *((f"{LOADS}{label},60\n", "row 5 .* sum up") for label in ("Total", "Σ", "", "Yhteensä")),
        (LOADS + "Mean,20\n", r"row 5 \(Mean, 20\)"),
        (LOADS.replace("walls", "Subtotal,45\nwalls"), r"row 4 \(Subtotal"),
        ("item,load\nTotal load,45\nroof,10\nfloor,35\n", r"row 2 \(Total load"),
    ],
)
def test_a_row_that_would_shift_or_add_an_entry_is_refused(saved, text, message):
    with pytest.raises(ArgumentError, match=message):
        read_array(saved(text), ["load"], None)


@pytest.mark.parametrize(
    "first", ["S1,312*", "A1,<300", "A,(312)", "m,ca. 300", "S1,broken", "S1,-"]
)
def test_a_doubtful_first_value_is_not_a_row_of_units(saved, first):
    path = saved(f"bar,load\n{first}\nS2,298\nS3,305\n")
    for read in (
        lambda: read_array(path, ["load"], None),
        lambda: read_column(path, "load"),
        lambda: read_column(path, None),
    ):
        with pytest.raises(ArgumentError, match="row 2"):
            read()


@pytest.mark.parametrize("text", ["bar load\n1 312\n2 298\n3 305\n", "   load\n0   312\n1   298\n"])
def test_a_counter_is_not_read_as_thousands(saved, text):
    assert read_column(saved(text), "load").values[:2] == [312, 298]
    with pytest.raises(ArgumentError):
        read_array(saved("bar load\n1 312\n2\n"), ["load"], None)


def test_a_code_in_an_array_is_named(saved):
    path = saved("x,t\n0,8.1\n10,7.9\n11,-99\n12,8.4\n13,8.0\n")
    (warning,) = array_warnings(path, ["x", "t"], None)
    assert "entry 3 of column 't': -99 looks like a code" in warning
