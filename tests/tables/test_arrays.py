"""Arrays, and their reductions, from the files that solvers leave."""

import math

import pytest

import surrel as sr

LISTING = """
 displacements (vx,vy,vz) for set NALL and time  0.1000000E+01

         1  3.000000E+00  0.000000E+00 -4.000000E+00

 stresses (elem, integ.pnt.,sxx,syy,szz,sxy,sxz,syz) for set EALL and time  0.1000000E+01

        12   1  1.0E+00  0.0E+00  0.0E+00  0.0E+00  0.0E+00  0.0E+00 _shell_0000000012
        12   2 -7.0E+00 -7.0E+00 -7.0E+00  0.0E+00  0.0E+00  1.0E+00 _shell_0000000012
         3   1  2.0E+00-2.0E+00  0.0E+00  0.0E+00  0.0E+00  0.0E+00

 strains (elem, integ.pnt.,exx,eyy,ezz,exy,exz,eyz) for set EALL and time  0.1000000E+01

        12   1  9.0E+09  0.0E+00  0.0E+00  0.0E+00  0.0E+00  0.0E+00

 stresses (elem, integ.pnt.,sxx,syy,szz,sxy,sxz,syz) for set EALL and time  0.2000000E+01

         3   1  5.0E+00  0.0E+00  0.0E+00  0.0E+00  0.0E+00  0.0E+00
 **********
"""
SXX, TENSOR = {"block": "stresses", "column": 3}, {"column": range(3, 9), "combine": "von mises"}
SOURCES = [
    ("T = 1\nT = {}\nT = 3\n", {"pattern": r"T = (-?[\d.]+)"}),
    ("T: 1 K\nT:  {} K\nT: 3 K\n", {"pattern": r"(\S+) K"}),
    ("t,T\ns,K\n0,1\n1,{}\n2,3\nSumme,-1\n", {"column": "T"}),
    ('{{"T": [1, "{}", 3]}}', {"json": "T"}),
    ('{{"at": [{{"T": 1}}, {{"T": "{}"}}, {{"T": [3]}}]}}', {"json": "at.*.T"}),
    ("# t T\n0 1\n1 {}\n# again\n2 3\n", {"column": 2}),
    ("0.5,1\n1.5,{}\n2.5,3\n", {"column": 2}),
    ("9 9\nT in °C\n\n t  T\n ----\n0, 1\n1, {}\n\n2, 3\nEnd\n9 9\n", {"block": "°C", "column": 2}),
]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **how):
        (tmp_path / "out").write_text(text, encoding)
        return sr.Output(file="out", **how)._read(tmp_path)

    return read


@pytest.mark.parametrize(("text", "how"), SOURCES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_every_value_or_the_worst(read, text, how, encoding):
    takes = {"all": [1, -5, 3], "largest": 3, "smallest": -5, "largest magnitude": 5}
    for take, value in takes.items():
        assert read(text.format(-5), encoding, **how, take=take) == pytest.approx(value)


@pytest.mark.parametrize(("text", "how"), SOURCES)
@pytest.mark.parametrize("lost", ["NaN", "-inf", "*****"])
def test_one_lost_value_is_a_crash(read, text, how, lost):
    for take in "all", "largest":
        with pytest.raises(ValueError, match=r"NaN|not a number|no whole"):
            read(text.format(lost), **how, take=take)


@pytest.mark.parametrize(
    ("how", "value"),
    [
        (SXX, 5),
        (SXX | {"take": "all"}, [1, -7, 2, 5]),
        (SXX | {"block": r"stresses.* 0.10*E\+01", "take": "all"}, [1, -7, 2]),
        (SXX | {"take": "largest magnitude", "per": 1}, [5, 7]),
        (SXX | {"per": 1}, [5, -7]),
        (SXX | {"column": [3, 4], "take": "all"}, [1, 0, -7, -7, 2, -2, 5, 0]),
        (SXX | TENSOR | {"take": "all"}, [1, math.sqrt(3), math.sqrt(12), 5]),
        (SXX | TENSOR | {"column": [3, 4, 8], "take": "all"}, [1, 52**0.5, 12**0.5, 5]),
        ({"block": "displacements", "column": [2, 3, 4], "combine": "magnitude"}, 5),
    ],
)
def test_blocks_of_a_listing(read, how, value):
    assert read(LISTING, **how) == pytest.approx(value)


def test_columns_of_a_table_for_each_element(read):
    table = "element;x;y\n2;3;4\n1;0;1,5\n2;6;8\n"
    how = {"column": ["x", "y"], "combine": "magnitude", "per": "element", "take": "largest"}
    assert read(table, **how).tolist() == [1.5, 10]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("S\n1 1.0 2.0\n2 3.0\n3 1.0 2.0\n", "line 3: it has 2 numbers"),
        ("S\n1 1.0 2.0E+01\n2 1.0 2.0", "cut short"),
        ("S\n1 1.0 2,5\n", "not a number"),
        ("S\n1,1.0,2.0\n2,1.0,\n1,1.0,2.0\n", "line 3"),
        ("S\n1,1.0,2.0\n,2.0,\n", "line 3"),
        ("S\n1 1.0 2.0\nN/A N/A N/A\n", "line 3"),
        ("S\n1 1.0\n", "no column 3"),
        ("1 2 3\nS\n", "no row of numbers under"),
    ],
)
def test_a_damaged_block(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text, block="S", column=3, take="largest")


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"json": "a", "take": "max"}, "'largest'"),
        ({"column": 0}, "from 1"),
        ({"column": []}, "from 1"),
        ({"column": 3, "per": "element"}, "all by"),
        ({"column": "sxx", "block": "S"}, "by its place"),
        ({"column": 3, "block": "*NODE"}, "regular expression"),
        ({"column": [3, 4]}, "need combine"),
        ({"column": [3, 4], "combine": "von mises"}, "3, 4 or 6"),
        ({"column": 3, "per": 1, "take": "all"}, "Say which"),
        ({"pattern": "(.)", "block": "S"}, "go with column"),
    ],
)
def test_options_that_do_not_fit(how, message):
    with pytest.raises(sr.ArgumentError, match=message):
        sr.Output(**how)
