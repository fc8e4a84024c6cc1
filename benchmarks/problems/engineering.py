"""Small physical models with the traits of real simulators.

Each probability is from 600,000 or more importance samples, and good to 0.5 %. The models in
`ARRAYS` give a utilisation for each member, depth or storey, and fail where any is above 1.
"""

from dataclasses import replace

import numpy as np
from scipy import stats

from benchmarks.problems.reference import Case, gumbel, lognormal, standard


def by_cov(mean, cov, law=lognormal):
    return law(mean, mean * cov)


def field_modes(points, length, terms):
    """The largest Karhunen-Loeve modes of exp(-|dx| / length) at `points`, as (terms, points)."""
    values, vectors = np.linalg.eigh(np.exp(-np.abs(points[:, None] - points) / length))
    vectors = vectors[:, ::-1][:, :terms] * np.sqrt(values[::-1][:terms])
    return (vectors * np.sign(vectors[0])).T


def shear_building(x, steps=200):
    """Three elastic-perfectly-plastic storeys under one sine cycle; each one's largest drift."""
    k, fy, (mass, amplitude, period) = x[:, :3], x[:, 3:6], x[:, 6:].T
    u, v, force, worst = (np.zeros((len(x), 3)) for _ in range(4))
    dt = 2 / steps
    for t in dt * np.arange(steps):
        ground = amplitude * np.sin(2 * np.pi * t / period) * (t < period)
        net = np.column_stack([force[:, 1:], 0 * mass]) - force
        v += dt * (net / mass[:, None] - 0.6 * v - ground[:, None])
        u += dt * v
        force = np.clip(force + k * dt * np.diff(v, prepend=0), -fy, fy)
        worst = np.maximum(worst, np.abs(np.diff(u, prepend=0)))
    return worst / 0.30


_CELLS = (np.arange(512) + 0.5) / 512
_DIFFUSION = field_modes(_CELLS, 0.01, 150)


def diffusion(x, cells=512):
    s2 = np.log(1.01)
    return rod(np.exp(np.sqrt(s2) * (x @ _DIFFUSION[: x.shape[1]]) - s2 / 2), cells)


def rod(conductivity, cells=512):
    """Fewer `cells` each take the mean conductivity of those that they cover."""
    means = conductivity.reshape(len(conductivity), cells, -1).mean(axis=2)
    return 0.535 - (1 / means) @ (1 - (np.arange(cells) + 0.5) / cells) / cells


_DEPTHS = np.linspace(0.05, 5, 100)
_SOIL = field_modes(_DEPTHS, 1.0, 30)


def clay_slope(x):
    """An infinite slope at 30 degrees slides at whichever depth is weakest."""
    strength = (20 + 11 * _DEPTHS) * np.exp(0.16 * (x @ _SOIL) - 0.0128)
    return 20 * _DEPTHS * np.sqrt(3) / 4 / strength


def chain(x):
    """Twenty-four links under one load."""
    return x[:, :1] * np.linspace(1, 0.8, 24) / x[:, 1:]


def runaway(x, steps=200):
    """A cooled batch reactor, whose peak temperature leaps when it runs away."""
    rate, energy, rise, cooling, jacket = x.T
    temperature, left, peak = jacket.copy(), np.ones(len(x)), jacket.copy()
    dt = 10 / steps
    for _ in range(steps):
        used = -left * np.expm1(-dt * rate * np.exp(energy * (1 / 300 - 1 / temperature)))
        left -= used
        temperature += rise * used - dt * cooling * (temperature - jacket)
        peak = np.maximum(peak, temperature)
    return 380 - peak


def fatigue(x):
    """Paris-law life, cut off at 1e8 cycles; a crack below the threshold never grows."""
    a0, stress, c, threshold, toughness = x.T
    critical = (toughness / (1.12 * 2 * stress)) ** 2 / np.pi
    life = 2 * (a0**-0.5 - critical**-0.5) / (c * (1.12 * stress * np.sqrt(np.pi)) ** 3)
    return (
        np.where(1.12 * stress * np.sqrt(np.pi * a0) > threshold, np.clip(life, 0, 1e8), 1e8) - 2e6
    )


def resonance(x):
    """A lightly damped mount fails only in a narrow band of frequencies."""
    k, m, damping, force, speed = x.T
    r = speed / np.sqrt(k / m)
    return 12 - force / k / np.hypot(1 - r**2, 2 * damping * r)


def portal(x):
    """Three plastic mechanisms."""
    a, b, c, d, e, h, v = x.T
    return 5 * np.column_stack(
        [h / (a + b + d + e), v / (b + 2 * c + d), (h + v) / (a + 2 * c + 2 * d + e)]
    )


def worst(case):
    """The same problem, for a simulator that prints only its worst entry."""
    return Case(case.name, lambda x: 1 - case.margin(x).max(axis=1), case.laws, case.probability)


def diffusion_field():
    """`diffusion`, with its conductivity stated as a field."""
    import surrel as sr

    field = sr.field(sr.lognormal(1, cov=0.1), _CELLS, length=0.01, terms=150)
    return Case("diffusion_field", rod, {"conductivity": field}, DIFFUSION.probability, 300)


_STOREYS = [by_cov(600, 0.1)] * 3 + [by_cov(strength, 0.1) for strength in (7, 6, 4)]
_SHAKING = [by_cov(1, 0.05), by_cov(3, 0.25), by_cov(0.7, 0.15)]
_REACTOR = [
    by_cov(0.05, 0.15),
    stats.norm(9000, 300),
    stats.norm(150, 8),
    by_cov(3.2, 0.1),
    stats.norm(303, 1.5),
]
_CRACK = [by_cov(*pair) for pair in ((5e-4, 0.4), (60, 0.15), (1e-11, 0.4), (4, 0.15), (60, 0.1))]
_MOUNT = [by_cov(*pair) for pair in ((1, 0.08), (1, 0.04), (0.02, 0.25), (1, 0.1))]
_UTILISATIONS = [
    Case("portal", portal, [by_cov(135, 0.1)] * 5 + [by_cov(40, 0.3)] * 2, 7.760e-4),
    Case("shear_building", shear_building, _STOREYS + _SHAKING, 1.974e-4),
    Case("chain", chain, [by_cov(55, 0.1, gumbel)] + [by_cov(100, 0.1)] * 24, 5.459e-4),
    Case("clay_slope", clay_slope, standard(30), 1.128e-3),
]
ARRAYS = [replace(case, name=f"{case.name}_array", fails_above=1.0) for case in _UTILISATIONS]
DIFFUSION = Case("diffusion_150", diffusion, standard(150), 1.630e-4, 300)
ONE_NUMBER = [
    *map(worst, _UTILISATIONS),
    DIFFUSION,
    Case("runaway", runaway, _REACTOR, 2.293e-4),
    Case("fatigue", fatigue, _CRACK, 1.884e-2),
    Case("resonance", resonance, [*_MOUNT, stats.norm(0.78, 0.02)], 7.739e-5),
]
