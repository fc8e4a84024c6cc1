"""A Gaussian process that is told only on which side of a boundary each run lies.

A simulator crashes, saturates or snaps past some threshold, and most thresholds are nearly planes,
often in one input. Signs alone pin a plane down in about ten runs an input. So the forms range
from that to an island, and the evidence of expectation propagation (Minka, 2001) picks one.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.special import log_ndtr

from surrel._common import Floats
from surrel._common.sampling import chunks, squared_distances
from surrel.surrogates._base import Data

_OFFSET = 3.0  # a plane of unit slope lies about so far from the median
_ASIDE = 0.02  # the slope that the other inputs have, where one decides
_BLUR = 1e-3  # of a boundary of unit slope, which keeps the algebra sound
_BENDS = ((0.3, 2.0), (1.5, 2.0), (6.0, 2.0), (3.0, 1.0), (6.0, 0.5), (6.0, 0.2))
"""Amplitudes of the Gaussian kernel, and its lengths over the root of the dimension."""
_AXES, _CHALLENGERS = 2, 2  # inputs that are tried alone; forms that a later fit tries
_SWEEPS, _DAMPING, _SETTLED = 40, 0.5, 0.02  # undamped sweeps circle where runs lie close
_UNSETTLED = 5.0  # off the log evidence of a form whose sweeps still move, as it is too high
_CAUTION = 1.2  # the form was picked by the same runs


@dataclass(frozen=True)
class Shape:
    view: str
    amplitude: float
    length: float
    axis: int | None = None

    def covariance(self, a: Floats, b: Floats) -> Floats:
        covariance = squared_distances(a, b)
        covariance *= -0.5 / self.length**2 / a.shape[1]
        covariance = self.amplitude**2 * np.exp(covariance.clip(-60, out=covariance))
        covariance += a @ (b * self._slopes(a.shape[1])).T
        return np.asarray(covariance + _OFFSET**2)

    def variance(self, x: Floats) -> Floats:
        return np.asarray(_OFFSET**2 + self.amplitude**2 + x**2 @ self._slopes(x.shape[1]))

    def _slopes(self, dim: int) -> Floats:
        """Their squares."""
        if self.axis is None:
            return np.full(dim, 1 / dim)
        return np.where(np.arange(dim) == self.axis, 1, _ASIDE**2 / dim)


class Sites(NamedTuple):
    """The Gaussian that stands in for each run's sign."""

    precision: Floats
    shift: Floats


class Boundary:
    """The score is positive on the side of the runs whose margin is."""

    def __init__(
        self, shape: Shape, view: Callable[[Floats], Floats], data: Data, start: Sites | None
    ) -> None:
        self.shape, self._view, self._x = shape, view, view(data.u)
        prior = shape.covariance(self._x, self._x)
        self.sites, root, evidence = _propagate(prior, np.where(data.margins < 0, -1, 1), start)
        self.loss = (shape.axis is not None) * math.log(self._x.shape[1]) - evidence
        self._weights = self.sites.shift - root.T @ (root @ (prior @ self.sites.shift))
        # Signs leave the score's scale open, and that doubt moves no boundary. So it is taken out.
        means = prior @ self._weights
        scale = self._weights - root.T @ (root @ means)
        self._root = np.vstack([root, scale / math.sqrt(max(means @ scale, 1e-12))])

    def mean(self, u: Floats) -> Floats:
        means = [self._cross(self._view(part)) @ self._weights for part in chunks(u, len(self._x))]
        return np.concatenate([np.empty(0), *means])

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        means, variances = [np.empty(0)], [np.empty(0)]
        for x in map(self._view, chunks(u, len(self._x))):
            cross = self._cross(x)
            explained = cross @ self._root.T
            means.append(cross @ self._weights)
            variances.append(self.shape.variance(x) - np.einsum("ij,ij->i", explained, explained))
        return np.concatenate(means), _CAUTION * np.sqrt(np.concatenate(variances).clip(_BLUR**2))

    def covariance(self, u: Floats) -> Floats:
        x = self._view(u)
        explained = self._cross(x) @ self._root.T
        covariance = self.shape.covariance(x, x) - explained @ explained.T
        np.fill_diagonal(covariance, covariance.diagonal().clip(_BLUR**2))
        return np.asarray(_CAUTION**2 * covariance)

    def __str__(self) -> str:
        return f"a classifier in {self.shape.view} space"

    def _cross(self, x: Floats) -> Floats:
        return self.shape.covariance(x, self._x)


