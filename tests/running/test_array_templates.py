"""Arrays in templates and commands."""

import sys

import numpy as np
import pytest
from scipy import stats

import surrel as sr
from surrel._running.programs.spreading import spread
from tests.cases.test_simulators import needs

BAR = """\
*NODE
1, 0, 0, 0
2, 0, 1, 0
{{#each x}}
1{{#:02d}}, {{x}}, 0, 0
2{{#:02d}}, {{x}}, 1, 0
{{#end}}
*ELEMENT, TYPE=CPS4, ELSET=ALL
1, 1, 101, 201, 2
2, 101, 102, 202, 201
3, 102, 103, 203, 202
{{#each E}}
*ELSET, ELSET=E{{#}}
{{#}}
*MATERIAL, NAME=M{{#}}
*ELASTIC
{{E}}, 0
*SOLID SECTION, ELSET=E{{#}}, MATERIAL=M{{#}}
{{t}}
{{#end}}
*BOUNDARY
1, 1, 2
2, 1, 1
*STEP
*STATIC
*CLOAD
103, 1, 3.
203, 1, 3.
*EL PRINT, ELSET=ALL
S, E
*END STEP
"""


@pytest.fixture
def program(tmp_path):
    def program(template, *arguments):
        (tmp_path / "deck").write_bytes(template.encode())
        command = [sys.executable, "-c", "import sys; print(0, *sys.argv[1:])", *arguments]
        output = sr.Output(pattern=r"(\S+)", take="all")
        templates = {"deck": tmp_path / "deck"}
        return sr.Program(command, output, templates=templates, folder=tmp_path / "runs")

    return program


def test_a_line_for_each_entry(program, tmp_path):
    template = (
        "{{t[1]}}\r\n{{#each t}}\r\nM{{#}}\r\n{{a}}\r\n{{#end}}\r\n{{# + 9:3d}},{{n}},{{t:.1D}}"
    )
    printed = program(template, "{{t}}")(t=np.array([0.5, 2.0]), n=[7, 9], a=1.5)
    assert printed.tolist() == [0, 0.5, 2]
    (deck,) = tmp_path.glob("runs/*/deck")
    lines = "2.0", "M1", "1.5", "M2", "1.5", " 10,7,5.0D-01", " 11,9,2.0D+00"
    assert deck.read_bytes() == "\r\n".join(lines).encode()


@pytest.mark.parametrize(
    ("template", "message"),
    [
        ("{{a}} {{f}}", "2 of a, 3 of f"),
        ("{{a}}", r"inputs \['f'\]"),
        ("{{a[0]}}\n{{f[0]}}", r"inputs \['a\[1\]'\]"),
        ("{{a}}\n{{f[3]}}", r"not 'f\[3\]'"),
        ("{{#}}\n{{a}}\n{{f}}", "names no array"),
        ("{{#each a}}\n{{a}}", "has no {{#end}}"),
        ("{{#each a}} {{a}} {{#end}}", "a line of its own"),
        ("{{#each b}}\n{{#end}}", "is an array"),
        ("{{a:d}}\n{{f}}", "bad format"),
    ],
)
def test_a_bad_template_is_refused_before_any_run(program, template, message):
    inputs = {"a": [stats.norm()] * 2, "f": sr.field(stats.norm(), [0, 1, 2], length=1)}
    with pytest.raises(sr.ArgumentError, match=message):
        sr.Problem(program(template), inputs, fails_above=1)


@needs("ccx")
def test_calculix_takes_a_material_and_gives_a_stress_for_each_element(tmp_path):
    (tmp_path / "bar.inp").write_text(BAR)
    each = {"file": "bar.dat", "take": "largest", "per": 1}
    outputs = {
        "stress": sr.Output(**each, block="stresses", column=range(3, 9), combine="von mises"),
        "strain": sr.Output(**each, block="strains", column=3),
    }
    templates = {"bar.inp": tmp_path / "bar.inp"}
    model = sr.Program(["ccx", "-i", "bar"], outputs, templates=templates, folder=tmp_path / "runs")
    thickness, stiffness = np.array([0.1, 0.2, 0.3]), np.array([1e5, 4e5, 2e5])
    found = model(x=[1.0, 2.0, 3.0], t=thickness, E=stiffness)
    assert found["stress"] == pytest.approx(6 / thickness, rel=1e-4)
    assert found["strain"] == pytest.approx(6 / thickness / stiffness, rel=1e-4)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_only_the_line_of_an_array_is_repeated_whatever_ends_it(end):
    spelt = spread(f"*A{end}{{{{t}}}}{end}*B{end}", {"t": np.ones(2)})
    assert spelt.split(end) == ["*A", "{{t[0]}}", "{{t[1]}}", "*B", ""]
