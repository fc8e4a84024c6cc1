"""How each question is asked of a case, and how its answer is compared with the exact one.

A *study* chooses runs. A *follow-up* is asked of a study's answer.
"""

import html
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats

import surrel as sr
from tests.pairs.case import LIMIT, SPARE, counting_runs

_STRETCH = 1.6  # of a 95 % interval, since hundreds are tested
_QUADRATURE = 0.02  # its relative error
_SIZES, _PRIOR = [0.0, 0.4], stats.norm(0, 0.5)  # of c
_SHIFT = 0.4  # of a
_LIMITS = [LIMIT - 0.4, LIMIT + 0.1]


def assert_right(case, exact, probability, interval):
    assert 1 / case.factor < probability / exact < case.factor, f"{probability:.3g} for {exact:.3g}"
    low, high = probability * (np.divide(interval, probability) ** _STRETCH)
    assert low <= exact * (1 + _QUADRATURE), f"{interval} lies above {exact:.3g}"
    assert high >= exact * (1 - _QUADRATURE), f"{interval} lies below {exact:.3g}"


def assert_warned(case, answer):
    for text in case.warnings:
        assert any(text in each for each in answer.warnings), f"no warning says {text!r}"


def assert_finished(case, answer):
    assert answer.status in ("converged", "decided") or not case.converges, answer.status
    assert_warned(case, answer)


class Study(NamedTuple):
    ask: Callable
    """From the case, and keywords such as the budget."""
    check: Callable
    moves_c: bool = False

    def answer(self, case, **options):
        """Ask as the case says: with its given runs and its starts, and perhaps in two lives."""
        options = {"budget": case.budget, "batch": case.batch, "rng": 0} | options
        with tempfile.TemporaryDirectory() as folder:
            starts = [*options.pop("start", []), *case.starts]
            if case.stop_after:
                options["journal"] = Path(folder, "study.jsonl")
            if case.given:
                starts.append(self._given(case, Path(folder, "given.jsonl")))
            ask = partial(self.ask, case, **options, **{"start": starts} if starts else {})
            before = (
                counting_runs(partial(ask, budget=case.stop_after))[1] if case.stop_after else 0
            )
            answer, runs = counting_runs(ask)
        assert answer.n_calls == before + runs, "a run was lost, or made twice"
        assert not case.has_cheap_model or answer.details["cheap_runs"][0], "no cheap run was made"
        if starts and isinstance(answer, sr.Result):
            assert len(answer.x) > answer.n_calls, "the earlier runs were not used"
        return answer

    def _given(self, case, path):
        problem = case.problem.changed(inputs={"c": _PRIOR} if self.moves_c else {})
        rng = np.random.default_rng(0)
        with sr.Study(problem, journal=path, rng=0) as study:
            for x in (x for runs in case.given for x in runs(case)):
                x["c"] = rng.choice(_SIZES) if self.moves_c else 0.0
                try:
                    study.add(x, case.simulator(**x))
                except ArithmeticError as crash:
                    study.add(x, crash)
        return path


def estimate(case, **options):
    return sr.estimate(case.problem, case.method, **options)


def check_estimate(case, result):
    assert_right(case, case.exact(), result.probability, result.interval)
    assert_finished(case, result)


def verdict(ratio, case, **options):
    return sr.estimate(case.problem, case.method, target=ratio * case.exact(), **options)


def check_verdict(right, case, result):
    assert result.verdict == right or (result.verdict == "undecided" and not case.converges)
    check_estimate(case, result)


def quantile(case, **options):
    return sr.quantile(case.problem, 2.5 * case.exact(), case.method, **options)


def check_quantile(case, found):
    """On the scale of the probability, where an error in the value is easier to judge."""
    ends = [case.exact(limit) for limit in reversed(found.interval)]
    assert_right(case, found.probability, case.exact(found.value), ends)
    assert_finished(case, found)


def sweep(case, **options):
    return sr.sweep(case.problem, {"c": _SIZES}, case.method, **options)


def check_sweep(case, curve):
    for c, probability, *ends in zip(_SIZES, curve.probability, curve.low, curve.high, strict=True):
        assert_right(case, case.exact(c=c), probability, ends)
    assert_finished(case, curve)


def optimize(case, **options):
    goal = {"cost": lambda c: c, "target": case.exact() / 2}
    return sr.optimize(case.problem, {"c": (-0.5, 1.0)}, case.method, **goal, **options)


