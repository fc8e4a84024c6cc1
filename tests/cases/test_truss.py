import numpy as np
import pytest

import surrel as sr
from benchmarks.problems.reference import truss as closed_form
from cases import truss
from tests.support import covers


def test_the_finite_element_model_matches_virtual_work():
    x = truss.problem.to_physical(np.random.default_rng(0).standard_normal((5, 10)))
    computed = [truss.deflection(**dict(zip(truss.problem.names, row, strict=True))) for row in x]
    assert computed == pytest.approx(0.12 - closed_form(x), rel=1e-9)


def test_the_readme_job():
    result = sr.estimate(truss.problem, budget=90, rng=0)
    assert result.probability == pytest.approx(1.518e-3, rel=0.07)
    assert covers(result, 1.518e-3, slack=1.6)
