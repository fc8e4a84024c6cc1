"""The Feynman-Kac engine: weighted particles that are moved, weighed and selected.

A Feynman-Kac model is a Markov chain with a *potential* at each step, and asks for the chain's
distribution when each path is weighted by the product of its potentials. Particles follow it by two
operations. *Mutation* moves each one by the chain, and multiplies its weight by the potential.
*Selection* copies the heavy ones and drops the light, and changes no weighted sum on average. So
the total weight, the *mass*, is an unbiased estimate of the mean product (Del Moral, 2004).

The engine knows no model: each method moves the states in its own way, and hands them back with
their potentials. Particles live on islands of equal size, which may be selected as wholes.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

import numpy as np

from surrel._common import Bools, Floats, Ints

States = TypeVar("States", bound=tuple[Any, ...])
"""A named tuple of arrays, each with a row for every particle, island after island."""
Scheme = Callable[[Floats, int, np.random.Generator], Ints]
"""A way to resample, such as `ancestors`."""


@dataclass(frozen=True, eq=False)
class Swarm(Generic[States]):
    """Particles, and the logarithms of their weights in an ``(islands, size)`` array."""

    states: States
    log_weights: Floats

    @classmethod
    def start(cls, states: States, islands: int = 1) -> Self:
        """Equal weights, which give each island a mass of 1."""
        size = len(states[0]) // islands
        return cls(states, np.full((islands, size), -math.log(size)))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """The islands of all the parts."""
        log_weights = np.concatenate([part.log_weights for part in parts])
        return cls(stack([part.states for part in parts]), log_weights)

    @property
    def size(self) -> int:
        return int(self.log_weights.shape[1])

    @property
    def log_masses(self) -> Floats:
        """Each island's total weight; ``-inf`` if it has died out."""
        return log_sum(self.log_weights)

    def mutate(self, states: States, log_potentials: Floats) -> Self:
        return type(self)(states, self.log_weights + log_potentials.reshape(self.log_weights.shape))

    def select(
        self, rng: np.random.Generator, size: int | None = None, draw: Scheme | None = None
    ) -> Self:
        """Resample within each island, which keeps its mass."""
        size = size or self.size
        log_weights = np.repeat(self.log_masses[:, None] - math.log(size), size, axis=1)
        chosen = (draw or ancestors)(self.log_weights, size, rng)
        return type(self)(take(self.states, chosen), log_weights)

    def select_islands(self, rng: np.random.Generator, draw: Scheme) -> Self:
        """Resample whole islands by their masses, and give each the mean mass."""
        masses = self.log_masses
        chosen = draw(masses[None], len(masses), rng)
        copies, mean = self.islands(chosen), log_sum(masses) - math.log(len(masses))
        return type(self)(copies.states, copies.log_weights + (mean - masses[chosen, None]))

    def islands(self, index: Ints) -> Self:
        rows = (index[:, None] * self.size + np.arange(self.size)).ravel()
        return type(self)(take(self.states, rows), self.log_weights[index])

    def keep(self, chosen: Bools | Ints) -> Self:
        """Some of the particles of a lone island, with their weights."""
        return type(self)(take(self.states, chosen), self.log_weights[:, chosen])


def take(states: States, index: Bools | Ints | slice) -> States:
    return type(states)(*(array[index] for array in states))


def stack(parts: Sequence[States]) -> States:
    return type(parts[0])(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def relative(log_weights: Floats) -> Floats:
    """Weights as multiples of the largest in their row. A row that has died out is all ones."""
    largest = log_weights.max(axis=-1, keepdims=True)
    dead = np.isneginf(largest)
    weights: Floats = np.exp(log_weights - np.where(dead, 0.0, largest))
    return weights + dead if dead.any() else weights


def log_sum(log_weights: Floats) -> Floats:
    """SciPy's ``logsumexp`` along rows, at a fraction of its cost, which is paid at every step."""
    return np.asarray(log_weights.max(axis=-1) + np.log(relative(log_weights).sum(axis=-1)))


def ancestors(log_weights: Floats, size: int, rng: np.random.Generator) -> Ints:
    """Draw `size` particles from each row by systematic resampling, as ascending flat indices.

    A particle's copies differ from their expected number by less than one.
    """
    cumulative = np.cumsum(relative(log_weights), axis=1)
    cumulative /= cumulative[:, -1:]
    drawn = (size * cumulative + rng.random((len(cumulative), 1))).astype(np.intp).clip(max=size)
    return np.repeat(np.arange(drawn.size), np.diff(drawn, axis=1, prepend=0).ravel())


def independent_ancestors(log_weights: Floats, size: int, rng: np.random.Generator) -> Ints:
    """`ancestors` by multinomial resampling, as in the sources. It adds more variance."""
    weights = relative(log_weights)
    copies = rng.multinomial(size, weights / weights.sum(axis=1, keepdims=True))
    return np.repeat(np.arange(copies.size), copies.ravel())


def survivors(alive: Bools, rng: np.random.Generator) -> Ints:
    """`ancestors` for weights of 0 and 1, with fewer passes. Every row must have a 1."""
    counts = alive.sum(axis=1, keepdims=True)
    places = np.arange(alive.shape[1]) * counts
    places += rng.integers(counts)
    places //= alive.shape[1]
    places += np.cumsum(counts, axis=0) - counts
    return np.asarray(np.flatnonzero(alive)[places.ravel()])
