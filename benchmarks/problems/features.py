"""Small problems with a limit that varies, runs that crash, or several curved failure modes.

Their probabilities are in closed form, or from quadrature.
"""

import numpy as np
from scipy import stats
from scipy.special import ndtr

import surrel as sr
from benchmarks.problems.reference import Case, standard


def column(load, offset, depth, modulus):
    """The secant formula, for a square column 2 m long, in N and mm."""
    angle = 1_000 * np.sqrt(12 * load / modulus / depth**4)
    return load / depth**2 * (1 + 6 * np.abs(offset) / depth / np.cos(np.minimum(angle, 1.5)))


def mount(force, frequency):
    """The stress in a damped mount that runs below its resonance."""
    return force / np.hypot(1 - frequency**2, 0.3 * frequency)


COLUMN = {
    "load": sr.gumbel(200e3, cov=0.15),
    "offset": sr.lognormal(8, cov=0.2),
    "depth": sr.normal(60, 1),
    "modulus": sr.lognormal(210e3, cov=0.05),
}
MOUNT = {"force": sr.gumbel(50, cov=0.15), "frequency": sr.normal(0.6, 0.07)}
STRENGTH = sr.lognormal(300, cov=0.08)
_VARYING = {"fails_above": "strength", "limit_only": ["strength"], "vectorized": True}
_CRASH_FAILS = {"fails_below": 0, "on_crash": "fail", "vectorized": True}


def diverging(u):
    """The solver gives no answer a little beyond the limit, so every crash is a failure anyway."""
    a, b, c = u.T
    margin = np.exp(0.3 * 3.3) - np.exp(0.3 * (a + 2 * b + 2 * c) / 3)
    return np.where(margin > -0.2, margin, np.nan)


def crash_mode(u):
    """The runs crash in a region of their own, which holds a third of the probability."""
    a, b, c = u.T
    return np.where(c < 3.2, 3 - 0.6 * a - 0.8 * b, np.nan)


def wavy_and_saddle(u):
    a, b = u.T
    return np.minimum(3.2 - a + 0.5 * np.cos(b), 5 - a * b)


def quartic_and_saddle(u):
    a, b = u.T
    return np.minimum(2.8 - a + 0.01 * b**4, 6 - (a + 0.3) * (b - 0.2))


def lone_loads(x):
    """One mode in sixteen normal inputs, and one for each of four Gumbel loads alone."""
    return np.minimum(3.5 - x[:, :16].sum(axis=1) / 4, 10 - x[:, 16:].max(axis=1))


_LONE_LOADS = 1 - ndtr(3.5) * stats.gumbel_r.cdf(10) ** 4

FEATURES = [
    Case("column", column, COLUMN | {"strength": STRENGTH}, 4.614e-3, 100, statement=_VARYING),
    Case("mount", mount, MOUNT | {"strength": STRENGTH}, 4.597e-8, 100, statement=_VARYING),
    Case("diverging", diverging, standard(3), ndtr(-3.3), 100),
    Case("crash_mode", crash_mode, standard(3), 1 - ndtr(3) * ndtr(3.2), 100, None, _CRASH_FAILS),
    Case("wavy_and_saddle", wavy_and_saddle, standard(2), 1.339e-3, 70),
    Case("quartic_and_saddle", quartic_and_saddle, standard(2), 2.720e-3, 70),
    Case("lone_loads", lone_loads, standard(16) + [stats.gumbel_r()] * 4, _LONE_LOADS),
]
