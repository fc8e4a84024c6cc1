"""Reference problems with known probabilities.

This module needs only NumPy and SciPy, so that the peers' environment can import it too.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats


@dataclass(frozen=True)
class Case:
    """A margin function of ``(n, d)`` physical points, negative on failure, and its probability.

    With `fails_above`, the function gives outputs. With a dict of `laws`, it takes keywords.
    A `statement` holds the arguments of `sr.Problem` for any other kind of model or limit.
    `cov` is the coefficient of variation of the probability, where that is not negligible.
    """

    name: str
    margin: Callable
    laws: list | dict
    probability: float
    budget: int = 200
    fails_above: float | None = None
    statement: dict | None = None
    cov: float = 0.0

    def problem(self):
        import surrel as sr

        limit = (
            {"fails_below": 0} if self.fails_above is None else {"fails_above": self.fails_above}
        )
        return sr.Problem(
            self.margin, self.laws, **(self.statement or limit | {"vectorized": True})
        )


def standard(dim):
    return [stats.norm()] * dim


def lognormal(mean, std):
    variance = np.log1p((std / mean) ** 2)
    return stats.lognorm(np.sqrt(variance), scale=mean * np.exp(-variance / 2))


def gumbel(mean, std):
    scale = std * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def four_branch(width, offset):
    def margin(u):
        along, across = (u[:, 0] + u[:, 1]) / np.sqrt(2), u[:, 0] - u[:, 1]
        curved = 3 + 0.1 * across**2 - np.abs(along)
        return np.minimum(curved, width / np.sqrt(2) - np.abs(across)) + offset

    return margin


def poly_sqrt(u):
    u1, u2 = u.T
    return np.sqrt((10 - u1) ** 2 + (u2 + 7) ** 2 + 10 * (u1 + u2) ** 2) - 8


def cantilever(x):
    load, height = x.T
    return 6 / 325 - 1.5 * 6**4 * load / (26000 * height**3)


def rastrigin(u):
    return 10 - np.sum(u**2 - 5 * np.cos(2 * np.pi * u), axis=1)


def poly_product(limit):
    return lambda u: limit - np.sum(u**4 + u**2 + 5 * u, axis=1) / 2


def oscillator(x):
    mass, c1, c2, yield_point, force, duration = x.T
    omega = np.sqrt((c1 + c2) / mass)
    return 3 * yield_point - np.abs(2 * force / (mass * omega**2) * np.sin(omega * duration / 2))


def oscillator_laws(force):
    moments = (1, 0.05), (1, 0.1), (0.1, 0.01), (0.5, 0.05), force, (1, 0.2)
    return [stats.norm(*pair) for pair in moments]


def damped_oscillator(x, coupling=1):
    mp, ms, kp, ks, zp, zs, capacity, noise = x.T
    wp, ws = np.sqrt(kp / mp), np.sqrt(ks / ms)
    wa, za = (wp + ws) / 2, (zp + zs) / 2
    tuning = (wp - ws) / wa
    a = np.pi * noise / (4 * zs * ws**3)
    b = za * zs / (zp * zs * (4 * za**2 + tuning**2) + coupling * ms / mp * za**2)
    c = (zp * wp**3 + zs * ws**3) * wp / (4 * za * wa**4)
    return capacity - 3 * ks * np.sqrt(a * b * c)


def damped_laws(capacity):
    moments = (1.5, 0.15), (0.01, 0.001), (1, 0.2), (0.01, 0.002), (0.05, 0.02), (0.02, 0.01)
    return [lognormal(*pair) for pair in (*moments, capacity, (100, 10))]


def truss(x):
    """The Warren truss of `cases/truss.py`, by virtual work."""
    e1, e2, a1, a2 = x[:, :4].T
    chords = x[:, 4:] @ [36, 100, 140, 140, 100, 36] / (e1 * a1)
    diagonals = 2 * np.sqrt(2) * x[:, 4:] @ [1, 3, 5, 5, 3, 1] / (e2 * a2)
    return 0.12 - chords - diagonals


TRUSS_LAWS = [
    *[lognormal(2.1e11, 2.1e10)] * 2,
    lognormal(2e-3, 2e-4),
    lognormal(1e-3, 1e-4),
    *[gumbel(5e4, 7.5e3)] * 6,
]


def lognormal_sum(dim, probability):
    def margin(x):
        return dim + 0.6 * np.sqrt(dim) - x.sum(axis=1)

    return Case(f"lognormal_sum_{dim}", margin, [lognormal(1, 0.2)] * dim, probability)


def snap(u):
    u1, u2, u3 = u.T
    return 4 - u1 - 0.1 * u2**2 - 1.5 * (u2 + u3 > 2.5)


REFERENCE = [
    Case("four_branch", four_branch(7, 0), standard(2), 2.2228e-3),
    Case("four_branch_rare", four_branch(7, 2), standard(2), 1.2164e-6),
    Case("four_branch_extreme", four_branch(6, 4), standard(2), 5.5965e-9),
    Case("poly_sqrt", poly_sqrt, standard(2), 2.354e-6),
    Case("cantilever", cantilever, [stats.norm(1e-3, 2e-4), stats.norm(0.3, 0.03)], 3.937e-6),
    Case("rastrigin", rastrigin, standard(2), 7.298e-2, 300),
    Case("poly_product_5", poly_product(400), standard(5), 8.42e-7, 300),
    Case("oscillator", oscillator, oscillator_laws((1, 0.2)), 2.858e-2),
    Case("oscillator_rare", oscillator, oscillator_laws((0.45, 0.075)), 1.515e-8),
    Case("truss", truss, TRUSS_LAWS, 1.518e-3),
    lognormal_sum(40, 1.981e-3),
    Case("damped_oscillator", damped_oscillator, damped_laws((15, 1.5)), 4.775e-3, 300),
    Case("damped_oscillator_rare", damped_oscillator, damped_laws((27.5, 2.75)), 3.781e-7, 400),
    Case("snap", snap, standard(3), 6.943e-4, 300),
]
MANY_INPUTS = [
    lognormal_sum(100, 1.735e-3),
    Case("poly_product_20", poly_product(500), standard(20), 1.107e-6),
]
PASS_OR_FAIL = Case(
    "four_branch_sign", lambda u: np.sign(four_branch(7, 0)(u)), standard(2), 2.2228e-3, 300
)
CASES = {case.name: case for case in [*REFERENCE, *MANY_INPUTS, PASS_OR_FAIL]}


def four_modes(u):
    """The branches of `four_branch`, as four outputs."""
    along, across = (u[:, 0] + u[:, 1]) / np.sqrt(2), u[:, 0] - u[:, 1]
    curve, width = 3 + 0.1 * across**2, 7 / np.sqrt(2)
    return {"a": curve - along, "b": curve + along, "c": width - across, "d": width + across}
