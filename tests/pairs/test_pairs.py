"""Every pair of features and questions is answered rightly, or refused before the first run.

A new feature is one entry in `features.py`, and a new question is one in `questions.py`. A test's
name lists features, and then questions, of which each is asked of the answer to the one before.
Unless the first question is a study, that answer is an estimate.
"""

from functools import cache, partial
from itertools import combinations, product

import pytest

import surrel as sr
from tests.pairs.case import counting_runs
from tests.pairs.features import FEATURES, case_with
from tests.pairs.questions import FOLLOW_UPS, STUDIES

OF_ONE_DESIGN = ["exceedance", "drivers", "profile", "audit"]
# Any of the first with any of the second is refused, in these words.
REFUSED = [
    (["named_outputs"], ["quantile", "exceedance"], "needs a problem with one limit"),
    (["varying_limits"], ["quantile", "exceedance"], "needs a limit that is one number"),
    (["quantile"], FOLLOW_UPS, "Quantile"),
    (["sweep"], OF_ONE_DESIGN, "Curve"),
    (["optimize"], OF_ONE_DESIGN, "Optimum"),
    (["given_failure"], ["what_if", *OF_ONE_DESIGN], "Posterior"),
]

CRASHES = ["harmless_crashes", "crashes_in_failure"]
COMBINATIONS = [
    *combinations(FEATURES, 2),
    *product(FEATURES, [*STUDIES, *FOLLOW_UPS]),
    *product(STUDIES, FOLLOW_UPS),
    *combinations(STUDIES, 2),
    *product(["estimate", "sweep", "optimize"], ["what_if"], FOLLOW_UPS),
    # Triples, in which two things change the surrogate before a question moves it.
    *product(
        ["arrays", "named_outputs"], ["crashes_in_failure"], ["quantile", "sweep", "optimize"]
    ),
    *product([*CRASHES, "noise"], ["sweep"], ["what_if"]),
]


def steps_of(names):
    """The features, and the questions."""
    questions = tuple(name for name in names if name not in FEATURES)
    needed = (need for name in questions if name in FOLLOW_UPS for need in FOLLOW_UPS[name].needs)
    features = frozenset({*names, *needed} - {*questions})
    return features, questions if questions and questions[0] in STUDIES else (
        "estimate",
        *questions,
    )


def refusal_of(names):
    """The words, if the last of `names` is refused."""
    *features, before, last = names
    for firsts, seconds, words in REFUSED:
        if last in seconds and any(
            name in firsts for name in {before, *FEATURES.keys() & features}
        ):
            return words
    return None


case_of = cache(case_with)


@cache
def study_of(features, name):
    """Cached, so that one study serves all the questions that follow it."""
    return STUDIES[name].answer(case_of(features))


def last_question(names):
    """Asks all but the last question. Returns the functions that ask that, and check its answer."""
    features, (*before, last) = steps_of(names)
    case = case_of(features)
    if not before:
        return partial(study_of, features, last), partial(STUDIES[last].check, case)
    earlier = study_of(features, before[0])
    if before[1:] == ["what_if"]:  # with nothing changed, so that the exact answers still hold
        earlier = sr.what_if(earlier, case.problem)
    if last in STUDIES:
        ask, check = STUDIES[last].answer, STUDIES[last].check
        return partial(ask, case, start=[earlier]), partial(check, case)
    ask, check, _ = FOLLOW_UPS[last]
    return partial(ask, case, earlier), partial(check, case, earlier)


@pytest.mark.parametrize("names", [n for n in COMBINATIONS if not refusal_of(n)], ids="-".join)
def test_answered(names, blank_plots):
    ask, check = last_question(names)
    check(ask())


@pytest.mark.parametrize("names", [n for n in COMBINATIONS if refusal_of(n)], ids="-".join)
def test_refused(names):
    ask, _ = last_question(names)

    def refuse():
        with pytest.raises(sr.ArgumentError, match=refusal_of(names)):
            ask()

    assert counting_runs(refuse)[1] == 0
