"""What each entry has of its own, and the choice of it by the evidence of the runs."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from surrel._common import Floats, Ints
from surrel._problem.local import Locals
from surrel.surrogates._base import Data
from surrel.surrogates._entries import sparse
from surrel.surrogates._entries.magnitudes import Complex, Planes, size_at
from surrel.surrogates._entries.powers import Powers, best_logarithm, usual_powers
from surrel.surrogates._gp.process import Process

_SPARE_RUNS = 7  # beyond a plane's unknowns; with fewer, some pole lets a plane fit them all
_MOST_FOLDED_INPUTS = 200  # past this, no budget has two runs for each
_NEAR_FOLD = 0.7  # of its scatter: an entry that never comes so near 0 is on one side of any fold
_MOST_FOLDS = 48  # are searched in one fit
_BATCH = 500  # entries, whose terms fit in some megabytes


@dataclass(frozen=True, eq=False)
class Entries:
    """The runs, with a row of `data.margins` for each entry."""

    data: Data
    zeros: Floats
    """The margin at which each entry's output is 0."""
    local: Locals

    def __getitem__(self, rows: Ints) -> "Entries":
        data = replace(self.data, margins=self.data.margins[rows])
        return Entries(data, self.zeros[rows], self.local)

    def flat(self, u: Floats) -> Floats:
        """The coordinates in which a magnitude's components may be linear."""
        views = self.data.views
        return views["physical" if "physical" in views else "normal"](u)


@dataclass(frozen=True, eq=False)
class Recipes:
    """For each entry, a power of its output, and as its trend either some terms or a magnitude."""

    bend: Floats
    power: Floats
    terms: Ints
    weights: Floats
    planes: Complex
    price: Floats
    """What the evidence loses for the entry's choices."""

    @classmethod
    def plain(cls, count: int, dim: int) -> "Recipes":
        terms = np.full((count, sparse.MOST_TERMS, 3), sparse.ONE)
        planes = np.zeros((count, dim + 1 if dim <= _MOST_FOLDED_INPUTS else 0), complex)
        weights = np.zeros(terms.shape[:2])
        return cls(np.zeros(count), np.ones(count), terms, weights, planes, np.zeros(count))

    def __getitem__(self, rows: Ints) -> "Recipes":
        return Recipes(*(getattr(self, field.name)[rows] for field in fields(self)))

    def updated(self, rows: Ints, new: "Recipes") -> "Recipes":
        columns = [getattr(self, field.name).copy() for field in fields(self)]
        for column, field in zip(columns, fields(self), strict=True):
            column[rows] = getattr(new, field.name)
        return Recipes(*columns)

    @property
    def powers(self) -> Powers:
        return Powers(self.bend, self.power)

    @cached_property
    def folded(self) -> Ints:
        return np.flatnonzero(self.planes.any(axis=1))

    @property
    def unknowns(self) -> Ints:
        parts = np.count_nonzero(self.planes.real, 1) + np.count_nonzero(self.planes.imag, 1)
        return np.asarray(parts + np.sum(self.terms[:, :, 0] != sparse.ONE, axis=1))

    def add_trend(self, scores: Floats, of: Entries, u: Floats, sign: int = 1) -> Floats:
        """In place."""
        terms, matrix = self._matrix
        if len(terms):
            scores += (sign * matrix) @ sparse.evaluate(of.local, u, terms)
        if len(self.folded):
            scores[self.folded] -= sign * size_at(self.planes[self.folded], of.flat(u))
        return scores

    def residuals(self, of: Entries) -> Floats:
        return self.add_trend(self.powers.to_score(of.data.margins), of, of.data.u, -1)

    def refitted(self, to: Entries, process: Process) -> "Recipes":
        """With the same choices, and coefficients for all the runs."""
        u, margins = to.data.u, to.data.margins
        weights, planes = self.weights.copy(), self.planes.copy()
        with_terms = np.flatnonzero((self.terms != sparse.ONE).any(axis=(1, 2)))
        for start in range(0, len(with_terms), _BATCH):
            rows = with_terms[start : start + _BATCH]
            used = self.terms[rows, :, :1] != sparse.ONE
            terms = process.whiten(sparse.evaluate(to.local, u, self.terms[rows]) * used)
            white = process.whiten(self.powers[rows].to_score(margins[rows]))
            weights[rows] = sparse.regress(terms, white)
        if len(rows := self.folded):
            sizes = _sizes(to[rows]).clip(0)
            planes[rows] = Planes(to.flat(u)).retrieved(sizes, planes[rows], search=False)
        return replace(self, weights=weights, planes=planes)

    def loss(self, of: Entries, process: Process) -> Floats:
        """Each entry's negative log evidence."""
        margins, size = of.data.margins, len(of.data.u)
        total, misfit = (
            _squares(process.whiten(scores))
            for scores in (self.powers.to_score(margins), self.residuals(of))
        )
        length = sparse.description_length(misfit, total + 1e-300, self.unknowns, size)
        return length + self.price + _log_stretch(self.powers, margins) + process.log_volume

    @cached_property
    def _matrix(self) -> tuple[Ints, csr_array]:
        """The distinct terms, and each entry's weights for them."""
        rows, slots = np.nonzero(self.weights)
        terms, columns = np.unique(np.sort(self.terms[rows, slots]), axis=0, return_inverse=True)
        values = self.weights[rows, slots], (rows, columns.ravel())
        return np.ascontiguousarray(terms[:, ::-1]), csr_array(values, (len(self.bend), len(terms)))


