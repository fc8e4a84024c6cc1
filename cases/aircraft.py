"""Two aircraft cross each other's tracks at the same altitude, and drift from their flight plans.

The drift is that of Morio and Balesdent (2016, chapter 13): Brownian, with a standard deviation
that grows in proportion to time. They do not give their geometry, so the numbers differ.

    python -m cases.aircraft

prints the reference probability, by plain importance sampling that uses none of surrel's methods.
"""

import numpy as np
from scipy import stats

import surrel as sr

SPEED, SEPARATION = 8.0, 5.0  # nautical miles a minute; nautical miles
ALONG, ACROSS = 0.25, 0.2  # growth of the drift's sd, in nautical miles a minute
STEPS, STEP = 200, 0.1  # minutes
TIMES = STEP * np.arange(STEPS + 1)

# One flies east and the other north. The second reaches the crossing five minutes after the first.
PLANS = SPEED * np.array([np.outer(TIMES - 12.5, [1, 0]), np.outer(TIMES - 17.5, [0, 1])])
PLANNED_OFFSET = PLANS[1] - PLANS[0]
# Each axis is along one track and across the other, so the offset drifts alike in both.
STEP_SD = np.hypot(ALONG, ACROSS) * np.sqrt(np.diff(TIMES**2))


def initial(rng, n):
    """A state is the offset of the second aircraft from the first."""
    return np.tile(PLANNED_OFFSET[0], (n, 1))


def step(rng, offsets, k):
    planned = PLANNED_OFFSET[k + 1] - PLANNED_OFFSET[k]
    return offsets + planned + STEP_SD[k] * rng.standard_normal(offsets.shape)


def distance(offsets):
    return np.hypot(offsets[:, 0], offsets[:, 1])


problem = sr.MarkovProblem(initial, step, distance, n_steps=STEPS, fails_below=SEPARATION)


def reference(size=200_000):
    """The probability of a conflict, and its standard error.

    Each path is pushed toward the likeliest conflict, and weighted back.
    """
    spread = np.sqrt(np.cumsum(STEP_SD**2))
    gaps = distance(PLANNED_OFFSET[1:])
    likeliest = np.argmin((gaps - SEPARATION) / spread)
    needed = -PLANNED_OFFSET[likeliest + 1] * (1 - SEPARATION / gaps[likeliest])
    rng = np.random.default_rng(0)
    offsets, log_weights, met = initial(rng, size), np.zeros(size), np.zeros(size, bool)
    for k in range(STEPS):
        push = needed * STEP_SD[k] / spread[likeliest] ** 2 * (k <= likeliest)
        noise = push + rng.standard_normal((size, 2))
        log_weights += ~met * (push @ push / 2 - noise @ push)
        offsets += PLANNED_OFFSET[k + 1] - PLANNED_OFFSET[k] + STEP_SD[k] * noise
        met |= distance(offsets) < SEPARATION
    weights = met * np.exp(log_weights)
    return weights.mean(), stats.sem(weights)


if __name__ == "__main__":
    print("{:.3e} ± {:.0e}".format(*reference()))
