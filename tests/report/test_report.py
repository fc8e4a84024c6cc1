import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import surrel as sr
from tests.support import plane

NASTY = "<script>$\\x{{1}}$"


def test_the_page_is_self_contained_and_keeps_names_as_text(tmp_path):
    def model(**inputs):
        if inputs["b"] > 2.5:
            raise ValueError("<b>diverged")
        return 3 - inputs[NASTY]

    problem = sr.Problem(model, {NASTY: stats.norm(), "b": stats.norm()}, fails_below=0)
    result = sr.estimate(problem, budget=20, rng=12345)
    sr.report(problem, result, tmp_path / "page.html", title=NASTY)
    page = (tmp_path / "page.html").read_text()
    assert not re.search("<script|<b>|https?:", page)
    assert page.count('src="data:image/svg+xml') == 4
    for text in "&lt;b&gt;diverged", "&lt;script&gt;$\\x{{1}}$", "12345", "spans both", "scipy 1.":
        assert text in page


@pytest.mark.parametrize(
    ("dim", "method", "pictures"),
    [(1, None, 4), (3, sr.ActiveLearning("svm"), 2), (3, sr.estimators.CMC(), 2)],
)
def test_every_kind_of_result_gets_a_page(tmp_path, dim, method, pictures):
    problem = plane(0.5, dim)
    sr.report(problem, sr.estimate(problem, method, budget=40, rng=0), tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text().count("<img") == pictures


def test_the_plotted_limit_state_is_the_true_one():
    problem = sr.Problem(lambda x: 3 - x[1] - x[3], [stats.norm()] * 4, fails_below=0)
    ax = sr.plots.limit_state(problem, sr.estimate(problem, rng=0), Figure().subplots())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x1", "x3")
    line = ax.collections[1].get_paths()[0].vertices
    assert np.sum(line, axis=1) == pytest.approx(3, abs=0.1)
