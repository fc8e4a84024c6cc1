"""The advice on choosing a method, and its page in the manual."""

import math

import numpy as np
import pytest
from scipy import stats

import surrel as sr
from benchmarks.problems.chains import bridge, bridge_probability, pushed_bridge
from surrel._questions.choices import FIXED_SAMPLE, MARKOV, STATIC
from surrel._questions.recommend import recommend
from tests.support import ROOT, Spy, plane, standard_problem

REGULAR = {"several_regions": False, "smooth": True}
WALK, KERNEL = bridge(1.5, 50), pushed_bridge(0.5, 50)


def names(*problem, **known):
    return [entry.name for entry in recommend(*problem, **known)]


def table_row(choice):
    terms = zip(choice.least_runs, ("", " d", " d²"), strict=False)
    runs = " + ".join(f"{n:,}{power}".replace("1 d", "d") for n, power in terms if n)
    runs += f", and {choice.least_failures} / p" * bool(choice.least_failures)
    runs += f", up to {choice.most_runs:,}" * math.isfinite(choice.most_runs)
    needs = [f"d ≤ {choice.most_inputs:,}"] * math.isfinite(choice.most_inputs) + [*choice.needs]
    return f"| `{choice.method.__name__}` | {runs} | {'; '.join(needs)} | {choice.reason} |"


@pytest.mark.parametrize("choices", [STATIC, MARKOV, FIXED_SAMPLE], ids=range(3))
def test_the_manual_has_the_same_table(choices):
    page = (ROOT / "docs/choosing.md").read_text(encoding="utf-8")
    assert "--- |\n" + "\n".join(map(table_row, choices)) + "\n\n" in page + "\n"


@pytest.mark.parametrize(
    ("dim", "known", "best"),
    [
        (6, {}, "ActiveLearning"),
        (6, {"budget": 100}, "ActiveLearning"),
        (60, {"budget": 200}, "ActiveLearning"),
        (6, {"budget": 1e5, "probability": 0.01}, "QMC"),
        (6, {"budget": 1e5, "probability": 1e-6}, "NAIS"),
        (2, {"budget": 5_000, "smooth": False}, "ADS"),
        (200, {"budget": 1e4, **REGULAR}, "LineSampling"),
        (200, {"budget": 1e4}, "AST"),
        (40, {"budget": 1e4, "several_regions": False}, "IS"),
    ],
)
def test_the_first_choice(dim, known, best):
    assert names(plane(3, dim), **known)[0] == best


def test_form_is_only_for_those_who_want_no_interval():
    assert "need_interval=False" in recommend(plane(3), **REGULAR).ruled_out["FORM"]
    assert "FORM" in names(plane(3), need_interval=False)
    assert "FORM" not in names(plane(3), need_interval=False, several_regions=True)


def test_assumptions_are_stated_and_rank_last():
    *_, last = advice = recommend(plane(3, 200), budget=1e4)
    assert (last.name, len(last.assumptions)) == ("LineSampling", 2)
    assert "It assumes one failure region and a smooth model." in " ".join(str(advice).split())


def test_the_problem_tells_what_it_can():
    band = standard_problem(lambda u: u[:, 0], 30, fails_above=3)
    assert "one failure region" in recommend(band).ruled_out["CrossEntropy"]
    counts = sr.Problem(sum, [stats.poisson(3)] * 2, fails_above=20)
    assert "smooth" in recommend(counts).ruled_out["LineSampling"]


def test_nothing_may_suit():
    advice = recommend(plane(3, 200), budget=50)
    assert not advice
    assert str(advice).startswith("No method suits.")
    assert set(advice.ruled_out) == {choice.method.__name__ for choice in STATIC}
    assert not recommend(fixed_sample=True, budget=1_000, probability=1e-6)


def test_failure_over_time():
    assert names(WALK) == ["GAISA", "WIR", "PathMaxima"]
    assert names(WALK, gradual=True)[0] == "WIR"
    assert names(WALK, kernel=KERNEL)[0] == "IS"
    assert names(WALK, budget=1e6, probability=1e-2)[0] == "CMC"
    assert names(WALK, budget=1e4, probability=1e-9, gradual=False) == ["GAISA"]


def everything_for(problem, budgets, **known):
    return {e.name: e for budget in budgets for e in recommend(problem, budget=budget, **known)}


def test_every_static_method_works_at_its_least_budget():
    problem, truth = plane(2.5, 3), stats.norm.sf(2.5)
    found = everything_for(problem, [100, 1e5], probability=truth, need_interval=False)
    assert set(found) == {choice.method.__name__ for choice in STATIC}
    for entry in found.values():
        result = sr.estimate(problem, entry.method, budget=entry.least_runs, rng=0)
        assert result.probability == pytest.approx(truth, rel=0.5), entry.name


def test_every_method_over_time_works():
    truth = bridge_probability(1.5, 50)
    found = everything_for(WALK, [1e5], probability=truth, kernel=KERNEL)
    assert len(found) == len(MARKOV)
    for entry in found.values():
        result = sr.estimate(WALK, entry.method, budget=20_000, rng=0)
        assert result.probability == pytest.approx(truth, rel=0.5), entry.name


def test_every_method_for_a_fixed_sample_works():
    y = np.random.default_rng(0).exponential(size=5_000)
    advice = recommend(fixed_sample=True, budget=len(y))
    assert [e.method(y).exceedance(4).probability for e in advice] == pytest.approx(
        [np.exp(-4)] * 2, rel=0.4
    )


def test_makes_no_run():
    spy = Spy(lambda u: u[:, 0])
    assert recommend(standard_problem(spy))
    assert not spy.points


@pytest.mark.parametrize(
    ("problem", "known", "message"),
    [
        (None, {}, "fixed_sample=True"),
        (plane(3), {"budget": 0}, "budget must be"),
        (plane(3), {"probability": 2}, "probability must be"),
        (plane(3), {"smooth": "yes"}, "smooth must be True or False"),
        (plane(3), {"gradual": True}, "gradual has no bearing on a Problem"),
        (WALK, {"smooth": True}, "smooth has no bearing on a MarkovProblem"),
        (WALK, {"kernel": True}, "must be a function"),
        (None, {"fixed_sample": True, "several_regions": True}, "no bearing on a fixed sample"),
    ],
)
def test_refuses(problem, known, message):
    with pytest.raises(sr.ArgumentError, match=message):
        recommend(problem, **known)