def improved(
    known: Recipes, rows: Ints, of: Entries, process: Process, warp: bool, rng: np.random.Generator
) -> Recipes:
    """Search for better recipes for the entries `rows`, of which the first matter most."""
    some, best = of[rows], known[rows]
    least = best.loss(some, process)
    places = np.arange(len(rows))
    found = [(places, _with_terms(some, process, warp)), *_with_planes(known, rows, of, rng)]
    for places, recipes in found:
        loss = recipes.loss(some[places], process)
        better = np.flatnonzero(loss < least[places])
        best, least[places[better]] = best.updated(places[better], recipes[better]), loss[better]
    return known.updated(rows, best)


def _with_terms(of: Entries, process: Process, warp: bool) -> Recipes:
    u, margins = of.data.u, of.data.margins
    (count, size), dim = margins.shape, u.shape[1]
    options = [(powers, 0.0) for powers in usual_powers(of.zeros)][: None if warp else 1]
    if warp and size > (of.data.effective_dim or dim) + _SPARE_RUNS:

        def loss(powers: Powers) -> Floats:
            misfit = _squares(process.whiten(powers.to_score(margins)))
            return _log_stretch(powers, margins) + np.log(misfit) * float(size - 1) / 2

        options.append((best_logarithm(margins, loss), math.log(size)))

    # Ranks show what an entry depends on, whichever power suits it.
    logarithm = options[warp][0]
    tame = np.where(logarithm.admits(margins)[:, None], logarithm.to_score(margins), margins)
    offers = sparse.offered(of.local, u, tame)
    terms = process.whiten(sparse.evaluate(of.local, u, offers))
    gram, each = terms @ terms.transpose(0, 2, 1), math.log(offers.shape[1] * len(of.local) ** 0.5)
    best, least = Recipes.plain(count, dim), np.full(count, math.inf)
    for powers, price in options:
        white = process.whiten(powers.to_score(margins))
        inner = (terms @ white[:, :, None])[:, :, 0]
        places, length = sparse.select(gram, inner, _squares(white) + 1e-300, size, each)
        length += price + _log_stretch(powers, margins)
        for row in np.flatnonzero(powers.admits(margins) & (length < least)):
            chosen = offers[row, places[row, places[row] >= 0]]
            best.terms[row], best.terms[row, : len(chosen)] = sparse.ONE, chosen
            best.bend[row], best.power[row] = powers.bend[row], powers.power[row]
            best.price[row], least[row] = price + each * len(chosen), length[row]
    return best.refitted(of, process)


def _with_planes(
    known: Recipes, rows: Ints, of: Entries, rng: np.random.Generator
) -> list[tuple[Ints, Recipes]]:
    """Magnitudes of one and of two components, for those of `rows` that may be such."""
    (size, dim), sizes = of.data.u.shape, _sizes(of[rows])
    lowest = sizes.min(axis=1)
    places = np.flatnonzero((lowest >= 0) & (lowest < _NEAR_FOLD * sizes.std(axis=1)))[:_MOST_FOLDS]
    if not len(places) or dim > _MOST_FOLDED_INPUTS:
        return []
    planes, sizes, found = Planes(of.flat(of.data.u)), sizes[places], []
    for components in filter(planes.affords, (1, 2)):
        starts = planes.guessed(sizes, components, rng)
        solved = known.folded[known.planes[known.folded].imag.any(axis=1) == (components == 2)]
        if len(solved):  # an entry much like a solved one lies near it
            likeness = _standard(sizes) @ _standard(_sizes(of[solved])).T
            borrows = rng.random(len(places)) < likeness.max(axis=1)
            starts[borrows] = known.planes[solved[likeness.argmax(axis=1)]][borrows]
        recipes = Recipes.plain(len(places), dim)
        recipes.planes[:] = planes.retrieved(sizes, starts, search=True)
        recipes.price[:] = size * math.log(2)  # for a sign at each run
        found.append((places, recipes))
    return found


def _sizes(of: Entries) -> Floats:
    """With a limit of 0, a magnitude is most often given as 1 less its share of a capacity."""
    return np.asarray(np.where(of.zeros, of.zeros, 1)[:, None] - of.data.margins)


def _log_stretch(powers: Powers, margins: Floats) -> Floats:
    """The Jacobian, which makes different powers comparable."""
    return np.asarray((1 / margins.shape[1] - 1) * powers.log_slope(margins))


def _squares(rows: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", rows, rows))


def _standard(rows: Floats) -> Floats:
    centred = rows - rows.mean(axis=1, keepdims=True)
    return np.asarray(centred / (np.linalg.norm(centred, axis=1, keepdims=True) + 1e-300))
