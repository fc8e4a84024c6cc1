"""The output transform and the trend of each of k entries. Arrays are ``(k, n)``.

The transform is a power of the output, or ``margin · q(u)^±1`` for one input quantity q. The trend
is a sum of a few terms (see `sparse`), or minus the modulus of a plane (see `magnitudes`).
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from surrel._common import Floats, Ints
from surrel._common.sampling import chunks
from surrel._problem.local import Locals
from surrel.surrogates._base import Data
from surrel.surrogates._gp.process import Process
from surrel.surrogates._multi_output import sparse
from surrel.surrogates._multi_output.magnitudes import Complex, Planes, size_at
from surrel.surrogates._transforms.powers import Powers

_MOST_FOLDED_INPUTS = 200  # past this, no budget has two runs for each
_IN_CACHE = 300_000  # values of terms at a time
_BATCH = 500  # entries, whose terms fit in some megabytes


@dataclass(frozen=True, eq=False)
class Entries:
    """The runs, with a row of `data.margins` for each entry."""

    data: Data
    zeros: Floats
    """The margin at which each entry's output is 0."""
    local: Locals
    namesakes: Ints

    def __getitem__(self, rows: Ints) -> "Entries":
        data = replace(self.data, margins=self.data.margins[rows])
        return Entries(data, self.zeros[rows], self.local, self.namesakes[rows])

    @property
    def ceilings(self) -> Floats:
        """The zeros as a column. With a limit of 0, the output is most often 1 less a ratio."""
        return np.where(self.zeros, self.zeros, 1)[:, None]

    def flat(self, u: Floats) -> Floats:
        """The coordinates in which a magnitude's components may be linear."""
        views = self.data.views
        return views["physical" if "physical" in views else "normal"](u)


@dataclass(frozen=True, eq=False)
class EntryForms:
    """For each entry, an output transform, and a trend: terms, or a magnitude.

    The transform is a power of the output, or else multiplies the margin by one quantity to an
    `exponent`. A load effect over a strength is linear again once the strength is taken out.
    """

    bend: Floats
    power: Floats
    quantity: Ints
    exponent: Floats
    terms: Ints
    weights: Floats
    planes: Complex
    price: Floats
    """What the evidence loses for the entry's choices."""

    @classmethod
    def plain(cls, count: int, dim: int) -> "EntryForms":
        terms = np.full((count, sparse.MOST_TERMS, 3), sparse.ONE)
        planes = np.zeros((count, dim + 1 if dim <= _MOST_FOLDED_INPUTS else 0), complex)
        weights = np.zeros(terms.shape[:2])
        maps = np.zeros(count), np.ones(count), np.zeros(count, int), np.zeros(count)
        return cls(*maps, terms, weights, planes, np.zeros(count))

    def __getitem__(self, rows: Ints) -> "EntryForms":
        return EntryForms(*(getattr(self, field.name)[rows] for field in fields(self)))

    def updated(self, rows: Ints, new: "EntryForms") -> "EntryForms":
        columns = [getattr(self, field.name).copy() for field in fields(self)]
        for column, field in zip(columns, fields(self), strict=True):
            column[rows] = getattr(new, field.name)
        return EntryForms(*columns)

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

    def factors(self, of: Entries, u: Floats) -> Floats:
        """A column of ones, if no entry has any."""
        if not len(rows := np.flatnonzero(self.exponent)):
            return np.ones((len(self.bend), 1))
        factors = np.ones((len(self.bend), len(u)))
        kinds, place = np.unique(
            [self.quantity[rows], self.exponent[rows]], axis=1, return_inverse=True
        )
        logarithms = of.local.logarithms(u, kinds[0].astype(int))
        factors[rows] = np.exp(kinds[1, :, None] * logarithms)[place.ravel()]
        return factors

    def to_latent(self, margins: Floats, of: Entries, u: Floats) -> Floats:
        return self.powers.to_latent(margins) * self.factors(of, u)

    def to_margin(self, latent: Floats, of: Entries, u: Floats) -> Floats:
        return self.powers.to_margin(latent / self.factors(of, u))

    def targets(self, of: Entries) -> Floats:
        """The runs' latent values, less the part that the limit gives them with a factor."""
        u = of.data.u
        return self.to_latent(of.data.margins, of, u) - of.ceilings * (self.factors(of, u) - 1)

    def trend(self, of: Entries, u: Floats, latent: Floats) -> Floats:
        """Add it to `latent`, in place."""
        terms, matrix = self._matrix
        if len(terms):
            pieces = chunks(u, len(terms), _IN_CACHE)
            latent += np.hstack(
                [matrix @ sparse.evaluate(of.local, part, terms) for part in pieces]
            )
        if len(self.folded):
            latent[self.folded] -= size_at(self.planes[self.folded], of.flat(u))
        if self.exponent.any():
            latent += of.ceilings * (self.factors(of, u) - 1)
        return latent

    def residuals(self, of: Entries) -> Floats:
        return -self.trend(of, of.data.u, -self.to_latent(of.data.margins, of, of.data.u))

    def sizes(self, of: Entries) -> Floats:
        """Of the magnitudes, if the entries are such."""
        return np.asarray((of.ceilings - of.data.margins) * self.factors(of, of.data.u))

    def log_stretch(self, of: Entries) -> Floats:
        size, logs = len(of.data.u), np.log(self.factors(of, of.data.u))
        return np.asarray(
            log_stretch(self.powers, of.data.margins) - (size - 1) * logs.mean(axis=1)
        )

    def refitted(self, to: Entries, process: Process) -> "EntryForms":
        """With the same choices, and coefficients for all the runs."""
        u = to.data.u
        weights, planes = self.weights.copy(), self.planes.copy()
        with_terms = np.flatnonzero((self.terms != sparse.ONE).any(axis=(1, 2)))
        for start in range(0, len(with_terms), _BATCH):
            rows = with_terms[start : start + _BATCH]
            used = self.terms[rows, :, :1] != sparse.ONE
            terms = process.whiten(sparse.evaluate(to.local, u, self.terms[rows]) * used)
            white = process.whiten(self[rows].targets(to[rows]))
            weights[rows] = sparse.regress(terms, white)
        if len(rows := self.folded):
            sizes = self[rows].sizes(to[rows]).clip(0)
            planes[rows] = Planes(to.flat(u)).retrieved(sizes, planes[rows], search=False)
        return replace(self, weights=weights, planes=planes)

    def loss(self, of: Entries, process: Process) -> Floats:
        """Each entry's negative log evidence."""
        total, misfit = (
            squares(process.whiten(latent)) for latent in (self.targets(of), self.residuals(of))
        )
        length = sparse.description_length(misfit, total + 1e-300, self.unknowns, len(of.data.u))
        return length + self.price + self.log_stretch(of) + process.log_volume

    @cached_property
    def _matrix(self) -> tuple[Ints, csr_array]:
        """The distinct terms, and each entry's weights for them."""
        rows, slots = np.nonzero(self.weights)
        terms, columns = np.unique(np.sort(self.terms[rows, slots]), axis=0, return_inverse=True)
        values = self.weights[rows, slots], (rows, columns.ravel())
        return np.ascontiguousarray(terms[:, ::-1]), csr_array(values, (len(self.bend), len(terms)))


def log_stretch(powers: Powers, margins: Floats) -> Floats:
    """The Jacobian, which makes different powers comparable."""
    return np.asarray((1 / margins.shape[1] - 1) * powers.log_slope(margins))


def squares(rows: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", rows, rows))
