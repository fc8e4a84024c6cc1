"""Each feature is a function from a case to a case. They are applied in the order of `FEATURES`.

One that changes the probability about doubles it, so that an answer which ignores it is wrong.
"""

from dataclasses import replace

import numpy as np
from scipy import special, stats

import surrel as sr
from tests.pairs.case import LIMIT, Case


def arrays(case):
    return case.plus(entries=lambda x: 0.9 * x["a"] - 0.7 * x["b"])


def named_outputs(case):
    return case.plus(others={"second": lambda x: 0.3 * x["a"] + 1.1 * x["b"]})


def fields(case):
    places = np.array([0.0, 1.0])
    case, scores = case.fresh_scores(len(places))
    root = np.linalg.cholesky(np.exp(-np.abs(places[:, None] - places)))
    return case.plus(
        inputs={"soil": sr.field(stats.norm(), places, length=1.0)},
        nodes={"soil": root @ scores},
        terms=lambda x: 0.35 * x["soil"].sum(axis=0),
    )


def varying_limits(case):
    case, [scores] = case.fresh_scores(1)
    return replace(case, limit="strength").plus(
        inputs={"strength": stats.norm(LIMIT, 0.55)},
        nodes={"strength": LIMIT + 0.55 * scores},
        arguments={"limit_only": ["strength"]},
    )


def harmless_crashes(case):
    """Far out on the safe side, where no study need go. So one such run is given."""
    return case.plus(
        crashes=lambda x, y: x["a"] < -4.5,
        given=lambda case: [case.node(1) | {"a": -5.0}],
        warnings="crashed",
    )


def crashes_in_failure(case):
    """In more than half of the failure region, as when a structure collapses."""
    return case.plus(crashes=lambda x, y: y > LIMIT + 0.2, warnings="crashed")


def noise(case):
    """It takes hundreds of runs to measure, so they are given: half anywhere, and half failing."""

    def runs(case):
        anywhere = np.random.default_rng(0).choice(len(case.nodes["a"]), 120)
        likely = np.flatnonzero(case.failures())[:120]
        return [case.node(k) for k in (*anywhere, *likely)]

    case = replace(case, simulator=replace(case.simulator, noise=0.55))
    case = replace(case, budget=4, batch=4, factor=1.55, converges=False)
    return case.plus(given=runs, warnings="nois")


def copulas(case):
    """Clayton's, turned to tie the high values, drawn by inverting its conditional distribution."""
    theta, (u, v) = 1.0, special.ndtr([-case.nodes["a"], -case.nodes["b"]])
    tied = (1 + u**-theta * (v ** (-theta / (1 + theta)) - 1)) ** (-1 / theta)
    copula = sr.copula("clayton", ["a", "b"], tau=theta / (theta + 2), tail="upper")
    return case.plus(nodes={"b": -special.ndtri(tied)}, arguments={"copulas": [copula]})


def discrete_inputs(case):
    counts = stats.poisson(1.5, loc=-1)
    steps = special.ndtri(counts.cdf(np.arange(-1, 12)))
    return case.plus(inputs={"b": counts}, nodes={"b": np.searchsorted(steps, case.nodes["b"]) - 1})


def cheap_models(case):
    return replace(case, has_cheap_model=True)


def journal(case):
    return replace(case, stop_after=min(5, case.budget // 2))


def start(case):
    """From a short study under another distribution. It runs the simulator, so it comes last."""
    problem = case.problem.changed(inputs={"a": stats.norm(0.5, 1.2)})
    return case.plus(starts=sr.estimate(problem, case.method, budget=8, rng=1))


FEATURES = {
    feature.__name__: feature
    for feature in (
        arrays,
        named_outputs,
        fields,
        varying_limits,
        harmless_crashes,
        crashes_in_failure,
        noise,
        copulas,
        discrete_inputs,
        cheap_models,
        journal,
        start,
    )
}


def case_with(names):
    case = Case()
    for name, feature in FEATURES.items():
        case = feature(case) if name in names else case
    return case
