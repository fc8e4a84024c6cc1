"""The examples of the README, the manual and the docstrings."""

import doctest
import re

import matplotlib
import pytest

import surrel as sr
from surrel._cli.study_file.reading import load
from tests.support import ROOT


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [
        page
        for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
        if blocks(page, "python")
    ],
    ids=lambda page: page.name,
)
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    namespace = {}
    exec("\n".join(blocks(page, "python")), namespace)
    assert namespace["sr"] is sr


def test_the_example_study_file_loads(tmp_path):
    (tmp_path / "study.toml").write_text("".join(blocks(ROOT / "docs/command-line.md", "toml")))
    setup = load(tmp_path / "study.toml", with_model=False)
    assert (setup.problem.dim, len(setup.review.what_if)) == (3, 1)


@pytest.mark.parametrize("documented", [sr.Problem, sr.Study, sr.estimate, sr.quantile, sr.profile])
def test_docstring_examples(documented):
    (example,) = (
        test for test in doctest.DocTestFinder().find(documented, globs={}) if test.examples
    )
    assert doctest.DocTestRunner().run(example).failed == 0


def test_the_example_with_laws_loads(tmp_path):
    (tmp_path / "study.toml").write_text(blocks(ROOT / "docs/inputs.md", "toml")[0], "utf-8")
    (tmp_path / "cubes.csv").write_text("strength\n31.5\n36.2\n33.0\n38.9\n34.4")
    assert load(tmp_path / "study.toml", with_model=False).problem.dim == 5


def test_the_example_with_arrays_loads(tmp_path):
    page = ROOT / "docs/array-files.md"
    (tmp_path / "study.toml").write_text(blocks(page, "toml")[0])
    (tmp_path / "plate.inp").write_text(blocks(page, "text")[0] + "{{pressure}}")
    (tmp_path / "mesh.inp").write_text("*NODE, NSET=ALL\n1, 0, 0, 0\n2, 1, 0, 0\n")
    assert load(tmp_path / "study.toml", with_model=True).problem.dim == 3
