"""Listings laid out as solvers write them: where a table starts, what is a row, where it ends."""

import pytest

import surrel as sr
from surrel._running.programs.outputs import count_found
from surrel._tables.arrays import read_array

PAGE = "1    BRACKET                          MARCH   3, 2021  NASTRAN  PAGE    {}\n\n0{:>60}\n"
MODES = """
                      R E A L   E I G E N V A L U E S
   MODE    EXTRACTION      EIGENVALUE            CYCLES
    NO.       ORDER
      1         1        3.947842E+03        1.000000E+01
      2         2        1.579137E+04        2.000000E+01
"""
GRID = """
                      D I S P L A C E M E N T   V E C T O R

      POINT ID.   TYPE          T1             T2
             1      G      0.0            0.0
             2      G      1.500000E-02  -2.500000E-02
"""
RODS = """
              S T R E S S E S   I N   R O D   E L E M E N T S
    ELEMENT       AXIAL     SAFETY     ELEMENT       AXIAL     SAFETY
      ID.        STRESS     MARGIN       ID.        STRESS     MARGIN
          1    1.000000E+02                  2    4.000000E+02
          3    2.000000E+02                  4    5.000000E+02
"""
NASTRAN = "".join(
    PAGE.format(k, "SUBCASE 1") + table for k, table in enumerate((MODES, GRID, RODS))
)
ODD_RODS = RODS + "          5    3.000000E+02\n" + PAGE.format(9, "")
CONTACT = "\n contact stress (slave node,press) for all contact elements and time  0.{}E+01\n\n"
FORCES = "\n forces (fx,fy,fz) for set FIX and time  0.1E+01\n\n    1  9.0E+03  0.0E+00  0.0E+00\n"
OPEN, CLOSED = CONTACT.format(1) + FORCES, CONTACT.format(2) + "    7  2.5E+00\n" + FORCES
FIELD = "internalField   nonuniform List<vector>\n2\n(\n(1 0 0)\n(3 -4 0)\n)\n;\n\nb\n{\n(9 9 9)\n"
DAKOTA = """%eval_id interface           load         stress
1            NO_ID            0.9            1.5
2            NO_ID           1000 0.0001996404857
"""


@pytest.fixture
def read(tmp_path):
    def read(text, **how):
        (tmp_path / "out").write_text(text, "utf-8")
        found = sr.Output(file="out", **how)._read(tmp_path)
        return found.tolist() if how.get("take") == "all" else found

    return read


