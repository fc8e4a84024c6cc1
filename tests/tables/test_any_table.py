"""Any table, in any layout and with other text around it, gives its values or is refused."""

from typing import NamedTuple

import numpy as np
import pytest

import surrel as sr
from surrel._tables import read_column
from surrel._tables.arrays import read_array
from surrel._tables.runs import read_runs

NAMES = "node", "load", "stress", "strain"
FORMATS = "{:.6E}", "{:.4f}", "{:.8g}", "{:+.3e}"
TEXTS = (
    "Analysis of the bracket",
    "1    BRACKET        MARCH   3, 2021       PAGE    12",
    "0                                    SUBCASE 2",
    "\n3 warnings were given\n",
    "Elapsed time: 12.5 s",
    "iteration 4 residual 1.0E-09",
    "*** END OF STEP ***",
    "# written by version 2.1",
    "=" * 30,
    "",
)
DAMAGE = "", "NaN", "******", "failed", "312*", "<300", "1.2.3"


class Table(NamedTuple):
    text: str
    stresses: list[float]
    place: int


def lines_of(rng, headings, rows):
    style = rng.choice([",", ";", "\t", " | ", " ", "right", "left", "brackets"])
    if style == "brackets":
        return [
            f"# {' '.join(headings)}",
            *(f"{' '.join(r[:-3])} ({' '.join(r[-3:])})" for r in rows),
        ]
    if style not in ("right", "left"):
        return [style.join(row) for row in (headings, *rows)]
    pad = str.rjust if style == "right" else str.ljust
    lines = ["".join(pad(cell, 18) for cell in row) for row in (headings, *rows)]
    return [lines[0], *["-" * 70] * rng.integers(2), *lines[1:]]


def table(rng, names, damage=None):
    n, number = rng.integers(2, 9), rng.choice(FORMATS).format
    values = rng.normal(size=(n, 3)) * 10.0 ** rng.integers(-2, 5)
    label = rng.choice(["{}", "{}", "{}", "B{}"]).format
    rows = [[label(k), *map(number, row)] for k, row in enumerate(values, rng.integers(1, 200))]
    stresses, headings = [float(row[2]) for row in rows], list(names)
    if damage is not None:
        rows[rng.integers(n)][2] = damage
    if rng.random() < 0.3:
        headings, rows = [names[0], "type", *names[1:]], [[r[0], "G", *r[1:]] for r in rows]
    return Table("\n".join(lines_of(rng, headings, rows)), stresses, len(headings) - 1)


def listing(rng, damage):
    own = table(rng, NAMES, damage)
    before, after = (table(rng, ("elem", "fx", "fy", "fz")).text for _ in range(2))
    parts = [f"FORCES\n\n{before}\n"] * rng.integers(2) + list(rng.choice(TEXTS, rng.integers(3)))
    parts += ["\nRESULTS\n", own.text, *rng.choice(TEXTS, rng.integers(3))]
    parts += [f"\nREACTIONS\n\n{after}"] * rng.integers(2)
    return own._replace(text="\n".join(parts) + "\n")


def output(path, **how):
    return sr.Output(file=path.name, take="all", **how)._read(path.parent).tolist()


READERS = {
    "block": lambda path, place: output(path, block="RESULTS", column=place),
    "heading": lambda path, _: output(path, column="stress"),
    "array": lambda path, _: read_array(path, ["stress"], None).ravel().tolist(),
    "fit and tail": lambda path, _: column(read_column(path, "stress")),
    "tell": lambda path, _: [r.outputs()["stress"] for r in read_runs(path, ["stress"], ["load"])],
}


def column(found):
    if found.blanks or found.set_aside:  # and the user is told so
        raise ValueError(found)
    return found.values


def attempts(path, reader, seed, damaged):
    rng = np.random.default_rng(seed)
    for _ in range(150):
        made = listing(rng, rng.choice(DAMAGE) if damaged else None)
        path.write_text(made.text)
        try:
            yield made, READERS[reader](path, made.place)
        except ValueError:
            yield made, None


@pytest.mark.parametrize("reader", READERS)
def test_a_sound_table_gives_its_values_or_is_refused(tmp_path, reader):
    results = list(attempts(tmp_path / "out", reader, 0, damaged=False))
    for made, values in results:
        assert values in (None, made.stresses), made.text
    assert np.mean([values is not None for _, values in results]) > 0.7


@pytest.mark.parametrize("reader", READERS)
def test_a_table_with_a_damaged_value_is_refused(tmp_path, reader):
    for made, values in attempts(tmp_path / "out", reader, 1, damaged=True):
        assert values is None, made.text
