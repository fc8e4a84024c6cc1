"""Markov chains whose answers are known."""

import numpy as np
from scipy import stats

import surrel as sr
from surrel.particles import FeynmanKac


def bridge(limit, n_steps=1_000):
    """The Brownian bridge by Euler's scheme, as in Morio and Balesdent (2016, section 9.2)."""

    def step(rng, x, k):
        return x * (1 - 1 / (n_steps - k)) + n_steps**-0.5 * rng.standard_normal(len(x))

    return sr.MarkovProblem(
        lambda rng, n: np.zeros(n), step, lambda x: x, n_steps, fails_above=limit
    )


def pushed_bridge(push, n_steps=1_000):
    """The book's kernel for importance sampling: each step's noise has the mean `push`."""

    def step(rng, x, k):
        noise = push + rng.standard_normal(len(x))
        return x * (1 - 1 / (n_steps - k)) + n_steps**-0.5 * noise, push * (push / 2 - noise)

    return step


def bridge_probability(limit, n_steps=1_000):
    """The probability for `bridge` in discrete time, by quadrature, to about 0.1 %."""
    memories = 1 - 1 / (n_steps - np.arange(n_steps))
    return passage_probability(memories, n_steps**-0.5, limit, lowest=-1.5)


def passage_probability(memories, sd, limit, lowest):
    """The chance that ``x = memory * x + sd * noise``, from 0, ever exceeds `limit`.

    The density of the paths that have not yet failed is carried forward on a grid.
    """
    width = sd / 8
    grid = limit - width * (0.5 + np.arange(int((limit - lowest) / width)))
    offsets = np.arange(-64, 65)
    x, mass, failed = np.zeros(1), np.ones(1), 0.0
    for memory in memories:
        centres = memory * x
        failed += mass @ stats.norm.sf(limit, centres, sd)
        cells = np.rint((grid[0] - centres) / width).astype(int)[:, None] + offsets
        gaps = (grid[0] - width * cells - centres[:, None]) / sd
        moved = mass[:, None] * np.exp(-(gaps**2) / 2) * (width / sd / np.sqrt(2 * np.pi))
        inside = (cells >= 0) & (cells < len(grid))
        x, mass = grid, np.bincount(cells[inside], moved[inside], len(grid))
    return float(failed)


def linear_filter(n_steps=12, memory=0.97, step_sd=0.2, noise_sd=1.0):
    """A filter for a hidden autoregression, and the exact last mean and log likelihood (Kalman)."""
    rng, first_sd = np.random.default_rng(0), step_sd / np.sqrt(1 - memory**2)
    hidden = [first_sd * rng.standard_normal()]
    for _ in range(n_steps):
        hidden.append(memory * hidden[-1] + step_sd * rng.standard_normal())
    seen = np.array(hidden) + noise_sd * rng.standard_normal(n_steps + 1)
    log_scale = np.log(noise_sd * np.sqrt(2 * np.pi))
    model = FeynmanKac(
        lambda rng, n: first_sd * rng.standard_normal(n),
        lambda rng, x, k: memory * x + step_sd * rng.standard_normal(len(x)),
        lambda x, k: -(((seen[k] - x) / noise_sd) ** 2) / 2 - log_scale,
        n_steps,
    )
    mean, variance, log_likelihood = 0.0, first_sd**2, 0.0
    for k, value in enumerate(seen):
        if k:
            mean, variance = memory * mean, memory**2 * variance + step_sd**2
        log_likelihood += stats.norm.logpdf(value, mean, np.sqrt(variance + noise_sd**2))
        gain = variance / (variance + noise_sd**2)
        mean, variance = mean + gain * (value - mean), (1 - gain) * variance
    return model, mean, log_likelihood