@pytest.mark.parametrize(
    ("text", "block", "column", "values"),
    [
        (NASTRAN, "E I G E N", 4, [10, 20]),
        (MODES + "1\n      1     1    5.0   6.0\n", "E I G E N", 4, [10, 20]),
        (MODES + PAGE.format(2, "") + MODES, "E I G E N", 4, [10, 20, 10, 20]),
        (NASTRAN, "D I S P", [3, 4], [0, 0, 0.015, -0.025]),
        (NASTRAN, "D I S P", 1, [1, 2]),
        (NASTRAN, "R O D", 2, [100, 400, 200, 500]),
        (NASTRAN, "R O D", [2, 4], [100, 400, 200, 500]),
        (NASTRAN, "R O D", 4, [400, 500]),
        (ODD_RODS, "R O D", 2, [100, 400, 200, 500, 300]),
        (ODD_RODS, "R O D", [2, 4], [100, 400, 200, 500, 300]),
        ("S\nstep time iter error\n1 0.1 2 0.5\n3 0.2 4 0.6\n", "S", 2, [0.1, 0.2]),
        ("S\n98 1.0\n99 2.0\n** 3.0\n** 4.0\n", "S", 2, [1, 2, 3, 4]),
        ("S\n** 3.0\n#### 4.0\n*** END OF JOB ***\n5 6.0\n", "S", 2, [3, 4]),
        ("S\n1 1.0\n *WARNING: small pivot\n2 2.0\n", "S", 2, [1, 2]),
        ("S\nID  VALUE\n1 1.0\n\nID  VALUE\n2 2.0\n", "S", 2, [1, 2]),
        ("S\n| 1 | 1.0 |\n+---+-----+\n| 2 | 2.0 |\n", "S", 2, [1, 2]),
        ("S\n1.0\n2.0\n-----\n3.0\n", "S", 1, [1, 2]),
        ("S\n\n2 bars follow\n\n1 1.0\n2 2.0\n\n2 bars printed\n", "S", 2, [1, 2]),
        ("S\nSTEP 1\nTIME 1.0\n\nID VALUE\n1 2.0\n", "S", 2, [2]),
        ("S\nbar stress\nB1 1.0\nB2 2.0\nTotal 3.0\n\nnodes\n1 9.0\n", "S", 2, [1, 2]),
        ("*NODE\n1, 1.\n** 2, 5.\n** the web\n3, 2.\n*ELEMENT\n4, 1\n", r"\*NODE", 2, [1, 2]),
        (FIELD, "internalField", [1, 2], [1, 0, 3, -4]),
        ("# Time forces\n0.1\t((1 2 3) (4 5 6))\n0.2\t((7 8 9) (1 2 3))\n", None, 5, [4, 1]),
        ("roof,10\nwalls,15\n", None, 2, [10, 15]),
        (DAKOTA, None, 3, [0.9, 1000]),
        (DAKOTA, None, "load", [0.9, 1000]),
        (DAKOTA, None, "eval_id", [1, 2]),
        ("# stress history\n# Time  fx  fy  fz\n0.1  (1 2 3)\n0.2  (4 5 6)\n", None, "fy", [2, 5]),
        ("time (s)  peak stress [MPa]\n--- ---\n0.1  5\n0.2  6\n", None, "peak stress", [5, 6]),
        ("t  s\n0  1\n1  2\n\nt  u\n0  9\n\nt  s\n2  3\nDone in 3\n", None, "s", [1, 2, 3]),
        ("t,s\n0,1\n1,2\n\nnode,u\n1,9\n\nt,s\n2,3\n", None, "s", [1, 2, 3]),
        ("item,load\nroof,10\nwalls,15\nTotal,25\n", None, "load", [10, 15]),
        ("3.1 Stresses\n\n2.0\n2.5\n\n3.2 Reactions\n\n900.0\n", "Stresses", 1, [2, 2.5]),
        ("1. Stresses\n1 2.0\n2. Reactions\n1 900.0\n", "Stresses", 2, [2]),
        ("S\n2.0\n2.5\n2 elements printed\n", "S", 1, [2, 2.5]),
        ("STRESSES\nTEMPERATURE = 20\nPRESSURE LOAD CASE\n1 2.0\n", "STRESSES", 2, [2]),
        ("REACTIONS\nFORCES AND MOMENTS\n1 2.0\n", "REACTIONS", 2, [2]),
        ("Displacements\nnode rotation z\n1 2.0\n", "Displ", 2, [2]),
        ("Stresses\ndue to the wind pressure\n1 2.0\n", "Stresses", 2, [2]),
        ("time,stress\n0,1.0\napplying the force\n1,2.0\n", None, "stress", [1, 2]),
        ('"load" "s"\n"1" 5 2.5\n"2" 6 3.5\n', None, "s", [2.5, 3.5]),
        ("U\n1 (1.0,2.0,3.0)\n2 (4.0,5.0,6.0)\n", "U", 3, [2, 5]),
        ("id,s\n99,2.0\n###,7.0\n", None, "s", [2, 7]),
        ("id,s\nroof,2.0\n#2 beam,7.0\n", None, "s", [2, 7]),
        ("id,s\n1,2.0\n# 2,7.0\n3,4.0\n", None, "s", [2, 4]),
        ("id,s\n1,2.0\n#2,7.0\n2,4.0\n", None, "s", [2, 4]),
        ("S\n#1 2.0\n#2 7.0\n", "S", 2, [2, 7]),
        ("#1 2\n1 2.0\n2 7.0\n", None, 2, [2, 7]),
        ("*STRESS\n99 1.0\n** 7.0\n** the web\n*******\n", "STRESS", 2, [1, 7]),
        ("*NODE\n99, 1.\n**, 7.\n**2, 5.\n** 2024\n", "NODE", 2, [1, 7]),
        ("S\n11 1.00\n12 2.00\n\n1 3.00\n2 4.00\n", "S", 2, [1, 2, 3, 4]),
        ("S\n1 1.0\n\n1 2.0\n\n2 3.0\n", "S", 2, [1, 2, 3]),
        ("S\n" + "1 1.0\n2 2.0\n\n" * 3, "S", 2, [1, 2] * 3),
        ("1 1.0\n2 2.0\n\n1 3.0\n2 4.0\n", None, 2, [1, 2, 3, 4]),
        ("S\n0 0 1.0\n1 0 2.0\n\n0 1 3.0\n1 1 4.0\n", "S", 3, [1, 2, 3, 4]),
        ("S\n0.1 1.5\n0.2 2.5\n\n0.2 3.25\n0.3 1e-05\n", "S", 2, [1.5, 2.5, 3.25, 1e-5]),
        ("S\n1.000000\n2.000000\n\n10.00000\n", "S", 1, [1, 2, 10]),
        ("t  s\n0  1\n1  2\n\n# step 2\n0  3\n1  4\n", None, "s", [1, 2, 3, 4]),
        *(
            (f"Run\n\nSTRESSES\n{title}\n1 1 2.0\n", "STRESSES", 3, [2])
            for title in (
                "Main girder",
                "\nLoad case 2: wind",
                "\nAxial stress",
                "\nAll values are in MPa",
                "\nbar end sigma",
                "\nElement no. Point Sigma",
                "\nMaterial: steel",
                "\nBar end von Mises",
                "\n# computed by version 2",
            )
        ),
        ("RESULTS\n\nMain girder\n1 2.0\n", "RESULTS", 2, [2]),
        ("GAPS\n\nSupports\n1 9.0\n\nGAPS\n1 2.0\n\nSupports\n1 9.0\n", "GAPS", 2, [2]),
        (GRID + PAGE.format(2, "") + GRID, None, "T1", [0, 0.015, 0, 0.015]),
        (OPEN + CLOSED + OPEN, "contact stress", 2, [2.5]),
    ],
)
def test_the_table_and_nothing_else_is_read(read, text, block, column, values):
    assert read(text, block=block, column=column, take="all") == values


