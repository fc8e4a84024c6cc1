"""Random problems with exact probabilities, one for each seed.

A *shape* is a margin function of a few independent standard normal variables ``v`` and a distance
``beta``, whose failure probability is known by quadrature. A problem sets the distance to meet a
random probability, turns the shape at random among more inputs, and hides it behind physical inputs
and a rescaled, bent output.
"""

import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats
from scipy.special import ndtr, ndtri

from benchmarks.problems.reference import Case, gumbel, lognormal

DIMENSIONS = (1, 2, 2, 3, 4, 5, 6, 8, 10, 15, 20)
TUNING = range(1_000)
REPORTING = range(10_000, 10_160)

_EDGES = np.linspace(-12, 12, 24_001)
_V, _MASS = (_EDGES[1:] + _EDGES[:-1]) / 2, stats.norm.pdf((_EDGES[1:] + _EDGES[:-1]) / 2) * 1e-3


class Shape(NamedTuple):
    width: int
    margin: Callable
    probability: Callable


def paraboloid(rng, room):
    curved = rng.integers(room > 1, min(room, 6))
    curvature = rng.uniform(-0.1, 0.3) / np.sqrt(max(curved, 1))
    radius = _V[_V > 0]
    mass = stats.chi.pdf(radius, curved) * 1e-3 if curved else 1.0 * (radius == radius[0])
    return Shape(
        1 + curved,
        lambda v, beta: beta - v[:, 0] + curvature / 2 * np.sum(v[:, 1:] ** 2, axis=1),
        lambda beta: mass @ ndtr(-beta - curvature / 2 * radius**2),
    )


def _two_sided(slope, offset):
    return Shape(
        1,
        lambda v, beta: np.minimum(beta - v[:, 0], slope * (beta + offset + v[:, 0])),
        lambda beta: ndtr(-beta) + ndtr(-max(beta + offset, -beta)),
    )


def _half_spaces(rng, room, union):
    """Oblique half-spaces, independent given their one common variable."""
    count = rng.integers(2, min(room, 4) + 1)
    cosines = rng.uniform(-0.7, 0.7, count - 1) if union else rng.uniform(-0.2, 0.7, count - 1)
    sines = np.sqrt(1 - cosines**2)
    offsets, slopes = rng.uniform(-0.3, 0.4, count - 1), rng.lognormal(0, 0.5, count - 1)

    def margin(v, beta):
        others = slopes * (beta + offsets - cosines * v[:, :1] - sines * v[:, 1:])
        return (np.min if union else np.max)(np.column_stack([beta - v[:, 0], others]), axis=1)

    def probability(beta):
        steps = _V[_V > 0]
        common = beta - steps if union else beta + steps
        distances = (beta + offsets - cosines * common[:, None]) / sines
        mass = stats.norm.pdf(common) * 1e-3
        if union:
            return ndtr(-beta) + mass @ -np.expm1(stats.norm.logcdf(distances).sum(axis=1))
        return mass @ ndtr(-distances).prod(axis=1)

    return Shape(count, margin, probability)


