"""Each entry's trend in the few quantities that it depends on, by forward selection.

A *term* is a product of three atoms, of which some may be `ONE`. Entries lie along the first axis
and runs along the last, and all entries take each step together.
"""

import math
from itertools import combinations, combinations_with_replacement, permutations

import numpy as np

from surrel._common import Floats, Ints
from surrel._problem.local import FORMS, RECIPROCAL, SCORE, VALUE, Locals

ONE = -1
MOST_TERMS = 14  # a quadratic in four quantities

_QUANTITIES, _LEADING = 6, 4  # an entry with more is left to the kernel; the first get more terms
_RUNS_PER_TERM = 2.5  # with fewer, some terms fit any outputs
_COLLINEAR = 1e-7  # of a term's squared length, if the others leave no more
_ROUNDING = 1e-13  # of the squared latent values: what sums of products can resolve


def _library() -> Ints:
    """The terms on offer, as places among the atoms of an entry's quantities."""

    def atoms(form: int, count: int) -> list[int]:
        return [len(FORMS) * k + form for k in range(count)]

    terms = [(atom, ONE, ONE) for atom in range(len(FORMS) * _QUANTITIES)]
    terms += [(*two, ONE) for two in combinations_with_replacement(atoms(SCORE, _QUANTITIES), 2)]
    terms += [(*two, ONE) for two in combinations(atoms(VALUE, _QUANTITIES), 2)]
    terms += [(a + VALUE, b + RECIPROCAL, ONE) for a, b in permutations(atoms(0, _LEADING), 2)]
    return np.array([*terms, *combinations_with_replacement(atoms(SCORE, _LEADING), 3)])


_LIBRARY = _library()


def evaluate(local: Locals, u: Floats, terms: Ints) -> Floats:
    """The values of `terms`, with the points in place of their last axis."""
    atoms, place = np.unique(np.append(terms, ONE), return_inverse=True)
    values = np.ones((len(atoms), len(u)))
    values[1:] = local.atoms(u, atoms[1:])
    place = place[:-1].reshape(terms.shape)
    product = values[place[..., 0]]
    for factor in 1, 2:
        used = np.nonzero(place[..., factor])
        product[used] *= values[place[..., factor][used]]
    return product