def test_with_per_the_ids_may_come_again(read):
    text = "S\n1 1.0\n2 5.0\n\n1 3.0\n2 4.0\n"
    assert read(text, block="S", column=2, per=1, take="largest").tolist() == [3, 5]


def test_a_second_table_in_a_file_of_data_is_named(tmp_path):
    rows = [f"{k},{300 + k * k % 7}" for k in range(1, 9)]
    (path := tmp_path / "data.csv").write_text("\n".join(["no,load", *rows, "", *rows[:3]]))
    assert (
        "line 11 may start a second table" in sr.fit(path, column="load", laws="normal").warnings[0]
    )
    with pytest.raises(sr.ArgumentError, match="line 11 may start a second table"):
        read_array(path, ["load"], None)


def test_elements_side_by_side_keep_their_numbers(read):
    found = read(ODD_RODS, block="R O D", column=2, per=1, take="largest")
    assert found.tolist() == [100, 400, 200, 500, 300]


@pytest.mark.parametrize(
    ("text", "block", "column", "message"),
    [
        (NASTRAN, "D I S P", 2, "'G' is not a number"),
        ("S\n1 1.0\n2 diverged\n", "S", 2, "line 3"),
        ("S\n1 1.0\n\n2 did not converge\n", "S", 2, "line 4"),
        ("S\n1 G 1.0\n2 G (2.0)\n", "S", 3, "line 3"),
        ("S\n1 1.0\n1O 2.0\nA1 3.0\n", "S", 2, "line 4"),
        ("S\n1;;3.0;4.0\n2;5.0;;4.0\n", "S", 2, "empty cells"),
        ("S\n  1   1.00          3.00\n  2          2.00   3.00\n", "S", 2, "empty cells"),
        ("S\nbar stress\nB1 1.0\nB2 2.0\nB3\n", "S", 2, "line 5"),
        ("t  s  u\n0  1  2\n1     3\n", None, "s", "row 3 does not have one cell"),
        ("t  s\n0  1\nrestarting from the last step\n1  2\n", None, "s", "row 3"),
        ("t,s\n0,1\nnode,u\n1,9\n", None, "s", "another table"),
        (GRID + GRID.replace("D I S P L A C E M E N T", "F O R C E"), None, "T1", "another table"),
        ("node,stress\n1,2.0\n\nReactions\n1,900.0\n", None, "stress", "another table"),
        *(
            (f"S\nid value\n1 1.00\n2 2.00\n\n{second}\n", "S", 2, "may start a second table")
            for second in ("1 9.00\n2 8.00", "2 9.00", "7 9.0E+02", "id value\n1 9.00", "0.5 9.00")
        ),
        ("0.1 1.0\n0.2 2.0\n0.3 3.0\n\n0.1 9.0\n", None, 2, "line 5 may start a second"),
        ("S\n1 2.0\n2 3.0\n\n7 9.0E+02\n", "S", 2, "another format"),
        ("n,s\n1,1.0\n2,2.0\n\n1,9.0\n", None, "s", "line 5 may start a second"),
        ("n  s\nB1  1.0\nB2  2.0\n\nB1  9.0\n", None, "s", "line 5 may start a second"),
        *(
            (f"CONTACT STRESS\n{title}\n1 9.0\n", "CONTACT", 2, "may head another table")
            for title in (
                "\nSupport loads",
                "Supports",
                "none\nBearings:",
                "\nAuflager\nNr  Fx",
                "\n  Supports",
                "\nTable 2: supports",
                "\nsupport loads\n",
                "\nTotal support loads (kN)",
                "\nNode loads at supports",
            )
        ),
        ("S\n1 1.0\n#2 7.0\n3 2.0\n", "S", 2, "line 3"),
        ("#1 7.0\n2 1.0\n3 2.0\n", None, 2, "line 1"),
        ("id,s\n1,2.0\n#2,7.0\n3,4.0\n", None, "s", "row 3: '#2' could be an id"),
        ("id  s\n1  2.0\n#2  7.0\n3  4.0\n", None, "s", "row 3: '#2' could be an id"),
        ("S\n8 1.0\n9 2.0\n* 7.0\n", "S", 2, "line 4"),
        ("S\n1 985.2 kPa\n2 1.015 MPa\n", "S", 2, "in kPa and others in MPa"),
        ("t  s\n\nnode  u\n1  9\n", None, "s", "no row of headings"),
    ],
)
def test_an_ambiguous_row_is_a_crash(read, text, block, column, message):
    with pytest.raises(ValueError, match=message):
        read(text, block=block, column=column, take="largest")