def check_optimum(case, best):
    assert_right(case, case.exact(**best.design), best.probability, best.interval)
    assert best.meets or not case.converges
    assert best.interval[1] > best.target / case.factor, "a cheaper design would do"
    assert_finished(case, best)


def given_failure(case, **options):
    islands = sr.particles.IPMCMC(islands=600, size=20)
    return sr.given_failure(case.problem, {"c": _PRIOR}, islands, surrogate=case.method, **options)


def check_posterior(case, found):
    c = _PRIOR.std() * SPARE
    fails = case.failures(c=c)
    assert_right(case, fails.mean(), found.probability, found.interval)
    assert found.mean["c"] == pytest.approx(c[fails].mean(), rel=case.factor - 1)
    assert_finished(case, found)


STUDIES = {
    "estimate": Study(estimate, check_estimate),
    "verdict_meets": Study(partial(verdict, 1.9), partial(check_verdict, "meets")),
    "verdict_misses": Study(partial(verdict, 1 / 1.9), partial(check_verdict, "misses")),
    "quantile": Study(quantile, check_quantile),
    "sweep": Study(sweep, check_sweep, moves_c=True),
    "optimize": Study(optimize, check_optimum, moves_c=True),
    "given_failure": Study(given_failure, check_posterior, moves_c=True),
}


class FollowUp(NamedTuple):
    ask: Callable
    """From the case, and a study's answer."""
    check: Callable
    """From the case, the study's answer, and its own."""
    needs: tuple = ()
    """The features without which it has no meaning."""


def what_if(case, answer):
    return sr.what_if(answer, case.problem.changed(inputs={"a": stats.norm(_SHIFT)}))


def check_what_if(case, answer, result):
    assert_right(case, case.exact(a=_SHIFT), result.probability, result.interval)
    assert_warned(case, result)


def check_exceedance(case, answer, curve):
    for limit, probability, *ends in zip(
        _LIMITS, curve.probability, curve.low, curve.high, strict=True
    ):
        assert_right(case, case.exact(limit), probability, ends)


def check_drivers(case, result, found):
    """The slope of log P by the mean of `a` shows whether the failures lie in the right place."""
    step, exceeds = 0.2, case.events()[0]
    slope = np.log(case.exact(a=step) / case.exact(a=-step)) / (2 * step)
    assert found.by_mean["a"] / result.probability == pytest.approx(slope, rel=0.12)
    assert found.effects["a"].std > 0
    for name, fails in zip(
        case.simulator.others, exceeds[len(case.simulator.entries) :], strict=True
    ):
        assert found.modes[name] == pytest.approx(fails.mean() / case.exact(), rel=case.factor - 1)


def check_profile(case, result, found):
    exceeds = case.events()[0][: len(case.simulator.entries)]
    rows = zip(exceeds.mean(axis=1), found.probability, found.low, found.high, strict=True)
    for exact, probability, *ends in rows:
        assert_right(case, exact, probability, ends)
    ends = found.cumulative_low[-1], found.cumulative_high[-1]
    assert_right(case, exceeds.any(axis=0).mean(), found.cumulative[-1], ends)


def check_audit(case, result, audit):
    assert_right(case, case.exact(), audit.probability, audit.interval)
    assert audit.details["agrees"]


def report(case, answer):
    with tempfile.TemporaryDirectory() as folder:
        sr.report(case.problem, answer, path := Path(folder, "page.html"))
        return html.unescape(path.read_text(encoding="utf-8"))


def check_report(case, answer, page):
    for probability in np.ravel(answer.probability):
        assert f"{probability:.2e}" in page or f"{probability:.3e}" in page
    for warning in answer.warnings:
        assert warning in page


FOLLOW_UPS = {
    "what_if": FollowUp(what_if, check_what_if),
    "exceedance": FollowUp(lambda case, answer: sr.exceedance(answer, _LIMITS), check_exceedance),
    "drivers": FollowUp(lambda case, answer: sr.drivers(answer), check_drivers),
    "profile": FollowUp(lambda case, answer: sr.profile(answer), check_profile, needs=("arrays",)),
    "audit": FollowUp(
        lambda case, answer: sr.audit(case.problem, answer, budget=500, rng=0), check_audit
    ),
    "report": FollowUp(report, check_report),
}
