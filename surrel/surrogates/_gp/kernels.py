"""Correlation functions of a flat parameter vector, with their priors and gradients.

The named kernels equal GPyTorch's, but run in place and have closed-form gradients, because the
model search evaluates them thousands of times. Any other is a `UserKernel`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol, TypeAlias

import numpy as np

from surrel._common import Floats

Derive: TypeAlias = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""From a loss's derivatives by the entries of a matrix, and a vector: the loss's gradient by the
parameters, and the derivative of the matrix times the vector, with a row for each parameter."""

Cross: TypeAlias = Callable[[Floats], Floats]
"""From new points to their correlations with fixed ones."""

_TWICE_SMOOTHNESS = {"matern12": 1, "matern32": 3, "matern52": 5}
_LOG_LENGTH_BOUNDS = (-3.5, 7.0)  # from finer than runs are ever spaced, to an inert input
_LOG_LENGTH_SPREAD = 1.0  # lengths differ by a factor of about e, under Student's law of 4 degrees
_TYPICAL_LENGTH = 2.5  # times the root of the dimension: about the distance between first runs
_DIRECTION_SPREAD = 0.4  # without a firm prior, some steep direction explains any outlier away


class Kernel(Protocol):
    def start(self, dim: int) -> Floats: ...

    def bounds(self, dim: int) -> list[tuple[float, float]]: ...

    def penalty(self, parameters: Floats, dim: int) -> tuple[float, Floats]:
        """The negative log prior and its gradient."""

    def prior_precision(self, parameters: Floats, dim: int) -> Floats | float:
        """About the curvature of the `penalty`, and never negative."""

    def matrix(self, parameters: Floats, x: Floats) -> tuple[Floats, Derive]: ...

    def cross(self, parameters: Floats, x: Floats) -> Cross: ...

    def diagonal(self, parameters: Floats, x: Floats) -> Floats | float: ...