@pytest.mark.parametrize(
    ("text", "how"),
    [
        *(
            (text, {"block": "(?i)contact|C O N|GAP", "column": 2})
            for text in (
                OPEN,
                CLOSED + OPEN,
                CLOSED + CONTACT.format(3),
                "     C O N T A C T\n  ID   PRESSURE\n" + PAGE.format(2, "") + MODES,
                "CONTACT\n\nREACTIONS\n\n1 9.0\n",
                "   Contact\nnode  press\n\nReactions at supports\nnode  fx\n1 9.0\n",
                "*GAP\n*NODE, NSET=ALL\n1, 9.0\n",
                "== contact ==\n== forces ==\n1 9.0\n",
                "CONTACT STRESS\nREACTIONS\n1 9.0\n",
                "# contact stress\n# reactions\n1 9.0\n",
                "contact stress for time 1.0\n\nreactions\n1 9.0\n",
                "Contact stress\nNo active contacts.\nReactions\n1 9.0\n",
                "CONTACT\n NODE  PRESS\nSUPPORTS\n NODE  FX\n1 9.0\n",
                "CONTACT t=1\n1 2.0\nCONTACT t=2\nFORCE t=2\n1 9.0\n",
            )
        ),
        ("node,press\n", {"column": "press"}),
        ("node,press\n\nnode,force\n1,9.0\n", {"column": "press"}),
        ("node,press\n1,2.0\n\nnode,press\n", {"column": "press"}),
        ("node  press\n1  2.0\n\nnode  press\n\nnode  force\n1  9.0\n", {"column": "press"}),
        ('{"press": []}', {"json": "press", "take": "largest"}),
    ],
)
def test_an_empty_table_is_a_crash_or_the_value_given_for_it(read, text, how):
    with pytest.raises(ValueError, match=r"(no row|empty list).* if_empty"):
        read(text, **how)
    assert read(text, **how, if_empty=-1) == -1


def test_if_empty_counts_among_other_steps_but_not_for_a_missing_block(read, tmp_path):
    how = {"block": "contact", "column": 2, "if_empty": 0}
    assert [read(OPEN + CLOSED, **how, take=take) for take in ("smallest", "last")] == [0, 2.5]
    assert count_found(sr.Output(file="out", **how), tmp_path) == 1
    assert read(CLOSED + "The contact elements were removed.\n", **how) == 2.5
    with pytest.raises(ValueError, match="no row of numbers under a line that matches"):
        read(FORCES, **how)
    for wrong in {"take": "all"}, {"per": 1}, {"if_empty": "none"}:
        with pytest.raises(sr.ArgumentError, match="if_empty"):
            sr.Output(**how | wrong)