def _paraboloids(rng, room, union):
    """Two paraboloids in separate variables, and so independent."""
    first, second = paraboloid(rng, min(room // 2, 3)), paraboloid(rng, min(room - room // 2, 3))
    slope, offset = rng.lognormal(0, 0.5), rng.uniform(-0.3, 0.3)

    def margin(v, beta):
        a = first.margin(v[:, : first.width], beta)
        b = slope * second.margin(v[:, first.width :], beta + offset)
        return np.minimum(a, b) if union else np.maximum(a, b)

    def probability(beta):
        a, b = first.probability(beta), second.probability(beta + offset)
        return a + b - a * b if union else a * b

    return Shape(first.width + second.width, margin, probability)


def union(rng, room):
    if room == 1:
        return _two_sided(rng.lognormal(0, 0.5), rng.uniform(0, 0.4))
    return (_half_spaces, _paraboloids)[rng.integers(2)](rng, room, union=True)


def intersection(rng, room):
    if room == 1:
        depth = rng.uniform(0.2, 1)
        return Shape(
            1,
            lambda v, beta: np.maximum(beta - v[:, 0], v[:, 0] - beta - depth),
            lambda beta: ndtr(-beta) - ndtr(-beta - depth),
        )
    return (_half_spaces, _paraboloids)[rng.integers(2)](rng, room, union=False)


def hidden_mode(rng, room):
    """A second mode with 10 to 40 % of the probability, which shows only just before it fails."""
    slope, share = rng.uniform(3, 10), rng.uniform(0.1, 0.4)

    def second(beta):
        return -ndtri(ndtr(-beta) * share / (1 - share))

    def margin(v, beta):
        other = v[:, 1] if room > 1 else -v[:, 0]
        return np.minimum(beta - v[:, 0], slope * (second(max(beta, 0.5)) - other))

    def probability(beta):
        a, b = ndtr(-beta), ndtr(-second(max(beta, 0.5)))
        return a + b - a * b * (room > 1)

    return Shape(min(room, 2), margin, probability)


def _profile(room, term):
    """``beta - v0 + term(v1)``; with one input, the term is of ``v0 - beta`` and keeps the sign."""
    if room == 1:
        return Shape(
            1,
            lambda v, beta: (beta - v[:, 0]) * np.exp(term(beta - v[:, 0]).clip(-2, 2)),
            lambda beta: ndtr(-beta),
        )
    return Shape(
        2,
        lambda v, beta: beta - v[:, 0] + term(v[:, 1]),
        lambda beta: _MASS @ ndtr(-beta - term(_V)),
    )


def kink(rng, room):
    slope, place = rng.choice([-1, 1]) * rng.uniform(0.2, 0.8), rng.uniform(-1, 1)
    return _profile(room, lambda v: slope * np.abs(v - place))


def jump(rng, room):
    height, place = rng.choice([-1, 1]) * rng.uniform(0.3, 1.5), round(rng.uniform(-0.5, 2), 2)
    return _profile(room, lambda v: height * (v > place))


def noise(rng, room):
    """A paraboloid with repeatable noise, as from a mesh. The probability counts the noise."""
    smooth, sd = paraboloid(rng, room), 10 ** rng.uniform(-2.5, -1.3)
    nodes, weights = np.polynomial.hermite_e.hermegauss(7)

    def margin(v, beta):
        hashes = np.array([zlib.crc32(row.tobytes()) for row in v])
        return smooth.margin(v, beta) + sd * ndtri((hashes + 0.5) / 2**32)

    def probability(beta):
        return np.average([smooth.probability(beta + sd * z) for z in nodes], weights=weights)

    return Shape(smooth.width, margin, probability)


SHAPES = (paraboloid, union, intersection, hidden_mode, kink, jump, noise)
FAMILIES = (*(shape.__name__ for shape in SHAPES), "lognormal_product")


def generate(seed):
    rng = np.random.default_rng(seed)
    family = FAMILIES[seed % len(FAMILIES)]
    dim = int(rng.choice(DIMENSIONS))
    active = rng.permutation(dim)[: rng.integers(1, dim + 1) if rng.random() < 0.4 else dim]
    probability, unit = 10 ** rng.uniform(-9, -1), 10 ** rng.uniform(-6, 6)
    name = f"{family} {seed} (d={dim}, {len(active)} active)"
    if family == "lognormal_product":
        return _lognormal_product(rng, name, dim, active, probability, unit)

    shape = SHAPES[seed % len(FAMILIES)](rng, len(active))
    beta = optimize.brentq(lambda beta: shape.probability(beta) - probability, -1, 9)
    rotation = np.linalg.qr(rng.standard_normal((len(active), shape.width)))[0]
    bend = rng.choice([0, rng.uniform(-0.3, 0.3)])
    laws = [_law(rng) for _ in range(dim)]

    def margin(x):
        u = np.column_stack([_score(laws[j], x[:, j]) for j in active])
        margins = shape.margin(u @ rotation, beta)
        return unit * (np.expm1(bend * margins) / bend if bend else margins)

    return Case(name, margin, laws, probability)


def _lognormal_product(rng, name, dim, active, probability, unit):
    laws = [lognormal(10 ** rng.uniform(-1, 1), 0.1) for _ in range(dim)]
    log_sds = np.array([laws[j].args[0] for j in active])
    medians = np.array([laws[j].median() for j in active])
    powers = rng.choice([-2, -1, -0.5, 0.5, 1, 2], len(active))
    limit = np.exp(-ndtri(probability) * np.linalg.norm(powers * log_sds))

    def margin(x):
        return unit * (limit - np.prod((x[:, active] / medians) ** powers, axis=1))

    return Case(name, margin, laws, probability)


def _law(rng):
    mean = 10 ** rng.uniform(-4, 8)
    law = (stats.norm, stats.norm, lognormal, gumbel)[rng.integers(4)]
    return law(mean, mean * rng.uniform(0.05, 0.3))


def _score(law, x):
    return np.where(x > law.median(), -ndtri(law.sf(x)), ndtri(law.cdf(x)))
