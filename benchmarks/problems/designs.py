"""Designs with known optima, and a curve. Every limit fails below 0.

From Youn and Choi (2004), Lee and Jung (2008), and UQLab's examples.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtr

import surrel as sr


@dataclass(frozen=True)
class Design:
    name: str
    model: Callable
    inputs: Mapping[str, Any]
    outputs: Sequence[str]
    variables: Mapping[str, Any]
    cost: Callable
    target: Any
    optimum: float
    aim: int | None = None
    """The runs that it should take."""
    laws: Mapping[str, Callable] = field(default_factory=dict)
    constraints: Sequence[Callable] = ()

    def problem(self, model=None):
        limits = dict.fromkeys(self.outputs, 0.0)
        return sr.Problem(model or self.model, self.inputs, fails_below=limits, vectorized=True)

    def optimize(self, model=None, **options):
        question = {"laws": self.laws, "constraints": self.constraints, "target": self.target}
        return sr.optimize(
            self.problem(model), self.variables, cost=self.cost, **question, **options
        )

    def at(self, design, output=None, model=None):
        """The problem of one design, and perhaps of one output."""
        inputs = {name: value for name, value in design.items() if name in self.inputs}
        inputs |= {name: call(law, design) for name, law in self.laws.items()}
        limits = dict.fromkeys([output] if output else self.outputs, 0.0)
        return self.problem(model).changed(inputs=inputs, fails_below=limits)

    def excess(self, design):
        """The largest true probability over its target, by a long direct estimate."""
        return max(
            sr.estimate(
                self.at(design, output), sr.estimators.IS(), budget=300_000, rng=0
            ).probability
            / target
            for output, target in self.targets.items()
        )

    @property
    def targets(self):
        return self.target if isinstance(self.target, Mapping) else {None: self.target}


def call(function, design):
    taken = inspect.getfullargspec(function)
    names = design if taken.varkw else [*taken.args, *taken.kwonlyargs]
    return function(**{name: design[name] for name in names})


def each(index, *outputs):
    return {"outputs": outputs, "target": dict.fromkeys(outputs, float(ndtr(-index)))}


def youn_choi(x1, x2):
    return {
        "g1": x1**2 * x2 / 20 - 1,
        "g2": (x1 + x2 - 5) ** 2 / 30 + (x1 - x2 - 12) ** 2 / 120 - 1,
        "g3": 80 / (x1**2 + 8 * x2 + 5) - 1,
    }


def lee_jung(x1, x2):
    return {"g1": -x1 * np.sin(4 * x1) - 1.1 * x2 * np.sin(2 * x2), "g2": x1 + x2 - 3}


def column(b, h, k, E, L):
    return {"buckling": k * np.pi**2 * E * b * h**3 / (12 * L**2) - 1.4622e6}


def bracket(W, C, T, P, E, fy, rho, L):
    weight, angle = 9.81 * rho * C * T, np.radians(60)
    stress = 6 * (P * L / 3 + weight * L**2 / 18) / (C * T**2)
    critical = np.pi**2 * E * T * W**3 / (12 * (2 * L / (3 * np.sin(angle))) ** 2)
    force = (1.5 * P + 0.75 * weight * L) / np.cos(angle)
    return {"bending": fy - stress, "buckling": critical - force}


DESIGNS = [
    Design(
        "youn_choi",
        youn_choi,
        dict.fromkeys(["x1", "x2"], sr.normal(5, 0.3)),
        variables={"d1": (0, 10), "d2": (0, 10)},
        laws={"x1": lambda d1: sr.normal(d1, 0.3), "x2": lambda d2: sr.normal(d2, 0.3)},
        cost=lambda d1, d2: d1 + d2,
        **each(3, "g1", "g2", "g3"),
        optimum=6.731,
        aim=35,
    ),
    Design(
        "lee_jung",
        lee_jung,
        dict.fromkeys(["x1", "x2"], sr.normal(2, 0.1)),
        variables={"d1": (0, 3.7), "d2": (0, 4)},
        laws={"x1": lambda d1: sr.normal(d1, 0.1), "x2": lambda d2: sr.normal(d2, 0.1)},
        cost=lambda d1, d2: (d1 - 3.7) ** 2 + (d2 - 4) ** 2,
        **each(2, "g1", "g2"),
        optimum=1.326,
        aim=50,
    ),
    Design(
        "column",
        column,
        {
            "b": 250.0,
            "h": 250.0,
            "k": sr.lognormal(0.6, cov=0.1),
            "E": sr.lognormal(1e4, cov=0.05),
            "L": sr.lognormal(3000, cov=0.01),
        },
        ["buckling"],
        variables={"b": (150, 350), "h": (150, 350)},
        constraints=[lambda b, h: b - h],
        cost=lambda b, h: b * h,
        target=0.05,
        optimum=56_860,
        aim=30,
    ),
    Design(
        "bracket",
        bracket,
        {
            **dict.fromkeys("WCT", sr.normal(0.2, cov=0.05)),
            "P": sr.gumbel(1e5, cov=0.15),
            "E": sr.gumbel(2e11, cov=0.08),
            "fy": sr.lognormal(2.25e8, cov=0.08),
            "rho": sr.weibull(7860, cov=0.1),
            "L": sr.normal(5, 0.25),
        },
        variables=dict.fromkeys("wct", (0.05, 0.3)),
        laws={
            "W": lambda w: sr.normal(w, cov=0.05),
            "C": lambda c: sr.normal(c, cov=0.05),
            "T": lambda t: sr.normal(t, cov=0.05),
        },
        cost=lambda w, c, t: 39_300 * t * (4 * np.sqrt(3) / 9 * w + c),
        **each(2, "bending", "buckling"),
        optimum=1_391,
        aim=110,
    ),
]
LEVELS = np.linspace(-5, 6, 21)


def freeboard(level, period, height, crest):
    return crest - level - period * np.sqrt(9.81 * height / (2 * np.pi)) / 3


def dyke(model=freeboard):
    """Waves overtop a dyke, more often as the water's `level` rises."""
    waves = {"period": sr.lognormal(6, 2), "height": sr.lognormal(3, 1)}
    inputs = {"level": 3.0, **waves, "crest": sr.lognormal(10, 0.05)}
    return sr.Problem(model, inputs, fails_below=0, vectorized=True)


def overtopping(levels):
    """The run-up is lognormal, which leaves a quadrature over the crest."""
    laws, (scores, weights) = dyke().inputs, hermegauss(21)
    period, height = (np.log(laws[name].ppf(ndtr([0, 1]))) for name in ("period", "height"))
    median = period[0] + height[0] / 2 + np.log(np.sqrt(9.81 / (2 * np.pi)) / 3)
    spread = np.hypot(np.ptp(period), np.ptp(height) / 2)
    crests = laws["crest"].ppf(ndtr(scores.clip(-8, 8)))
    return ndtr((median - np.log(crests - np.c_[levels])) / spread) @ weights / weights.sum()