@pytest.mark.parametrize(
    ("text", "pattern", "value"),
    [
        ("T = 4.567890+103\n", r"T = ([\d.]+)", 4.56789e103),
        ("T = 4.567890-103\n", r"([\d.]+)", 4.56789e-103),
        ("T = 4.5E+103\n", r"T = (\d\.\dE[-+]\d\d)", 4.5e103),
        ("T = 1.234E+05\n", r"T = (\d\.\d\d)", 1.234e5),
        ("T = 12.5\n", r"T = (\d+)", 12.5),
        ("T = -1.5E+03 K\n", r"([\d.]+) K", -1500),
        ("T is -12.5\n", r"T.*([\d.]+)", -12.5),
        ("T = 1.5E+03 K\n", r"T = ([\d.]+).*", 1500),
        ("T = -5\n", r"T = -([\d.]+)", 5),
        ("steps 3-5\n", r"(\d+)$", 5),
        ("T = 2.0E+00-3.0E+00\n", r"T = (\d\.\dE...)", 2),
        *((f"T = 12.5{unit}\n", r"T = ([\d.]+)", 12.5) for unit in ("mm", "MPa", "s", "K", "m/s")),
        ("T = 12.5ms\n", r"T = ([\d.]+)ms", 12.5),
        ("T = \N{MINUS SIGN}2.5\n", r"T.*?([\d.]+)", -2.5),
        ("T 2.5\nT failure criterion: none\nT < 250\n", r"T\s+([\d.]+)", 2.5),
        ("R = 1.2K\n", r"R = ([\d.]+)K", 1.2),
        ("peak = 1200.5K\n", r"= ([\d.]+)", 1200.5),
        ("wall temperature: 320K\n", r": ([\d.]+)", 320),
        *((f"T = 12 {more}\n", r"T = ([\d.]+)", 12) for more in (" 234.5", "234.5 7.5", "34.5")),
        *((f"T = 12.5{more}\n", r"T = ([\d.]+)", 12.5) for more in ("/20.0", ": ok", " - ok")),
        ("T = 3/4\n", r"T = (\d+)/", 3),
        ("node 1 234.5 N\n", r"([\d.]+) N", 234.5),
        ("T,5,7\n", r"T,(\d+)", 5),
    ],
)
def test_a_number_is_its_whole_token(read, text, pattern, value):
    assert read(text, pattern=pattern, take="all") == [value]


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        *(
            (f"T = 1.000000E+02\nT = {last}\n", label + r"(-?\d\.\d+E[-+]\d+)")
            for last in ("4.567890+103", "-4.5D+03", "NaN", "********")
            for label in ("", "T = ")
        ),
        *((f"T = 1.0E+02\nT = {last}\n", r"T = (\d\.\d+E[-+]\d+)") for last in ("0.0", "12")),
        *((f"T = {last}\n", r"T = ([\d.]+)") for last in ("985.2000p", "1.0150n", "2.2meg", "3µs")),
        *(
            (f"T = {last}\n", r"T = ([\d.]+)")
            for last in ("1,234.5", "1'234", "1.5+3", "1.5 E+03", "1.5×10³", "1.5e", "0.98u", "4k7")
        ),
        *((f"T = 1.0\nT = {last}\n", r"T = ([\d.]+)") for last in ("N/A", "####", "failed", "<1")),
        *(
            (f"R = {last}\n", r"R = ([\d.]+)")
            for last in ("1.2K", "1 234.5", "1\xa0234", "3/4", "1 1/2", "1:30", "12.5-", "1E+03- N")
        ),
        *((f"R = {last} in\n", r"([\d.]+) in") for last in ("1 234.5", "3/4", "1:30")),
        ("T = 985.2p\nT = 1.015n\n", r"T = ([\d.]+)p"),
        ("T = 985.2 kHz\nT = 1.015 MHz\n", r"T = ([\d.]+) kHz"),
    ],
)
def test_neither_a_piece_nor_an_earlier_number_stands_in(read, text, pattern):
    with pytest.raises(ValueError, match="it wrote"):
        read(text, pattern=pattern)


def test_a_prefix_that_changes_is_a_crash_unless_the_label_does_too(read):
    with pytest.raises(ValueError, match="in ps and others in ns"):
        read("T = 985.2 ps\nT = 1.015 ns\n", pattern=r"T = (\S+)", take="largest")
    assert read("rise = 985.2 ps\ndelay = 1.015 ns\n", pattern=r"= (\S+)") == 1.015


@pytest.mark.parametrize("name", ["/scratch/out.txt", r"\scratch\out", r"C:\out", r"..\out"])
def test_a_file_outside_the_folder_on_any_system_is_refused(name):
    with pytest.raises(sr.ArgumentError, match="inside the run's folder"):
        sr.Output(file=name, column=1)