def leading(local: Locals, u: Floats, latent: Floats, likely: Ints) -> Ints:
    """For each entry, those `likely`, and then the quantities that best explain its `latent`."""
    values = local.atoms(u, len(FORMS) * np.arange(len(local)))
    values = np.vstack([values, values**2])  # an output may rise to both sides
    values -= values.mean(axis=1, keepdims=True)
    residuals = latent - latent.mean(axis=1, keepdims=True)
    whole = np.einsum("ij,ij->i", values, values)
    left = np.tile(whole, (len(latent), 1))
    axes, chosen = np.empty((len(latent), 0, len(u))), []
    for k in range(min(_QUANTITIES + _LEADING, len(u) // 2)):
        gains = (residuals @ values.T) ** 2 / np.where(left > _COLLINEAR * whole, left, np.inf)
        chosen.append(gains.argmax(axis=1))
        if k < min(likely.shape[1], _LEADING):
            chosen[-1] = np.where(likely[:, k] < 0, chosen[-1], likely[:, k])
        axis = values[chosen[-1]]
        axis -= np.einsum("ek,ekn->en", np.einsum("ekn,en->ek", axes, axis), axes)
        axis /= np.linalg.norm(axis, axis=1, keepdims=True) + 1e-300
        residuals -= axis * np.einsum("en,en->e", axis, residuals)[:, None]
        left -= (axis @ values.T) ** 2
        axes = np.concatenate([axes, axis[:, None]], axis=1)
    ranked = np.transpose(chosen) % len(local)
    return np.array([np.resize(list(dict.fromkeys(row)), _QUANTITIES) for row in ranked])


def offered(quantities: Ints) -> Ints:
    """For each entry, the terms in its `quantities`."""
    atoms = (len(FORMS) * quantities[:, :, None] + FORMS).reshape(len(quantities), -1)
    return np.asarray(np.column_stack([atoms, np.full(len(atoms), ONE)])[:, _LIBRARY])


def description_length(misfit: Floats, total: Floats, unknowns: Ints | int, size: int) -> Floats:
    """The negative log evidence of a regression, after Hansen and Yu's (2001) gMDL.

    With no unknowns it is the restricted likelihood's ``(n - 1)/2 · log(misfit)``.
    """
    spare, misfit = size - 1 - np.asarray(unknowns), np.maximum(misfit, _ROUNDING * total)
    scatter = misfit / spare
    signal = np.maximum((total - misfit) / np.maximum(unknowns, 1), scatter)
    length = spare * np.log(scatter) + unknowns * np.log(signal) + (size - 1) * math.log(size - 1)
    return np.asarray(length / 2)


def select(
    gram: Floats, inner: Floats, total: Floats, size: int, price: float
) -> tuple[Ints, Floats]:
    """The places of each entry's best terms, padded with -1, and their description length.

    `gram` holds the products of the whitened terms, `inner` theirs with the whitened targets, and
    `total` the targets' own. Each term costs `price` for having been picked from many.
    """
    rows, most = np.arange(len(gram)), min(MOST_TERMS, int(size / _RUNS_PER_TERM))
    whole = np.einsum("eii->ei", gram)
    left, rest = whole.copy(), inner.copy()
    factor, places = np.zeros((len(gram), most, gram.shape[1])), np.empty((len(gram), most), int)
    for k in range(most):  # a pivoted Cholesky factorisation
        usable = np.where(left > _COLLINEAR * whole, left, np.inf)
        best = np.argmax(rest**2 / usable, axis=1)
        pivot = np.sqrt(usable[rows, best])[:, None]
        earlier = np.einsum("ek,eki->ei", factor[rows, :k, best], factor[:, :k])
        factor[:, k] = (gram[rows, best] - earlier) / pivot
        rest -= factor[:, k] * rest[rows, best, None] / pivot
        left -= factor[:, k] ** 2
        places[:, k] = np.where(pivot[:, 0] < np.inf, best, -1)
    return _pruned(gram, inner, total, places, size, price)


def _pruned(
    gram: Floats, inner: Floats, total: Floats, places: Ints, size: int, price: float
) -> tuple[Ints, Floats]:
    """Drop the weakest term until none is left, and keep the best set met on the way."""
    rows = np.arange(len(gram))
    best, least = np.full_like(places, -1), description_length(total, total, 0, size)
    used = places >= 0
    products = gram[rows[:, None, None], places[:, :, None], places[:, None]]
    lengths = np.sqrt(np.where(used, np.einsum("eii->ei", products), np.inf))
    inverse = np.linalg.inv(_padded(products / lengths[:, None] / lengths[:, :, None], used))
    target = inner[rows[:, None], places] / lengths
    weights = np.einsum("eij,ej->ei", inverse, target)
    misfit = total - np.einsum("ei,ei->e", weights, target)
    for _ in range(places.shape[1]):
        count = used.sum(axis=1)
        length = description_length(misfit, total, count, size) + price * count
        better = length < least
        best[better], least[better] = np.where(used, places, -1)[better], length[better]
        diagonal = np.einsum("eii->ei", inverse)
        used &= diagonal > 0.5  # it is at least 1, unless rounding has spoilt it
        diagonal = np.where(used, diagonal, np.inf)
        losses = np.where(used, weights**2 / diagonal, np.inf)
        weakest = losses.argmin(axis=1)
        step = inverse[rows, weakest] / diagonal[rows, weakest, None]
        misfit = misfit + np.nan_to_num(losses[rows, weakest], posinf=0)
        weights -= step * weights[rows, weakest, None]
        inverse -= step[:, :, None] * inverse[rows, weakest][:, None]
        used[rows, weakest] = False
    return best, least


def regress(white_terms: Floats, white: Floats) -> Floats:
    """Least squares for each entry. A term that is all zero gets no weight."""
    lengths = np.linalg.norm(white_terms, axis=2)
    used, lengths = lengths > 0, np.where(lengths > 0, lengths, np.inf)
    unit = white_terms / lengths[:, :, None]
    products = _padded(unit @ unit.transpose(0, 2, 1), used)
    return np.asarray(np.linalg.solve(products, unit @ white[:, :, None])[:, :, 0] / lengths)


def _padded(products: Floats, used: np.ndarray) -> Floats:
    return np.asarray(products + np.eye(used.shape[1]) * np.where(used, _ROUNDING, 1)[:, None])