def fit_boundary(data: Data, rng: np.random.Generator, previous: object = None) -> Boundary:
    """`previous` may be the boundary of the first of these runs."""
    shapes, start = list(_shapes(data)), None
    if isinstance(previous, Boundary):
        new = len(data.u) - len(previous.sites.shift)
        start = Sites(*(np.pad(part, (0, new)) for part in previous.sites))
        mean, sd = previous.predict(data.u[len(data.u) - new :])
        if np.all(np.where(data.margins[len(data.u) - new :] < 0, -mean, mean) > -1.5 * sd):
            shapes = [shapes[k] for k in rng.permutation(len(shapes))[:_CHALLENGERS]]
        shapes = list(dict.fromkeys([previous.shape, *shapes]))
    fits = (Boundary(shape, data.views[shape.view], data, start) for shape in shapes)
    return min(fits, key=lambda fit: fit.loss)


def _shapes(data: Data) -> Iterator[Shape]:
    x, low = data.views["normal"](data.u), data.margins < 0
    gaps = np.maximum(x[low].min(0) - x[~low].max(0), x[~low].min(0) - x[low].max(0))
    for axis in np.argsort(-gaps)[: min(_AXES, np.sum(gaps > 0))]:
        yield Shape("normal", _ASIDE, _BENDS[0][1], int(axis))
    for view in data.views:
        yield from (Shape(view, *bend) for bend in _BENDS[: None if view == "normal" else 2])


def _propagate(prior: Floats, signs: Floats, start: Sites | None) -> tuple[Sites, Floats, float]:
    """The sites; R with ``RᵀR = (prior + 1 / precision)⁻¹``; and the log evidence.

    All sites are updated together (Rasmussen and Williams, 2006, section 3.6).
    """
    precision, shift = start or (np.zeros(len(signs)), np.zeros(len(signs)))
    last = np.full(len(signs), math.inf)
    for sweep in range(_SWEEPS + 1):
        roots = np.sqrt(precision)
        factor = np.linalg.cholesky(np.eye(len(signs)) + roots * prior * roots[:, None])
        root = linalg.solve_triangular(factor, np.diag(roots), lower=True, check_finite=False)
        explained = root @ prior
        variance = (prior.diagonal() - np.einsum("ij,ij->j", explained, explained)).clip(1e-10)
        mean = prior @ shift - explained.T @ (explained @ shift)
        # What the other runs say of each one's score.
        others = (1 / variance - precision).clip(1 / prior.diagonal())
        others_shift = mean / variance - shift
        spread = np.sqrt(1 / others + _BLUR**2)
        z = signs * others_shift / others / spread
        if sweep == _SWEEPS or np.max(np.abs(mean - last) / np.sqrt(variance)) < _SETTLED:
            break
        ratio = np.exp(-(z**2) / 2 - log_ndtr(z)) / math.sqrt(2 * math.pi)
        shrink = (ratio * (z + ratio)).clip(0, 1) / others / spread**2
        wanted = others / (1 - shrink).clip(1e-8)
        wanted_mean = (others_shift + signs * ratio / spread) / others
        precision = precision + _DAMPING * (wanted - others - precision)
        shift, last = shift + _DAMPING * (wanted * wanted_mean - others_shift - shift), mean
    total = others + precision
    pulls = (others_shift * (precision / others * others_shift - 2 * shift) - shift**2) / total
    evidence = log_ndtr(z).sum() - np.log(factor.diagonal()).sum()
    evidence += (shift @ mean + np.log(total / others).sum() + pulls.sum()) / 2
    return Sites(precision, shift), root, float(evidence) - _UNSETTLED * (sweep == _SWEEPS)
