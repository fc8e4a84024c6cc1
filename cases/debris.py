"""A satellite and a piece of debris pass each other, a day after both were last tracked.

The setting is that of Morio and Balesdent (2016, chapter 11), whose data are not public. The two
orbits and their errors are invented, so the numbers differ from theirs. The `sgp4` package
propagates them. The twelve inputs are the errors of the two sets of mean elements, in standard
deviations.

    python -m cases.debris

prints the reference probability, by conditional Monte Carlo that uses none of surrel's methods.
"""

import numpy as np
from scipy import optimize, stats
from sgp4.api import WGS72, Satrec

import surrel as sr

RADIUS = 10.0  # m, within which the centres must pass for a collision
EPOCH, ENCOUNTER = 27_000.0, 1_440.0  # days since 1950; minutes later
PLANNED_MISS = np.array([60.0, 900.0])  # m

ELEMENTS = "motion", "ecc_cos", "ecc_sin", "inclination", "node", "latitude"
SATELLITE_SD = np.array([2e-9, 2e-6, 2e-6, 4e-6, 4e-6, 8e-6])  # rad/min, 1, 1, rad, rad, rad
DEBRIS_SD = 8 * SATELLITE_SD
SATELLITE = np.array([0.0626, 2e-4, 1e-3, np.radians(86.4), 0.0, 5.25])
INPUTS = {f"{body}_{name}": stats.norm() for body in ("satellite", "debris") for name in ELEMENTS}


def orbit(elements):
    motion, ecc_cos, ecc_sin, inclination, node, latitude = elements
    perigee, body = np.arctan2(ecc_sin, ecc_cos), Satrec()
    shape = np.hypot(ecc_cos, ecc_sin), perigee, inclination, latitude - perigee, motion, node
    body.sgp4init(WGS72, "i", 1, EPOCH, 1e-5, 0.0, 0.0, *shape)
    return body


def state(body, minutes):
    """Position and velocity, in m and m/s."""
    error, position, velocity = body.sgp4_tsince(minutes)
    if error:
        raise RuntimeError(f"SGP4 failed with code {error}.")
    return 1e3 * np.array([position, velocity])


def _debris_elements():
    """An orbit of 74° inclination that passes the satellite as planned."""

    def elements(free):
        return np.array([0.0626 + 1e-4 * free[0], 1e-3, -8e-4, np.radians(74), *free[1:]])

    def gap(free):
        return state(orbit(elements(free)), ENCOUNTER)[0] - aim

    aim = state(orbit(SATELLITE), ENCOUNTER)[0]
    meeting = optimize.least_squares(gap, [0, 2.0, 0.0], x_scale=1, xtol=1e-14).x

    def error(free):
        return _miss(SATELLITE, elements([free[0], meeting[1], free[1]])) - PLANNED_MISS

    motion, latitude = optimize.least_squares(error, meeting[::2], xtol=1e-14).x
    return elements([motion, meeting[1], latitude])


def _miss(satellite, debris):
    first, second = orbit(satellite), orbit(debris)
    minutes = ENCOUNTER
    for _ in range(2):  # over the seconds that matter, the relative motion is nearly straight
        own = state(first, minutes)
        offset, closing = state(second, minutes) - own
        minutes -= offset @ closing / (closing @ closing) / 60
    closing /= np.linalg.norm(closing)
    up = own[0] - (own[0] @ closing) * closing
    up /= np.linalg.norm(up)
    across = closing[[1, 2, 0]] * up[[2, 0, 1]] - closing[[2, 0, 1]] * up[[1, 2, 0]]
    return np.array([offset @ up, offset @ across])


DEBRIS = _debris_elements()


def miss_vector(errors):
    """Where the debris passes the satellite: above it and beside it, in m."""
    return _miss(SATELLITE + SATELLITE_SD * errors[:6], DEBRIS + DEBRIS_SD * errors[6:])


def miss_distance(**errors):
    return np.hypot(*miss_vector(np.array([errors[name] for name in INPUTS])))


problem = sr.Problem(miss_distance, INPUTS, fails_below=RADIUS)


def reference(size=4_000):
    """The probability of a collision, and its standard error.

    Two directions of the inputs move the miss vector. For random values of the other ten, Newton's
    method finds where in that plane the debris hits a random point of the target. The normal
    density there, times the target's area as seen from the plane, estimates the probability.
    """

    def slopes(u, directions):
        return np.transpose([miss_vector(u + 0.01 * d) - miss_vector(u) for d in directions]) / 0.01

    plane = np.linalg.svd(slopes(np.zeros(12), np.eye(12)), full_matrices=False)[2]
    rng, terms = np.random.default_rng(0), []
    for u in rng.standard_normal((size, 12)):
        spot = RADIUS * np.sqrt(rng.random()) * np.exp(2j * np.pi * rng.random())
        jacobian = slopes(u, plane)
        for _ in range(3):
            u += np.linalg.solve(jacobian, [spot.real, spot.imag] - miss_vector(u)) @ plane
        area = np.pi * RADIUS**2 / abs(np.linalg.det(slopes(u, plane)))
        terms.append(area * np.exp(-np.sum((plane @ u) ** 2) / 2) / (2 * np.pi))
    return np.mean(terms), stats.sem(terms)


if __name__ == "__main__":
    print("{:.3e} ± {:.0e}".format(*reference()))
