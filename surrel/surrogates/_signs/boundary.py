"""The forms that a boundary may have, and the belief about it.

The latent response has the prior covariance ``9 + xᵀ S x' + A² exp(-|x - x'|² / (2 d ℓ²))``: a
plane with the diagonal slope variances S, and a bend of amplitude A. `inference` draws its values
at the runs, given their signs. At a new point, if a share q of the draws has the other sign than
their mean μ, the standard deviation is reported as ``|μ| / Φ⁻¹(1 - q)``.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from surrel._common import Floats
from surrel._common.sampling import chunks, squared_distances
from surrel.surrogates._base import Data
from surrel.surrogates._conditioning import Conditioning, explained_variance
from surrel.surrogates._signs.inference import Approximation, Sites, draws, propagate

_OFFSET = 3.0  # a plane of unit slope lies about so far from the median
_ASIDE = 0.02  # the slope that the other inputs have, where one decides
_ASIDES = (0.03, 0.2, 1.0)  # and that they may have beside an output
_BLUR = 1e-3  # of a boundary of unit slope, which keeps the algebra sound
_BENDS = ((0.3, 2.0), (1.5, 2.0), (6.0, 2.0), (3.0, 1.0), (6.0, 0.5), (6.0, 0.2))
"""Amplitudes of the Gaussian kernel, and its lengths over the root of the dimension."""
_AXES, _CHALLENGERS = 2, 2  # inputs that are tried alone; forms that a later fit tries
_SHAKING = 1.5  # a sign that is wrong by so many standard deviations lets every form compete
_MOST_RUNS = 300  # each of the many sweeps costs their cube
_DRAWS = 160  # boundaries that agree with the runs; the rarest stands for 2.5 standard deviations
_EVEN = 0.25  # of the draws: with so many on either side, their own deviation is the one given
_BEYOND = 8.0  # standard deviations for each width of the draws, past the last of them


@dataclass(frozen=True)
class Shape:
    space: str
    amplitude: float
    length: float
    axis: int | None = None
    aside: float = _ASIDE

    def covariance(self, a: Floats, b: Floats) -> Floats:
        covariance = squared_distances(a, b)
        covariance *= -0.5 / self.length**2 / a.shape[1]
        covariance = self.amplitude**2 * np.exp(covariance.clip(-60, out=covariance))
        covariance += a @ (b * self._slopes(a.shape[1])).T
        return np.asarray(covariance + _OFFSET**2)

    def prior(self, x: Floats) -> Floats:
        return np.asarray(self.covariance(x, x) + _BLUR**2 * np.eye(len(x)))

    def variance(self, x: Floats) -> Floats:
        return np.asarray(_OFFSET**2 + self.amplitude**2 + x**2 @ self._slopes(x.shape[1]))

    def _slopes(self, dim: int) -> Floats:
        """Their squares."""
        if self.axis is None:
            return np.full(dim, 1 / dim)
        return np.where(np.arange(dim) == self.axis, 1, self.aside**2 / dim)


class Boundary:
    """The latent response is positive on the side of the runs whose margin is.

    It is far from Gaussian. Its deviation is the one that gives the right chance of either sign.
    """

    def __init__(
        self, shape: Shape, data: Data, near: Approximation, rng: np.random.Generator
    ) -> None:
        self.shape, self.sites, self._transform = shape, near.sites, data.views[shape.space]
        self.loss = _loss(shape, near, data)
        self._x = self._transform(data.u)
        self._runs = Conditioning(shape.covariance(self._x, self._x), _BLUR**2)
        self._near, self._signs, self._seed = near, _signs(data), int(rng.integers(2**32))
        self._unseen = ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS)

    def leaning(self, u: Floats) -> Floats:
        """The mean in standard deviations, roughly, and without the cost of any draws."""
        x = self._transform(u)
        explained = self._explained(x)
        weights = explained @ self._runs.root
        variance = self.shape.variance(x) - explained_variance(explained.T)
        variance += np.sum(weights @ self._near.covariance * weights, axis=1)
        return np.asarray(weights @ self._near.mean / np.sqrt(variance.clip(_BLUR**2)))

    def mean(self, u: Floats) -> Floats:
        means = [
            self._cross(self._transform(part)) @ self._weights for part in chunks(u, len(self._x))
        ]
        return np.concatenate([np.empty(0), *means])

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        pieces = [self._predict(self._transform(part)) for part in chunks(u, _DRAWS + len(self._x))]
        mean, sd = np.concatenate([np.empty((2, 0)), *pieces], axis=1)
        return mean, sd

    def covariance(self, u: Floats) -> Floats:
        x = self._transform(u)
        explained = self._explained(x)
        known = explained @ (self._white - self._white.mean(axis=1, keepdims=True))
        covariance = self.shape.prior(x) - explained @ explained.T + known @ known.T / _DRAWS
        scale = self._predict(x)[1] / np.sqrt(covariance.diagonal())
        return np.asarray(covariance * scale * scale[:, None])

    def __str__(self) -> str:
        return f"Gaussian-process classifier ({self.shape.space} space)"

    @cached_property
    def _white(self) -> Floats:
        rng = np.random.default_rng(self._seed)
        return np.asarray(self._runs.root @ draws(self._near, self._signs, _DRAWS, rng).T)

    @cached_property
    def _weights(self) -> Floats:
        return np.asarray(self._white.mean(axis=1) @ self._runs.root)

    def _cross(self, x: Floats) -> Floats:
        return self.shape.covariance(x, self._x)

    def _explained(self, x: Floats) -> Floats:
        return self._runs.explain(self._cross(x).T).T

    def _predict(self, x: Floats) -> tuple[Floats, Floats]:
        explained = self._explained(x)
        left = self.shape.variance(x) - explained_variance(explained.T)
        terms = np.column_stack([explained, np.sqrt(left.clip(0))])
        each = np.vstack([self._white, self._unseen])
        mean = terms @ each.mean(axis=1)
        latent = each.T.astype(np.float32) @ (terms.T * np.sign(mean)).astype(np.float32)
        wrong, last, size = (latent < 0).sum(axis=0) / _DRAWS, latent.min(axis=0), np.abs(mean)
        sureness = -ndtri(wrong.clip(0.5 / _DRAWS, _EVEN))
        sureness += _BEYOND * last.clip(0) / (size - last + _BLUR)
        sd, even = size / sureness, wrong >= _EVEN
        sd[even] = latent[:, even].std(axis=0)
        return mean, sd + 1e-12


def fit_boundary(data: Data, rng: np.random.Generator, previous: object = None) -> Boundary:
    """`previous` may be the boundary of the first of these runs."""
    is_whole, data = len(data.u) <= _MOST_RUNS, _nearest_the_boundary(data)
    shapes, signs, start = list(_shapes(data)), _signs(data), None
    if is_whole and isinstance(previous, Boundary):
        known = len(previous.sites.shift)
        start = Sites(*(np.pad(part, (0, len(signs) - known)) for part in previous.sites))
        if np.all(signs[known:] * previous.leaning(data.u[known:]) > -_SHAKING):
            shapes = [shapes[k] for k in rng.permutation(len(shapes))[:_CHALLENGERS]]
        shapes = list(dict.fromkeys([previous.shape, *shapes]))
    fits = {s: propagate(s.prior(data.views[s.space](data.u)), signs, start) for s in shapes}
    best = min(fits, key=lambda shape: _loss(shape, fits[shape], data))
    return Boundary(best, data, fits[best], rng)


def _nearest_the_boundary(data: Data) -> Data:
    """The runs with a near neighbour on the other side, which are those that hold it in place."""
    if len(data.u) <= _MOST_RUNS:
        return data
    low, ranks = data.margins < 0, np.empty(len(data.u))
    gaps = squared_distances(data.u[low], data.u[~low])
    for axis, side in enumerate([~low, low]):
        ranks[side] = np.argsort(np.argsort(gaps.min(axis=axis)))
    kept = np.sort(np.argsort(ranks, kind="stable")[:_MOST_RUNS])
    return replace(data, u=data.u[kept], margins=data.margins[kept])


def _loss(shape: Shape, near: Approximation, data: Data) -> float:
    is_picked = shape.axis is not None and shape.space == "normal"
    return is_picked * math.log(data.u.shape[1]) - near.log_evidence


def _signs(data: Data) -> Floats:
    return np.where(data.margins < 0, -1.0, 1.0)


def _shapes(data: Data) -> Iterator[Shape]:
    x, low = data.views["normal"](data.u), data.margins < 0
    gaps = np.maximum(x[low].min(0) - x[~low].max(0), x[~low].min(0) - x[low].max(0))
    for axis in np.argsort(-gaps)[: min(_AXES, np.sum(gaps > 0))]:
        yield Shape("normal", _ASIDE, _BENDS[0][1], int(axis))
    if "output" in data.views:  # whose last coordinate is a surrogate's mean
        for aside in _ASIDES:
            yield Shape("output", aside / 2, _BENDS[0][1], x.shape[1], aside)
    for space in (name for name in data.views if name != "output"):
        yield from (Shape(space, *bend) for bend in _BENDS[: None if space == "normal" else 2])
