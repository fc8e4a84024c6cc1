"""Where a launcher's spent second stage falls into the sea.

The setting is that of Morio and Balesdent (2016, chapter 10), whose simulator is not public. This
one is a point mass with drag, over a round Earth that does not turn, in an exponential atmosphere.
Its scatter is invented, so its numbers differ from theirs.

    python -m cases.launcher

prints the reference probability, by plain importance sampling that uses none of surrel's methods.
"""

import numpy as np
from scipy import optimize, stats

import surrel as sr

EARTH_RADIUS, GRAVITY = 6_371e3, 3.986e14  # m, m³/s²
SEA_DENSITY, SCALE_HEIGHT = 1.225, 7_200.0  # kg/m³, m
DRAG_AREA = 6.0  # m², of the tumbling stage, times its drag coefficient
JET_HEIGHT, JET_WIDTH = 11e3, 8e3  # m
COAST = 300.0  # s, well past the apogee and still above the air

INPUTS = {
    "altitude": sr.normal(164e3, 400),  # m, at separation
    "speed": sr.normal(3_700, 4),  # m/s
    "path_angle": sr.normal(15, 0.04),  # degrees above the horizon
    "azimuth": sr.normal(0, 0.06),  # degrees off the plan
    "mass": sr.normal(2_600, 80),  # kg, with the unburnt propellant
    "wind": sr.normal(0, 8),  # m/s in the jet stream, from behind and to the left
}
LIMIT = 16.0  # km


def flight(altitude, speed, path_angle, azimuth, mass, wind):
    """Yield the position and velocity, ``(2, 3, n)``, step by step from separation to the sea.

    The origin is the Earth's centre, and the axes point downrange, left and up at separation. The
    descent steps by altitude, so the last step ends exactly at sea level.
    """
    altitude, speed, climb, turn, mass, wind = np.broadcast_arrays(
        np.atleast_1d(altitude), speed, np.radians(path_angle), np.radians(azimuth), mass, wind
    )
    heading = [np.cos(climb) * np.cos(turn), np.cos(climb) * np.sin(turn), np.sin(climb)]
    state = np.array([np.outer([0, 0, 1], EARTH_RADIUS + altitude), speed * np.array(heading)])

    def by_time(state):
        return _rates(state, mass, wind)

    def by_altitude(state):
        return by_time(state) * _length(state[0]) / np.sum(state[0] * state[1], axis=0)

    yield state
    for _ in range(10):
        yield (state := _runge_kutta(by_time, state, COAST / 10))
    heights = np.outer(np.linspace(1, 0, 101) ** 2, _length(state[0]) - EARTH_RADIUS)
    for drop in np.diff(heights, axis=0):
        yield (state := _runge_kutta(by_altitude, state, drop))


def on_the_map(position):
    """Downrange and crossrange, in km."""
    x, y, z = position
    return EARTH_RADIUS / 1e3 * np.array([np.arctan2(x, z), np.arctan2(y, np.hypot(x, z))])


def impact(**inputs):
    for state in flight(**inputs):
        position = state[0]
    return on_the_map(position)


def miss_distance(**inputs):
    """From the planned impact, in km."""
    return _length(impact(**inputs) - PLANNED)


def _rates(state, mass, wind):
    position, velocity = state
    radius = _length(position)
    height, up = radius - EARTH_RADIUS, position / radius
    level = np.array([up[2], -np.ones_like(radius), -up[0]]) / np.sqrt(2)
    airspeed = velocity - wind * np.exp(-(((height - JET_HEIGHT) / JET_WIDTH) ** 2)) * level
    drag = SEA_DENSITY * np.exp(-height / SCALE_HEIGHT) * DRAG_AREA / (2 * mass) * _length(airspeed)
    return np.array([velocity, -GRAVITY / radius**2 * up - drag * airspeed])


def _runge_kutta(rates, state, step):
    first = rates(state)
    second = rates(state + step / 2 * first)
    third = rates(state + step / 2 * second)
    return state + step / 6 * (first + 2 * (second + third) + rates(state + step * third))


def _length(vectors):
    return np.sqrt(np.sum(vectors**2, axis=0))


PLANNED = impact(**{name: law.mean() for name, law in INPUTS.items()})
problem = sr.Problem(miss_distance, INPUTS, fails_above=LIMIT, vectorized=True)


def reference(size=200_000):
    """The probabilities of falling long and short, and their standard errors."""
    means, sds = np.array([(law.mean(), law.std()) for law in INPUTS.values()]).T

    def offsets(u):
        return impact(**dict(zip(INPUTS, (means + sds * u).T, strict=True))) - PLANNED

    slope = offsets(np.eye(6))[0]
    rng, found = np.random.default_rng(0), []
    for side in 1, -1:
        ray = side * slope / np.linalg.norm(slope)
        centre = ray * optimize.brentq(
            lambda r, ray=ray: _length(offsets(r * ray))[0] - LIMIT, 1, 9
        )
        u = centre + rng.standard_normal((size // 2, 6))
        landed = np.hstack([offsets(part) for part in np.array_split(u, 1 + size // 4_000)])
        failed = (_length(landed) > LIMIT) & (side * landed[0] > 0)
        weights = failed * np.exp(centre @ centre / 2 - u @ centre)
        found.append((weights.mean(), stats.sem(weights)))
    return np.transpose(found)


if __name__ == "__main__":
    (long, short), errors = reference()
    print(f"{long + short:.3e} ± {np.hypot(*errors):.0e}: {long:.3e} long and {short:.3e} short")
