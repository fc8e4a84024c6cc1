"""Small physical models whose one output is not smooth, one for each seed, with 2 to 8 inputs.

A family gives the inputs' distributions, and a margin that falls as a `load` factor rises. The
factor is set to meet a random probability, which importance sampling then finds to about 0.7 %.
"""

import numpy as np
from scipy import stats
from scipy.special import ndtr

from benchmarks.problems.reference import Case, gumbel, lognormal

TUNING = range(1_000)
REPORTING = range(20_000, 20_204)

_SCOUTS, _WIDTH, _CENTRES, _SAMPLES = 30_000, 2.0, 300, 200_000


def _structure(rng, dim):
    """Inputs near 1, and a utilisation: a sum of loads over a product of resistances."""
    loads = rng.integers(1, dim // 2 + 1)
    laws = [_law(rng, (gumbel, lognormal, stats.norm), 0.08, 0.2) for _ in range(loads)]
    laws += [_law(rng, (lognormal, lognormal, stats.norm), 0.02, 0.08) for _ in range(dim - loads)]
    shares, powers = rng.dirichlet(np.full(loads, 3)), rng.choice([0, 0.5, 1, 1, 2], dim - loads)
    return laws, lambda x: x[:, :loads] @ shares / np.prod(np.abs(x[:, loads:]) ** powers, axis=1)


def fold(rng, dim):
    """An equilibrium that ends: a shallow arch snaps through, or an electrode pulls in."""
    laws, use = _structure(rng, dim)
    kind, limit = rng.choice(["arch", "pull-in"]), rng.uniform(0.7, 1.6)

    def arch(x, load):
        """``w (w - 1) (w - 2) = 0.385 force``, with w in rises, on the branch reached from rest."""
        force = (load * use(x)).clip(-1)
        standing = np.cos((np.arccos(force.clip(-1, 1)) + 2 * np.pi) / 3)
        snapped = np.cosh(np.arccosh(force.clip(1)) / 3)
        return limit - x[:, -1] * (1 + np.where(force < 1, standing, snapped) * 2 / np.sqrt(3))

    def pull_in(x, load):
        """``w (1 - w)² = 4 force / 27``, with w in gaps. The output is the gap that is left."""
        force = (load * use(x)).clip(0)
        travel = 2 / 3 * (1 + np.cos((np.arccos(2 * force.clip(max=1) - 1) + 2 * np.pi) / 3))
        return np.where(force < 1, x[:, -1] * (1 - travel), 0) - limit / 4

    return kind, laws, arch if kind == "arch" else pull_in


def plateau(rng, dim):
    """A life that is cut off, a contact that is mostly open, or a signal that meets its rail."""
    laws, use = _structure(rng, dim)
    kind, slope = rng.choice(["life", "endurance", "contact", "rail"]), rng.uniform(3, 8)
    gap, endurance = rng.uniform(0.03, 0.25), rng.uniform(0.9, 1.1)

    def margin(x, load):
        stress = (load * use(x)).clip(1e-3)
        if kind == "contact":
            return gap**1.5 - (stress - 1 + gap).clip(0) ** 1.5
        if kind == "rail":
            return 1 - stress.clip(max=1 + gap / 2)
        endures = (kind == "endurance") & (
            stress * x[:, -1] * np.abs(x[:, 0]) ** -0.2 < endurance * 0.9
        )
        return np.where(endures, 1e8, np.minimum(1e8 * gap * stress**-slope, 1e8)) - 1e8 * gap

    return kind, laws, margin


def rounded(rng, dim):
    """A solver that prints three or four digits, or a fixed number of decimals."""
    laws, use = _structure(rng, dim)
    kind, limit = rng.choice(["3 digits", "4 digits", "decimals"]), float(rng.integers(12, 95) * 10)

    def margin(x, load):
        stress = limit * load * use(x)
        place = np.floor(np.log10(np.abs(stress) + 1e-9)) + 1 - (4 if kind == "4 digits" else 3)
        step = 1.0 if kind == "decimals" else 10.0**place
        return limit - np.round(stress / step) * step

    return kind, laws, margin


def band(rng, dim):
    """A machine that fails only near a resonance, with its first or also its second harmonic."""
    laws = [_law(rng, (lognormal, stats.norm), 0.02, 0.07) for _ in range(dim)]
    laws[-1] = _law(rng, (lognormal,), 0.1, 0.3)
    tuning, force = rng.choice([-0.5, 0.5, 1], dim - 1), rng.choice([0, 0, 1], dim - 1)
    damping, height = rng.uniform(0.01, 0.04), rng.uniform(0.4, 0.8)
    kind = rng.choice(["one", "two"], p=[0.7, 0.3])
    spread = np.linalg.norm(tuning * [law.std() for law in laws[:-1]])

    def margin(x, load):
        away = np.exp(-spread * 4 / load)
        ratio = np.prod(np.abs(x[:, :-1]) ** tuning, axis=1) * away
        ratios = [ratio, 1 / (ratio / away**2.1)][: 1 + (kind == "two")]
        gain = sum(1 / np.hypot(1 - r**2, 2 * damping * x[:, -1] * r) for r in ratios)
        return height / (2 * damping) - gain * np.prod(np.abs(x[:, :-1]) ** force, axis=1)

    return kind, laws, margin


def slabs(rng, dim):
    """Parts made to tolerances. Several clearances must stay in their windows, or out of them."""
    kinds = stats.uniform(-1, 2), stats.triang(0.5, -1, 2), stats.beta(2, 2, -1, 2)
    laws = [kinds[k] for k in rng.integers(3, size=dim)]
    kind = rng.choice(["stacks", "zones"], p=[0.65, 0.35])
    chains = rng.uniform(0.3, 1, (dim, rng.integers(2, 4))) * rng.choice([-1, 1], (dim, 1))
    chains *= rng.choice([-1, 0, 1, 1], chains.shape)
    chains[0] += 0.2
    chains /= np.abs(chains).sum(axis=0)
    offsets, width = rng.uniform(-0.08, 0.08, chains.shape[1]), rng.uniform(0.02, 0.06)

    def margin(x, load):
        clearances, place = x @ chains + offsets, 1 / (0.7 + 0.5 * load)
        if kind == "stacks":
            return np.min(place - np.abs(clearances), axis=1)
        return np.min(np.abs(clearances - place - width) - width, axis=1)

    return kind, laws, margin


def random(rng, dim):
    """A Monte Carlo solver, whose own scatter is a share of what the inputs cause."""
    laws, use = _structure(rng, dim)
    scatter = use(np.column_stack([law.rvs(500, random_state=rng) for law in laws])).std()
    share = 10 ** rng.uniform(-2, -0.7)

    def margin(x, load):
        return 1 - load * use(x) * (1 + share * scatter * rng.standard_normal(len(x)))

    return f"{share:.0%}", laws, margin


FAMILIES = (fold, plateau, rounded, band, slabs, random)


def generate(seed):
    rng = np.random.default_rng(seed)
    family, dim = FAMILIES[seed % len(FAMILIES)], int(rng.choice([2, 3, 3, 4, 5, 5, 6, 8]))
    kind, laws, margin = family(rng, dim)
    grid = np.linspace(-8, 8, 3_201)
    tables = [np.where(grid < 0, law.ppf(ndtr(grid)), law.isf(ndtr(-grid))) for law in laws]

    def physical(u):
        return np.column_stack([np.interp(u[:, j], grid, tables[j]) for j in range(dim)])

    u = _WIDTH * rng.standard_normal((_SCOUTS, dim))
    x, weights = physical(u), _WIDTH**dim * np.exp((_WIDTH**-2 - 1) / 2 * np.sum(u**2, axis=1))
    wanted, low, high = 10 ** rng.uniform(*((-3.5, -2) if family is slabs else (-6, -2))), 0.05, 5
    for _ in range(16):
        load = np.sqrt(low * high)
        low, high = (
            (load, high) if weights @ (margin(x, load) < 0) < wanted * _SCOUTS else (low, load)
        )
    shares = np.sqrt(weights) * (margin(x, high) < 0)
    centres = 0.85 * u[rng.choice(_SCOUTS, _CENTRES, p=shares / shares.sum())]
    total = 0.0
    for _ in range(_SAMPLES // 10_000):
        u = centres[rng.integers(_CENTRES, size=10_000)] + rng.standard_normal((10_000, dim))
        u = u[margin(physical(u), high) < 0]
        total += np.sum(1 / np.exp(u @ centres.T - np.sum(centres**2, axis=1) / 2).mean(axis=1))
    name = f"{family.__name__} {seed} ({kind}, d={dim})"
    return Case(name, lambda x: margin(x, high), laws, float(total / _SAMPLES))


def _law(rng, kinds, least, most):
    return kinds[rng.integers(len(kinds))](1.0, rng.uniform(least, most))
