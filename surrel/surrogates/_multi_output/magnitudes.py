"""Trends for entries that are the size of a quantity with one or two components.

Such an entry fails in opposite directions, and has a fold in between that no kernel learns in many
inputs. Its components may still be nearly linear. Finding them from their size alone is phase
retrieval, with the second component as the imaginary part.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from surrel._common import Floats

Complex: TypeAlias = NDArray[np.complex128]

_SEARCH_STEPS, _POLISH_STEPS = 120, 25  # of one fit; the next carries on from it
_RELAXATION = 0.6  # of Douglas and Rachford's step, which at full length circles on inexact data
_LEAST_SPARE = 0.2  # of the runs, beyond the unknowns; with fewer, many planes fit


class Planes:
    """The linear functions of the runs' coordinates `x`."""

    def __init__(self, x: Floats) -> None:
        self._design = np.column_stack([np.ones(len(x)), x])
        # A far run counts no more than a near one, since it strays further from any plane.
        self._weights = 1 / np.linalg.norm(self._design, axis=1)
        self.unknowns = self._design.shape[1]

    def affords(self, components: int) -> bool:
        return bool(components * self.unknowns <= (1 - _LEAST_SPARE) * len(self._design))

    def sizes(self, planes: Complex) -> Floats:
        return np.asarray(np.abs(planes @ self._design.T))

    def retrieved(self, sizes: Floats, start: Complex, search: bool) -> Complex:
        """Planes whose sizes come near `sizes`. They stay real if `start` is.

        Relaxed reflections (Elser et al., 2018) escape the many false fits in which alternating
        projections get stuck. These then polish the best one met.
        """
        basis, triangle = np.linalg.qr(self._weights[:, None] * self._design)
        sizes, state = sizes * self._weights, start @ self._design.T * self._weights
        state = state if state.imag.any() else state.real

        def on_planes(values: Complex) -> Complex:
            return np.asarray(values @ basis @ basis.T)

        def on_sizes(values: Complex) -> Complex:
            return np.asarray((values + 1e-300) * (sizes / np.abs(values + 1e-300)))

        best, least = state.copy(), np.full(len(state), math.inf)
        for _ in range(_SEARCH_STEPS * search):
            sized = on_sizes(state)
            flat = on_planes(sized)
            misfit = np.linalg.norm(sized - flat, axis=1)
            best[misfit < least], least = flat[misfit < least], np.minimum(misfit, least)
            state = state + _RELAXATION * (2 * flat - on_planes(state) - sized)
        for _ in range(_POLISH_STEPS):
            best = on_planes(on_sizes(best))
        return np.asarray(best @ basis @ np.linalg.pinv(triangle).T, dtype=complex)

    def guessed(self, sizes: Floats, components: int, rng: np.random.Generator) -> Complex:
        """The directions in which the large sizes lie, from a few steps of a power iteration."""
        squares = (sizes * self._weights) ** 2
        pull = np.tanh(squares / squares.mean(axis=1, keepdims=True)) - 0.4
        basis, triangle = np.linalg.qr(self._weights[:, None] * self._design)
        shape = len(sizes), self.unknowns
        axes = rng.standard_normal(shape) + 1j * (components - 1) * rng.standard_normal(shape)
        for _ in range(8):
            axes = (axes @ basis.T * (pull + 0.4)) @ basis
            axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        return np.asarray(axes * np.sqrt(squares.sum(1))[:, None] @ np.linalg.pinv(triangle).T)


def size_at(planes: Complex, x: Floats) -> Floats:
    real = planes.real[:, 1:] @ x.T + planes.real[:, :1]
    if not planes.imag.any():
        return np.asarray(np.abs(real))
    return np.asarray(np.sqrt(real**2 + (planes.imag[:, 1:] @ x.T + planes.imag[:, :1]) ** 2))
