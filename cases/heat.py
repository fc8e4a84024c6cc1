"""How likely is a rod with a random heat source to be hotter than 1.5 at its middle?

The stochastic heat equation of Proppe (2021), ``du = (u_xx + θ u) dt + σ dW`` on the unit interval
with cold ends, splits into independent sine modes. Each is normal at the time of interest, so a
model that keeps more modes is finer, and every model's probability is known exactly.
"""

from functools import partial

import numpy as np
from scipy import stats

import surrel as sr
from surrel.estimators import MovingParticles

GROWTH, NOISE, TIME, LIMIT = 1.0, 1.0, 1 / 50, 1.5
MODES = 51

WAVENUMBERS = np.arange(1, MODES + 1, 2)  # the even modes have a node at the middle
SHAPES = np.sqrt(2) * np.sin(WAVENUMBERS * np.pi / 2)
DECAY = (np.pi * WAVENUMBERS) ** 2 - GROWTH
REMAINS = np.exp(-DECAY * TIME)  # of the initial condition, which is 1 in every mode
SCATTER = NOISE * np.sqrt((1 - REMAINS**2) / (2 * DECAY))


def temperature(noise, modes=MODES):
    """At the middle, from the first `modes` modes; `noise` has a column for each odd one."""
    return (REMAINS + noise) @ np.where(modes >= WAVENUMBERS, SHAPES, 0)


def exact(modes=MODES):
    """The probability, and its derivatives by each mode's noise's mean and standard deviation."""
    shapes = np.where(modes >= WAVENUMBERS, SHAPES, 0)
    mean, std = shapes @ REMAINS, np.linalg.norm(shapes * SCATTER)
    beta = (LIMIT - mean) / std
    by_mean = stats.norm.pdf(beta) * shapes / std
    return stats.norm.sf(beta), by_mean, by_mean * beta * shapes * SCATTER / std


def coarse(modes):
    return partial(temperature, modes=modes)


problem = sr.Problem(
    temperature, [sr.normal(0, std) for std in SCATTER], fails_above=LIMIT, vectorized=True
)

if __name__ == "__main__":
    methods = {
        "single level": MovingParticles(),
        "multilevel": MovingParticles(cheap_models=[coarse(3), coarse(11)]),
        "bi-fidelity": MovingParticles(cheap_models=[coarse(11)], fusion="bifidelity"),
    }
    probability, by_mean, by_std = exact()
    print(f"{'exact':13} P = {probability:.3e}, first mode: {by_mean[0]:.4f}, {by_std[0]:.4f}")
    for name, method in methods.items():
        result = sr.estimate(problem, method, budget=5_000, rng=0)
        first = result.details["sensitivities"]["x0"]
        print(
            f"{name:13} P = {result.probability:.3e}, first mode: {first['mean']:.4f}, "
            f"{first['std']:.4f} (cov {result.cov:.1%}, {result.n_calls} fine runs)"
        )
