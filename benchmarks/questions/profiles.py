"""How often the bands of `sr.profile` hold the truth, on arrays with known probabilities.

python -m benchmarks.questions.profiles [SEEDS]
"""

import sys
import time

import numpy as np
from scipy import stats

import surrel as sr

_NODES = np.linspace(-8, 10, 1_801)
_WEIGHTS = stats.norm.pdf(_NODES) * (_NODES[1] - _NODES[0])


def chain(links=8):
    """Independent links under one load, from strong to weak and back. Gives the truth too."""
    load = sr.gumbel(55, cov=0.1)
    strengths = [sr.lognormal(100 + 90 * s**2, cov=0.1) for s in np.linspace(-1, 0.7, links)]
    inputs = {"load": load, "strength": strengths}
    problem = sr.Problem(
        lambda load, strength: load[:, None] / strength, inputs, fails_above=1, vectorized=True
    )
    breaks = np.array([law.cdf(load.isf(stats.norm.sf(_NODES))) for law in strengths])
    return problem, breaks @ _WEIGHTS, (1 - np.cumprod(1 - breaks, axis=0)) @ _WEIGHTS


def process(instants=10, both_sides=False):
    """A Gauss-Markov process under a falling limit. Its first passage follows by quadrature."""
    times, limits = np.linspace(0, 2, instants), np.linspace(5, 3.2, instants)
    inputs = {"signal": sr.field(stats.norm(), times, length=1.0)}
    below = {"fails_below": -limits} if both_sides else {}
    problem = sr.Problem(
        lambda signal: signal, inputs, fails_above=limits, **below, vectorized=True
    )
    memory = np.exp(-times[1])
    spread, cumulative = np.sqrt(1 - memory**2), []
    nodes, weights = np.polynomial.legendre.leggauss(200)
    centres, scale, mass = np.zeros(1), 1.0, np.ones(1)  # of the paths that have not failed yet
    for limit in limits:
        floor, law = -limit if both_sides else -9, stats.norm(centres[:, None], scale)
        cumulative.append(mass @ (law.sf(limit) + law.cdf(floor))[:, 0])
        values = floor + (nodes + 1) * (limit - floor) / 2
        mass = mass @ law.pdf(values) * weights * (limit - floor) / 2
        centres, scale = memory * values, spread
    return problem, (1 + both_sides) * stats.norm.sf(limits), np.cumsum(cumulative)


def bent(entries=12):
    """No trend fits these exactly: each is a wavy, rising function of its own mix of inputs."""
    angles, betas = np.linspace(0, 2, entries), np.linspace(3, 5.5, entries)
    mixes = np.array([np.cos(angles), 0.8 * np.sin(angles), 0.6 * np.sin(angles)])

    def wavy(z):
        return z + 0.4 * np.sin(z) + 0.02 * z**3

    inputs = {"u": [stats.norm()] * 3}
    problem = sr.Problem(
        lambda u: wavy(u @ mixes), inputs, fails_above=wavy(betas), vectorized=True
    )
    turns = np.linspace(-np.pi, np.pi, 20_001)[:-1]  # the mixes span a plane
    reach = betas[:, None] / np.cos(turns - angles[:, None]).clip(1e-9)
    return problem, stats.norm.sf(betas), np.exp(-(np.minimum.accumulate(reach) ** 2) / 2).mean(1)


def main(seeds):
    problems = {
        "chain": chain(24),
        "process": process(20),
        "band": process(20, both_sides=True),
        "bent": bent(),
    }
    methods = {
        "ActiveLearning": (None, 80),
        "CMC": (sr.estimators.CMC(), 100_000),
        "IS": (sr.estimators.IS(), 10_000),
        "AST": (sr.estimators.AST(), 10_000),
    }
    print("| Problem | Method | Entries held | Cumulative held | High over low | Seconds |")
    for name, (problem, each, cumulative) in problems.items():
        for label, (method, budget) in methods.items():
            rows = []
            for seed in range(seeds if method is None else 10 * seeds):
                result = sr.estimate(problem, method, budget=budget, rng=seed)
                start, found = time.process_time(), sr.profile(result)
                held = (found.low <= each) & (each <= found.high)
                so_far = (found.cumulative_low <= cumulative) & (
                    cumulative <= found.cumulative_high
                )
                width = found.high[each.argmax()] / max(found.low[each.argmax()], 1e-300)
                rows.append([held.mean(), so_far.mean(), width, time.process_time() - start])
            shares, (width, seconds) = np.mean(rows, axis=0)[:2], np.median(rows, axis=0)[2:]
            figures = f"{shares[0]:.1%} | {shares[1]:.1%} | {width:.2f} | {seconds:.2f}"
            print(f"| `{name}` | {label} | {figures} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2)
