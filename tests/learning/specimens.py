"""A fitted response of every kind, and an event of every kind, all in two inputs.

A new kind is one more entry in `RESPONSES` or `EVENTS`, and so comes under the whole contract.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import stats

import surrel as sr
from surrel._learning.event import AllOf, AnyOf, LimitStates, Not, Threshold
from surrel._learning.fitting.chain import Fits
from surrel._learning.policy.goals.probability import Goal
from surrel._studies.campaign import Campaign
from surrel.surrogates import SVM, Data, Kriging
from surrel.surrogates._gp.tournament import Options
from surrel.surrogates._multi_fidelity import corrected
from surrel.surrogates._response import Constant, Scalar, Stack
from surrel.surrogates._response.contested import Contested
from surrel.surrogates._response.piecewise import Greatest, Jump, Least, Plateau
from surrel.surrogates._signs.boundary import fit_boundary

DIM, SIZE = 2, 24
RUNS = 7 * stats.qmc.Halton(DIM, rng=0).random(SIZE) - 3.5


def margins(u):
    """Three components, ``(3, n)``. The second is skewed, so that a transform has work to do."""
    a, b = u.T
    return np.array([2 - a + 0.4 * np.sin(b), 3 - np.exp(0.5 * b + 0.1 * a), 2.5 + a - 0.1 * b**2])


class Minimal:
    """A user's model, with no more than `Model` asks for."""

    def predict(self, u):
        return 2 - u[:, 0], np.full(len(u), 0.1)

    def covariance(self, u):
        return 0.01 * np.exp(-np.sum((u[:, None] - u) ** 2, axis=2))


class WithValues(Minimal):
    """It gives margins too, but not the way back from them."""

    def to_margin(self, latent):
        return np.sinh(latent)

    def leave_one_out(self):
        return np.sinh(self.predict(RUNS)[0]), np.zeros(SIZE)


def fitted(fit, values):
    return Scalar(fit(Data(RUNS, values), np.random.default_rng(0), None), SIZE)


@cache
def kriging(k=0, noise=0.0):
    scatter = noise * np.random.default_rng(0).standard_normal(SIZE)
    return fitted(Kriging().fit, margins(RUNS)[k] + scatter)


@cache
def classifier():
    return fitted(fit_boundary, np.sign(1 - RUNS[:, 1]))


def piecewise(kind, second, *boundary):
    def left_out():
        return tuple(rows[0] for rows in kriging().leave_one_out())

    return kind(*boundary, [kriging(), second], DIM, left_out, SIZE, "for a test")


def fit_of(model, runs=RUNS, inputs=None, **limits):
    """What a study makes of these runs. The `model` takes `a` and `b`, and no other `inputs`."""
    inputs = inputs or {}
    both = {"a": stats.norm(), "b": stats.norm()}
    problem = sr.Problem(model, both | inputs, **limits or {"fails_below": 0})
    campaign = Campaign(problem, None, Goal(), rng=0)
    for k, (a, b) in enumerate(runs):
        x = {"a": a, "b": b} | dict.fromkeys(inputs, 0.0)
        campaign.enter([campaign.given(x, model(a, b), k)])
    fits = Fits(sr.ActiveLearning(), campaign.problem, 0)
    return fits.fit(campaign.evidence(campaign.ledger.finished))


def learned(model, runs=RUNS, **arguments):
    return fit_of(model, runs, **arguments).failure


def array(a, b):
    return margins(np.array([[a, b]]))[:, 0]


def crashing(model):
    return lambda a, b: model(a, b) if b > -2.5 else None


@cache
def of_array():
    return fit_of(array)


@cache
def with_crashes():
    return learned(crashing(array))


@cache
def with_varying_limit():
    return learned(crashing(array), inputs={"c": stats.norm(0, 0.3)}, fails_below="c")


def multi_fidelity(base):
    finer = 1.2 * base.margins(RUNS, 0)[0] + 0.1 * np.cos(RUNS[:, 0])
    options, rng = Options.of(Kriging())._replace(warp=False), np.random.default_rng(0)
    return corrected.fit(base, Data(RUNS, finer), finer.argmin(axis=0), options, rng, None)


RESPONSES = {
    "kriging": kriging,
    "kriging of a skewed margin": lambda: kriging(1),
    "kriging with noise": lambda: kriging(0, 0.3),
    "svm regressor": lambda: fitted(SVM().fit, margins(RUNS)[0]),
    "svm classifier": lambda: fitted(SVM().fit, np.sign(margins(RUNS)[0])),
    "classifier": classifier,
    "a user's minimal model": lambda: Scalar(Minimal(), SIZE),
    "a user's model with values": lambda: Scalar(WithValues(), SIZE),
    "constant": lambda: Scalar(Constant(1.5), SIZE),
    "least": lambda: piecewise(Least, kriging(2)),
    "greatest": lambda: piecewise(Greatest, kriging(2)),
    "jump": lambda: piecewise(Jump, kriging(2), classifier()),
    "plateau": lambda: Plateau(3.0, kriging()),
    "capped by a plateau": lambda: piecewise(Least, Plateau(3.0, kriging())),
    "contested": lambda: Contested(kriging(), kriging(2), 0.2),
    "multi-output": lambda: of_array().memory.components.shared,
    "stack": lambda: Stack(
        [kriging(1), response("multi-output")[np.array([0, 2])]], [[1], [0, 2]], "a stack"
    ),
    "multi-fidelity": lambda: multi_fidelity(kriging(1)),
    "multi-fidelity of an array": lambda: multi_fidelity(response("multi-output")),
    "three fidelity levels": lambda: multi_fidelity(response("multi-fidelity")),
}


@cache
def response(name):
    return RESPONSES[name]()


def system(of):
    return LimitStates(Threshold(of, DIM)).event


def named(a, b):
    return dict(zip("xyz", array(a, b), strict=True))


def widened(u):
    return np.column_stack([u, u[:, 0] - u[:, 1]])


EVENTS = {
    "one limit": lambda: system(kriging()),
    "a noisy limit": lambda: system(kriging(0, 0.3)),
    "a jump": lambda: system(response("jump")),
    "an array": lambda: of_array().failure.event,
    "cut sets": lambda: (
        learned(named, fails_below=dict.fromkeys("xyz", 0), system=[["x", "y"], ["z"]]).event
    ),
    "any of": lambda: AnyOf((system(kriging(0, 0.3)), of_array().failure.event)),
    "all of": lambda: AllOf((system(kriging()), system(kriging(1)))),
    "not": lambda: Not(with_crashes().event),
    "crashes that fail": lambda: with_crashes().event,
    "crashes that are safe": lambda: replace(with_crashes(), crashes_fail=False).event,
    "a moved limit": lambda: with_crashes().moved(0.5).event,
    "mapped": lambda: with_crashes().mapped(lambda u: u[:, ::-1] + 0.3, DIM).event,
    "a varying limit": lambda: with_varying_limit().mapped(widened, DIM).event,
    "a varying limit, moved": lambda: with_varying_limit().moved(0.5).mapped(widened, DIM).event,
}


@cache
def event(name):
    return EVENTS[name]()
