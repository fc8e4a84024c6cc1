"""The exact answers are exact, each feature matters, and the checks can fail."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.pairs.case import LIMIT, Case
from tests.pairs.features import FEATURES, case_with
from tests.pairs.questions import STUDIES, assert_right, assert_warned


def test_the_quadrature_agrees_with_closed_forms():
    field_variance = 0.35**2 * (2 + 2 * np.exp(-1))
    for names, variance in (
        ([], 0),
        (["noise", "varying_limits"], 2 * 0.55**2),
        (["fields"], field_variance),
    ):
        exact = stats.norm.sf(LIMIT + 0.4, scale=np.sqrt(1 + variance))
        assert case_with(names).exact(c=0.4) == pytest.approx(exact, rel=0.02)
    counts = np.arange(30)
    exact = stats.poisson.pmf(counts, 1.5) @ stats.norm.sf((LIMIT - 0.6 * (counts - 1)) / 0.8)
    assert case_with(["discrete_inputs"]).exact() == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("name", FEATURES)
def test_an_answer_that_ignores_a_feature_or_is_off_by_two_is_caught(name):
    case, plain = case_with([name]), Case().exact()
    exact = case.exact()
    assert_right(case, exact, exact, (exact, exact))
    for wrong in [2 * exact, exact / 2] + [plain] * bool(abs(exact / plain - 1) > 0.01):
        with pytest.raises(AssertionError):
            assert_right(case, exact, wrong, (1e-9, 1))
    with pytest.raises(AssertionError, match="lies above"):
        assert_right(case, exact, 1.2 * exact, (1.15 * exact, 1.25 * exact))


@pytest.mark.parametrize("name", STUDIES)
def test_each_study_notices_the_answer_to_another_problem(name):
    other = Case().plus(terms=lambda x: 0.25)  # twice as likely to fail
    with pytest.raises(AssertionError):
        STUDIES[name].check(Case(), STUDIES[name].answer(other))


def test_a_lost_warning_is_caught():
    case = case_with(["crashes_in_failure"])
    result = STUDIES["estimate"].answer(case)
    assert_warned(case, result)
    with pytest.raises(AssertionError, match="no warning"):
        assert_warned(case, replace(result, warnings=()))
