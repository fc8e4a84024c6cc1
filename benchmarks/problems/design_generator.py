"""Random design problems whose probability is known at every design, and so their optimum too.

The first mode compares a strength, a product of powers of the variables, with a curved load effect.
Ripples in the strength give several local optima. Some variables are the medians of lognormal
inputs. A second mode, driven by inputs in another direction, is a pocket around the design that
would be best without it. It is an output of its own, or hidden in the worst of the two.

Defaults may be tuned on the seeds `TUNING`. Figures are reported on `REPORTING`.
"""

import inspect
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy import optimize, stats
from scipy.special import ndtr, ndtri

import surrel as sr
from benchmarks.problems.designs import Design

TUNING, REPORTING = range(100), range(1_000, 1_040)

_SCORES, _WEIGHTS = hermegauss(60)
_RATIO = 3.0  # of each variable's bounds, which are 1 and this
_STOCK = 9


@dataclass(frozen=True)
class Generated(Design):
    chances: object = None
    """Of each target's failure, from designs in rows."""
    best: object = None

    def excess(self, design):
        chances = self.chances(np.array([list(design.values())]))
        return float(np.max(np.ravel(chances) / list(self.targets.values())))


def generate(seed):
    rng = np.random.default_rng([15, seed])
    count, dim = 1 + seed % 8, int(rng.integers(3, 7))
    target, form = 10 ** -rng.uniform(2, 6), rng.choice(["one", "system", "each", "hidden"])
    index = -ndtri(target)
    names = [f"d{k}" for k in range(count)]
    scatter = np.where(rng.random(count) < 0.4, rng.uniform(0.02, 0.06, count), 0)
    scatter[0] = 0
    constant = scatter == 0
    powers = rng.dirichlet(np.full(count, 4.0)) * rng.uniform(1.5, 3)
    prices, exponents = powers * rng.uniform(0.6, 1.6, count), rng.uniform(1, 2, count)
    rippled = constant & (np.arange(count) < 2) & (rng.random() < 0.6)
    waves, phases = rng.uniform(8, 14, count), rng.uniform(0, 2 * np.pi, count)
    heights = rippled * powers * rng.uniform(1.0, 1.8, count) / waves
    along, across, other = np.linalg.qr(rng.standard_normal((dim, dim)))[0][:3]
    spread, bend = rng.uniform(0.08, 0.2), rng.uniform(-0.05, 0.08)
    laws = [rng.choice([sr.normal, sr.lognormal, sr.gumbel])(10, cov=0.1) for _ in range(dim)]
    whole = np.hypot(spread, np.linalg.norm(powers * scatter))
    offset = index * whole - rng.uniform(0.35, 0.65) * np.log(_RATIO) * powers.sum()

    def strength(logs):
        return offset + logs @ powers + np.sin(waves * logs + phases) @ heights

    def first(designs):
        room = strength(np.log(designs))[:, None] - spread * bend * _SCORES**2
        return ndtr(-room / whole) @ _WEIGHTS / _WEIGHTS.sum()

    def price(designs):
        return designs**exponents @ prices

    stock = np.round(np.geomspace(1, _RATIO, _STOCK), 2) if count > 1 and seed % 5 == 0 else None
    pocket = np.log(_cheapest(price, lambda d: first(d)[:, None] / target, count, stock))
    depth, width = rng.uniform(0.3, 1.0), rng.uniform(0.12, 0.25)

    def second_index(logs):
        return index - depth + np.sum(((logs - pocket) * constant / width) ** 2, axis=1)

    def chances(designs):
        one, two = first(designs), ndtr(-second_index(np.log(designs))) * (form != "one")
        return np.column_stack([one, two] if form == "each" else [one + two - one * two])

    def model(**inputs):
        x = [inputs[f"x{j}"] for j in range(dim)]
        u = np.transpose(
            [-ndtri(law.sf(v).clip(1e-300, 1 - 1e-16)) for law, v in zip(laws, x, strict=True)]
        )
        logs = np.log(
            np.transpose(
                [inputs[n if c else n.upper()] for n, c in zip(names, constant, strict=True)]
            )
        )
        one = 1 - np.exp(spread * (u @ along + bend * (u @ across) ** 2) - strength(logs))
        two = 1 - np.exp(spread * (u @ other - second_index(logs)))
        if form in ("system", "each"):
            return {"first": one, "second": two}
        return {"first": np.minimum(one, two) if form == "hidden" else one}

    moved = {n.upper(): _about(n, s) for n, s in zip(names, scatter, strict=True) if s}
    variables = dict.fromkeys(names, (1.0, _RATIO))
    if stock is not None:
        variables[names[-1]] = stock.tolist()
    outputs = ["first", "second"][: 1 + (form in ("system", "each"))]
    best = _cheapest(price, lambda designs: chances(designs) / target, count, stock)
    traits = [form, *["rippled"] * bool(rippled.any()), *["stock"] * (stock is not None)]
    return Generated(
        f"{count} variables, {dim + len(moved)} inputs, {', '.join(traits)}",
        model,
        {f"x{j}": law for j, law in enumerate(laws)}
        | {name: 2.0 for name, own in zip(names, constant, strict=True) if own}
        | dict.fromkeys(moved, sr.lognormal(2, cov=0.05)),
        outputs,
        variables,
        lambda **design: float(price(np.array([design[name] for name in names]))),
        dict.fromkeys(outputs, target) if form == "each" else target,
        float(price(best)),
        laws=moved,
        chances=chances,
        best=best,
    )


def _about(name, scatter):
    def law(**design):
        return stats.lognorm(scatter, scale=design[name])

    law.__signature__ = inspect.Signature([inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY)])
    return law


def _cheapest(price, excesses, count, stock):
    """By differential evolution on the exact probabilities, with a steep fine for any excess."""

    def designs(columns):
        rows = np.array(columns.T, ndmin=2)
        if stock is not None:
            rows[:, -1] = stock[np.abs(rows[:, -1:] - stock).argmin(axis=1)]
        return rows

    def fined(columns):
        rows = designs(columns)
        return np.log(price(rows)) + 3 * np.log(excesses(rows).clip(1)).max(axis=1)

    options = {"vectorized": True, "updating": "deferred", "polish": False, "tol": 0, "atol": 1e-4}
    options |= {"popsize": 120 // count, "strategy": "rand1bin", "recombination": 0.9}
    found = optimize.differential_evolution(fined, [(1, _RATIO)] * count, rng=0, **options)
    return designs(found.x)[0]