@dataclass(frozen=True)
class Stationary:
    """A function of the distance ``|x / lengths|² + |x W|²``, where W has `rank` columns.

    The parameters are the log lengths, followed by the columns of W.
    """

    name: str
    rank: int = 0

    def start(self, dim: int) -> Floats:
        return np.concatenate([np.full(dim, _typical_log_length(dim)), np.zeros(dim * self.rank)])

    def bounds(self, dim: int) -> list[tuple[float, float]]:
        return [_LOG_LENGTH_BOUNDS] * dim + [(-30.0, 30.0)] * (dim * self.rank)

    def penalty(self, parameters: Floats, dim: int) -> tuple[float, Floats]:
        """Pull the lengths together, with tails that let an inert input go."""
        log_lengths, directions = parameters[:dim], parameters[dim:]
        mean = log_lengths.sum() / dim
        spread = (log_lengths - mean) / _LOG_LENGTH_SPREAD
        overall = (mean - _typical_log_length(dim)) / 2
        pull = 5 * spread / (4 + spread**2) / _LOG_LENGTH_SPREAD
        value = 2.5 * np.log1p(spread**2 / 4).sum() + overall**2 / 2
        steepness = directions / _DIRECTION_SPREAD
        value += steepness @ steepness / 2
        return value, np.concatenate(
            [pull + (overall / 2 - pull.sum()) / dim, steepness / _DIRECTION_SPREAD]
        )

    def prior_precision(self, parameters: Floats, dim: int) -> Floats:
        spread = (parameters[:dim] - parameters[:dim].sum() / dim) / _LOG_LENGTH_SPREAD
        ties = 5 / (4 + spread**2) / _LOG_LENGTH_SPREAD**2
        prior_precision = np.diag(
            np.concatenate([ties, np.full(dim * self.rank, _DIRECTION_SPREAD**-2)])
        )
        prior_precision[:dim, :dim] += ((ties.sum() + 1 / 4) / dim - ties - ties[:, None]) / dim
        return prior_precision

    def matrix(self, parameters: Floats, x: Floats) -> tuple[Floats, Derive]:
        dim = x.shape[1]
        z = self._embed(parameters, x)
        squared = _left(z) @ _right(z)
        np.fill_diagonal(squared, 0)
        correlation, slope = self._profile_and_slope(np.maximum(squared, 0, out=squared))

        def derive(by_entry: Floats, vector: Floats) -> tuple[Floats, Floats]:
            # Each parameter changes the squared distance by 2 Δp Δq, for two coordinates p and q.
            p = np.repeat(z, [1] * dim + [dim] * self.rank, axis=1) if self.rank else z
            q = np.concatenate([-z[:, :dim], *[x] * self.rank], axis=1)
            gradient = 4 * (q * _laplacian(by_entry * slope, p)).sum(axis=0)
            weights = slope * vector
            moves = q * _laplacian(weights, p) - p * (weights @ q) + weights @ (p * q)
            return gradient, 2 * moves.T

        return correlation, derive

    def cross(self, parameters: Floats, x: Floats) -> Cross:
        factor = -0.5 if self.name == "gaussian" else _TWICE_SMOOTHNESS[self.name]
        return partial(self._correlate, parameters, factor * _right(self._embed(parameters, x)))

    def diagonal(self, parameters: Floats, x: Floats) -> float:
        return 1.0

    def steepest_direction(self, parameters: Floats, x: Floats, by_entry: Floats) -> Floats:
        """The unit vector which, as a new column of W, would lower the loss fastest."""
        z = self._embed(parameters, x)
        slope = self._profile_and_slope(np.abs(_left(z) @ _right(z)))[1]
        return np.asarray(np.linalg.eigh(x.T @ _laplacian(by_entry * slope, x))[1][:, 0])

    def _correlate(self, parameters: Floats, right: Floats, new: Floats) -> Floats:
        """Prediction spends most of its time here, so it makes few passes and few copies."""
        work = _left(self._embed(parameters, new)) @ right
        if self.name == "gaussian":
            return _exp(work)
        r = np.sqrt(np.abs(work, out=work), out=work)
        if self.name == "matern12":
            return _exp(np.negative(r, out=r))
        polynomial = r + 1
        if self.name == "matern52":
            polynomial += r * r * (1 / 3)
        polynomial *= _exp(np.negative(r, out=r))
        return np.asarray(polynomial)

    def _embed(self, parameters: Floats, x: Floats) -> Floats:
        dim = x.shape[1]
        scaled = x * np.exp(-parameters[:dim])
        if not self.rank:
            return scaled
        return np.concatenate([scaled, x @ parameters[dim:].reshape(self.rank, dim).T], axis=1)

    def _profile_and_slope(self, squared: Floats) -> tuple[Floats, Floats]:
        """The correlation, and its derivative by the squared distance."""
        if self.name == "gaussian":
            correlation = _exp(squared * -0.5)
            return correlation, -0.5 * correlation
        r = np.sqrt(squared * _TWICE_SMOOTHNESS[self.name])
        decay = _exp(-r)
        if self.name == "matern12":
            return decay, -0.5 * decay / np.where(r > 1e-7, r, np.inf)
        first = (r + 1) * decay
        if self.name == "matern32":
            return first, -1.5 * decay
        return first + squared * decay * (5 / 3), (-5 / 6) * first


def _typical_log_length(dim: int) -> float:
    return math.log(_TYPICAL_LENGTH * math.sqrt(dim))


def _exp(exponent: Floats) -> Floats:
    """In place. The floor avoids slow subnormal numbers."""
    if exponent.min(initial=0) < -60:
        exponent.clip(-60, 1, out=exponent)
    return np.asarray(np.exp(exponent, out=exponent))


def _left(z: Floats) -> Floats:
    """With `_right`, the factors whose product is the matrix of squared distances."""
    left = np.ones((len(z), z.shape[1] + 2))
    left[:, 2:], left[:, 0] = z, np.einsum("ij,ij->i", z, z)
    return left


def _right(z: Floats) -> Floats:
    right = np.ones((z.shape[1] + 2, len(z)))
    right[2:], right[1] = -2 * z.T, np.einsum("ij,ij->i", z, z)
    return right


def _laplacian(weights: Floats, z: Floats) -> Floats:
    """Row i is ``Σ_j weights[i, j] (z_i - z_j)``."""
    return np.asarray(weights.sum(axis=1)[:, None] * z - weights @ z)
