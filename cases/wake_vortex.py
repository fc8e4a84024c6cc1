"""The wake of a heavy aircraft on final approach, a minute after it has passed.

The aircraft and three of the inputs are those of Morio and Balesdent (2016, chapter 12). Their
simulator is not public. This one is a sketch of the same physics with round coefficients, fitted to
no measurements, so its numbers differ from theirs and say nothing of real separations.

Two line vortices sink by mutual induction, spread along the ground, which their mirror images stand
for, and drift with a logarithmic crosswind. Turbulence erodes them slowly. Each also drags a
boundary layer over the ground, which separates and rolls up into an opposite, secondary vortex.
That lifts its parent and cancels its circulation.

    python -m cases.wake_vortex

prints the reference probabilities, which use no extreme value theory.
"""

import numpy as np
from scipy import stats
from scipy.optimize import elementwise

import surrel as sr

SPAN, SPEED, HEIGHT = 79.75, 70.0, 80.0  # m, m/s, m
LANDING_MASS, GRAVITY, AIR_DENSITY = 386e3, 9.81, 1.225  # kg, m/s², kg/m³
ROUGHNESS = 0.03  # m, of mown grass
EROSION = 0.2  # circulation lost while an eddy crosses the gap between the vortices
SHEDDING = 0.15  # the share of the boundary layer's vorticity that rolls up
MERGING = 40.0  # s, for a secondary vortex to cancel against its parent
SPIN = np.array([[-1.0], [1.0]])  # with the wind from the left, the upwind vortex turns clockwise

INPUTS = {
    "mass": stats.uniform(0.75 * LANDING_MASS, 0.2 * LANDING_MASS),  # kg
    "spacing": stats.uniform(0.7, 0.2),  # of the vortices, in spans
    "crosswind": sr.normal(1.75, 0.3),  # m/s, at a height of 10 m
    "turbulence": sr.lognormal(0.4, cov=0.4),  # m/s, rms
}
LEVELS = (650, 675, 690, 700, 710)  # m²/s


def wake(mass, spacing, crosswind, turbulence, duration=60.0, steps=10):
    """Yield the state after each Runge-Kutta step.

    Its axes are: offset, height, circulation and secondary circulation; upwind and downwind vortex;
    aircraft.
    """
    mass, gap = np.atleast_1d(mass, spacing * SPAN)
    initial = mass * GRAVITY / (AIR_DENSITY * SPEED * gap)
    state, step = (
        np.array(np.broadcast_arrays(SPIN * gap / 2, HEIGHT, initial, 0)),
        duration / steps,
    )
    for _ in range(steps):
        slopes = [_rates(state, gap, crosswind, turbulence)]
        for reach in 0.5, 0.5, 1.0:
            slopes.append(_rates(state + reach * step * slopes[-1], gap, crosswind, turbulence))
        state = state + step * np.tensordot([1, 2, 2, 1], slopes, 1) / 6
        yield state


def circulation(mass, spacing, crosswind, turbulence):
    """Of the upwind vortex, which lingers over the runway, after 60 s. In m²/s."""
    for state in wake(mass, spacing, crosswind, turbulence):
        upwind = state[2, 0]
    return upwind


def _rates(state, gap, crosswind, turbulence):
    offset, height, strength, secondary = state
    own = SPIN * strength / (2 * np.pi)
    across, above, mirrored = offset - offset[::-1], height - height[::-1], height + height[::-1]
    direct, image = own[::-1] / (across**2 + above**2), own[::-1] / (across**2 + mirrored**2)
    wind = crosswind * np.log(height / ROUGHNESS) / np.log(10 / ROUGHNESS)
    drift = wind + own / (2 * height) - direct * above + image * mirrored
    climb = (direct - image) * across + secondary / (np.pi * gap)
    slip = crosswind + 2 * (own / height + (own * height / (across**2 + height**2))[::-1])
    shed = SHEDDING * np.maximum(SPIN * slip, 0) ** 2 / 2
    loss = EROSION * turbulence / gap * strength + secondary / MERGING
    return np.array([drift, climb, -loss, shed - secondary / MERGING])


def sample(size, rng):
    """Independent landings, by crude Monte Carlo."""
    rng = np.random.default_rng(rng)
    return circulation(*(law.rvs(size, random_state=rng) for law in INPUTS.values()))


def reference(levels=LEVELS, points=2**16, repeats=8):
    """The probability above each level, and its standard error.

    Circulation grows with mass. So at quasi-random values of the other inputs, a root gives the
    least mass that passes the level, and the law of the mass gives the rest exactly.
    """
    mass, *others = INPUTS.values()
    found = np.empty((repeats, len(levels)))
    for repeat in range(repeats):
        shares = stats.qmc.Sobol(3, bits=50, rng=repeat).random(points).T
        x = np.array([law.ppf(share) for law, share in zip(others, shares, strict=True)])
        lightest, heaviest = (circulation(np.full(points, m), *x) for m in mass.support())
        for k, level in enumerate(levels):
            least = elementwise.find_root(
                lambda *inputs, level=level: circulation(*inputs) - level,
                mass.support(),
                args=tuple(x[:, (lightest <= level) & (level < heaviest)]),
                tolerances={"xatol": 1.0},
            ).x
            found[repeat, k] = (np.sum(lightest > level) + mass.sf(least).sum()) / points
    return found.mean(axis=0), stats.sem(found)


if __name__ == "__main__":
    for level, probability, error in zip(LEVELS, *reference(), strict=True):
        print(f"P(circulation > {level} m²/s) = {probability:.3e} ± {error:.1e}")
