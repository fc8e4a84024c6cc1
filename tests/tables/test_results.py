"""What `sr.Output` reads from the files that solvers leave."""

import math

import pytest

import surrel as sr
from surrel._tables.parsing.values import Lost

STRESS, ANY, DIGITS = (
    {"column": "stress"},
    {"pattern": r"T =\s*(\S+)"},
    {"pattern": r"T = ([\d.]+)"},
)
CELSIUS = {"pattern": r"^T = (\S+) °C$"}


@pytest.fixture
def read(tmp_path):
    def read(data, how, every=False):
        (tmp_path / "out").write_bytes(data if isinstance(data, bytes) else data.encode())
        output = sr.Output(file="out", **how)
        return output._read_all(tmp_path)[0] if every else output._read(tmp_path)

    return read


@pytest.mark.parametrize(
    ("data", "how", "value"),
    [
        ("step\tstress\n1\t123.456\n", STRESS, 123.456),
        ("step;stress\n1;123.456\n", STRESS, 123.456),
        ("step;stress\n1;123,456\n", STRESS, 123.456),
        ("stress (MPa);x (mm)\n1,5;2\n", STRESS, 1.5),
        ("step,stress\n-,MPa\n1,\n2,20.5\n\n  \nDone\n", STRESS, 20.5),
        ("step,n,stress,strain\n1,3,10.5,0.1,\n", STRESS, 10.5),
        ("step,stress\n1,10.25\n2,20.75\n3,30.5", STRESS, 30.5),
        ("T = NaN\nT = ****\nT = 7", DIGITS, 7),
        ("T = 1.5E+03\n", DIGITS, 1500),
        ("T = 5\nValues of T =\n*** T = ***\n", DIGITS, 5),
        ("T =\n 5\n", ANY, 5),
        ("T =\xa0\N{MINUS SIGN}5\n", ANY, -5),
        ("step,stress\n-,-\n1,5\n", STRESS, 5),
        ("a 5\n*****\n", {"pattern": r"([\d.]+)$"}, 5),
        ("T = 5 °C\n".encode() + b"\xb5m\n", CELSIUS, 5),
        ("T = 4 °C\n".encode() + "T = 5 °C\n".encode("cp1252"), CELSIUS, 5),
        ('{"unit": "°C", "T": 5}'.encode("cp1252"), {"json": "T"}, 5),
        *(
            ("T = 4 °C\r\nT = 5 °C\r\n".encode(encoding), how, 5)
            for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "cp850")
            for how in (CELSIUS, ANY)
        ),
    ],
)
def test_the_last_value_is_read(read, data, how, value):
    assert read(data, how) == value


@pytest.mark.parametrize(
    ("data", "how"),
    [
        *((f"step,stress\n1,10.5\n2,20.5\n{end}\n", STRESS) for end in ("3,", "3", ",", "3,***")),
        ("stress,step\n10.5,1\n#N/A,2\n", STRESS),
        ('stress\n10.5\n""\n', STRESS),
        ("step,stress,strain\n1,10.5,0.1\n2,2", STRESS),
        ("step,stress\n1,1.05E+01\n2,2.05", STRESS),
        ("step,stress,notes\n1,181,25,\n", STRESS),
        *(
            (f"T = 5\nT = {end}\n", DIGITS)
            for end in ("NaN", "-Infinity", "****", "", "1.#INF", "-6")
        ),
        ("T = 5\nT = NaN\n".encode("utf-16"), DIGITS),
        ("step 1: T = 5\nstep 2: T =", ANY),
        ("T = 5.1E+03\nT = 5.2E+0", ANY),
        ("T = 5.100\nT = 5.2", ANY),
        ("T = 5 °C\nT = 6", CELSIUS),
        ("5 MPa\n***** MPa\n", {"pattern": r"([\d.]+) MPa"}),
        *((f'{{"T": {end}', {"json": "T.-1"}) for end in ("[1, null]}", "[1, 2", '"12"}', "[]}")),
    ],
)
def test_no_earlier_value_stands_in_for_a_lost_one(read, data, how):
    with pytest.raises(ValueError, match=r"empty|not a number|no whole|cut short|longer|has no"):
        read(data, how)


def test_nan_is_left_for_the_gate_to_count_as_a_crash(read):
    assert math.isnan(read('{"T": NaN}', {"json": "T"}))


def test_a_lost_value_keeps_its_place(read):
    for data, how in ("T = 1\nT = ****\nT = 3\n", DIGITS), ("t,stress\n0,1\n1,\n2,3\n", STRESS):
        first, lost, last = read(data, how, every=True)
        assert (first, type(lost), last) == (1, Lost, 3)
