"""Models with a coarser version of themselves, and with cheap ones that mislead.

Each pair is the name of a case, the cheap model, and how that differs.
"""

from functools import partial

import numpy as np

from benchmarks.problems import engineering, reference


def worst_drift(x):
    return 1 - engineering.shear_building(x, steps=67).max(axis=1)


def few_depths(x):
    """The slope's utilisation at 34 depths, and straight lines between them."""
    known = np.arange(0, 100, 3)
    shares = np.array([np.interp(np.arange(100), known, row) for row in np.eye(len(known))])
    return engineering.clay_slope(x)[:, known] @ shares


def beam(x):
    """The truss with rigid diagonals."""
    return reference.truss(np.where(np.arange(10) == 1, np.inf, x))


def few_increments(x):
    """The crack's life by the midpoint rule, in 8 increments of equal ratio."""
    a0, stress, c, threshold, toughness = x.T
    sizes = np.geomspace(a0, (toughness / (1.12 * 2 * stress)) ** 2 / np.pi, 9)
    intensity = 1.12 * stress * np.sqrt(np.pi * (sizes[1:] + sizes[:-1]) / 2)
    life = np.sum(np.diff(sizes, axis=0) / (c * intensity**3), axis=0).clip(0, 1e8)
    return np.where(1.12 * stress * np.sqrt(np.pi * a0) > threshold, life, 1e8) - 2e6


def few_steps(x):
    """The oscillator's pulse in 4 steps of Verlet's scheme, and then its amplitude."""
    mass, c1, c2, yield_point, force, duration = x.T
    u, v, dt = 0.0, 0.0, duration / 4
    for _ in range(4):
        u += dt / 2 * v
        v += dt * (force - (c1 + c2) * u) / mass
        u += dt / 2 * v
    return 3 * yield_point - np.hypot(u, v * np.sqrt(mass / (c1 + c2)))


def uncoupled(x):
    """The damped oscillator, whose secondary mass does not act back on the primary."""
    return reference.damped_oscillator(x, coupling=0)


def unrelated(x):
    return np.sin(x @ np.cos(np.arange(x.shape[1])) / np.abs(x).mean(axis=1)) + 0.5


def two_branches(u):
    return 3 + 0.1 * (u[:, 0] - u[:, 1]) ** 2 - np.abs(u[:, 0] + u[:, 1]) / np.sqrt(2)


def two_mechanisms(x):
    return 1 - engineering.portal(x)[:, :2].max(axis=1)


def sound_links(x):
    """Every second link of the chain is taken to be rigid."""
    return engineering.chain(x) * (np.arange(24) % 2)


def no_snap(u):
    return 4 - u[:, 0] - 0.1 * u[:, 1] ** 2


def fragile(x):
    """The beam, which crashes wherever the chords are soft."""
    return np.where(x[:, 0] * x[:, 2] < 3.2e8, np.nan, beam(x))


def distorted(case, seed):
    """The model at inputs that are a little shifted and mixed, so that its jumps lie elsewhere."""
    problem, rng = case.problem(), np.random.default_rng(seed)
    shift, *mixing = rng.standard_normal((problem.dim + 1, problem.dim)) / np.sqrt(problem.dim)

    def margin(x):
        u = problem.to_standard(x).clip(-8, 8)
        return case.margin(problem.to_physical(u + 0.2 * shift + 0.03 * u @ mixing))

    return margin


COARSE = {
    "shear_building": (worst_drift, "3 times the time step"),
    "shear_building_array": (
        partial(engineering.shear_building, steps=67),
        "3 times the time step",
    ),
    "runaway": (partial(engineering.runaway, steps=50), "4 times the time step"),
    "diffusion_150": (partial(engineering.diffusion, cells=128), "128 cells for 512"),
    "diffusion_field": (partial(engineering.rod, cells=128), "128 cells for 512"),
    "clay_slope_array": (few_depths, "34 depths for 100"),
    "truss": (beam, "Rigid diagonals"),
    "fatigue": (few_increments, "8 increments for the integral"),
    "oscillator_rare": (few_steps, "4 time steps for the closed form"),
    "damped_oscillator": (uncoupled, "No coupling"),
}
MISLEADING = {
    "oscillator": (unrelated, "Useless"),
    "resonance": (unrelated, "Useless"),
    "four_branch": (two_branches, "Blind to two branches"),
    "portal": (two_mechanisms, "Blind to a mechanism"),
    "chain_array": (sound_links, "Blind to half the links"),
    "snap": (no_snap, "Blind to the jump"),
    "truss": (fragile, "Crashes by the limit"),
}
